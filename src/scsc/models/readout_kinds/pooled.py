"""Features that see the codes around a pixel: rectified, then pooled in a grid of cells.

One sparse map says little about one pixel, since a neighbouring entry would reconstruct almost as
well. Five Gaussian cells along each axis together cover about one filter.
"""

from functools import reduce
from itertools import product

import numpy as np
from scipy import sparse

from scsc.solvers.code import Code

# The weight at a cell's centre, at which Eq. 7's usual alpha of 1 suits these features.
_PEAK = 0.25


def _rectified(code: Code) -> sparse.csr_array:
    """``(n_pixels, 2 K)``: the root of each sign's part, so that contrast matters less."""
    maps = code.features()
    return sparse.hstack([maps.maximum(0), (-maps).maximum(0)], "csr").sqrt()


def _windows(filter_length: int, ndim: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Along one axis, the offsets that each cell pools, and their weights."""
    step = max(1, round(filter_length / 5.5))
    taps = np.arange(-step, step + 1)
    weights = _PEAK ** (1 / ndim) * np.exp(-2 * (taps / step) ** 2)
    return [(taps + cell * step, weights) for cell in (range(-2, 3) if filter_length > 1 else [0])]


def _cells(code: Code) -> list[tuple[tuple[np.ndarray, np.ndarray], ...]]:
    lengths = np.subtract(code.shape[1:], code.image_shape) + 1
    return list(product(*(_windows(length, len(lengths)) for length in lengths.tolist())))


def _pooling(
    cell: tuple[tuple[np.ndarray, np.ndarray], ...], shape: tuple[int, ...], pixels: np.ndarray
) -> sparse.csr_array:
    """The matrix that pools a cell for each of these pixels of an image of this ``shape``."""
    sources, inside = np.zeros((len(pixels), 1), np.intp), np.ones((len(pixels), 1), bool)
    for (offsets, _), index, n in zip(cell, np.unravel_index(pixels, shape), shape, strict=True):
        along = (index[:, None] + offsets)[:, None]
        flat = len(pixels), sources.shape[1] * len(offsets)
        sources = (sources[..., None] * n + along).reshape(flat)
        inside = (inside[..., None] & (along >= 0) & (along < n)).reshape(flat)
    weights = np.broadcast_to(reduce(np.kron, (weights for _, weights in cell)), inside.shape)
    rows = np.append(0, np.cumsum(inside.sum(axis=1)))
    return sparse.csr_array((weights[inside], sources[inside], rows), (len(pixels), np.prod(shape)))


def features(code: Code, pixels: np.ndarray) -> sparse.csr_array:
    """The ``(len(pixels), cells * 2 K)`` features at these row-major pixel indices."""
    rectified = _rectified(code)
    blocks = [_pooling(cell, code.image_shape, pixels) @ rectified for cell in _cells(code)]
    return sparse.hstack(blocks, "csr", np.float32)


def scores(code: Code, weights: np.ndarray) -> np.ndarray:
    """``features @ weights`` at every pixel: weighted first, then pooled an axis at a time."""
    rectified, cells = _rectified(code), _cells(code)
    total = np.zeros(code.image_shape)
    for cell, cell_weights in zip(cells, np.split(weights, len(cells)), strict=True):
        pooled = (rectified @ cell_weights).reshape(code.image_shape)
        for axis, window in enumerate(cell):
            lines = pooled.swapaxes(0, axis)
            matrix = _pooling((window,), lines.shape[:1], np.arange(len(lines)))
            pooled = (matrix @ lines.reshape(len(lines), -1)).reshape(lines.shape).swapaxes(0, axis)
        total += pooled
    return total
