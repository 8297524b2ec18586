"""Circular convolution with the sparse split of ADMM, which costs far less than its transforms."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array

from scsc.solvers import fourier
from scsc.solvers.simd import LANES, fma, kernel, load, splat, store


class SparseMaps(NamedTuple):
    """Maps of ``shape``, as the rising flat ``indices`` and the ``values`` of their non-zeros.

    The methods take any grid that holds the maps and the filters.
    """

    shape: tuple[int, ...]
    indices: Array
    values: Array

    def spectra(self, grid: tuple[int, int], out: Array) -> None:
        """Write the transforms of the maps, padded to the grid, into ``out``."""
        maps, rows, cols = np.unravel_index(self.indices, self.shape)
        for block in fourier.blocks(len(out)):
            inside = slice(*np.searchsorted(maps, (block.start, block.stop)))
            dense = np.zeros((len(out[block]), *grid), self.values.dtype)
            dense[maps[inside] - block.start, rows[inside], cols[inside]] = self.values[inside]
            out[block] = fourier.spectra(dense, grid)

    def convolve(self, filters: Array, grid: tuple[int, int]) -> Array:
        """``sum_k d_k * z_k`` as ``(C, *grid)``, for filters ``(K, C, h, w)``."""
        (rows, cols), (h, w) = grid, filters.shape[2:]
        padded, planes, chunks = self._buffers(filters.shape, grid)
        padded[..., :w] = filters
        _add_products(*self, padded.ravel(), planes.ravel(), planes.shape[2], chunks, False)
        planes[:, :, : w - 1] += planes[:, :, cols : cols + w - 1]
        planes[:, : h - 1] += planes[:, rows:]
        return planes[:, :rows, :cols]

    def correlate(self, images: Array, frame: tuple[int, ...]) -> Array:
        """The adjoint of ``convolve``: from ``(C, *grid)`` to filters ``(K, C, *frame)``."""
        (channels, rows, cols), (h, w) = images.shape, frame
        padded, planes, chunks = self._buffers((self.shape[0], channels, h, w), (rows, cols))
        planes[:, :rows, :cols] = images
        planes[:, rows:] = planes[:, : h - 1]
        planes[:, :, cols : cols + w - 1] = planes[:, :, : w - 1]
        _add_products(*self, padded.ravel(), planes.ravel(), planes.shape[2], chunks, True)
        return padded[..., :w]

    def _buffers(self, shape: tuple[int, ...], grid: tuple[int, int]) -> tuple[Array, Array, Array]:
        """Filters with rows of whole vectors, planes with margins, and each vector's offset."""
        count, channels, h, w = shape
        width, dtype = w + -w % LANES, self.values.dtype
        planes = np.zeros((channels, grid[0] + h - 1, grid[1] + width), dtype)
        rows = np.add.outer(np.arange(channels) * planes.shape[1], np.arange(h))
        chunks = np.add.outer(rows * planes.shape[2], np.arange(0, w, LANES)).ravel()
        return np.zeros((count, channels, h, width), dtype), planes, chunks


@kernel
def _add_products(
    shape: tuple[int, ...],
    indices: Array,
    values: Array,
    padded: Array,
    planes: Array,
    stride: int,
    chunks: Array,
    adjoint: bool,
) -> None:
    """Add each entry times its filter to its patch of the planes; if ``adjoint``, the reverse."""
    for n in range(len(indices)):
        line, col = divmod(indices[n], shape[2])
        k, row = divmod(line, shape[1])
        value = splat(planes, values[n])
        for c in range(len(chunks)):
            tap, pixel = (k * len(chunks) + c) * LANES, row * stride + col + chunks[c]
            if adjoint:
                store(padded, tap, fma(value, load(planes, pixel), load(padded, tap)))
            else:
                store(planes, pixel, fma(value, load(padded, tap), load(planes, pixel)))
