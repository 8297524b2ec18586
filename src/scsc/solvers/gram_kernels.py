"""The compiled loops of ``gram``, on entries that are sorted by index."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from scsc.solvers.kernels import shrink
from scsc.solvers.simd import LANES, fma, inlined, keep_larger, kernel, load, maximum, splat, store

# Most entries settle at once, so the epochs run on one segment of entries at a time. Each segment
# also takes in the last few entries of the one before it.
_SEGMENT, _OVERLAP = 32, 8
# The most sweeps over all segments, and the most epochs on a segment in one sweep.
_SWEEPS, _EPOCHS = 4, 25
# Two entries move together if the squared correlation of their placed filters is above this.
_ALIKE = 0.3
# This factor on the Hessian's diagonal keeps the step of two identical filters finite.
_DAMPING = 1 + 1e-5


class Rows(NamedTuple):
    """Rows of ``D^T D``: entry n's is ``table[kinds[n]]``, starting at the index ``origins[n]``."""

    table: Array
    kinds: Array
    origins: Array


class Band(NamedTuple):
    """The working set's part of ``D^T D``, which is a banded matrix.

    Row n starts in column ``firsts[n]``, and is ``data[starts[n] : starts[n + 1]]``.
    Zeros fill each row up to a whole number of vectors.
    """

    data: Array
    firsts: Array
    starts: Array


@inlined
def _add(out: Array, part: Array, amount: float) -> None:
    """``out += amount * part``, as far as both reach."""
    scale, length = splat(out, amount), min(len(out), len(part))
    for at in range(0, length - LANES + 1, LANES):
        store(out, at, fma(scale, load(part, at), load(out, at)))
    for at in range(length - length % LANES, length):
        out[at] += amount * part[at]


@kernel
def respond(out: Array, of_signal: Array, rows: Rows, values: Array) -> None:
    """``out = D^T x - D^T D z``."""
    table, kinds, origins = rows
    copied = 0
    for n in range(len(values) + 1):
        # ``D^T x`` is copied just ahead of each subtraction, so memory is traversed only once.
        end = min(origins[n] + table.shape[1], len(out)) if n < len(values) else len(out)
        target, source, copied = out[copied:end], of_signal[copied:end], end
        for at in range(len(target)):
            target[at] = source[at]
        if n < len(values):
            _add(out[max(origins[n], 0) :], table[kinds[n], max(-origins[n], 0) :], -values[n])


