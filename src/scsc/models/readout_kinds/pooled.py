"""Features that see the codes around a pixel: rectified, then pooled in a grid of cells.

One sparse map says little about one pixel, since a neighbouring entry would reconstruct almost as
well. Five Gaussian cells along each axis together cover about one filter.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse

from scsc.solvers.code import Code

# The weight at a cell's centre, at which Eq. 7's usual alpha of 1 suits these features.
_PEAK = 0.25
# Pixels are pooled in blocks whose cells hold at most this many positions, which bounds the memory.
_BLOCK = 2**22

# The offsets that a cell pools along one axis, which are consecutive, and their weights.
Window = tuple[np.ndarray, np.ndarray]


def _rectified(code: Code) -> sparse.csr_array:
    """The positive and negative parts of the maps, as ``(n_pixels, 2 K)``.

    Their square roots are taken, so that an object's contrast matters less.
    """
    maps = code.features()
    return sparse.hstack([maps.maximum(0), (-maps).maximum(0)], "csr").sqrt()


def _windows(filter_length: int, ndim: int) -> list[Window]:
    """The windows of the cells along one axis."""
    step = max(1, round(filter_length / 5.5))
    taps = np.arange(-step, step + 1)
    weights = _PEAK ** (1 / ndim) * np.exp(-2 * (taps / step) ** 2)
    return [(taps + cell * step, weights) for cell in (range(-2, 3) if filter_length > 1 else [0])]


def _cells(code: Code) -> list[tuple[Window, ...]]:
    lengths = np.subtract(code.shape[1:], code.image_shape) + 1
    return list(product(*(_windows(length, len(lengths)) for length in lengths.tolist())))


def _pooling(
    cell: tuple[Window, ...], shape: tuple[int, ...], pixels: np.ndarray, occupied: np.ndarray
) -> Iterator[sparse.csr_array]:
    """Yield the matrix that pools a cell for each of ``pixels``, a block of rows at a time.

    It has a column only for each position of the image that is ``occupied`` by a non-zero, so its
    size follows the code's non-zeros, however wide the cell is.
    """
    sources, n_before = np.flatnonzero(occupied), np.append(0, np.cumsum(occupied))
    weights = reduce(np.kron, (weights for _, weights in cell))
    (offsets, _), width = cell[-1], shape[-1]
    for block in np.array_split(pixels, len(pixels) * len(weights) // _BLOCK + 1):
        *indices, columns = (index[:, None] for index in np.unravel_index(block, shape))
        # Along the last axis, a cell is a run of positions in each of several lines of the image.
        lines, inside = np.zeros((len(block), 1), np.intp), np.ones((len(block), 1), bool)
        for (steps, _), index, n in zip(cell[:-1], indices, shape[:-1], strict=True):
            along, flat = (index + steps)[:, None], (len(block), lines.shape[1] * len(steps))
            lines = (lines[..., None] * n + along).reshape(flat)
            inside = (inside[..., None] & (along >= 0) & (along < n)).reshape(flat)
        line_starts = np.where(inside, lines * width, 0)
        first, end = (
            n_before[line_starts + np.clip(columns + offset, 0, width)]
            for offset in (offsets[0], offsets[-1] + 1)
        )
        # Each run holds sources[first:end]. List them all, and find the weight of each.
        counts = ((end - first) * inside).ravel()
        runs = np.repeat(np.arange(len(counts)), counts)
        found = np.arange(len(runs)) + (first.ravel() - np.cumsum(counts) + counts)[runs]
        along_run = sources[found] - (line_starts + columns + offsets[0]).ravel()[runs]
        taps = runs % lines.shape[1] * len(offsets) + along_run
        rows = np.append(0, np.cumsum(counts.reshape(lines.shape).sum(axis=1)))
        yield sparse.csr_array((weights[taps], found, rows), (len(block), len(sources)))


def features(code: Code, pixels: np.ndarray) -> sparse.csr_array:
    """The ``(len(pixels), cells * 2 K)`` features at these row-major pixel indices."""
    rectified = _rectified(code)
    occupied = np.diff(rectified.indptr) > 0
    values, by_cell = rectified[occupied], []
    for cell in _cells(code):
        blocks = _pooling(cell, code.image_shape, pixels, occupied)
        by_cell.append(sparse.vstack([block @ values for block in blocks], "csr"))
    return sparse.hstack(by_cell, "csr", np.float32)


def scores(code: Code, weights: np.ndarray) -> np.ndarray:
    """Compute ``features @ weights`` at every pixel, without forming the features.

    Pooling is linear, so the maps are weighted first, and then pooled along one axis at a time.
    """
    rectified, cells = _rectified(code), _cells(code)
    total = np.zeros(code.image_shape)
    for cell, cell_weights in zip(cells, np.split(weights, len(cells)), strict=True):
        pooled = (rectified @ cell_weights).reshape(code.image_shape)
        for axis, window in enumerate(cell):
            pooled = _pool_first_axis(pooled.swapaxes(0, axis), window).swapaxes(0, axis)
        total += pooled
    return total


def _pool_first_axis(array: np.ndarray, window: Window) -> np.ndarray:
    rows = array.reshape(len(array), -1)
    occupied = np.count_nonzero(rows, axis=1) > 0
    values = rows[occupied]
    blocks = _pooling((window,), (len(rows),), np.arange(len(rows)), occupied)
    return np.concatenate([block @ values for block in blocks]).reshape(array.shape)
