"""The one scorer, which shares no code with any solver, and the clock that stops for it."""

import time
import timeit
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2


def objective(
    image: np.ndarray, mask: np.ndarray | None, filters: np.ndarray, maps: np.ndarray, beta: float
) -> float:
    """Eq. 1 in float64, for dense ``(K, H+h-1, W+w-1)`` maps and filters in the unit ball."""
    if np.linalg.norm(filters, axis=(1, 2)).max() > 1 + 1e-4:
        raise ValueError("a filter lies outside the unit ball")
    maps, (h, w) = maps.astype(float), filters.shape[1:]
    grid = [next_fast_len(n, real=True) for n in maps.shape[1:]]
    spectrum = np.einsum("kij,kij->ij", rfft2(maps, grid), rfft2(filters.astype(float), grid))
    error = image - irfft2(spectrum, grid)[h - 1 : maps.shape[1], w - 1 : maps.shape[2]]
    return float(
        np.sum(error**2, where=True if mask is None else mask) / 2 + beta * abs(maps).sum()
    )


class Trace:
    """Objective against the time since construction, less the time spent scoring."""

    def __init__(self) -> None:
        self.seconds: list[float] = []
        self.values: list[float] = []
        self._origin = time.perf_counter()

    @contextmanager
    def stopped(self) -> Iterator[list[float]]:
        """Stop the clock while the caller appends one value to the list."""
        now = time.perf_counter()
        self.seconds.append(now - self._origin)
        yield self.values
        self._origin += time.perf_counter() - now

    def crossing(self, target: float) -> float:
        """When the objective reached ``target``, interpolated between scores; infinite if never."""
        below = np.flatnonzero(np.array(self.values) <= target)
        if not len(below):
            return float("inf")
        pair = [below[0], max(below[0] - 1, 0)]
        return float(np.interp(target, np.take(self.values, pair), np.take(self.seconds, pair)))

    def curve(self) -> dict[str, list[float]]:
        return {"seconds": self.seconds, "objective": self.values}


def median_seconds(call: Callable[[], object], repeats: int) -> float:
    """The median wall time of ``call``."""
    return float(np.median(timeit.repeat(call, number=1, repeat=repeats)))
