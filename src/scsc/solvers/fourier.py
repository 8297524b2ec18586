"""The linear system and the proximal operators of the paper's Algorithm 1."""

import numpy as np
from numpy import ndarray as Array
from scipy.fft import fft, irfft2, rfft
from scipy.special import expit

from scsc.solvers.simd import kernel
from scsc.solvers.threads import Map, serial

# This many maps are transformed together, few enough to stay in cache.
_BLOCK = 10
# ``A A^H`` is computed in bands of about this many values of A, but of no fewer frequencies than
# the second number, below which the inner loops are inefficient.
_CACHED, _FEWEST_FREQUENCIES = 2**17, 64


def blocks(count: int) -> list[slice]:
    """The fixed blocks in which ``count`` maps are worked on, whatever the number of threads."""
    return [slice(first, first + _BLOCK) for first in range(0, count, _BLOCK)]


def spectra(maps: Array, grid: tuple[int, int]) -> Array:
    """The transforms of the last two axes, flattened. Rows of padding are not transformed."""
    both = fft(rfft(maps, grid[1]), grid[0], axis=-2, overwrite_x=True)
    return both.reshape(*maps.shape[:-2], -1)


def from_spectra(flat: Array, grid: tuple[int, int]) -> Array:
    """The inverse of ``spectra``."""
    return irfft2(flat.reshape(*flat.shape[:-1], grid[0], -1), s=grid)


class Woodbury:
    """Minimises ``sum_i rho_i |A_i y - a_i|^2 + rho |y - t|^2`` at every frequency at once.

    ``rows`` is A, of shape ``(m, K, F)``, and ``ratios`` holds ``rho / rho_i``. By Woodbury's
    identity ``y = t + A^H q`` with ``q = (A A^H + diag(ratios))^-1 (a - A t)``, which inverts only
    ``m x m`` matrices. For codes, A stacks the filters' spectra on the classifier's weights. That
    gives the paper's inverse of ``D^H D + I + sum_c w_c w_c^T`` with one update in place of two.
    """

    def __init__(self, rows: Array, ratios: Array, parallel: Map = serial) -> None:
        self.rows = rows
        self._ratios = ratios.astype(rows.real.dtype)[:, None]
        self._inverse = np.empty((len(rows), len(rows), rows.shape[2]), rows.dtype)
        m, size = len(rows), rows.shape[2]
        step = max(_FEWEST_FREQUENCIES, _CACHED // rows[..., 0].size)

        def invert(first: int) -> None:
            matrices = np.zeros((m, m, min(step, size - first)), complex)
            matrices[range(m), range(m)] = ratios[:, None]
            _add_gram(matrices, rows, first)
            _invert(matrices)
            self._inverse[..., first : first + step] = matrices

        parallel(invert, range(0, size, step))

    def forward(self, y: Array, first: int = 0) -> Array:
        """``A y``, for the block of variables that starts at ``first``."""
        return _forward(self.rows, y, first)

    def forward_maps(self, maps: Array, parallel: Map) -> Array:
        """The spectra of ``A y``, for dense maps y that are not yet transformed."""

        def part(block: slice) -> Array:
            return self.forward(spectra(maps[block], maps.shape[1:]), block.start)

        if not maps.any():
            return np.zeros_like(self.rows[:, 0])
        return np.sum(parallel(part, blocks(len(maps))), axis=0)

    def adjoint(self, q: Array, first: int, count: int) -> Array:
        """A block of ``A^H q``."""
        return _adjoint(self.rows, q, first, count)

    def solve(self, target: Array, forward: Array) -> tuple[Array, Array]:
        """``q`` and ``A y``, from ``a`` and ``A t``."""
        q = _forward(self._inverse, target - forward, 0)
        return q, target - self._ratios * q


@kernel
def _add_gram(matrices: Array, rows: Array, first: int) -> None:
    """Add ``A A^H``, in double precision, to the diagonal matrices of a band of frequencies."""
    size = matrices.shape[2]
    for i in range(len(rows)):
        for j in range(i + 1):
            entry, mirrored = matrices[i, j], matrices[j, i]
            for k in range(rows.shape[1]):
                a, b = rows[i, k, first:], rows[j, k, first:]
                for f in range(size):
                    entry[f] += np.complex128(a[f]) * np.complex128(b[f]).conjugate()
            for f in range(size):
                mirrored[f] = entry[f].conjugate()


@kernel
def _invert(matrices: Array) -> None:
    """Gauss-Jordan in place on ``(m, m, n)`` positive definite matrices, which need no pivoting.

    LAPACK would spend longer on each call than on so small a matrix.
    """
    m, size = matrices.shape[1:]
    factor = np.empty(size, matrices.dtype)
    for p in range(m):
        for f in range(size):
            factor[f], matrices[p, p, f] = 1 / matrices[p, p, f].real, 1
        for j in range(m):
            for f in range(size):
                matrices[p, j, f] *= factor[f]
        for i in range(m):
            if i == p:
                continue
            for f in range(size):
                factor[f], matrices[i, p, f] = matrices[i, p, f], 0
            for j in range(m):
                for f in range(size):
                    matrices[i, j, f] -= factor[f] * matrices[p, j, f]


@kernel
def _forward(rows: Array, y: Array, first: int) -> Array:
    out = np.zeros((len(rows), y.shape[1]), y.dtype)
    for i in range(len(rows)):
        for k in range(len(y)):
            total, a, b = out[i], rows[i, first + k], y[k]
            for f in range(len(total)):
                total[f] += a[f] * b[f]
    return out


@kernel
def _adjoint(rows: Array, q: Array, first: int, count: int) -> Array:
    out = np.zeros((count, q.shape[1]), q.dtype)
    for k in range(count):
        for i in range(len(rows)):
            total, a, b = out[k], rows[i, first + k], q[i]
            for f in range(len(total)):
                total[f] += a[f].conjugate() * b[f]
    return out


def prox_data(v: Array, image: Array, seen: Array, rho: float, huber: float | None) -> Array:
    """The prox of ``f1 = 1/2 |x - M v|^2``, or of the Huber loss; hidden pixels are zero."""
    u = (image + rho * v) / (seen + rho)
    return np.clip(u, v - huber / rho, v + huber / rho) if huber else u


@kernel
def update_sparse_split(v: Array, change: Array, threshold: float, relaxation: float) -> Array:
    """Lines 3 and 4 of Algorithm 1 for the l1 norm, whose dual is ``v`` clipped to the threshold.

    Updates ``v`` from ``change = A^H q``, which it overwrites with the next ``u``.
    """
    for n in range(len(v)):
        value = v[n] + relaxation * (change[n] - min(max(v[n], -threshold), threshold))
        v[n], change[n] = value, value - min(max(value, -threshold), threshold)
    return change


def prox_logistic(v: Array, signs: Array, intercept: Array, weight: Array | float) -> Array:
    """The prox of ``f4 = weight log(1 + exp(-y (v + b)))``; the identity where ``y = 0``.

    In the margin ``m = y (t + b)`` it solves ``m - m0 = weight sigmoid(-m)``. That equation is
    convex below zero and concave above, so Newton's method cannot overshoot if it starts between
    zero and the root, as it does here.
    """
    start = signs * (v + intercept)
    margin = np.clip(0, start, start + weight)
    for _ in range(100):
        miss = expit(-margin)
        step = (margin - start - weight * miss) / (1 + weight * miss * (1 - miss))
        margin -= step
        if np.all(np.abs(step) <= 1e-9 * (1 + np.abs(margin))):
            break
    return np.where(signs != 0, signs * margin - intercept, v)
