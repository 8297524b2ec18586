"""The coding problem of one image (the paper's Eq. 6), its objective and its dual bound."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scsc.errors import InputError
from scsc.solvers import kernels, scans, tiling
from scsc.solvers.code import Code, DenseCode
from scsc.solvers.layout import Dictionary, Layout
from scsc.solvers.penalty import Penalty
from scsc.solvers.threads import Map, serial

# A thread is handed this many multiplications of a scan at a time, about a millisecond of work.
_SCAN_WORK = 4e7


@dataclass(frozen=True, init=False, eq=False)
class Supervision:
    """The logistic term of Eq. 6, for ``p`` classes, each against all.

    Parameters
    ----------
    signs : array of shape ``(p, *image_shape)``
        1 for the class, -1 against it, 0 for unlabelled. These are not the label maps of ``fit``,
        where -1 is unlabelled and 0 is background.
    coef, intercept : arrays of shapes (p, K) and (p,)
        The classifier, which reads the code entries that are centred on a pixel.
    gamma : float, default=1.0
        The weight of the term.
    labels : array, optional
        Another name for ``signs``.

    Examples
    --------
    A label brings out an event that is too faint to be coded without it:

    >>> import scsc
    >>> signs = np.array([[-1, 0, 1, 0, -1]])
    >>> term = Supervision(signs=signs, coef=np.ones((1, 1)), intercept=np.zeros(1), gamma=2.0)
    >>> scsc.encode([0, 0, 0.4, 0, 0], [[1.0]], 1.2, supervision=term).coords[0].tolist()
    [2]
    """

    labels: np.ndarray
    coef: np.ndarray
    intercept: np.ndarray
    gamma: float

    def __init__(
        self,
        *,
        signs: np.ndarray | None = None,
        coef: np.ndarray,
        intercept: np.ndarray,
        gamma: float = 1.0,
        labels: np.ndarray | None = None,
    ) -> None:
        if (signs is None) == (labels is None):
            raise InputError("Supervision needs signs, or labels in their place, but not both")
        labels = labels if signs is None else signs
        vars(self).update(labels=labels, coef=coef, intercept=intercept, gamma=gamma)

    @property
    def signs(self) -> np.ndarray:
        return self.labels


class Entries(NamedTuple):
    """Entries of a code, sorted by their positions in the ``Layout``."""

    positions: np.ndarray
    maps: np.ndarray
    values: np.ndarray


class Problem:
    """One image and its current code.

    The image may have one, two or three axes, of some ``shape``: ``image`` is ``(C, *shape)`` and
    ``labels`` is ``(p, *shape)``. ``mask`` is true where a value is seen. It is ``shape`` if all
    channels share it, and ``(C, *shape)`` if each has its own. The labels are used only with a
    dictionary that has a classifier. After a change to ``entries`` or to the dictionary,
    ``refresh`` brings the residual and the scores up to date. If ``penalty`` is a number, it is the
    beta of the paper's l1 norm.

    The Huber loss of an error ``r`` is the minimum of ``(r - o)^2 / 2 + huber |o|`` over ``o``. So
    with ``huber``, the part of each error beyond it is kept in ``outliers``, and the rest in
    ``residual``. The kernels then need to know only the squared loss.
    """

    def __init__(
        self,
        image: np.ndarray,
        mask: np.ndarray | None,
        labels: np.ndarray | None,
        filter_shape: tuple[int, ...],
        penalty: Penalty | float,
        gamma: float = 0.0,
        huber: float | None = None,
    ) -> None:
        self.penalty = penalty if isinstance(penalty, Penalty) else Penalty(float(penalty))
        self.gamma, self.huber = float(gamma), huber
        # The caller will stop at this gap, so a solver need not be more precise.
        self.tol = 0.0
        layout = self.layout = Layout(image.shape[1:], filter_shape)
        size, dtype = len(image) * layout.size, image.dtype
        self.image, self.seen = np.zeros(size, dtype), np.zeros(size, dtype)
        layout.pixels(self.image)[...] = image if mask is None else np.where(mask, image, 0)
        layout.pixels(self.seen)[...] = 1 if mask is None else mask
        self.masked = mask is not None
        self.all_seen = np.zeros(layout.size, bool) if self.masked else layout.interior()

        # ``labels`` has a row for each position in ``labelled``, and ``label_rows`` maps back.
        self.label_rows, self.labelled = np.zeros(0, np.int32), np.zeros(0, np.intp)
        self.labels = np.zeros((0, 0), np.int8)
        if labels is not None:
            known = labels.any(axis=0)
            self.labels = np.ascontiguousarray(labels[:, known].T, np.int8)
            self.label_rows = np.full(layout.size, -1, np.int32)
            layout.centres(self.label_rows)[0, known] = np.arange(len(self.labels))
            self.labelled = np.flatnonzero(self.label_rows >= 0)

        # The residual is followed by a plane for each class, with minus the derivative of its
        # logistic loss. A scan that includes these planes gives the whole gradient of Eq. 6.
        self._planes = np.zeros(size + self.labels.shape[1] * layout.size, dtype)
        self.residual = self._planes[:size]
        self.outliers = np.zeros(size if huber else 0, dtype)
        self.scores = np.zeros((0, 0))
        self.entries = Entries(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0, dtype))

    def start_from(self, code: Code) -> None:
        """Make a copy of ``code`` the current code, from which a solver will start."""
        if code.shape[1:] != self.layout.code_shape:
            raise ValueError(f"a code of shape {code.shape} belongs to another problem")
        positions = self.layout.positions(code.coords)
        order = np.argsort(positions, kind="stable")
        values = code.values[order].astype(self.image.dtype)
        self.entries = Entries(
            positions[order].astype(np.int32),
            code.maps[order].astype(np.int32),
            np.maximum(values, 0) if self.penalty.positive else values,
        )
        self.check_entries(code.shape[0])

    def check_entries(self, n_maps: int) -> None:
        """Refuse given entries, as from a checkpoint, that would send a kernel out of bounds."""
        positions, maps, values = self.entries
        coords = self.layout.coords(positions)
        limits = zip((maps, *coords), (n_maps, *self.layout.code_shape), strict=True)
        if any(v.shape != values.shape or np.any((v < 0) | (v >= end)) for v, end in limits):
            raise ValueError("code entries lie outside their image")

    def refresh(self, dictionary: Dictionary) -> None:
        """Recompute ``x - M D z`` and ``W z + b``, which also removes any rounding drift."""
        self.refresh_residual(dictionary)
        self.refresh_scores(dictionary)

    def refresh_residual(self, dictionary: Dictionary) -> None:
        self.residual[:] = self.image
        kernels.subtract(*self.kernel_arrays(dictionary))
        self.outliers[:] = 0
        self.split_outliers()

    def kernel_arrays(self, dictionary: Dictionary) -> tuple[Any, ...]:
        """The first arguments of each kernel that changes the residual."""
        planes = self.residual, self.seen, self.all_seen
        return *planes, self.layout.footprint, dictionary.padded, *self.entries

    def split_outliers(self) -> None:
        """Give the outliers their best values for the current code."""
        if self.huber:
            kernels.split_outliers(self.residual, self.outliers, self.huber)

    def refresh_scores(self, dictionary: Dictionary) -> None:
        if dictionary.supervised:
            self.scores = np.tile(dictionary.intercept, (len(self.labels), 1))
            kernels.add_scores(self.scores, self.label_rows, dictionary.weights, *self.entries)

    def reconstruction(self) -> float:
        """The data term: ``1/2 |x - M D z|^2``, or the Huber loss."""
        excess = self.huber * float(np.abs(self.outliers).sum(dtype=float)) if self.huber else 0.0
        return self._squares() + excess

    def _squares(self) -> float:
        return kernels.inner(self.residual, self.residual) / 2

    def l1_weights(self) -> np.ndarray | None:
        """The weight of each entry, if the penalty has weights."""
        if self.penalty.weights is None:
            return None
        positions, maps, _ = self.entries
        return self.penalty.weights_at(maps, *self.layout.coords(positions))

    def sparsity(self) -> float:
        """The penalty: ``beta |z|_1`` in the paper."""
        return self.penalty.value(self.entries.values, self.l1_weights())

    def classification(self) -> float:
        """``gamma sum log(1 + exp(-y (w.z + b)))``."""
        if not self.scores.size:
            return 0.0
        losses = np.logaddexp(0, -self.labels * self.scores)
        return self.gamma * float(losses[self.labels != 0].sum())

    def objective(self) -> float:
        """Eq. 6; without labels, Eq. 3."""
        return self.reconstruction() + self.sparsity() + self.classification()

    def scan(
        self, dictionary: Dictionary, parallel: Map = serial, tiles: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """The largest magnitude of the smooth gradient at each position, and the map it is in.

        Each magnitude is divided by its l1 weight, so the code is optimal only if none exceeds
        beta. With ``tiles``, the scan uses overlap-save if that is quicker than direct sums.
        """
        layout, taps = self.layout, self.layout.taps
        if dictionary.supervised:
            slopes = self._planes[len(self.residual) :].reshape(-1, layout.size)
            slopes[:, self.labelled] = (self.gamma * self.labels * self._misses()).T
            taps = np.append(taps, len(self.residual) + layout.size * np.arange(len(slopes)))
        plan = tiling.cheapest(layout, dictionary) if tiles else None
        if plan is not None:
            scan = partial(scans.scan_tiles, self.residual, plan, self._corrections(dictionary))
        elif self.penalty.is_l1:
            scan = partial(scans.scan_l1, self._planes, taps, dictionary.grouped)
        else:
            arrays = self.residual, layout.taps, dictionary.grouped
            scan = partial(scans.scan_directly, *arrays, self._corrections(dictionary))
        starts = layout.starts(1 if plan is None else plan.rows)
        # The number of bands is even, so that two threads can share them equally.
        pairs = int(layout.end * dictionary.filters.size / _SCAN_WORK / 2)
        count = 1 if parallel is serial else min(2 * pairs, len(starts), 64) or 1
        peaks, peak_maps = np.zeros((2, layout.size), self.image.dtype)
        parallel(lambda band: scan(band, peaks, peak_maps), np.array_split(starts, count))
        # Tiles leave rounding errors in the lanes past the end of a signal.
        peaks[layout.end :] = 0
        return peaks, peak_maps

    def _corrections(self, dictionary: Dictionary) -> scans.Corrections | None:
        penalty = self.penalty
        if penalty.is_l1 and not dictionary.supervised:
            return None
        weights = np.zeros((0, 0)) if penalty.weights is None else penalty.weights
        weights = weights.reshape(len(weights), *(1, 1, *weights.shape[1:])[-3:])
        return scans.Corrections(
            self._planes[len(self.residual) :],
            dictionary.weights,
            *self.entries,
            float(penalty.l2),
            penalty.positive,
            np.ascontiguousarray(weights, self.image.dtype),
            self.layout.stride,
            self.layout.slab,
            self.layout.size,
        )

    def gap(self, dictionary: Dictionary, peak: float) -> float:
        """The relative duality gap, given the largest ``peak`` of a fresh scan.

        Scaled by ``s = min(1, beta / peak)``, the residual r and the miss probabilities q are dual
        feasible, with the value ``s r.x - s^2 (|r|^2 + l2 |z|^2) / 2``, and with labels
        ``gamma sum(H(s q) - s q y b)`` more. The Huber loss only adds the condition
        ``|r| <= huber``, which the clipped residual meets.
        """
        scale = self.penalty.dual_scale(peak)
        squares = self._squares() + self.penalty.ridge(self.entries.values)
        dual = scale * kernels.inner(self.residual, self.image) - scale**2 * squares
        if dictionary.supervised:
            from scipy.special import entr

            q = scale * self._misses()
            terms = entr(q) + entr(1 - q) - q * self.labels * dictionary.intercept
            dual += self.gamma * float(terms[self.labels != 0].sum())
        primal = self.objective()
        return max(1 - dual / primal, 0.0) if primal > 0 else 0.0

    def _misses(self) -> np.ndarray:
        """The probability that the classifier gives to the wrong sign of each label."""
        # The import is here so that coding without labels need not load SciPy.
        from scipy.special import expit

        return expit(-self.labels * self.scores)

    def code(self, n_maps: int, gap: float = np.nan) -> Code:
        """A copy of the current code."""
        positions, maps, values = (part[self.entries.values != 0] for part in self.entries)
        coords = self.layout.coords(positions)
        rows, cols = (np.zeros_like(positions), *coords)[-2:]
        shapes = (n_maps, *self.layout.code_shape), self.layout.image_shape
        slices = coords[0] if len(coords) == 3 else None
        return Code(*shapes, maps, rows, cols, values, self.objective(), gap, slices=slices)


def synthesise(code: Code, dictionary: Dictionary) -> np.ndarray:
    """``D z`` as ``(C, *shape)``. It is computed as the residual of ``-z`` on an image of zeros."""
    filters = dictionary.filters
    if isinstance(code, DenseCode):
        return code.synthesise(filters)
    blank = np.zeros((filters.shape[1], *code.image_shape), filters.dtype)
    problem = Problem(blank, None, None, filters.shape[1:], 0.0)
    problem.start_from(replace(code, shape=(len(filters), *code.shape[1:]), values=-code.values))
    problem.refresh_residual(dictionary)
    return problem.layout.pixels(problem.residual).copy()
