"""The compiled loops of the active-set solver, on the arrays that ``layout`` describes.

A set of code entries is three arrays: ``positions``, ``maps`` and ``values``. ``filters`` is
``Dictionary.padded``, and ``footprint`` is the ``Layout``'s. ``seen`` is the mask, and a residual
is zero wherever the mask is. ``all_seen`` is true only at positions whose filters cover no hidden
pixel.

The kernels use explicit loops and take their output arrays as arguments, because Numba needs up to
several seconds to compile each NumPy function that a kernel calls.
"""

import math

import numpy as np
from numpy import ndarray as Array

from scsc.solvers.layout import Footprint
from scsc.solvers.simd import (
    LANES,
    add,
    fma,
    inlined,
    item,
    kernel,
    load,
    multiply,
    splat,
    store,
    total,
)


def admit(
    positions: Array, maps: Array, values: Array, peaks: Array, peak_maps: Array, threshold: float
) -> tuple[Array, Array, Array]:
    """The next working set: the non-zero entries, and a new zero for each peak above the threshold.

    The entries are sorted by position, before and after.
    """
    violated = peaks > np.float64(threshold)
    room = np.count_nonzero(values != 0) + np.count_nonzero(violated)
    merged = np.empty(room, np.int32), np.empty(room, np.int32), np.zeros(room, values.dtype)
    count = _merge(positions, maps, values, violated, peak_maps, *merged)
    return merged[0][:count], merged[1][:count], merged[2][:count]


@kernel
def _merge(
    positions: Array,
    maps: Array,
    values: Array,
    violated: Array,
    peak_maps: Array,
    new_positions: Array,
    new_maps: Array,
    new_values: Array,
) -> int:
    old = new = 0
    for position in range(len(violated)):
        wanted = violated[position]
        while old < len(positions) and positions[old] == position:
            if values[old] != 0:
                new_positions[new], new_maps[new] = position, maps[old]
                new_values[new] = values[old]
                wanted &= maps[old] != peak_maps[position]
                new += 1
            old += 1
        if wanted:
            new_positions[new], new_maps[new] = position, peak_maps[position]
            new += 1
    return new


@inlined
def _correlate(planes: Array, footprint: Footprint, filters: Array, position: int, k: int) -> float:
    """The dot product of filter k with the values that it covers at this position."""
    starts, run, lanes = footprint
    sums = zero = splat(filters, 0, lanes)
    tap = k * len(starts) * len(run) * len(lanes)
    for i in range(len(starts)):
        # Each run is summed on its own, so that the processor can work on several at once.
        part = zero if len(run) > 1 else sums
        for offset in run:
            at = position + item(starts, i) + offset
            part = fma(load(planes, at, lanes), load(filters, tap, lanes), part)
            tap += len(lanes)
        sums = add(sums, part) if len(run) > 1 else part
    return total(sums)


@inlined
def _add_filter(
    residual: Array,
    seen: Array,
    is_all_seen: bool,
    footprint: Footprint,
    filters: Array,
    position: int,
    k: int,
    amount: float,
) -> None:
    """Add ``amount`` times filter k to the seen values that it covers at this position."""
    starts, run, lanes = footprint
    scale, tap = splat(filters, amount, lanes), k * len(starts) * len(run) * len(lanes)
    for i in range(len(starts)):
        start = position + item(starts, i)
        for offset in run:
            at = start + offset
            # Not reading the mask saves a third of the memory traffic.
            weight = scale if is_all_seen else multiply(scale, load(seen, at, lanes))
            store(residual, at, fma(weight, load(filters, tap, lanes), load(residual, at, lanes)))
            tap += len(lanes)


@kernel
def subtract(
    residual: Array,
    seen: Array,
    all_seen: Array,
    footprint: Footprint,
    filters: Array,
    positions: Array,
    maps: Array,
    values: Array,
) -> None:
    """``residual -= M D z``."""
    for n in range(len(values)):
        if values[n] != 0:
            at = positions[n]
            _add_filter(residual, seen, all_seen[at], footprint, filters, at, maps[n], -values[n])


