"""The compiled scans, which correlate the residual with every filter.

They keep each position's largest magnitude and its filter, so nothing of size pixels times K is
ever stored. ``planes`` and ``taps`` are as ``layout`` describes, and each of ``starts`` is the
first of ``LANES`` positions in a row.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy import ndarray as Array

from scsc.solvers.layout import GROUP
from scsc.solvers.simd import LANES, divide, fma, keep_larger, kernel, load, maximum, splat, store
from scsc.solvers.tiling import Tiling

_inline = njit(inline="always")


class Terms(NamedTuple):
    """What turns a response into ``(response + coef . pulls - l2 z) / weights``.

    ``pulls`` has a plane for each class. ``weights`` has the four axes of a volume's code, and is
    empty if there are none.
    """

    pulls: Array
    coef: Array
    positions: Array
    maps: Array
    values: Array
    l2: float
    positive: bool
    weights: Array
    stride: int
    slab: int


@_inline
def _products(source: Array, start: int, taps: Array, matrix: Array, group: int) -> Any:
    """A group of rows of a ``grouped`` matrix, times the vectors at ``start + taps``."""
    a = b = c = d = e = splat(source, 0)
    for tap in range(len(taps)):
        vector = load(source, start + taps[tap])
        a = fma(vector, splat(source, matrix[group, tap, 0]), a)
        b = fma(vector, splat(source, matrix[group, tap, 1]), b)
        c = fma(vector, splat(source, matrix[group, tap, 2]), c)
        d = fma(vector, splat(source, matrix[group, tap, 3]), d)
        e = fma(vector, splat(source, matrix[group, tap, 4]), e)
    return a, b, c, d, e


@_inline
def _keep(out: Array, at: int, step: int, vectors: Any) -> None:
    for member in range(GROUP):
        store(out, at + member * step, vectors[member])


@kernel
def scan_plain(
    planes: Array, taps: Array, grouped: Array, starts: Array, peaks: Array, owners: Array
) -> None:
    """The direct scan for a plain l1 penalty, with each class's pull as one more tap."""
    for start in starts:
        peak = owner = splat(planes, 0)
        for group in range(len(grouped)):
            for member, value in enumerate(_products(planes, start, taps, grouped, group)):
                peak, owner = keep_larger(peak, owner, value, splat(planes, GROUP * group + member))
        store(peaks, start, peak)
        store(owners, start, owner)


@kernel
def scan_direct(
    planes: Array,
    taps: Array,
    grouped: Array,
    terms: Terms,
    starts: Array,
    peaks: Array,
    owners: Array,
) -> None:
    """The direct scan for any penalty."""
    responses = np.empty(len(grouped) * GROUP * LANES, planes.dtype)
    for start in starts:
        for group in range(len(grouped)):
            vectors = _products(planes, start, taps, grouped, group)
            _keep(responses, group * GROUP * LANES, LANES, vectors)
        _reduce(responses, terms, start, peaks, owners)


@kernel
def scan_tiles(
    residual: Array,
    layers: Array,
    tiling: Tiling,
    end: int,
    terms: Terms,
    starts: Array,
    peaks: Array,
    owners: Array,
) -> None:
    """The scan by overlap-save, of the tiles at ``starts``; a slice's positions stop at ``end``."""
    rows, pitch, span, forward, spectra, taps, inverse = tiling
    size, (length, groups) = len(peaks), spectra.shape[:2]
    # The floats in one row of ``transformed``, and in one of ``responses``.
    wide, deep = len(layers) * span * LANES, groups * GROUP * LANES
    transformed = _scratch(len(forward) * GROUP * wide, residual)
    filtered = _scratch(GROUP * length * LANES, residual)
    responses = _scratch(rows * deep, residual)
    down, even = np.arange(length) * pitch, np.arange(0, length, 2) * LANES
    plus, minus = splat(residual, 1), splat(residual, -1)
    for start in starts:
        for column in range(len(layers) * span):
            channel, layer = divmod(layers[column // span], size)
            at = layer + start + column % span * LANES
            inside = down[: max((size - LANES - at) // pitch + 1, 0)]
            for group in range(len(forward)):
                vectors = _products(residual, channel * size + at, inside, forward, group)
                _keep(transformed, group * GROUP * wide + column * LANES, wide, vectors)
        for group in range(groups):
            for row in range(length):
                vectors = _products(transformed, row // 2 * 2 * wide, taps, spectra[row], group)
                _keep(filtered, row * LANES, length * LANES, vectors)
            for member in range(GROUP):
                at, k = member * length * LANES, (group * GROUP + member) * LANES
                for part in range(inverse.shape[1]):
                    cos = _products(filtered, at, even, inverse[0], part)
                    sin = _products(filtered, at + LANES, even, inverse[1], part)
                    for i in range(GROUP):
                        below = rows // 2 + part * GROUP + i
                        store(responses, below * deep + k, fma(sin[i], minus, cos[i]))
                        store(responses, (rows - 1 - below) * deep + k, fma(sin[i], plus, cos[i]))
        for row in range(min(rows, -((start % terms.slab - end) // pitch))):
            _reduce(responses[row * deep :], terms, start + row * pitch, peaks, owners)


@_inline
def _scratch(size: int, like: Array) -> Array:
    """As ``layout.aligned_zeros``."""
    memory = np.empty(size + LANES, like.dtype)
    return memory[-np.intp(memory.ctypes.data) % 64 // memory.itemsize :]


@kernel
def _reduce(responses: Array, terms: Terms, start: int, peaks: Array, owners: Array) -> None:
    """Apply ``terms`` to one vector for each filter, and keep the largest."""
    pulls, coef, positions, maps, values, l2, positive, weights, stride, slab = terms
    for c in range(coef.shape[1]):
        pull = load(pulls, c * len(peaks) + start)
        for k in range(len(coef)):
            value = fma(pull, splat(peaks, coef[k, c]), load(responses, k * LANES))
            store(responses, k * LANES, value)
    n = np.searchsorted(positions, start) if l2 else len(positions)
    while n < len(positions) and positions[n] < start + LANES:
        responses[maps[n] * LANES + positions[n] - start] -= l2 * values[n]
        n += 1
    if weights.size:
        _weigh(responses, len(coef), weights, start // slab, start % slab // stride, start % stride)
    zero = peak = owner = splat(peaks, 0)
    for k in range(len(coef)):
        value = load(responses, k * LANES)
        value = maximum(value, zero) if positive else value
        peak, owner = keep_larger(peak, owner, value, splat(peaks, k))
    store(peaks, start, peak)
    store(owners, start, owner)


@_inline
def _weigh(responses: Array, count: int, weights: Array, layer: int, row: int, col: int) -> None:
    """Divide by the weights, whose axes of length one are broadcast."""
    (n_maps, depth, height, width), flat = weights.shape, weights.reshape(-1)
    for k in range(count):
        at = (k if n_maps > 1 else 0) * depth + (layer if depth > 1 else 0)
        at = (at * height + (row if height > 1 else 0)) * width
        if width == 1 or col + LANES <= width:
            weight = splat(flat, flat[at]) if width == 1 else load(flat, at + col)
            store(responses, k * LANES, divide(load(responses, k * LANES), weight))
        else:
            for lane in range(width - col):
                responses[k * LANES + lane] /= flat[at + col + lane]
