"""Maps that hold hardly a zero, and so are stored whole."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from scsc.solvers.code import Code

if TYPE_CHECKING:
    from scipy import sparse


def _index(axis: int) -> Any:
    """The index of every entry along ``axis``, made when it is read."""

    def read(code: Code) -> np.ndarray:
        along = np.indices(code.shape, np.int32, sparse=True)[axis]
        return np.broadcast_to(along, code.shape).ravel()

    return property(read)


@dataclass(frozen=True, eq=False)
class DenseCode(Code):
    """A ``Code`` whose ``values`` are all its entries, in row-major order."""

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

    def picture(self, filters: np.ndarray) -> np.ndarray:
        """``D z`` as ``(C, H, W)``, for filters ``(K, C, h, w)``."""
        (count, channels, _, w), (height, width) = filters.shape, self.image_shape
        maps = self.values.reshape(count, -1)
        planes = np.zeros((channels, height, width), maps.dtype)
        for a, taps in enumerate(filters[:, :, ::-1, ::-1].transpose(2, 3, 1, 0)):
            mixed = (taps.reshape(-1, count) @ maps).reshape(w, channels, *self.shape[1:])
            for b in range(w):
                planes += mixed[b, :, a : a + height, b : b + width]
        return planes
