"""The compiled loops of the active-set solver, on the arrays that ``layout`` describes.

A set of code entries is three arrays, ``positions``, ``maps`` and ``values``. ``bank`` is
``Dictionary.padded``. Residuals are zero wherever ``seen`` is. ``clear`` is true only at positions
whose filters cover no hidden pixel.
"""

import math

import numpy as np
from numba import njit
from numpy import ndarray as Array

from scsc.solvers.simd import LANES, fma, kernel, load, multiply, splat, store, total

_inline = njit(inline="always")


@kernel
def admit(
    positions: Array, maps: Array, values: Array, peaks: Array, owners: Array, threshold: float
) -> tuple[Array, Array, Array]:
    """Drop the zeros of a set sorted by position, and add each owner that peaks above threshold."""
    room = np.count_nonzero(values) + np.count_nonzero(peaks > threshold)
    new_positions, new_maps = np.empty(room, np.int32), np.empty(room, np.int32)
    new_values = np.zeros(room, values.dtype)
    old = new = 0
    for position in range(len(peaks)):
        wanted = peaks[position] > threshold
        while old < len(positions) and positions[old] == position:
            if values[old] != 0:
                new_positions[new], new_maps[new], new_values[new] = (
                    position,
                    maps[old],
                    values[old],
                )
                wanted &= maps[old] != owners[position]
                new += 1
            old += 1
        if wanted:
            new_positions[new], new_maps[new] = position, owners[position]
            new += 1
    return new_positions[:new], new_maps[:new], new_values[:new]


@_inline
def _correlate(residual: Array, chunks: Array, bank: Array, position: int, k: int) -> float:
    sums, first = splat(bank, 0), k * len(chunks) * LANES
    for i in range(len(chunks)):
        sums = fma(load(residual, position + chunks[i]), load(bank, first + i * LANES), sums)
    return total(sums)


@_inline
def _place(
    residual: Array, seen: Array, chunks: Array, bank: Array, position: int, k: int, amount: float
) -> None:
    scale, first = splat(bank, amount), k * len(chunks) * LANES
    for i in range(len(chunks)):
        at = position + chunks[i]
        weight = multiply(scale, load(seen, at))
        store(residual, at, fma(weight, load(bank, first + i * LANES), load(residual, at)))


@_inline
def _place_whole(
    residual: Array, chunks: Array, bank: Array, position: int, k: int, amount: float
) -> None:
    """``_place`` for a filter that is wholly seen, which saves a third of the memory traffic."""
    scale, first = splat(bank, amount), k * len(chunks) * LANES
    for i in range(len(chunks)):
        at = position + chunks[i]
        store(residual, at, fma(scale, load(bank, first + i * LANES), load(residual, at)))


@kernel
def subtract(
    residual: Array,
    image: Array,
    seen: Array,
    clear: Array,
    chunks: Array,
    bank: Array,
    positions: Array,
    maps: Array,
    values: Array,
) -> None:
    """``residual = image - M D z``."""
    for at in range(len(image)):
        residual[at] = image[at]
    for n in range(len(values)):
        if values[n] != 0 and clear[positions[n]]:
            _place_whole(residual, chunks, bank, positions[n], maps[n], -values[n])
        elif values[n] != 0:
            _place(residual, seen, chunks, bank, positions[n], maps[n], -values[n])


@kernel
def add_patches(
    out: Array, residual: Array, chunks: Array, positions: Array, maps: Array, values: Array
) -> None:
    """``out += Z^T residual``, laid out like ``bank``: minus the gradient of Eq. 2."""
    for n in range(len(values)):
        if values[n] != 0:
            scale, first = splat(out, values[n]), maps[n] * len(chunks) * LANES
            for i in range(len(chunks)):
                at = first + i * LANES
                store(out, at, fma(scale, load(residual, positions[n] + chunks[i]), load(out, at)))


