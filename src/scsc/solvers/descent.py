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

# Far from the optimum, nearly every position violates its optimality condition, but most no longer
# do once the strongest entries have moved. So a fit admits only peaks above this share of the
# largest one.
_ADMITTED = 0.2
# Each coordinate step is multiplied by one of these. Without momentum, long steps converge soonest;
# with momentum, only short ones are stable.
_LONG_STEP, _SHORT_STEP = 1.2, 0.85
_MOMENTUM = 0.7
# The entries are divided into stripes. Two stripes with another between them share no pixel, so
# threads can descend on them at once. In a fit on images, a stripe has at least this many rows.
_STRIPE_ROWS = 96
# In a fit, each stripe runs this many epochs in turn. With more, their borders converge slowly.
_EPOCHS_PER_TURN = 2
# A stripe is worth handing to a thread if an epoch on it reads this many vectors of the filters.
_STRIPE_WORK = 50_000
_MOST_STRIPES = 32
# A pass over an array shorter than this ends before a second thread would have started.
_LONG_ARRAY = 400_000


def improve(problem: Problem, dictionary: Dictionary, epochs: int, parallel: Map = serial) -> None:
    """The code step of a fit: one scan and a few epochs of descent. The objective never rises."""
    layout, beta = problem.layout, problem.penalty.beta
    problem.refresh(dictionary)
    # Tiles round differently from direct sums, and learning is not convex. So a fit on images uses
    # direct sums and fixed stripes, with which the published filters were learned.
    peaks, peak_maps = problem.scan(dictionary, parallel, tiles=not layout.is_2d)
    threshold = max(beta, _ADMITTED * float(peaks.max()))
    problem.entries = Entries(*kernels.admit(*problem.entries, peaks, peak_maps, threshold))
    if layout.is_2d:
        rows = layout.code_shape[0]
        count = max(1, rows // max(_STRIPE_ROWS, dictionary.filters.shape[2]))
        stripes = _between(problem, np.arange(count + 1) * rows // count * layout.stride)
    else:
        stripes = _balanced_stripes(problem)
    sweep = _sweeper(problem, dictionary, stripes, beta, _LONG_STEP, 0.0)
    for first in range(0, epochs, _EPOCHS_PER_TURN):
        sweep(first, min(first + _EPOCHS_PER_TURN, epochs), parallel)


def accelerate(
    problem: Problem, dictionary: Dictionary, beta: float, epochs: int, slack: float, parallel: Map
) -> None:
    """Descend with momentum, with ``beta`` in place of the penalty's. The residual must be fresh.

    An entry is left alone while it is within ``slack * beta`` of its optimality condition. If
    momentum raises the objective, the epochs are repeated without it.
    """
    values, penalty = problem.entries.values, replace(problem.penalty, beta=beta)
    stripes, start, weights = _balanced_stripes(problem), values.copy(), problem.l1_weights()

    def objective() -> float:
        return problem.reconstruction() + problem.classification() + penalty.value(values, weights)

    before, last_values, last_residual = objective(), values.copy(), problem.residual.copy()
    last_outliers = problem.outliers.copy()
    sweep = _sweeper(problem, dictionary, stripes, beta, _SHORT_STEP, slack)
    # Only ill-conditioned problems get as far as long rounds, and they gain from more momentum.
    most = max(_MOMENTUM, 1 - 8 / epochs)
    for epoch in range(epochs):
        if not sweep(epoch, epoch + 1, parallel) or epoch == epochs - 1:
            break
        momentum = min(epoch / (epoch + 2), most)
        _extrapolate(problem.residual, last_residual, momentum, parallel)
        _extrapolate(values, last_values, momentum, parallel)
        kernels.stop_at_zero(*problem.kernel_arrays(dictionary), last_values)
        problem.refresh_scores(dictionary)
        if problem.huber:
            _extrapolate(problem.outliers, last_outliers, momentum, parallel)
            problem.split_outliers()
    if not objective() <= before * (1 + 8 * float(np.finfo(values.dtype).eps)):
        values[...] = start
        problem.refresh(dictionary)
        sweep = _sweeper(problem, dictionary, stripes, beta, _LONG_STEP, slack)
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


def _between(problem: Problem, edges: np.ndarray) -> list[np.ndarray]:
    """The indices of the entries in each stripe.

    Stripe i holds the positions from ``edges[i]`` to ``edges[i + 1]``. If each edge is an array
    with a position in every slice of a volume, the stripe has a piece in every slice.
    """
    positions = problem.entries.positions
    bounds = np.searchsorted(positions, edges.astype(positions.dtype)).reshape(len(edges), -1)
    indices = np.arange(len(positions), dtype=np.uint32)
    stripes = (map(slice, firsts, lasts) for firsts, lasts in pairwise(bounds.tolist()))
    return [np.concatenate([indices[piece] for piece in pieces]) for pieces in stripes]


def _balanced_stripes(problem: Problem) -> list[np.ndarray]:
    """Stripes in fours, so that two threads can share the even ones, and then the odd ones."""
    layout = problem.layout
    work = len(problem.entries.values) * layout.n_vectors

    def count(room: int) -> int:
        return min(work // _STRIPE_WORK, room, _MOST_STRIPES) // 4 * 4 or 1

    along = count(layout.end // layout.reach)
    if layout.is_volume:
        # A stack of few slices has room for more stripes if they are cut between its rows.
        depth, rows, _ = layout.code_shape
        if (across := count(rows // layout.filter_size[1])) > along:
            tops = np.arange(across + 1) * rows // across * layout.stride
            return _between(problem, np.add.outer(tops, np.arange(depth) * layout.slab))
    return _between(problem, np.arange(along + 1) * layout.end // along)


def _interleaved(indices: np.ndarray) -> np.ndarray:
    """The same indices, in an order in which neighbouring entries are far apart.

    Descent converges sooner in this order than row by row. Each pass takes every 13th entry of a
    block, whose pixels stay in cache for all 13 passes.
    """
    blocks = (indices[first : first + 4096] for first in range(0, len(indices) + 1, 4096))
    return np.concatenate([block[5 * n % 13 :: 13] for block in blocks for n in range(13)])


def _sweeper(
    problem: Problem,
    dictionary: Dictionary,
    stripes: list[np.ndarray],
    beta: float,
    step: float,
    slack: float,
) -> Callable[[int, int, Map], bool]:
    """A function that runs a range of epochs, and tells whether any entry is still unsettled."""
    layout, (positions, maps, values) = problem.layout, problem.entries
    norms, squares = np.empty_like(values), np.square(dictionary.padded)
    whole_norms = np.zeros(len(dictionary.filters), norms.dtype)
    masks = problem.seen, problem.all_seen
    kernels.seen_norms(norms, whole_norms, *masks, layout.footprint, squares, positions, maps)
    label_rows = problem.label_rows if dictionary.supervised else problem.label_rows[:0]
    weights, penalty = problem.l1_weights(), problem.penalty
    betas = np.array([beta], float) if weights is None else beta * weights.astype(float)
    # Interleaving does not help a volume to converge, and its large filters then miss the cache.
    orders = stripes if layout.is_volume else [_interleaved(stripe) for stripe in stripes]
    skip_masks, visits = np.zeros(len(values), np.int8), len(values)
    arrays = problem.kernel_arrays(dictionary)

    def visit(first: int, last: int, order: np.ndarray) -> tuple[int, int]:
        return kernels.descend(
            *arrays,
            norms,
            skip_masks,
            order,
            np.empty_like(order),
            label_rows,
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
            work = visits * layout.n_vectors
            parallel = parallel if work > 2 * _STRIPE_WORK else serial
            stripe = partial(visit, first, last)
            counts = parallel(stripe, orders[0::2]) + parallel(stripe, orders[1::2])
            visits, unsettled = np.sum(counts, axis=0)
        problem.split_outliers()
        return bool(unsettled)

    return sweep
