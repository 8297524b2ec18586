"""Dense circular correlation with every filter, which is the bulk of an ADMM code step.

Only the rows are transformed. Down the columns a filter is so short that a direct sum is quicker
than a transform, and it reads ``h`` rows of spectra for each filter instead of a whole grid.
"""

import math

import numpy as np
from numpy import ndarray as Array
from scipy.fft import ifft, irfft, rfft

from scsc.solvers.layout import Dictionary, aligned_zeros
from scsc.solvers.simd import LANES, fma, kernel, load, splat, store

# The kernel works on this many rows at once, so that their sums stay in registers.
_ROWS = 5


class RowSpectra:
    """``A^T q`` for ``A = [D; W]``, where the classifier is a filter of one tap.

    The products are real: ``conj(d) q = Re(d) q + Im(d) (-i q)``, with each complex number stored
    as two reals. Rows are padded to whole vectors.
    """

    def __init__(self, dictionary: Dictionary, grid: tuple[int, int]) -> None:
        (count, channels, h, _), classes = dictionary.filters.shape, len(dictionary.intercept)
        self._grid, self._frequencies = grid, grid[1] // 2 + 1
        self._real = dictionary.filters.dtype
        self._height = grid[0] + -grid[0] % _ROWS
        self._width = 2 * self._frequencies + -2 * self._frequencies % LANES
        self._wrapped = np.arange(self._height + h - 1) % grid[0]

        spectra = rfft(dictionary.filters, grid[1]).reshape(count, channels * h, -1)
        self._taps = self._zeros(count, channels * h + classes, 2)
        taps = self._taps[..., : self._frequencies]
        # The factor puts the same number in both halves of a complex value.
        taps[:, : channels * h] = np.stack([spectra.real, spectra.imag], axis=2) * (1 + 1j)
        taps[:, channels * h :, 0] = dictionary.weights[:, :, None] * (1 + 1j)
        tops = np.arange(channels + classes) * len(self._wrapped)
        rows = np.append(np.add.outer(tops[:channels], np.arange(h)), tops[channels:])
        self._offsets = np.add.outer(2 * rows, (0, 1)).ravel() * self._width

    def source(self, q: Array) -> Array:
        """The input of ``correlate``: the row spectra of q and ``-i q``, from q's flat spectra."""
        rows = ifft(q.reshape(len(q), self._grid[0], -1), axis=1)[:, self._wrapped]
        source = self._zeros(*rows.shape[:2], 2)
        source[:, :, 0, : self._frequencies] = rows
        source[:, :, 1, : self._frequencies] = -1j * rows
        return source

    def correlate(self, source: Array, block: slice) -> Array:
        """A block of the maps of ``A^T q``."""
        flat, taps = source.view(self._real).ravel(), self._taps[block].view(self._real)
        sums = _sum_taps(flat, self._offsets, taps.ravel(), len(taps), self._height, self._width)
        return irfft(sums.view(source.dtype)[:, : self._grid[0]], self._grid[1])

    def _zeros(self, *shape: int) -> Array:
        """Complex rows that start on a cache line."""
        reals = aligned_zeros(math.prod(shape) * self._width, self._real).reshape(*shape, -1)
        return reals.view(np.result_type(self._real, np.complex64))


@kernel
def _sum_taps(
    source: Array, offsets: Array, taps: Array, count: int, height: int, width: int
) -> Array:
    """``out[k, row] = sum_t taps[k, t] source[offsets[t] + 2 row width]``, a row at a time."""
    out, down = np.empty(count * height * width, source.dtype), 2 * width
    for k in range(count):
        for row in range(0, height, _ROWS):
            for col in range(0, width, LANES):
                a = b = c = d = e = splat(source, 0)
                for t in range(len(offsets)):
                    tap = load(taps, (k * len(offsets) + t) * width + col)
                    at = offsets[t] + row * down + col
                    a = fma(tap, load(source, at), a)
                    b = fma(tap, load(source, at + down), b)
                    c = fma(tap, load(source, at + 2 * down), c)
                    d = fma(tap, load(source, at + 3 * down), d)
                    e = fma(tap, load(source, at + 4 * down), e)
                for n, total in enumerate((a, b, c, d, e)):
                    store(out, (k * height + row + n) * width + col, total)
    return out.reshape(count, height, width)