@kernel
def seen_norms(
    seen: Array, clear: Array, chunks: Array, bank: Array, positions: Array, maps: Array
) -> Array:
    """The squared norm of the seen part of each entry's filter."""
    squares, norms = bank * bank, np.empty(len(maps), bank.dtype)
    whole = np.zeros(len(bank) // (len(chunks) * LANES), bank.dtype)
    for n in range(len(maps)):
        k, is_clear = maps[n], clear[positions[n]]
        if is_clear and whole[k]:
            norms[n] = whole[k]
        else:
            norms[n] = _correlate(seen, chunks, squares, positions[n], k)
            whole[k] = norms[n] if is_clear else whole[k]
    return norms


@_inline
def shrink(value: float, slope: float, curvature: float, beta: float, positive: bool) -> float:
    """Minimise ``curvature/2 (t - value)^2 - slope (t - value) + beta |t|`` over t."""
    pull = curvature * value + slope
    size = pull if positive else abs(pull)
    return (pull - math.copysign(beta, pull)) / curvature if size > beta else 0.0


@_inline
def _logistic_step(
    value: float,
    slope: float,
    curvature: float,
    beta: float,
    positive: bool,
    gamma: float,
    labels: Array,
    scores: Array,
    weights: Array,
) -> tuple[float, float]:
    """A Newton step on one labelled entry of Eq. 6, shortened so that it always descends.

    Returns the new value and the curvature that led to it.
    """
    newton = curvature + 1e-12
    for c in range(len(labels)):
        if labels[c]:
            miss = 1 / (1 + math.exp(labels[c] * scores[c]))
            slope += gamma * weights[c] * labels[c] * miss
            newton += gamma * weights[c] ** 2 * miss * (1 - miss)
    step = shrink(value, slope, newton, beta, positive) - value
    if step == 0:
        return value, newton
    # Along the step, logistic curvature is largest at the score nearest zero.
    bound = curvature + 1e-12
    for c in range(len(labels)):
        if labels[c]:
            start, end = scores[c], scores[c] + weights[c] * step
            odds = math.exp(-min(abs(start), abs(end))) if start * end > 0 else 1.0
            bound += gamma * weights[c] ** 2 * odds / (1 + odds) ** 2
    return shrink(value, slope, bound, beta, positive), bound


@kernel
def descend(
    residual: Array,
    seen: Array,
    clear: Array,
    chunks: Array,
    bank: Array,
    positions: Array,
    maps: Array,
    values: Array,
    norms: Array,
    naps: Array,
    order: Array,
    slots: Array,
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

    ``slots`` gives each position's row in ``labels`` and ``scores``, or -1. ``betas`` has one l1
    weight for all entries, or one for each. An entry sits out the epochs that share a bit with its
    ``naps``. Returns the last epoch's visits, and how many of them were over twice the ``slack``.
    """
    due, count, unsettled = np.empty_like(order), 0, 0
    for epoch in range(first, last):
        count = unsettled = 0
        for n in order:
            due[count] = n
            count += (naps[n] & epoch) == 0
        for n in due[:count]:
            position, k, old = positions[n], maps[n], values[n]
            slope = _correlate(residual, chunks, bank, position, k) - l2 * old
            curvature = (norms[n] + l2) / relaxation
            beta = betas[n if len(betas) > 1 else 0]
            slot = slots[position] if len(slots) else -1
            if slot < 0:
                new = shrink(old, slope, curvature, beta, positive)
            else:
                new, curvature = _logistic_step(
                    old,
                    slope,
                    curvature,
                    beta,
                    positive,
                    gamma,
                    labels[slot],
                    scores[slot],
                    weights[k],
                )
            violation = abs(new - old) * curvature
            if violation > slack * beta or (new == 0 and old != 0):
                values[n], naps[n] = new, 0
                unsettled += violation > 2 * slack * beta
                if clear[position]:
                    _place_whole(residual, chunks, bank, position, k, old - values[n])
                else:
                    _place(residual, seen, chunks, bank, position, k, old - values[n])
                for c in range(scores.shape[1] if slot >= 0 else 0):
                    scores[slot, c] += weights[k, c] * (values[n] - old)
            elif old == 0 and slot < 0 and abs(slope) <= 0.85 * beta:
                # An entry that rests at zero, well short of the threshold, waits for the next scan.
                naps[n] = -1
            elif slack:
                naps[n] = min(2 * naps[n] + 1, 15)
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
    chunks: Array,
    bank: Array,
    positions: Array,
    maps: Array,
    values: Array,
    last: Array,
) -> None:
    """Zero each entry whose sign is not that of ``last``: its penalty has a kink there."""
    for n in range(len(values)):
        if (values[n] != 0) & (values[n] * last[n] <= 0):
            _place(residual, seen, chunks, bank, positions[n], maps[n], values[n])
            values[n] = 0


@kernel
def split_outliers(residual: Array, outliers: Array, huber: float) -> None:
    """Share out ``residual + outliers`` anew, so that ``residual`` is that sum clipped at huber."""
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
    scores: Array, slots: Array, weights: Array, positions: Array, maps: Array, values: Array
) -> None:
    """``scores += W z`` at the labelled positions."""
    for n in range(len(values)):
        slot = slots[positions[n]]
        if slot >= 0:
            for c in range(scores.shape[1]):
                scores[slot, c] += weights[maps[n], c] * values[n]


@kernel
def scattered(first: int, last: int) -> Array:
    """The indices from ``first`` to ``last``, with neighbours apart.

    Descent converges sooner in this order than row by row, and waits less on its own stores.
    """
    order, n = np.empty(last - first, np.int32), 0
    # Each block's pixels stay in cache through its 13 passes.
    for block in range(first, last, 4096):
        for phase in range(13):
            for index in range(block + 5 * phase % 13, min(block + 4096, last), 13):
                order[n] = index
                n += 1
    return order


@kernel
def add_energy(energy: Array, maps: Array, values: Array) -> None:
    """Add each entry's square to its filter, which it shares with the other scales."""
    for n in range(len(values)):
        energy[maps[n] % len(energy)] += values[n] ** 2
