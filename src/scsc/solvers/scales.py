"""One set of filters, used at several scales and aspect ratios.

A filter is stretched by padding its cosine transform with zeros. That is linear and keeps norms,
so Eq. 2 stays convex in the shared filters, with the same unit-ball constraint. Map ``s * K + k``
is filter ``k`` at scale ``s``, and row ``s * p + c`` of the labels is class ``c`` at that scale.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.fft import dct
from scipy.spatial import KDTree


def _stretching(size: int, stretched: int, frame: int) -> np.ndarray:
    """The ``(frame, size)`` isometry that resamples to ``stretched`` and centres in ``frame``."""
    small, large = (dct(np.eye(n), axis=0, norm="ortho") for n in (size, stretched))
    margin = (frame - stretched) // 2
    return np.pad(large[:size].T @ small, ((margin, margin), (0, 0)))


def _along_axes(matrices: Sequence[np.ndarray], filters: np.ndarray) -> np.ndarray:
    """Multiply each axis of ``(K, C, *size)`` filters after the channels by its matrix."""
    for axis, matrix in enumerate(matrices[:-1], 2):
        filters = (matrix @ filters.swapaxes(axis, -2)).swapaxes(axis, -2)
    return filters @ matrices[-1].T


class Scales:
    """Stretches filters of ``size`` by ``factors``, which are ``(n_scales, n_axes)``."""

    def __init__(self, size: tuple[int, ...], factors: Sequence[Sequence[float]] = ((1,),)) -> None:
        # Sizes grow by even numbers, which keeps every scale centred on the same pixel.
        self.sizes = size + 2 * np.rint((np.array(factors) - 1) * size / 2).astype(int)
        self.count, self._size = len(self.sizes), size
        # The stretched filters are all padded to the size of the largest.
        self.frame = tuple(self.sizes.max(axis=0).tolist())
        self.is_identity = self.count == 1 and self.frame == size

    @cached_property
    def _matrices(self) -> list[list[np.ndarray]]:
        return [list(map(_stretching, self._size, sizes, self.frame)) for sizes in self.sizes]

    def expand(self, filters: np.ndarray) -> np.ndarray:
        """``(K, C, *size)`` to ``(S * K, C, *frame)``."""
        if self.is_identity:
            return filters
        stretched = [_along_axes(matrices, filters) for matrices in self._matrices]
        return np.concatenate(stretched, dtype=filters.dtype)

    def gather(self, stretched: np.ndarray) -> np.ndarray:
        """The adjoint of ``expand``."""
        if self.is_identity:
            return stretched
        parts = zip(np.split(stretched, self.count), self._matrices, strict=True)
        shrunk = [_along_axes([m.T for m in matrices], part) for part, matrices in parts]
        return sum(shrunk[1:], shrunk[0]).astype(stretched.dtype)

    def expand_classifier(
        self, coef: np.ndarray, intercept: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same classifier for each scale, reading that scale's maps alone."""
        return np.kron(np.eye(self.count), coef), np.tile(intercept, self.count)

    def signs(self, labels: np.ndarray, n_classes: int, objects: np.ndarray | None) -> np.ndarray:
        """One-against-all signs ``(S * p, *shape)`` from an integer label map.

        A negative counts at every scale. A positive counts at the scale that best fits the
        nearest object of its class; ``objects`` has rows (class, *centre, *size).
        """
        classes = np.arange(1, n_classes + 1).reshape(-1, *[1] * labels.ndim)
        signs = np.where(labels == classes, 1, -1).astype(np.int8) * (labels >= 0)
        signs = np.repeat(signs[None], self.count, axis=0)
        if self.count > 1 and objects is not None:
            for c in np.unique(labels[labels > 0]):
                centres, sizes = np.hsplit(objects[objects[:, 0] == c, 1:], 2)
                pixels = np.argwhere(labels == c)
                misfit = np.abs(np.log(sizes[:, None] / self.sizes)).sum(axis=2)
                best = misfit.argmin(axis=1)[KDTree(centres).query(pixels)[1]]
                signs[:, c - 1, *pixels.T] = np.arange(self.count)[:, None] == best
        return signs.reshape(-1, *labels.shape)
