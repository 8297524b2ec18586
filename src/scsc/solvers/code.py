"""The code of one signal, image or volume: a map of coefficients for each filter."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Code:
    """Sparse maps, one for each filter, stored as their non-zeros.

    Each axis of a map is as long as the image's plus the filter's, less one: ``(K, T+L-1)`` for a
    signal, ``(K, H+h-1, W+w-1)`` for an image and ``(K, D+d-1, H+h-1, W+w-1)`` for a volume. The
    image is the sum over ``k`` of ``scipy.signal.convolve(z[k], d[k], "valid")``. So the entry at
    index ``t`` places its filter's last sample on sample ``t``, and its centre on ``t - L // 2``.

    Attributes
    ----------
    shape : tuple of int
        The shape of the maps.
    image_shape : tuple of int
        ``(T,)``, ``(H, W)`` or ``(D, H, W)``.
    maps, values : arrays of shape (nnz,)
        The filter and the value of each non-zero: ``z[maps, *coords] = values``.
    slices, rows, cols : arrays of shape (nnz,)
        ``coords`` by name. Only a volume has ``slices``. A signal's times are its ``cols``, and its
        ``rows`` are zero.
    objective : float
        The coding objective at these maps.
    gap : float
        The relative duality gap: the optimum is at least ``objective * (1 - gap)``.

    Examples
    --------
    >>> import scsc
    >>> code = scsc.encode([0, 0, 3.0, 4.0, 0, 0], [[0.8, 0.6], [0.6, 0.8]], 1.0, tol=1e-9)
    >>> code.shape, code.maps.tolist(), code.coords[0].tolist(), code.values.round(3).tolist()
    ((2, 7), [1], [3], [4.0])
    """

    shape: tuple[int, ...]
    image_shape: tuple[int, ...]
    maps: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    objective: float = np.nan
    gap: float = np.nan
    slices: np.ndarray | None = field(default=None, kw_only=True)

    @property
    def coords(self) -> tuple[np.ndarray, ...]:
        """The index of each non-zero on each axis of its map."""
        if self.slices is not None:
            return self.slices, self.rows, self.cols
        return (self.rows, self.cols)[-len(self.image_shape) :]

    @property
    def nnz(self) -> int:
        """The number of non-zeros."""
        return len(self.values)

    def toarray(self) -> np.ndarray:
        """The dense maps, an array of ``shape``."""
        dense = np.zeros(self.shape, self.values.dtype)
        dense[self.maps, *self.coords] = self.values
        return dense

    def features(self) -> "sparse.csr_array":
        """The sparse ``(n_pixels, K)`` matrix of the entries that are centred on each pixel.

        Pixels are in row-major order: in an image, row ``i * W + j`` is ``z[:, i+h//2, j+w//2]``.
        """
        from scipy import sparse

        pixels, inside = np.zeros_like(self.cols), np.ones(self.nnz, bool)
        for index, n, length in zip(self.coords, self.image_shape, self.shape[1:], strict=True):
            centre = index - (length - n + 1) // 2
            pixels, inside = pixels * n + centre, inside & (centre >= 0) & (centre < n)
        return sparse.csr_array(
            (self.values[inside], (pixels[inside], self.maps[inside])),
            shape=(math.prod(self.image_shape), self.shape[0]),
        )


def _index(axis: int) -> Any:
    """A property that computes the index of every entry of a dense code along ``axis``."""

    def read(code: Code) -> np.ndarray:
        along = np.indices(code.shape, np.int32, sparse=True)[axis]
        return np.broadcast_to(along, code.shape).ravel()

    return property(read)


@dataclass(frozen=True, eq=False)
class DenseCode(Code):
    """The code of an image with hardly any zeros. ``values`` is every entry, in row-major order."""

    maps: np.ndarray = field(init=False, repr=False, default=_index(0))
    rows: np.ndarray = field(init=False, repr=False, default=_index(1))
    cols: np.ndarray = field(init=False, repr=False, default=_index(2))

    @property
    def nnz(self) -> int:
        return int(np.count_nonzero(self.values))

    def toarray(self) -> np.ndarray:
        return self.values.reshape(self.shape).copy()

    def features(self) -> "sparse.csr_array":
        from scipy import sparse

        (count, rows, cols), (height, width) = self.shape, self.image_shape
        top, left = (rows - height + 1) // 2, (cols - width + 1) // 2
        centres = self.values.reshape(self.shape)[:, top : top + height, left : left + width]
        index = sparse.get_index_dtype(maxval=centres.size)
        maps = np.tile(np.arange(count, dtype=index), height * width)
        starts = np.arange(0, centres.size + 1, count, dtype=index)
        values = centres.transpose(1, 2, 0).flatten()
        return sparse.csr_array((values, maps, starts), shape=(height * width, count))

    def synthesise(self, filters: np.ndarray) -> np.ndarray:
        """``D z`` as ``(C, H, W)``, for filters ``(K, C, h, w)``."""
        (count, channels, _, w), (height, width) = filters.shape, self.image_shape
        maps = self.values.reshape(count, -1)
        planes = np.zeros((channels, height, width), maps.dtype)
        for a, taps in enumerate(filters[:, :, ::-1, ::-1].transpose(2, 3, 1, 0)):
            mixed = (taps.reshape(-1, count) @ maps).reshape(w, channels, *self.shape[1:])
            for b in range(w):
                planes += mixed[b, :, a : a + height, b : b + width]
        return planes