@kernel
def strongest(
    responses: Array, members: Array, vectors: int, threshold: float, positive: bool
) -> tuple[float, Array]:
    """The largest response, and the index of each window's largest if that is above ``threshold``.

    Each window is ``vectors`` vectors long. The indices in ``members`` are in the working set
    already, so they count for the largest response but are not returned.
    """
    of_members, width = responses[members], vectors * LANES
    top = 0.0
    for n in range(len(members)):
        top = max(top, of_members[n] if positive else abs(of_members[n]))
        responses[members[n]] = 0
    found, count = np.empty(len(responses) // width + 1, np.intp), 0
    lanes, zero = np.empty(2 * LANES, responses.dtype), splat(responses, 0)
    for start in range(0, len(responses), width):
        whole = min(width, len(responses) - start) // LANES * LANES
        peak = peak_map = zero
        for offset in range(0, whole, LANES):
            value = load(responses, start + offset)
            value = maximum(value, zero) if positive else value
            peak, peak_map = keep_larger(peak, peak_map, value, splat(responses, offset))
        store(lanes, 0, peak)
        store(lanes, LANES, peak_map)
        best, lane = lanes[0], 0
        for other in range(1, LANES):
            if lanes[other] > best:
                best, lane = lanes[other], other
        index = start + int(lanes[LANES + lane]) + lane
        for at in range(start + whole, min(start + width, len(responses))):
            if (size := responses[at] if positive else abs(responses[at])) > best:
                best, index = size, at
        top, found[count] = max(top, best), index
        count += best > threshold
    for n in range(len(members)):
        responses[members[n]] = of_members[n]
    return top, found[:count]


@kernel
def neighbours(indices: Array, rows: Rows) -> tuple[Array, Array]:
    """The ``firsts`` and ``starts`` of these entries' ``Band``."""
    firsts, starts = np.empty_like(indices), np.zeros(len(indices) + 1, np.intp)
    first = last = 0
    for n, origin in enumerate(rows.origins):
        while indices[first] < origin:
            first += 1
        while last < len(indices) and indices[last] < origin + rows.table.shape[1]:
            last += 1
        firsts[n], starts[n + 1] = first, starts[n] + -((first - last) // LANES) * LANES
    return firsts, starts


@kernel
def products(indices: Array, rows: Rows, firsts: Array, starts: Array, l2: float) -> Array:
    """The ``data`` of that band: the entries' part of ``D^T D + l2 I``."""
    table, kinds, origins = rows
    out = np.zeros(starts[-1], table.dtype)
    for n in range(len(indices)):
        shift, m = starts[n] - firsts[n], firsts[n]
        while m < len(indices) and indices[m] - origins[n] < table.shape[1]:
            out[shift + m] = table[kinds[n], indices[m] - origins[n]]
            m += 1
        out[shift + n] += l2
    return out


@inlined
def _product(band: Band, n: int, m: int) -> float:
    return np.float64(band.data[band.starts[n] + m - band.firsts[n]])


@inlined
def _move(band: Band, slopes: Array, values: Array, n: int, new: float) -> None:
    old, values[n] = values[n], new
    change, shift = splat(slopes, old - values[n]), band.firsts[n] - band.starts[n]
    for at in range(band.starts[n], band.starts[n + 1], LANES):
        store(slopes, at + shift, fma(change, load(band.data, at), load(slopes, at + shift)))


@inlined
def _pair_step(
    a: float, b: float, c: float, one: float, two: float, slope_one: float, slope_two: float
) -> tuple[float, float]:
    """A Newton step on two non-zeros, whose Hessian is ``[[a, b], [b, c]]``, cut off at zero."""
    a, c = a * _DAMPING, c * _DAMPING
    # The share of its value that each entry would lose in the full step.
    loss_one = (b * slope_two - c * slope_one) / ((a * c - b * b) * one)
    loss_two = (b * slope_one - a * slope_two) / ((a * c - b * b) * two)
    most = max(1.0, loss_one, loss_two)
    return one * (1 - loss_one / most), two * (1 - loss_two / most)


@kernel
def descend(
    band: Band, slopes: Array, values: Array, betas: Array, positive: bool, slack: float
) -> None:
    """Coordinate descent, in place, until each entry is optimal to ``slack`` times its beta.

    A smooth filter resembles its own shift, and two such entries would pass weight to each other
    in many small steps. So a non-zero moves together with the one before it if they are alike.
    """
    for _ in range(_SWEEPS):
        settled = True
        for first in range(0, len(values), _SEGMENT):
            for _ in range(_EPOCHS):
                moved, last = False, -1
                for n in range(max(first - _OVERLAP, 0), min(first + _SEGMENT, len(values))):
                    old, slope, beta = values[n], slopes[n], betas[n]
                    full_slope = slope - np.copysign(beta, old)
                    m, last = last, n if old else last
                    excess = (slope if positive else abs(slope)) - beta
                    if (abs(full_slope) if old else excess) <= slack * beta:
                        continue
                    moved, settled, a = True, False, _product(band, n, n)
                    new = shrink(old, slope, a, beta, positive)
                    if old and m >= band.firsts[n] and values[m]:
                        b, c = _product(band, n, m), _product(band, m, m)
                        if _ALIKE * a * c < b * b < _DAMPING * a * c:
                            other = slopes[m] - np.copysign(betas[m], values[m])
                            new, partner = _pair_step(a, b, c, old, values[m], full_slope, other)
                            _move(band, slopes, values, m, partner)
                    _move(band, slopes, values, n, new)
                if not moved:
                    break
        if settled:
            return
