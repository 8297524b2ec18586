"""The filters that restoration draws from: the user's, oriented wavelets and the image's own."""

import numpy as np

from scsc.solvers.active_set_learner import ActiveSetLearner
from scsc.solvers.learner import Settings
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.threads import Map
from scsc.solvers.typical_patches import private_generator
from scsc.tasks.restoration.interpolation import FilledImage, low_pass

# The number of wavelets in the pool. Mirror images bring the user's filters up to as many.
_COUNT = 300
# The ranges of the wavelets' frequency in cycles per pixel, of their envelope's width across the
# stripes in cycles, and of the ratio of its length along the stripes to that width.
_FREQUENCIES, _CYCLES, _ELONGATIONS = (0.04, 0.4), (0.2, 0.9), (1, 6)
# A low-pass of this width is subtracted from the wavelets, as it is from the image.
_WIDTH = 2.5
# Every filter is credited with this many uses, so that a few unlucky draws cannot rule it out.
_PRIOR_USES = 0.3


class FilterPool:
    """Unit-norm filters ``(K, C, h, w)``. Those that the image has used are drawn more often."""

    def __init__(self, planes: np.ndarray, given: np.ndarray | None, size: int) -> None:
        self.random = private_generator(0)
        shape = np.minimum(size, planes.shape[1:])
        parts = [_coloured(_wavelets(shape, self.random), planes, self.random)]
        if given is not None:
            shape = np.maximum(shape, given.shape[2:])
            copies = [np.flip(given, axes) for axes in ((), (2, 3), (2,), (3,))]
            if given.shape[2] == given.shape[3]:
                copies += [copy.swapaxes(2, 3) for copy in copies]
            # Each filter comes once as it is, and then in random mirror images and transposes.
            others = self.random.permutation(np.concatenate(copies[1:]))
            parts += [given, others[: max(_COUNT - len(given), 0)]]
        self.filters = _unit_norm(np.concatenate([_padded(part, shape) for part in parts]))
        self._uses, self._draws = np.zeros((2, len(self.filters)))

    def spread(self, n_subsets: int, size: int) -> list[np.ndarray]:
        """Draw sets of indices that go through the whole pool before they repeat a filter."""
        passes = range(n_subsets * size // len(self.filters) + 1)
        order = np.concatenate([self.random.permutation(len(self.filters)) for _ in passes])
        return list(order[: n_subsets * size].reshape(n_subsets, size))

    def draw(self, n_subsets: int, size: int) -> list[np.ndarray]:
        """Draw sets of indices, each filter in proportion to its recorded uses."""
        chances = self._rates() / self._rates().sum()
        size = min(size, len(chances))
        return [self.random.choice(len(chances), size, False, chances) for _ in range(n_subsets)]

    def record(self, subset: np.ndarray, uses: np.ndarray) -> None:
        """Note how many non-zeros each filter of a subset had in a code."""
        np.add.at(self._uses, subset, uses)
        np.add.at(self._draws, subset, 1)

    def learn(
        self, detail: FilledImage, count: int, beta: float, n_steps: int, parallel: Map
    ) -> tuple[np.ndarray, np.ndarray]:
        """Train the ``count`` most used filters on an image. Return those in use, and the uses."""
        start = self.filters[np.argsort(-self._rates(), kind="stable")[:count]]
        problem = detail.problem(start, beta)
        learner = ActiveSetLearner(
            [problem], start, 0, Settings(problem.penalty, 0, 0, Scales(start.shape[2:]))
        )
        for _ in range(n_steps):
            learner.step(parallel)
        uses = count_uses(problem, len(start))
        return _unit_norm(learner.filters[uses > 0]), uses[uses > 0]

    def _rates(self) -> np.ndarray:
        """The uses per draw of each filter. One that was never drawn gets the mean."""
        mean = self._uses.sum() / max(self._draws.sum(), 1)
        rates = np.where(self._draws > 0, self._uses / np.maximum(self._draws, 1), mean)
        return rates + _PRIOR_USES


def count_uses(problem: Problem, n_filters: int) -> np.ndarray:
    """The number of non-zeros of each filter."""
    return np.bincount(problem.entries.maps[problem.entries.values != 0], minlength=n_filters)


def _wavelets(shape: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Random Gabor functions ``(K, h, w)``, from single edges to patches of stripes."""
    angle, phase = random.uniform(0, np.pi, (2, _COUNT, 1, 1))
    frequency, cycles, elongation = (
        np.exp(random.uniform(np.log(low), np.log(high), (_COUNT, 1, 1)))
        for low, high in (_FREQUENCIES, _CYCLES, _ELONGATIONS)
    )
    rows, cols = np.meshgrid(*(np.arange(n) - (n - 1) / 2 for n in shape), indexing="ij")
    across = frequency * (rows * np.cos(angle) + cols * np.sin(angle))
    along = frequency * (cols * np.cos(angle) - rows * np.sin(angle)) / elongation
    waves = np.exp(-(across**2 + along**2) / (2 * cycles**2)) * np.cos(2 * np.pi * across + phase)
    return waves - low_pass(waves, _WIDTH)


def _coloured(waves: np.ndarray, planes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Give each wavelet a principal colour of the image's detail, most often its brightness."""
    detail = (low_pass(planes, 1) - low_pass(planes, _WIDTH)).reshape(len(planes), -1)
    energies, colours = np.linalg.eigh((detail @ detail.T).astype(float))
    strengths = np.sqrt(np.abs(energies)) + 1e-12
    chosen = random.choice(len(planes), len(waves), p=strengths / strengths.sum())
    return colours.T[chosen, :, None, None] * waves[:, None]


def _padded(filters: np.ndarray, shape: np.ndarray) -> np.ndarray:
    spare = shape - filters.shape[2:]
    return np.pad(filters, [(0, 0), (0, 0), *((n // 2, n - n // 2) for n in spare)])


def _unit_norm(filters: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.square(filters, dtype=float).sum(axis=(1, 2, 3), keepdims=True))
    return (filters / np.maximum(norms, 1e-30)).astype(np.float32)