@kernel
def add_patches(
    out: Array, residual: Array, footprint: Footprint, positions: Array, maps: Array, values: Array
) -> None:
    """``out += Z^T residual``, laid out like ``filters``: minus the gradient of Eq. 2."""
    starts, run, lanes = footprint
    for n in range(len(values)):
        if values[n] != 0:
            scale, position = splat(out, values[n], lanes), positions[n]
            tap = maps[n] * len(starts) * len(run) * len(lanes)
            for i in range(len(starts)):
                for offset in run:
                    patch = load(residual, position + item(starts, i) + offset, lanes)
                    store(out, tap, fma(scale, patch, load(out, tap, lanes)))
                    tap += len(lanes)


@kernel
def seen_norms(
    norms: Array,
    whole_norms: Array,
    seen: Array,
    all_seen: Array,
    footprint: Footprint,
    squares: Array,
    positions: Array,
    maps: Array,
) -> None:
    """Fill ``norms`` with the squared norm of the seen part of each entry's filter.

    ``squares`` is the filters squared. ``whole_norms`` starts as a zero for each filter, and
    remembers that filter's norm for the positions at which all of it is seen.
    """
    for n in range(len(maps)):
        k, is_all_seen = maps[n], all_seen[positions[n]]
        if is_all_seen and whole_norms[k]:
            norms[n] = whole_norms[k]
        else:
            norms[n] = _correlate(seen, footprint, squares, positions[n], k)
            if is_all_seen:
                whole_norms[k] = norms[n]


@inlined
def shrink(value: float, slope: float, curvature: float, beta: float, positive: bool) -> float:
    """Minimise ``curvature/2 (t - value)^2 - slope (t - value) + beta |t|`` over t."""
    scaled = curvature * value + slope
    size = scaled if positive else abs(scaled)
    return (scaled - math.copysign(beta, scaled)) / curvature if size > beta else 0.0


@inlined
def _logistic_step(
    value: float,
    slope: float,
    curvature: float,
    beta: float,
    positive: bool,
    gamma: float,
    labels: Array,
    scores: Array,
    row: int,
    weights: Array,
    k: int,
) -> tuple[float, float]:
    """A Newton step on an entry of map k that has a label, shortened so that Eq. 6 always falls.

    Returns the new value and the curvature that led to it.
    """
    newton = curvature + 1e-12
    for c in range(labels.shape[1]):
        label, weight = labels[row, c], weights[k, c]
        if label:
            miss = 1 / (1 + math.exp(label * scores[row, c]))
            slope += gamma * weight * label * miss
            newton += gamma * weight**2 * miss * (1 - miss)
    step = shrink(value, slope, newton, beta, positive) - value
    if step == 0:
        return value, newton
    # Along the step, the logistic loss curves most at the score that is nearest to zero.
    bound = curvature + 1e-12
    for c in range(labels.shape[1]):
        if labels[row, c]:
            weight, start = weights[k, c], scores[row, c]
            end = start + weight * step
            odds = math.exp(-min(abs(start), abs(end))) if start * end > 0 else 1.0
            bound += gamma * weight**2 * odds / (1 + odds) ** 2
    return shrink(value, slope, bound, beta, positive), bound


