"""The compiled scans, which correlate the residual with every filter.

A scan keeps only the largest response at each position, in ``peaks``, and the map that gave it, in
``peak_maps``. So nothing of the size of the dense code is ever stored. ``residual`` and ``taps``
are as ``layout`` describes, and each of ``starts`` is the first of ``LANES`` positions in a row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray as Array

from scsc.solvers.layout import GROUP, aligned_zeros
from scsc.solvers.simd import (
    LANES,
    add,
    divide,
    fma,
    inlined,
    item,
    keep_larger,
    kernel,
    load,
    maximum,
    splat,
    store,
    subtract,
)
from scsc.solvers.tiling import Tiling


class Corrections(NamedTuple):
    """What turns a response into ``(response + coef . label_slopes - l2 z) / weights``.

    ``label_slopes`` has a plane for each class, with minus the derivative of its logistic loss.
    ``positions``, ``maps`` and ``values`` are the code z. The l1 ``weights`` have the four axes of
    a volume's code, and are empty if there are none. The last three fields are the ``Layout``'s.
    """

    label_slopes: Array
    coef: Array
    positions: Array
    maps: Array
    values: Array
    l2: float
    positive: bool
    weights: Array
    stride: int
    slab: int
    size: int


@inlined
def _products(matrix: Array, group: int, source: Array, start: int, taps: Array, count: int) -> Any:
    """One group of rows of a ``grouped`` matrix, times the vectors at ``start + taps[:count]``."""
    a = b = c = d = e = splat(source, 0)
    for tap in range(count):
        vector, column = (
            load(source, start + item(taps, tap)),
            (group * matrix.shape[1] + tap) * GROUP,
        )
        a = fma(vector, splat(source, item(matrix, column)), a)
        b = fma(vector, splat(source, item(matrix, column + 1)), b)
        c = fma(vector, splat(source, item(matrix, column + 2)), c)
        d = fma(vector, splat(source, item(matrix, column + 3)), d)
        e = fma(vector, splat(source, item(matrix, column + 4)), e)
    return a, b, c, d, e


@inlined
def _store_group(out: Array, at: int, step: int, vectors: Any) -> None:
    for member in range(GROUP):
        store(out, at + member * step, vectors[member])


@kernel
def scan_l1(
    planes: Array, taps: Array, filters: Array, starts: Array, peaks: Array, peak_maps: Array
) -> None:
    """The scan by direct sums for the paper's l1 penalty, which needs no corrections.

    ``planes`` is the residual and then the label slopes, and the ``grouped`` ``filters`` end in
    their classifier weights. So the labels count as one more tap for each class.
    """
    for start in starts:
        peak = peak_map = splat(planes, 0)
        for group in range(len(filters)):
            responses = _products(filters, group, planes, start, taps, len(taps))
            for member in range(GROUP):
                k = splat(planes, GROUP * group + member)
                peak, peak_map = keep_larger(peak, peak_map, responses[member], k)
        store(peaks, start, peak)
        store(peak_maps, start, peak_map)


@kernel
def scan_directly(
    residual: Array,
    taps: Array,
    filters: Array,
    corrections: Corrections,
    starts: Array,
    peaks: Array,
    peak_maps: Array,
) -> None:
    """The scan by direct sums for any penalty. It ignores the weights that end the filters."""
    responses = np.empty(len(filters) * GROUP * LANES, residual.dtype)
    for start in starts:
        for group in range(len(filters)):
            vectors = _products(filters, group, residual, start, taps, len(taps))
            _store_group(responses, group * GROUP * LANES, LANES, vectors)
        _keep_peaks(responses, 0, len(corrections.coef), corrections, start, peaks, peak_maps)


def scan_tiles(
    residual: Array,
    tiling: Tiling,
    corrections: Corrections | None,
    starts: Array,
    peaks: Array,
    peak_maps: Array,
) -> None:
    """The scan by overlap-save, of the tiles whose first positions are ``starts``."""
    scratch = tuple(aligned_zeros(n * LANES, residual.dtype) for n in tiling.scratch)
    _scan_tiles(residual, tiling, corrections, starts, peaks, peak_maps, scratch)


@kernel
def _scan_tiles(
    residual: Array,
    tiling: Tiling,
    corrections: Corrections | None,
    starts: Array,
    peaks: Array,
    peak_maps: Array,
    scratch: tuple[Array, ...],
) -> None:
    rows, span, forward, spectra, taps, inverse, cosine_taps, _, layers, down, slab, end = tiling
    transformed, filtered, halves, responses = scratch
    size, length, pitch, groups = len(peaks), len(down), down[1], len(spectra) // len(down)
    # The floats in one row of ``transformed``, and in one row of ``responses``.
    wide, deep = len(layers) * span * LANES, groups * GROUP * LANES
    for start in starts:
        # Transform each column of the tile's pixels. Rows beyond the plane count as zero.
        for column in range(len(layers) * span):
            channel, layer = divmod(layers[column // span], size)
            at = layer + start + column % span * LANES
            inside = min((size - LANES - at) // pitch + 1, length)
            for group in range(len(forward)):
                vectors = _products(forward, group, residual, channel * size + at, down, inside)
                _store_group(transformed, group * GROUP * wide + column * LANES, wide, vectors)
        for group in range(groups):
            # Correlate each frequency along the row with that frequency of a group of filters.
            for row in range(length):
                at = row // 2 * 2 * wide
                vectors = _products(spectra, group * length + row, transformed, at, taps, len(taps))
                _store_group(filtered, row * LANES, length * LANES, vectors)
            # Transform back. The cosines are even about the tile's middle and the sines are odd,
            # so their sum gives a row above the middle, and their difference a row below.
            for member in range(GROUP):
                for part in range(len(inverse)):
                    at = (member * length + 2 * part // len(inverse)) * LANES
                    vectors = _products(inverse, part, filtered, at, cosine_taps, length // 2)
                    _store_group(halves, part * GROUP * LANES, LANES, vectors)
                at = (group * GROUP + member) * LANES
                for below in range(rows // 2, rows):
                    cos, sin = (
                        load(halves, (below - rows // 2) * LANES),
                        load(halves, below * LANES),
                    )
                    store(responses, below * deep + at, subtract(cos, sin))
                    store(responses, (rows - 1 - below) * deep + at, add(cos, sin))
        for row in range(min(rows, -((start % slab - end) // pitch))):
            at = start + row * pitch
            _keep_peaks(responses, row * deep, groups * GROUP, corrections, at, peaks, peak_maps)


@inlined
def _keep_peaks(
    responses: Array,
    first: int,
    count: int,
    corrections: Corrections | None,
    start: int,
    peaks: Array,
    peak_maps: Array,
) -> None:
    """Correct the responses at the positions from ``start`` on, and keep the largest of each.

    From the index ``first`` on, ``responses`` holds one vector for each of ``count`` maps.
    """
    positive = False
    if corrections is not None:
        positive = corrections.positive
        _correct(responses, first, corrections, start)
    zero = peak = peak_map = splat(peaks, 0)
    for k in range(count):
        value = load(responses, first + k * LANES)
        value = maximum(value, zero) if positive else value
        peak, peak_map = keep_larger(peak, peak_map, value, splat(peaks, k))
    store(peaks, start, peak)
    store(peak_maps, start, peak_map)


@inlined
def _correct(responses: Array, first: int, corrections: Corrections, start: int) -> None:
    slopes, coef, positions, maps, values, l2, _, weights, stride, slab, size = corrections
    for c in range(coef.shape[1]):
        slope = load(slopes, c * size + start)
        for k in range(len(coef)):
            at = first + k * LANES
            store(responses, at, fma(slope, splat(slopes, coef[k, c]), load(responses, at)))
    # A bisection finds the first entry at these positions; np.searchsorted is slow to compile.
    n, after = 0 if l2 else len(positions), len(positions)
    while n < after:
        middle = (n + after) // 2
        n, after = (middle + 1, after) if positions[middle] < start else (n, middle)
    while n < len(positions) and positions[n] < start + LANES:
        responses[first + maps[n] * LANES + positions[n] - start] -= l2 * values[n]
        n += 1
    n_maps, depth, height, width = weights.shape
    for k in range(len(coef) if weights.size else 0):
        # The weights are broadcast along each axis of length one.
        index = (k if n_maps > 1 else 0) * depth + (start // slab if depth > 1 else 0)
        index = (index * height + (start % slab // stride if height > 1 else 0)) * width
        at, col = first + k * LANES, start % stride
        if width == 1:
            store(responses, at, divide(load(responses, at), splat(weights, item(weights, index))))
        elif col + LANES <= width:
            store(responses, at, divide(load(responses, at), load(weights, index + col)))
        else:
            for lane in range(width - col):
                responses[at + lane] /= item(weights, index + col + lane)
