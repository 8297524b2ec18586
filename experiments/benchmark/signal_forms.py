"""The form of signals, codes and tolerances that alphacsc and DiCoDiLe have in common."""

from collections.abc import Callable

import numpy as np

from experiments.benchmark.judging import Problem

# Both peers stop when no coordinate changes by more than a tolerance. These are tried in turn, as
# shares of beta.
TOLERANCES = [3.0**-n for n in range(10)]


def channels_first(array: np.ndarray) -> np.ndarray:
    """``(..., T, C)`` as ``(..., C, T)`` in float64, which both require."""
    return np.ascontiguousarray(array.swapaxes(-1, -2), float)


def scorer(problem: Problem, filters: np.ndarray | None = None) -> Callable[[np.ndarray], float]:
    """The problem's scorer, for a peer's code of shape ``(K, T - size + 1)``.

    Such a code lacks the positions at which a filter hangs over an end, so they are taken as zero.
    """
    score, margin = problem.scorer(filters), problem.filters.shape[1] - 1
    return lambda code: score([np.pad(code, [(0, 0), (margin, margin)])])
