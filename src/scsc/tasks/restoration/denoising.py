"""Denoising in three passes: find the filters that suit, code with them, and refit the values."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map
from scsc.tasks.restoration.ensemble import averaged, pursued, refit
from scsc.tasks.restoration.filter_pool import FilterPool
from scsc.tasks.restoration.interpolation import Picture, low_pass

_PIXELS_A_FILTER, _MOST_LEARNED = 2500, 48
_LEARNING_STEPS = 15


@dataclass(frozen=True)
class Denoiser:
    """The settings, chosen as docs/restoration.md records. Thresholds are in units of the noise."""

    filter_size: int = 15
    width: float = 2.5
    threshold: float = 3.9
    shrinkage: float = 0.1
    learning_beta: float = 1.0
    # A filter learned from fewer non-zeros than this has learned their noise too.
    fewest_uses: int = 200
    pilot_width: float = 2.0
    pilot_threshold: float = 0.3
    pilot_gain: float = 1.2
    # The Gaussian window over which the removed part is compared with the noise.
    guard_width: float = 8.0
    # For each pass: the number of codes, and of filters in each.
    codes: tuple[int, int, int] = (16, 28, 36)
    bank_sizes: tuple[int, int, int] = (50, 40, 20)

    def restore(
        self, picture: Picture, noise: float, given: np.ndarray | None, parallel: Map
    ) -> np.ndarray:
        """The planes without white noise of deviation ``noise``."""
        pool = FilterPool(picture.planes, given, self.filter_size)
        low = low_pass(picture.planes, self.width)
        detail = Picture(picture.planes - low, picture.seen)

        def code(bank: np.ndarray) -> Problem:
            return pursued(detail, bank, self.threshold * noise, self.shrinkage)

        subsets = pool.spread(self.codes[0], self.bank_sizes[0])
        first, uses = averaged(code, [pool.filters[subset] for subset in subsets], parallel)
        for subset, counts in zip(subsets, uses, strict=True):
            pool.record(subset, counts)
        count = min(picture.seen.sum() // _PIXELS_A_FILTER + 1, _MOST_LEARNED)
        learned, support = pool.learn(
            Picture(first, picture.seen),
            count,
            self.learning_beta * noise,
            _LEARNING_STEPS,
            parallel,
        )
        learned = learned[support >= self.fewest_uses]

        def banks(n_codes: int, size: int) -> list[np.ndarray]:
            # Codes that all held the same filters would all make the same errors.
            share = min((len(learned) + 1) // 2, size // 2)
            return [
                np.concatenate([pool.filters[subset], pool.random.permutation(learned)[:share]])
                for subset in pool.draw(n_codes, size - share)
            ]

        second = averaged(code, banks(self.codes[1], self.bank_sizes[1]), parallel)[0]
        pilot = low + (first + 2 * second) / 3
        low = low_pass(pilot, self.pilot_width)
        coder = self._guided(picture, pilot, low, noise)
        third = low + averaged(coder, banks(self.codes[2], self.bank_sizes[2]), parallel)[0]
        # The denser the codes, the more of the noise they copy. The power was measured on train400.
        density = np.sum(uses) / (len(uses) * picture.seen.sum() * len(picture.planes))
        noise_removed = noise**2 * max(1 - density, 0.1) ** 3
        return _guarded(picture, (pilot + 2 * third) / 3, noise_removed, self.guard_width)

    def _guided(
        self, picture: Picture, pilot: np.ndarray, low: np.ndarray, noise: float
    ) -> Callable[[np.ndarray], Problem]:
        """A coder that takes its non-zeros from the pilot, and their values from the picture."""
        clean, noisy = (Picture(planes - low, picture.seen) for planes in (pilot, picture.planes))

        def code(bank: np.ndarray) -> Problem:
            problem = pursued(clean, bank, self.pilot_threshold * noise, self.shrinkage)
            refit(problem, bank, noisy, noise / self.pilot_gain)
            return problem

        return code


def _guarded(
    picture: Picture, estimate: np.ndarray, noise_removed: float, width: float
) -> np.ndarray:
    """Where more was removed than the variance ``noise_removed``, put the excess back.

    By Stein's estimate this is the best blend of the estimate with the picture as it came.
    """
    removed = (picture.planes - estimate) * picture.seen
    weight = low_pass(picture.seen.astype(removed.dtype), width)
    energy = low_pass(np.mean(removed**2, axis=0), width) / np.maximum(weight, 1e-6)
    return estimate + removed * (1 - noise_removed / np.maximum(energy, noise_removed))
