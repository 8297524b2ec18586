"""The flat, padded memory that the kernels work on, the same for signals, images and volumes.

Each channel lies in a plane, with a border one shorter than the filters on both sides of each axis.
A code entry's *position* is the flat index of the first value that its filter covers, and the
others lie at fixed offsets from it. So no kernel needs to know the dimension. The border counts as
hidden, which is the paper's boundary mask M.
"""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from scsc.errors import InputError
from scsc.solvers.simd import LANES

# A scan works on this many filters at once, so that their sums stay in registers.
GROUP = 5
# The most vectors that the kernels go through in an unrolled loop.
_LONGEST_RUN = 16


def aligned_zeros(size: int, dtype: np.dtype) -> np.ndarray:
    """A flat array that starts on a cache line, so that no vector of it spans two lines."""
    memory = np.zeros(size + LANES, dtype)
    return memory[-memory.ctypes.data % 64 // memory.itemsize :][:size]


def grouped(matrix: np.ndarray) -> np.ndarray:
    """Rearrange ``(..., rows, columns)`` as ``(..., groups, columns, GROUP)``, adding zero rows."""
    *lead, rows, columns = matrix.shape
    padded = np.zeros((*lead, rows + -rows % GROUP, columns), matrix.dtype)
    padded[..., :rows, :] = matrix
    return np.ascontiguousarray(padded.reshape(*lead, -1, GROUP, columns).swapaxes(-1, -2))


def _lattice(*axes: np.ndarray) -> np.ndarray:
    """Every sum of one offset from each axis, in row-major order."""
    return reduce(np.add.outer, axes).ravel()


def _vector_width(size: Sequence[int]) -> int:
    """The floats in each vector of a padded filter of this size.

    Half vectors speed up narrow filters. Only volumes gain enough to compile more kernels for it.
    """
    return LANES // 2 if len(size) == 3 and size[-1] <= LANES // 2 else LANES


class Footprint(NamedTuple):
    """The vectors of pixels that a filter covers.

    They lie at ``position + start + offset``, for each of ``starts`` and each offset in ``run``,
    which is the order of ``Dictionary.padded``. ``lanes`` has an item for each float of a vector.
    The length of a tuple is part of its type, so Numba compiles an unrolled loop for each length.
    """

    starts: np.ndarray
    run: tuple[int, ...]
    lanes: tuple[int, ...]


class Layout:
    """Where the pixels and codes of one image lie, for filters of shape ``(C, *size)``.

    ``stride`` is the offset from a row to the next, ``slab`` that from a slice of a volume to the
    next, and ``size`` that from a channel to the next.
    """

    def __init__(self, image_shape: tuple[int, ...], filter_shape: tuple[int, ...]) -> None:
        channels, *size = filter_shape
        self.filter_size = tuple(size)
        axes = list(zip(image_shape, size, strict=True))
        self.image_shape, self.code_shape = tuple(image_shape), tuple(n + f - 1 for n, f in axes)
        padded = [n + 2 * (f - 1) for n, f in axes]
        # The spare columns keep every vector inside its row.
        padded[-1] += LANES
        self._padded, self._steps = padded, [math.prod(padded[a + 1 :]) for a in range(len(axes))]
        self.stride, self.slab, self.size = padded[-1], math.prod(padded[-2:]), math.prod(padded)
        if self.size >= 2**31:
            raise InputError(f"an image of shape {image_shape} has too many positions; split it")
        self.is_signal = math.prod(self.code_shape[:-1]) == 1
        self.is_2d = len(axes) == 2 and not self.is_signal
        self.is_volume = len(axes) == 3 and not self.is_signal
        # All positions are below ``end``. An entry's vectors end within ``reach`` of its position.
        self.end = self.positions([n - 1 for n in self.code_shape]) + 1
        self.reach = self.positions([f - 1 for f in size]) + 1 + LANES
        self._pixels = (slice(None), *(slice(f - 1, f - 1 + n) for n, f in axes))
        self._centres = (slice(None), *(slice(f // 2, f // 2 + n) for n, f in axes))
        self._interior = (slice(None), *(slice(f - 1, n) for n, f in axes))
        leading = [np.arange(f) * step for f, step in zip(size, self._steps, strict=True)][:-1]
        planes = np.arange(channels) * self.size
        # The offsets from a position to each entry of its filter, and to each of its layers. A
        # layer is one slice of a volume in one channel, or one channel of anything else.
        self.taps = _lattice(planes, *leading, np.arange(size[-1]))
        self.layers = _lattice(planes, *leading[:-1])
        width = _vector_width(size)
        vectors = _lattice(planes, *leading, np.arange(0, size[-1], width))
        self.n_vectors, run = len(vectors), len(vectors) // len(self.layers)
        # Only the layers of a volume are worth compiling the kernels again for each filter size.
        if not self.is_volume or run > _LONGEST_RUN:
            run = 1
        starts, offsets = vectors[::run].copy(), tuple(vectors[:run].tolist())
        self.footprint = Footprint(starts, offsets, tuple(range(width)))

    def positions(self, coords: Any) -> Any:
        """The positions of code entries, from their index on each axis."""
        return sum(index * step for index, step in zip(coords, self._steps, strict=True))

    def coords(self, positions: np.ndarray) -> tuple[np.ndarray, ...]:
        """The inverse of ``positions``."""
        leading = []
        for step in self._steps[:-1]:
            index, positions = np.divmod(positions, step)
            leading.append(index)
        return *leading, positions

    def pixels(self, planes: np.ndarray) -> np.ndarray:
        """The ``(n, *image_shape)`` view of the image inside flat planes."""
        return self._grid(planes)[self._pixels]

    def centres(self, planes: np.ndarray) -> np.ndarray:
        """The ``(n, *image_shape)`` view of the positions whose filters are centred on a pixel."""
        return self._grid(planes)[self._centres]

    def interior(self) -> np.ndarray:
        """True at each position whose filters lie wholly inside the image."""
        flags = np.zeros(self.size, bool)
        self._grid(flags)[self._interior] = True
        return flags

    def starts(self, rows: int = 1) -> np.ndarray:
        """The first position of each tile of ``rows`` vectors; a signal's follow one another."""
        depth, height, width = (1, 1, *self.code_shape)[-3:]
        if self.is_signal:
            return np.arange(0, width, rows * LANES)
        tops = np.arange(0, height, rows) * self.stride
        return _lattice(np.arange(depth) * self.slab, tops, np.arange(0, width, LANES))

    def _grid(self, planes: np.ndarray) -> np.ndarray:
        return planes.reshape(-1, *self._padded)


class Dictionary:
    """Filters ``(K, C, *size)`` and a classifier ``(p, K)``, ``(p,)``, packed for the kernels."""

    def __init__(
        self,
        filters: np.ndarray,
        coef: np.ndarray | None = None,
        intercept: np.ndarray | None = None,
    ) -> None:
        self.filters = filters
        self.supervised = coef is not None
        self.weights = np.zeros((len(filters), 0)) if coef is None else coef.T.astype(float, "C")
        self.intercept = np.zeros(0) if intercept is None else np.array(intercept, float)
        width = filters.shape[-1]
        self._padded_shape = (
            *filters.shape[:-1],
            width + -width % _vector_width(filters.shape[2:]),
        )
        self.padded = aligned_zeros(int(np.prod(self._padded_shape)), filters.dtype)
        self.unpad(self.padded)[...] = filters
        # ``tiling`` keeps its transforms of these filters here, to reuse them for the next image.
        self.tilings: dict[tuple[int, bool], Any] = {}

    def unpad(self, padded: np.ndarray) -> np.ndarray:
        """The filter-shaped view of a flat array laid out like ``padded``."""
        return padded.reshape(self._padded_shape)[..., : self.filters.shape[-1]]

    @cached_property
    def grouped(self) -> np.ndarray:
        """``(groups, taps + p, GROUP)``: each filter's entries, then its classifier weights."""
        flat = self.filters.reshape(len(self.filters), -1)
        return grouped(np.hstack([flat, self.weights], dtype=flat.dtype))
