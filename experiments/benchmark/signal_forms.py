"""Signals as alphacsc and DiCoDiLe take them, and what the two share in coding."""

from collections.abc import Callable

import numpy as np

from experiments.benchmark.judging import Problem

# Coordinate descent stops when no update exceeds a tolerance: these shares of beta.
TOLERANCES = [3.0**-n for n in range(10)]


def channels_first(array: np.ndarray) -> np.ndarray:
    """``(..., T, C)`` as ``(..., C, T)`` in float64, which both require."""
    return np.ascontiguousarray(array.swapaxes(-1, -2), float)


def scorer(problem: Problem, filters: np.ndarray | None = None) -> Callable[[np.ndarray], float]:
    """The one scorer, for a code ``(K, T - size + 1)``: it lacks the overhanging positions."""
    score, margin = problem.scorer(filters), problem.filters.shape[1] - 1
    return lambda code: score([np.pad(code, [(0, 0), (margin, margin)])])
