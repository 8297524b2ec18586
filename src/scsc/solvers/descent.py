"""Coordinate descent on a working set: the steps of the ``active_set`` solver."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from scsc.solvers import kernels
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.threads import Map, serial

# Far from the optimum nearly every position violates, and most stop once the strongest have
# moved. So a round of a fit admits only peaks above this share of the largest.
_ADMITTED = 0.2
# Plain descent is quickest with long steps, and descent with momentum is stable with short ones.
_LONG_STEP, _SHORT_STEP = 1.2, 0.85
_MOMENTUM = 0.7
# Stripes two apart share no pixel, so threads can descend on them at once.
_STRIPE_ROWS = 96
# Epochs that a stripe of a fit runs at a time: with more, the seams converge slowly.
_TURN = 2
# The vectors of filter that a stripe must go through to be worth a hand-over to a thread.
_STRIPE_WORK = 50_000
_MOST_STRIPES = 32
# Below this many values, a pass over an array is over before a second thread has started.
_LONG_ARRAY = 400_000


def improve(problem: Problem, dictionary: Dictionary, epochs: int, parallel: Map = serial) -> None:
    """One round of a fit, from the current code. It never raises the objective."""
    layout, beta = problem.layout, problem.penalty.beta
    problem.refresh(dictionary)
    # Tiles round differently, and learning is not convex: pictures keep the published filters.
    peaks, owners = problem.scan(dictionary, parallel, tiles=not layout.is_picture)
    threshold = max(beta, _ADMITTED * float(peaks.max()))
    problem.entries = Entries(*kernels.admit(*problem.entries, peaks, owners, threshold))
    if not layout.is_picture:
        edges = _balanced_edges(problem)
    else:
        rows = layout.code_shape[0]
        n_stripes = max(1, rows // max(_STRIPE_ROWS, dictionary.filters.shape[2]))
        edges = np.arange(n_stripes + 1) * rows // n_stripes * layout.stride
    sweep = _sweeper(problem, dictionary, edges, beta, _LONG_STEP, 0.0)
    for first in range(0, epochs, _TURN):
        sweep(first, min(first + _TURN, epochs), parallel)


def accelerate(
    problem: Problem, dictionary: Dictionary, beta: float, epochs: int, slack: float, parallel: Map
) -> None:
    """Descend with momentum from a fresh residual, with ``beta`` in place of the penalty's.

    An entry is left alone while it is within ``slack * beta`` of its optimality condition. If
    momentum raises the objective, the epochs are repeated without it.
    """
    values, penalty = problem.entries.values, replace(problem.penalty, beta=beta)
    edges, start, weights = _balanced_edges(problem), values.copy(), problem.l1_weights()

    def objective() -> float:
        return problem.reconstruction() + problem.classification() + penalty.value(values, weights)

    before, last_values, last_residual = objective(), values.copy(), problem.residual.copy()
    last_outliers = problem.outliers.copy()
    sweep = _sweeper(problem, dictionary, edges, beta, _SHORT_STEP, slack)
    arrays = problem.residual, problem.seen, problem.layout.chunks, dictionary.padded
    # Only ill-conditioned problems get as far as long rounds, and they gain from more momentum.
    most = max(_MOMENTUM, 1 - 8 / epochs)
    for epoch in range(epochs):
        if not sweep(epoch, epoch + 1, parallel) or epoch == epochs - 1:
            break
        momentum = min(epoch / (epoch + 2), most)
        _extrapolate(problem.residual, last_residual, momentum, parallel)
        _extrapolate(values, last_values, momentum, parallel)
        kernels.stop_at_zero(*arrays, *problem.entries, last_values)
        problem.refresh_scores(dictionary)
        if problem.huber:
            _extrapolate(problem.outliers, last_outliers, momentum, parallel)
            problem.split_outliers()
    if not objective() <= before * (1 + 8 * float(np.finfo(values.dtype).eps)):
        values[...] = start
        problem.refresh(dictionary)
        sweep = _sweeper(problem, dictionary, edges, beta, _LONG_STEP, slack)
        all(sweep(epoch, epoch + 1, parallel) for epoch in range(epochs))


def debias(
    problem: Problem, dictionary: Dictionary, tol: float, max_iter: int, parallel: Map = serial
) -> None:
    """Refit the non-zeros without the l1 term, until a round gains under ``tol^2`` of the loss."""
    problem.entries = Entries(*(part[problem.entries.values != 0] for part in problem.entries))
    last = np.inf
    for done in range(max_iter + 1):
        problem.refresh(dictionary)
        ridge = problem.penalty.ridge(problem.entries.values)
        loss = problem.reconstruction() + problem.classification() + ridge
        if last - loss <= tol**2 * loss or done == max_iter:
            return
        last = loss
        accelerate(problem, dictionary, 0.0, 10, 0.0, parallel)


def _extrapolate(now: np.ndarray, last: np.ndarray, momentum: float, parallel: Map) -> None:
    if len(now) < _LONG_ARRAY:
        kernels.extrapolate(now, last, momentum)
    else:
        parts = zip(np.array_split(now, 4), np.array_split(last, 4), strict=True)
        parallel(lambda part: kernels.extrapolate(*part, momentum), parts)


def _balanced_edges(problem: Problem) -> np.ndarray:
    """Stripes in fours, so that each half of an epoch divides between two threads."""
    layout = problem.layout
    work = len(problem.entries.values) * len(layout.chunks)
    count = min(work // _STRIPE_WORK, layout.end // layout.reach, _MOST_STRIPES) // 4 * 4 or 1
    return np.arange(count + 1) * layout.end // count


def _sweeper(
    problem: Problem,
    dictionary: Dictionary,
    edges: np.ndarray,
    beta: float,
    step: float,
    slack: float,
) -> Callable[[int, int, Map], bool]:
    """A function that runs a range of epochs, and tells whether any entry is still unsettled."""
    layout, (positions, maps, values) = problem.layout, problem.entries
    norms = kernels.seen_norms(
        problem.seen, problem.clear, layout.chunks, dictionary.padded, positions, maps
    )
    slots = problem.slots if dictionary.supervised else problem.slots[:0]
    weights, penalty = problem.l1_weights(), problem.penalty
    betas = np.array([beta], float) if weights is None else beta * weights.astype(float)
    bounds = np.searchsorted(positions, edges.astype(positions.dtype))
    orders = [kernels.scattered(first, last) for first, last in pairwise(bounds)]
    naps, visits = np.zeros(len(values), np.int8), len(values)

    def visit(first: int, last: int, order: np.ndarray) -> tuple[int, int]:
        return kernels.descend(
            problem.residual,
            problem.seen,
            problem.clear,
            layout.chunks,
            dictionary.padded,
            positions,
            maps,
            values,
            norms,
            naps,
            order,
            slots,
            problem.labels,
            problem.scores,
            dictionary.weights,
            betas,
            float(penalty.l2),
            penalty.positive,
            problem.gamma,
            step,
            slack,
            first,
            last,
        )

    def sweep(first: int, last: int, parallel: Map) -> bool:
        nonlocal visits
        if len(orders) == 1:
            unsettled = visit(first, last, orders[0])[1]
        else:
            parallel = parallel if visits * len(layout.chunks) > 2 * _STRIPE_WORK else serial
            stripe = partial(visit, first, last)
            counts = parallel(stripe, orders[0::2]) + parallel(stripe, orders[1::2])
            visits, unsettled = np.sum(counts, axis=0)
        problem.split_outliers()
        return bool(unsettled)

    return sweep
