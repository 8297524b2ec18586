"""Denoising in three passes, each of which averages many codes.

The first pass finds the filters that suit the image, and the second codes with them. Together they
give a pilot estimate. The third codes the pilot, and refits those codes to the noisy image.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map
from scsc.tasks.restoration.ensemble import greedy_code, mean_reconstruction, refit
from scsc.tasks.restoration.filter_pool import FilterPool
from scsc.tasks.restoration.interpolation import FilledImage, low_pass

# One filter is learned from the image for every so many seen pixels, up to a limit.
_PIXELS_PER_FILTER, _MOST_LEARNED = 2500, 48
_LEARNING_STEPS = 15


@dataclass(frozen=True)
class Denoiser:
    """The denoiser and its settings. docs/restoration.md says how they were chosen.

    Thresholds and betas are in units of the noise, and widths are Gaussian deviations in pixels.
    """

    filter_size: int = 15
    # The width of the low-pass in the first two passes.
    width: float = 2.5
    # An entry joins a code above the threshold, and then shrinks by this share of it.
    threshold: float = 3.9
    shrinkage: float = 0.1
    learning_beta: float = 1.0
    # A filter learned from fewer non-zeros than this has learned their noise too.
    fewest_uses: int = 200
    # The low-pass and the threshold with which the pilot is coded.
    pilot_width: float = 2.0
    pilot_threshold: float = 0.3
    # The refit takes the pilot's entries to be this much stronger than they are.
    pilot_gain: float = 1.2
    # The Gaussian window over which the removed part is compared with the noise.
    guard_width: float = 8.0
    # For each pass: the number of codes, and of filters in each.
    codes: tuple[int, int, int] = (16, 28, 36)
    bank_sizes: tuple[int, int, int] = (50, 40, 20)

    def restore(
        self, image: FilledImage, noise: float, given: np.ndarray | None, parallel: Map
    ) -> np.ndarray:
        """Remove white noise of deviation ``noise``. ``given`` holds the user's filters, if any."""
        pool = FilterPool(image.planes, given, self.filter_size)
        low = low_pass(image.planes, self.width)
        detail = FilledImage(image.planes - low, image.seen)

        def code(filters: np.ndarray) -> Problem:
            return greedy_code(detail, filters, self.threshold * noise, self.shrinkage)

        subsets = pool.spread(self.codes[0], self.bank_sizes[0])
        first, uses = mean_reconstruction(code, [pool.filters[one] for one in subsets], parallel)
        for subset, counts in zip(subsets, uses, strict=True):
            pool.record(subset, counts)
        count = min(image.seen.sum() // _PIXELS_PER_FILTER + 1, _MOST_LEARNED)
        learned, learned_uses = pool.learn(
            FilledImage(first, image.seen),
            count,
            self.learning_beta * noise,
            _LEARNING_STEPS,
            parallel,
        )
        learned = learned[learned_uses >= self.fewest_uses]

        def draw_sets(n_codes: int, size: int) -> list[np.ndarray]:
            # Codes that all held the same filters would all make the same errors.
            n_learned = min((len(learned) + 1) // 2, size // 2)
            return [
                np.concatenate([pool.filters[subset], pool.random.permutation(learned)[:n_learned]])
                for subset in pool.draw(n_codes, size - n_learned)
            ]

        filter_sets = draw_sets(self.codes[1], self.bank_sizes[1])
        second, _ = mean_reconstruction(code, filter_sets, parallel)
        pilot = low + (first + 2 * second) / 3
        low = low_pass(pilot, self.pilot_width)
        coder = self._pilot_coder(image, pilot, low, noise)
        filter_sets = draw_sets(self.codes[2], self.bank_sizes[2])
        third = low + mean_reconstruction(coder, filter_sets, parallel)[0]
        # The denser the codes, the more of the noise they copy. The exponent 3 was measured on
        # train400.
        density = np.sum(uses) / (len(uses) * image.seen.sum() * len(image.planes))
        noise_removed = noise**2 * max(1 - density, 0.1) ** 3
        return _put_back_excess(image, (pilot + 2 * third) / 3, noise_removed, self.guard_width)

    def _pilot_coder(
        self, image: FilledImage, pilot: np.ndarray, low: np.ndarray, noise: float
    ) -> Callable[[np.ndarray], Problem]:
        """A coder that takes its non-zeros from the pilot, and their values from the image."""
        clean, noisy = (FilledImage(planes - low, image.seen) for planes in (pilot, image.planes))

        def code(filters: np.ndarray) -> Problem:
            problem = greedy_code(clean, filters, self.pilot_threshold * noise, self.shrinkage)
            refit(problem, filters, noisy, noise / self.pilot_gain)
            return problem

        return code


def _put_back_excess(
    image: FilledImage, estimate: np.ndarray, noise_removed: float, width: float
) -> np.ndarray:
    """Where more was removed than the variance ``noise_removed``, put the excess back.

    By Stein's risk estimate, this is the best blend of the estimate with the noisy image.
    """
    removed = (image.planes - estimate) * image.seen
    weight = low_pass(image.seen.astype(removed.dtype), width)
    energy = low_pass(np.mean(removed**2, axis=0), width) / np.maximum(weight, 1e-6)
    return estimate + removed * (1 - noise_removed / np.maximum(energy, noise_removed))