@kernel
def descend(
    residual: Array,
    seen: Array,
    all_seen: Array,
    footprint: Footprint,
    filters: Array,
    positions: Array,
    maps: Array,
    values: Array,
    norms: Array,
    skip_masks: Array,
    order: Array,
    due: Array,
    label_rows: Array,
    labels: Array,
    scores: Array,
    weights: Array,
    betas: Array,
    l2: float,
    positive: bool,
    gamma: float,
    relaxation: float,
    slack: float,
    first: int,
    last: int,
) -> tuple[int, int]:
    """Epochs ``first`` to ``last`` of coordinate descent on the entries in ``order``, in place.

    ``label_rows`` gives each position's row in ``labels`` and ``scores``, or -1. ``betas`` has one
    l1 weight for all entries, or one for each. ``due`` is scratch space as long as ``order``.

    An entry has settled if it misses its optimality condition by at most ``slack`` times its beta.
    It is then visited less and less often: it is skipped whenever ``epoch & skip_mask`` is not
    zero. Returns how many entries the last epoch visited, and how many of them missed the
    condition by more than twice the slack.
    """
    count = unsettled = 0
    for epoch in range(first, last):
        count = unsettled = 0
        for i in range(len(order)):
            due[count] = order[i]
            count += (skip_masks[order[i]] & epoch) == 0
        for i in range(count):
            n = due[i]
            position, k, old = positions[n], maps[n], values[n]
            slope = _correlate(residual, footprint, filters, position, k) - l2 * old
            curvature = (norms[n] + l2) / relaxation
            beta = betas[n] if len(betas) > 1 else betas[0]
            row = item(label_rows, position) if len(label_rows) else -1
            if row < 0:
                new = shrink(old, slope, curvature, beta, positive)
            else:
                new, curvature = _logistic_step(
                    old, slope, curvature, beta, positive, gamma, labels, scores, row, weights, k
                )
            violation = abs(new - old) * curvature
            if violation > slack * beta or (new == 0 and old != 0):
                values[n], skip_masks[n] = new, 0
                unsettled += violation > 2 * slack * beta
                change, is_all_seen = values[n] - old, all_seen[position]
                _add_filter(residual, seen, is_all_seen, footprint, filters, position, k, -change)
                for c in range(scores.shape[1] if row >= 0 else 0):
                    scores[row, c] += weights[k, c] * change
            elif old == 0 and row < 0 and abs(slope) <= 0.85 * beta:
                # A zero that is well short of the threshold is skipped until the next scan.
                skip_masks[n] = -1
            elif slack:
                skip_masks[n] = min(2 * skip_masks[n] + 1, 15)
    return count, unsettled


@kernel
def extrapolate(now: Array, last: Array, momentum: float) -> None:
    """``now, last = now + momentum (now - last), now``."""
    share = now.dtype.type(momentum)
    for at in range(len(now)):
        now[at], last[at] = now[at] + share * (now[at] - last[at]), now[at]


@kernel
def stop_at_zero(
    residual: Array,
    seen: Array,
    all_seen: Array,
    footprint: Footprint,
    filters: Array,
    positions: Array,
    maps: Array,
    values: Array,
    last: Array,
) -> None:
    """Zero each entry to which momentum has given another sign than it has in ``last``.

    The l1 norm has a kink at zero, so the direction of the last epoch says nothing beyond it.
    """
    for n in range(len(values)):
        if (values[n] != 0) & (values[n] * last[n] <= 0):
            at = positions[n]
            _add_filter(residual, seen, all_seen[at], footprint, filters, at, maps[n], values[n])
            values[n] = 0


@kernel
def split_outliers(residual: Array, outliers: Array, huber: float) -> None:
    """Clip ``residual + outliers`` at ``huber`` into ``residual``; the excess is the outliers."""
    bound = residual.dtype.type(huber)
    for at in range(len(residual)):
        whole = residual[at] + outliers[at]
        residual[at] = min(max(whole, -bound), bound)
        outliers[at] = whole - residual[at]


@kernel
def inner(a: Array, b: Array) -> float:
    """The dot product, summed in float64."""
    result = 0.0
    whole = len(a) - len(a) % (4 * LANES)
    for start in range(0, whole, 4 * LANES):
        sums = splat(a, 0)
        for at in range(start, start + 4 * LANES, LANES):
            sums = fma(load(a, at), load(b, at), sums)
        result += total(sums)
    for at in range(whole, len(a)):
        result += a[at] * b[at]
    return result


@kernel
def add_scores(
    scores: Array, label_rows: Array, weights: Array, positions: Array, maps: Array, values: Array
) -> None:
    """``scores += W z`` at the labelled positions."""
    for n in range(len(values)):
        row = label_rows[positions[n]]
        if row >= 0:
            for c in range(scores.shape[1]):
                scores[row, c] += weights[maps[n], c] * values[n]


@kernel
def add_energy(energy: Array, maps: Array, values: Array) -> None:
    """Add each entry's square to the energy of its filter, whatever the scale of its map."""
    for n in range(len(values)):
        energy[maps[n] % len(energy)] += values[n] ** 2
