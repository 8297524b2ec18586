"""Inpainting, in which held-out pixels decide how far the picture's own filters are trusted."""

from dataclasses import dataclass

import numpy as np

from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map
from scsc.tasks.restoration.ensemble import averaged
from scsc.tasks.restoration.filter_pool import FilterPool
from scsc.tasks.restoration.interpolation import Picture, interpolated, low_pass

_HELD_OUT = 0.06
_PIXELS_A_FILTER, _MOST_LEARNED = 1000, 64
_LEARNING_STEPS = 25
# A picture settles long before its code does.
_GAP, _ROUNDS = 0.03, 6
# Cycles a pixel of a typical filter, whose l1 weight is 1.
_TYPICAL_FREQUENCY = 0.25


@dataclass(frozen=True)
class Filler:
    """The settings, chosen as docs/restoration.md records. Betas are in units of the detail."""

    filter_size: int = 11
    width: float = 2.0
    # Once the holes are filled well, a narrower low-pass can be trusted.
    last_width: float = 0.7
    beta: float = 0.2
    # A filter's l1 weight is this power of its mean frequency.
    frequency_power: float = 0.5
    learning_beta: float = 0.7
    bank_size: int = 100
    # Codes in the first pass, in each of the two trials, in the second pass and in the last.
    codes: tuple[int, int, int, int] = (6, 2, 4, 10)

    def restore(self, picture: Picture, given: np.ndarray | None, parallel: Map) -> np.ndarray:
        """The planes with their hidden pixels filled."""
        pool = FilterPool(picture.planes, given, self.filter_size)
        held = picture.seen & (pool.random.random(picture.seen.shape) < _HELD_OUT)
        held &= held.sum() < picture.seen.sum()
        rest = interpolated(picture.planes, picture.seen & ~held)

        subsets = pool.spread(self.codes[0], self.bank_size)
        pilot, uses = self._pass(
            rest, [pool.filters[subset] for subset in subsets], self.width, parallel
        )
        for subset, counts in zip(subsets, uses, strict=True):
            pool.record(subset, counts)
        detail, level = _detail(pilot, self.width)
        count = min(rest.seen.sum() // _PIXELS_A_FILTER + 1, _MOST_LEARNED)
        learned = pool.learn(detail, count, self.learning_beta * level, _LEARNING_STEPS, parallel)[
            0
        ]

        def banks(n_codes: int, learned_share: float) -> list[np.ndarray]:
            n_learned = round(n_codes * learned_share)
            mixed = pool.draw(n_learned, max(self.bank_size - len(learned), 1))
            return [np.concatenate([learned, pool.filters[subset]]) for subset in mixed] + [
                pool.filters[subset] for subset in pool.draw(n_codes - n_learned, self.bank_size)
            ]

        without, with_learned = (
            self._pass(pilot, banks(self.codes[1], share), self.width, parallel)[0].planes[:, held]
            for share in (0, 1)
        )
        truth = picture.planes[:, held]
        learned_share = _best_share(without, with_learned, truth)
        trial = without + learned_share * (with_learned - without)
        # These few codes understate the final ones, so only a clear loss counts against coding.
        coded_share = min(1.5 * _best_share(rest.planes[:, held], trial, truth), 1)

        filled = Picture(picture.through_seen(pilot.planes), picture.seen)
        for n_codes, width in zip(self.codes[2:], (self.width, self.last_width), strict=True):
            filled = self._pass(filled, banks(n_codes, learned_share), width, parallel)[0]
        return picture.planes + coded_share * (filled.planes - picture.planes)

    def _pass(
        self, picture: Picture, banks: list[np.ndarray], width: float, parallel: Map
    ) -> tuple[Picture, list[np.ndarray]]:
        """A better guess at the hidden pixels, and the non-zeros of each filter."""
        detail, level = _detail(picture, width)

        def code(bank: np.ndarray) -> Problem:
            problem = Problem(*detail, None, bank.shape[1:], self.beta * level)
            solve(problem, Dictionary(bank), "active_set", _GAP, _ROUNDS)
            return problem

        mean, uses = averaged(code, [self._weighted(bank) for bank in banks], parallel)
        estimate = picture.planes - detail.planes + mean
        return Picture(picture.through_seen(estimate), picture.seen), uses

    def _weighted(self, bank: np.ndarray) -> np.ndarray:
        """Each filter over its l1 weight: of two that fit the seen pixels, the smoother wins."""
        power = np.sum(np.abs(np.fft.fft2(bank)) ** 2, axis=1)
        radius = np.hypot(np.fft.fftfreq(bank.shape[2])[:, None], np.fft.fftfreq(bank.shape[3]))
        frequency = np.sum(power * radius, axis=(1, 2)) / (power.sum(axis=(1, 2)) + 1e-30)
        weights = np.maximum(frequency / _TYPICAL_FREQUENCY, 0.1) ** self.frequency_power
        return (bank / weights[:, None, None, None]).astype(bank.dtype)


def _detail(picture: Picture, width: float) -> tuple[Picture, float]:
    """The high-pass, and its deviation."""
    planes = picture.planes - low_pass(picture.planes, width)
    return Picture(planes, picture.seen), max(float(np.std(planes[:, picture.seen])), 1e-6)


def _best_share(start: np.ndarray, end: np.ndarray, truth: np.ndarray) -> float:
    """How far from ``start`` towards ``end`` the squared error is least; all the way if unknown."""
    step = (end - start).astype(float)
    length = np.vdot(step, step)
    return float(np.clip(np.vdot(step, truth - start) / length, 0, 1)) if length else 1.0
