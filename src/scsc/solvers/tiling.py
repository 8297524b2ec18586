"""The matrices of a scan by overlap-save, which needs a fraction of the direct products.

A tile is ``rows`` rows of ``LANES`` positions. Its pixels are Fourier transformed down the columns
only. Each frequency is then correlated along the row with that frequency of each filter, which
costs ``2 w`` products in place of ``h w``. The transforms are so short that they are matrices.
The frequencies are odd multiples of ``pi / length``, so all of them come in conjugate pairs.

A signal is read as an image whose rows are ``LANES`` samples long, and so are its filters. A
volume is tiled slice by slice, and the slices that a filter covers count as further channels.
"""

from typing import NamedTuple

import numpy as np

from scsc.solvers.layout import GROUP, Dictionary, Layout, grouped
from scsc.solvers.simd import LANES

# The heights that a tile may have. Half of each must be a whole number of groups.
_ROWS = range(2 * GROUP, 14 * GROUP, 2 * GROUP)
# The loops of a tile are shorter than the direct ones, so each product costs this much more.
_OVERHEAD = 1.2


class Tiling(NamedTuple):
    """All that ``scans.scan_tiles`` needs to know of the filters and of the image's layout."""

    rows: int
    span: int  # The vectors of pixels that one row of a tile reads.
    forward: np.ndarray  # The transform of a column, as a grouped matrix.
    spectra: np.ndarray  # The transformed filters, by group and then by frequency.
    taps: np.ndarray  # The offsets of the transformed pixels that a filter covers.
    inverse: np.ndarray  # The cosine half and then the sine half of the inverse transform.
    cosine_taps: np.ndarray  # The offset of each frequency's cosine part; its sine part follows.
    scratch: tuple[int, ...]  # The vectors in each of the scan's four work arrays.
    # The rest depends on the image, and is set by ``cheapest``.
    layers: np.ndarray = np.zeros(0, np.intp)  # As in ``Layout``.
    down: np.ndarray = np.zeros(0, np.intp)  # The offset of each row of pixels that a tile reads.
    slab: int = 0  # As in ``Layout``.
    end: int = 0  # The positions of a slice lie before this offset.


def _shape(layout: Layout, dictionary: Dictionary) -> tuple[int, int, int]:
    """The filters' height and width and the code's height, with a signal folded into rows."""
    w = dictionary.filters.shape[-1]
    if layout.is_signal:
        return -(-w // LANES), LANES, -(-layout.code_shape[-1] // LANES)
    return dictionary.filters.shape[-2], w, layout.code_shape[-2]


def _sizes(rows: int, h: int, w: int) -> tuple[int, int]:
    """The length of a tile's transform, which is even, and the vectors that each row reads."""
    return (rows + h) // 2 * 2, -(-(LANES + w - 1) // LANES)


def cheapest(layout: Layout, dictionary: Dictionary) -> Tiling | None:
    """The tiling with the fewest products, or None if the direct scan is as quick."""
    count, channels = len(dictionary.filters), len(layout.layers)
    h, w, height = _shape(layout, dictionary)
    count += -count % GROUP

    def products(rows: int) -> float:
        length, span = _sizes(rows, h, w)
        each = channels * span * length + count * (2 * w * channels + rows / 2)
        return -(-height // rows) * length * each

    rows = min(_ROWS, key=products)
    if _OVERHEAD * products(rows) >= height * count * dictionary.filters[0].size:
        return None
    if (shared := dictionary.tilings.get((rows, layout.is_signal))) is None:
        layers = dictionary.filters.reshape(len(dictionary.filters), channels, -1)
        shared = dictionary.tilings[rows, layout.is_signal] = _tiling(layers, rows, h, w)
    down = np.arange(_sizes(rows, h, w)[0]) * (LANES if layout.is_signal else layout.stride)
    end = layout.end % layout.slab
    return shared._replace(layers=layout.layers, down=down, slab=layout.slab, end=end)


def _tiling(layers: np.ndarray, rows: int, h: int, w: int) -> Tiling:
    (count, channels), dtype = layers.shape[:2], layers.dtype
    length, span = _sizes(rows, h, w)
    omega = 2 * np.pi * (np.arange(length // 2) + 0.5) / length

    def waves(times: np.ndarray) -> np.ndarray:
        """``(frequency, cosine or sine, time)``."""
        angles = np.outer(omega, times)
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(dtype)

    filters = np.zeros((count, channels, h * w), dtype)
    filters[..., : layers.shape[2]] = layers
    # Time counts from the middle of the tile, so that its two halves share their products.
    shifted = waves(np.arange(h) + (rows - 1) / 2) * (2 / length)
    columns = filters.reshape(-1, h, w).swapaxes(0, 1).reshape(h, -1)
    cos, sin = (shifted.swapaxes(0, 1) @ columns).reshape(2, -1, count, channels * w)
    # The real and then the imaginary part of a product with the pixels' cosine and sine parts.
    product = np.stack([np.dstack([cos, sin]), np.dstack([sin, -cos])], axis=1)
    # The scan takes one group of filters through all frequencies, and so reads these in order.
    spectra = np.concatenate(grouped(product.reshape(length, count, -1)).swapaxes(0, 1))
    # The transformed pixels are ordered by frequency, cosine or sine, channel and column.
    taps = np.add.outer(np.arange(2 * channels) * span * LANES, np.arange(w)).ravel()
    forward = grouped(waves(np.arange(length)).reshape(length, length))
    inverse = np.concatenate(grouped(waves(np.arange(rows // 2) + 0.5).transpose(1, 2, 0)))
    cosine_taps, n_maps = np.arange(0, length, 2) * LANES, count + -count % GROUP
    scratch = len(forward) * GROUP * channels * span, GROUP * length, rows, rows * n_maps
    return Tiling(rows, span, forward, spectra, taps, inverse, cosine_taps, scratch)
