"""Inpainting by the mean of many lasso codes.

Some seen pixels are held out at first. They decide how many of the codes use filters that were
learned from the image, and how much of a plain interpolation stays in the result.
"""

from dataclasses import dataclass

import numpy as np

from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map
from scsc.tasks.restoration.ensemble import mean_reconstruction
from scsc.tasks.restoration.filter_pool import FilterPool
from scsc.tasks.restoration.interpolation import FilledImage, interpolated, low_pass

_HELD_OUT = 0.06
# One filter is learned from the image for every so many seen pixels, up to a limit.
_PIXELS_PER_FILTER, _MOST_LEARNED = 1000, 64
_LEARNING_STEPS = 25
# Coding stops at this duality gap or round, as a reconstruction settles long before its code does.
_GAP, _ROUNDS = 0.03, 6
# A filter of this mean frequency, in cycles per pixel, has an l1 weight of 1.
_TYPICAL_FREQUENCY = 0.25


@dataclass(frozen=True)
class Inpainter:
    """The inpainter and its settings. docs/restoration.md says how they were chosen.

    Betas are in units of the detail's deviation, and widths are those of the Gaussian low-pass.
    """

    filter_size: int = 11
    width: float = 2.0
    # Once the holes are filled well, a narrower low-pass can be trusted.
    last_width: float = 0.7
    beta: float = 0.2
    # A filter's l1 weight is this power of its mean frequency.
    frequency_power: float = 0.5
    learning_beta: float = 0.7
    # The number of filters in each code.
    bank_size: int = 100
    # The number of codes in the first pass, in each of the two trials (without and with the learned
    # filters), in the second pass, and in the last.
    codes: tuple[int, int, int, int] = (6, 2, 4, 10)

    def restore(self, image: FilledImage, given: np.ndarray | None, parallel: Map) -> np.ndarray:
        """Fill the hidden pixels. ``given`` holds the user's filters, if any."""
        pool = FilterPool(image.planes, given, self.filter_size)
        held = image.seen & (pool.random.random(image.seen.shape) < _HELD_OUT)
        held &= held.sum() < image.seen.sum()
        rest = interpolated(image.planes, image.seen & ~held)

        subsets = pool.spread(self.codes[0], self.bank_size)
        pilot, uses = self._pass(
            rest, [pool.filters[subset] for subset in subsets], self.width, parallel
        )
        for subset, counts in zip(subsets, uses, strict=True):
            pool.record(subset, counts)
        detail, level = _detail(pilot, self.width)
        count = min(rest.seen.sum() // _PIXELS_PER_FILTER + 1, _MOST_LEARNED)
        beta = self.learning_beta * level
        learned, _ = pool.learn(detail, count, beta, _LEARNING_STEPS, parallel)

        def draw_sets(n_codes: int, learned_share: float) -> list[np.ndarray]:
            n_learned = round(n_codes * learned_share)
            mixed = pool.draw(n_learned, max(self.bank_size - len(learned), 1))
            return [np.concatenate([learned, pool.filters[subset]]) for subset in mixed] + [
                pool.filters[subset] for subset in pool.draw(n_codes - n_learned, self.bank_size)
            ]

        def trial_values(learned_share: float) -> np.ndarray:
            filter_sets = draw_sets(self.codes[1], learned_share)
            return self._pass(pilot, filter_sets, self.width, parallel)[0].planes[:, held]

        without, with_learned = trial_values(0), trial_values(1)
        truth = image.planes[:, held]
        learned_share = _best_share(without, with_learned, truth)
        trial = without + learned_share * (with_learned - without)
        # The trials average few codes and do worse than the result will, so their share is raised.
        coded_share = min(1.5 * _best_share(rest.planes[:, held], trial, truth), 1)

        filled = FilledImage(image.corrected(pilot.planes), image.seen)
        for n_codes, width in zip(self.codes[2:], (self.width, self.last_width), strict=True):
            filled = self._pass(filled, draw_sets(n_codes, learned_share), width, parallel)[0]
        return image.planes + coded_share * (filled.planes - image.planes)

    def _pass(
        self, image: FilledImage, filter_sets: list[np.ndarray], width: float, parallel: Map
    ) -> tuple[FilledImage, list[np.ndarray]]:
        """Improve the guess at the hidden pixels. Also return how often each filter was used."""
        detail, level = _detail(image, width)

        def code(filters: np.ndarray) -> Problem:
            problem = detail.problem(filters, self.beta * level)
            solve(problem, Dictionary(filters), "active_set", _GAP, _ROUNDS)
            return problem

        mean, uses = mean_reconstruction(
            code, [self._weighted(filters) for filters in filter_sets], parallel
        )
        estimate = image.planes - detail.planes + mean
        return FilledImage(image.corrected(estimate), image.seen), uses

    def _weighted(self, filters: np.ndarray) -> np.ndarray:
        """Divide each filter by its l1 weight, which grows with its frequency.

        Of two filters that fit the seen pixels equally well, a code then prefers the smoother.
        """
        power = np.sum(np.abs(np.fft.fft2(filters)) ** 2, axis=1)
        radius = np.hypot(
            np.fft.fftfreq(filters.shape[2])[:, None], np.fft.fftfreq(filters.shape[3])
        )
        frequency = np.sum(power * radius, axis=(1, 2)) / (power.sum(axis=(1, 2)) + 1e-30)
        weights = np.maximum(frequency / _TYPICAL_FREQUENCY, 0.1) ** self.frequency_power
        return (filters / weights[:, None, None, None]).astype(filters.dtype)


def _detail(image: FilledImage, width: float) -> tuple[FilledImage, float]:
    """Return the image less its low-pass, and the deviation of that at the seen pixels."""
    planes = image.planes - low_pass(image.planes, width)
    return FilledImage(planes, image.seen), max(float(np.std(planes[:, image.seen])), 1e-6)


def _best_share(start: np.ndarray, end: np.ndarray, truth: np.ndarray) -> float:
    """The t in [0, 1] that brings ``start + t (end - start)`` nearest to ``truth``; 1 on a tie."""
    step = (end - start).astype(float)
    length = np.vdot(step, step)
    return float(np.clip(np.vdot(step, truth - start) / length, 0, 1)) if length else 1.0
