"""The sparse maps of one signal, image or volume."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Code:
    """Sparse maps, one for each filter, stored as their non-zeros.

    Each axis of a map is as long as the image's plus the filter's, less one: ``(K, T+L-1)`` for a
    signal, ``(K, H+h-1, W+w-1)`` for an image and ``(K, D+d-1, H+h-1, W+w-1)`` for a volume. The
    picture is the sum over ``k`` of ``scipy.signal.convolve(z[k], d[k], "valid")``. So the entry at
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
