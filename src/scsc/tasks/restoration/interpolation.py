"""The smooth part of an image, which is not coded: its low-pass, and a first guess in holes."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse.linalg import LinearOperator, cg

from scsc.models.array_forms import CheckedImage
from scsc.models.coding import build_problem
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem


class FilledImage(NamedTuple):
    """``(C, H, W)`` planes, in which the pixels that are not ``seen`` hold a guess."""

    planes: np.ndarray
    seen: np.ndarray

    def corrected(self, estimate: np.ndarray) -> np.ndarray:
        """Make ``estimate`` exact at the seen pixels, and interpolate that correction elsewhere.

        This undoes much of the shrinkage of a lasso code.
        """
        return estimate + interpolated(self.planes - estimate, self.seen).planes

    def problem(self, filters: np.ndarray, beta: float, l2: float = 0.0) -> Problem:
        """The problem of coding the seen pixels with ``(K, C, h, w)`` filters."""
        return build_problem(CheckedImage(*self), filters.shape[2:], Penalty(float(beta), l2))


def low_pass(planes: np.ndarray, width: float) -> np.ndarray:
    """A Gaussian blur over the last two axes."""
    return ndimage.gaussian_filter(planes, width, axes=(-2, -1))


def interpolated(planes: np.ndarray, seen: np.ndarray) -> FilledImage:
    """Fill the hidden pixels by biharmonic interpolation.

    It uses conjugate gradients, since a direct solve for a large image needs too much memory.
    """
    if not seen.any():
        return FilledImage(np.full_like(planes, 0.5), seen)
    if seen.all():
        return FilledImage(planes.copy(), seen)
    hidden = np.flatnonzero(~seen)
    rows, cols = ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True)
    filled = planes[:, rows, cols]

    def bilaplacian(plane: np.ndarray) -> np.ndarray:
        return ndimage.laplace(ndimage.laplace(plane)).take(hidden)

    def bilaplacian_of_hidden(values: np.ndarray) -> np.ndarray:
        plane = np.zeros(seen.shape)
        plane.put(hidden, values)
        return bilaplacian(plane)

    system = LinearOperator((len(hidden), len(hidden)), bilaplacian_of_hidden, dtype=float)
    for plane in filled:
        plane[~seen] -= cg(system, bilaplacian(plane.astype(float)), rtol=1e-4, maxiter=500)[0]
    return FilledImage(filled, seen)
