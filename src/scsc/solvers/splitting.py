"""The code step of the ``admm`` solver: the paper's Algorithm 1 on Eq. 6.

Each split is kept as the one array ``v = u + lambda``, the argument of its prox. Then
``u = prox(v)``, the linear solve aims at ``u - lambda = 2u - v``, and lines 3 and 4 of the
algorithm together are ``v += K y - u``. Convolutions are circular on a grid whose wrapped part is
hidden, so the problem is exactly that of ``active_set``.

The solve needs the codes' target only as ``A (2u - v)``, where ``A = [D; W]``. As u is sparse,
``A u`` is a cheap direct sum, and ``A v`` follows the same update as v. So the only dense product
of a step is ``A^H q``.

A signal is an image of one row here, and volumes are refused.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from scipy.fft import next_fast_len

from scsc.errors import InputError
from scsc.solvers.fourier import (
    Woodbury,
    blocks,
    from_spectra,
    prox_data,
    prox_logistic,
    spectra,
    update_sparse_split,
)
from scsc.solvers.layout import Dictionary
from scsc.solvers.memory import require
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.row_spectra import RowSpectra
from scsc.solvers.sparse_maps import SparseMaps
from scsc.solvers.threads import Map, serial

# The iterations of ADMM in each step of a fit, and between two checks of the gap. The paper gives
# no number; ten is that of Heide et al.'s code. A check of the gap costs about one iteration.
STEPS = 10
RELAXATION = 1.8
# As in Heide et al., the sparse split's penalty rho is this factor times beta / max(x).
_PENALTY = 60


def rows_and_columns(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns of a signal's or an image's shape."""
    if len(shape) > 2:
        raise InputError("solver='admm' takes signals and images; volumes need 'active_set'")
    return (1, *shape)[-2], shape[-1]


def in_rows(filters: np.ndarray) -> np.ndarray:
    """``(K, C, *size)`` filters as ``(K, C, h, w)``."""
    return filters.reshape(*filters.shape[:2], *rows_and_columns(filters.shape[2:]))


def fourier_grid(problems: Sequence[Problem]) -> tuple[int, int]:
    """A quick transform size that holds the codes of each problem."""
    rows, cols = np.max(
        [rows_and_columns(problem.layout.code_shape) for problem in problems], axis=0
    )
    return next_fast_len(int(rows), real=True), next_fast_len(int(cols), real=True)


def require_memory(problems: Sequence[Problem], n_maps: int, learning: bool = True) -> None:
    """Refuse problems whose dense maps cannot fit, before any is made."""
    first, (rows, cols) = problems[0], fourier_grid(problems)
    n_rows = len(first.image) // first.layout.size + first.labels.shape[1]
    # Each image holds its split and a copy of its codes. A linear system holds its rows, twice
    # while it is built, and their products with each other; in learning each image is a row too.
    planes = 2 * n_maps * len(problems) + n_rows * (2 * n_maps + n_rows)
    if learning:
        planes += len(problems) ** 2
    require(
        planes * rows * cols * first.image.itemsize,
        f"solver='admm', with {n_maps} dense maps of {rows}x{cols} for {len(problems)} image(s),",
        "use solver='active_set', which holds only the non-zeros",
    )


def on_grid(problem: Problem, planes: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """The pixels of a problem's flat planes, where circular convolution puts them on the grid."""
    layout = problem.layout
    (rows, cols), (height, width) = (
        rows_and_columns(layout.code_shape),
        rows_and_columns(layout.image_shape),
    )
    pixels = layout.pixels(planes).reshape(-1, height, width)
    out = np.zeros((len(pixels), *grid), planes.dtype)
    out[:, rows - height : rows, cols - width : cols] = pixels
    return out


class CodeSystem(Woodbury):
    """The linear system of ``K = [D; I; W]``.

    The penalty of the data split is that of the sparse split over ``data_ratio``. The penalty of a
    class's split is that of the sparse split over ``max(|w|^2, least_ratio)``, where w is the
    class's weights. So one setting suits classifiers of any size.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        grid: tuple[int, int],
        data_ratio: float,
        least_ratio: float = 1.0,
    ) -> None:
        classifier = (dictionary.weights.T, dictionary.intercept) if dictionary.supervised else ()
        dictionary = Dictionary(in_rows(dictionary.filters), *classifier)
        self.dictionary, self.grid, self.data_ratio = dictionary, grid, data_ratio
        self.class_ratios = np.maximum(np.sum(dictionary.weights**2, axis=0), least_ratio)
        filters = spectra(dictionary.filters.swapaxes(0, 1), grid)
        ratios = np.append(np.full(len(filters), data_ratio), self.class_ratios)
        rows = np.empty((len(ratios), *filters.shape[1:]), filters.dtype)
        rows[: len(filters)], rows[len(filters) :] = filters, dictionary.weights.T[:, :, None]
        super().__init__(rows, ratios)
        self.row_spectra = RowSpectra(dictionary, grid)

    def forward_sparse(self, maps: SparseMaps) -> np.ndarray:
        """The spectra of ``A u``. The classifier is a filter of one tap."""
        planes = [maps.convolve(self.dictionary.filters, self.grid)]
        if self.dictionary.supervised:
            planes.append(maps.convolve(self.dictionary.weights[:, :, None, None], self.grid))
        return spectra(np.concatenate(planes), self.grid)


class AdmmCoder:
    """The splits of one image: ``v_codes`` for z, and ``v_rows`` for ``D z`` and then ``W z``.

    ``sparse`` is the prox of ``v_codes`` as the last step left it. ``peak`` is the ``max(x)`` in
    the penalty rho; if it is zero, ``max |x|`` is used.
    """

    def __init__(
        self,
        problem: Problem,
        n_maps: int,
        grid: tuple[int, int],
        relaxation: float = RELAXATION,
        peak: float = 0.0,
    ) -> None:
        self.problem, self.grid, self.relaxation = problem, grid, relaxation
        layout, dtype = problem.layout, problem.image.dtype
        self.image, self.seen = (on_grid(problem, p, grid) for p in (problem.image, problem.seen))
        self._labelled = np.divmod(problem.labelled, layout.stride)
        self._penalty, weights = problem.penalty.on_grid(grid), problem.penalty.weights
        beta = problem.penalty.beta * (1.0 if weights is None else float(np.median(weights)))
        if problem.huber and not peak:
            # With outliers, the largest pixel says nothing about the scale of the image.
            peak = max(float(np.quantile(np.abs(layout.pixels(problem.image)), 0.9)), problem.huber)
        self.rho = _PENALTY * beta / (peak or float(np.abs(problem.image).max()) or 1.0)
        n_rows = len(self.image) + (problem.labels.shape[1] if problem.gamma > 0 else 0)
        self.v_codes = np.zeros((n_maps, *grid), dtype)
        self.v_rows = np.zeros((n_rows, *grid), dtype)
        self.sparse = SparseMaps(self.v_codes.shape, np.zeros(0, np.intp), np.zeros(0, dtype))

    def resume(self, system: CodeSystem) -> None:
        """Set the splits to the problem's code and their duals to its fresh residual."""
        problem, channels = self.problem, len(self.image)
        positions, maps, values = problem.entries
        self.v_codes[maps, *np.divmod(positions, problem.layout.stride)] = values
        self.v_rows[...] = from_spectra(system.forward_maps(self.v_codes, serial), self.grid)
        dual = on_grid(problem, problem.residual, self.grid) / self.rho
        self.v_rows[:channels] -= system.data_ratio * dual
        q = spectra(np.concatenate([dual, np.zeros_like(self.v_rows[channels:])]), self.grid)
        self.v_codes += from_spectra(system.adjoint(q, 0, len(self.v_codes)), self.grid)

    def iterate(self, system: CodeSystem, parallel: Map) -> Iterator[np.ndarray]:
        """Run Algorithm 1 for as long as the caller asks, yielding ``A y`` after each step."""
        self._update_codes(system, None, parallel)
        a_v = system.forward_maps(self.v_codes, parallel)
        while True:
            u, a_u = self._prox_rows(system), system.forward_sparse(self.sparse)
            q, a_y = system.solve(spectra(2 * u - self.v_rows, self.grid), 2 * a_u - a_v)
            fitted = from_spectra(a_y, self.grid)
            self.v_rows += self.relaxation * (fitted - u)
            a_v += self.relaxation * (a_y - a_u)
            self._update_codes(system, q, parallel)
            yield fitted

    def store_code(self) -> None:
        """Make the sparse split the problem's code."""
        layout, (shape, indices, values) = self.problem.layout, self.sparse
        maps, rows, cols = np.unravel_index(indices, shape)
        positions = rows * layout.stride + cols
        height, width = rows_and_columns(layout.code_shape)
        inside = np.flatnonzero((rows < height) & (cols < width))
        order = inside[np.argsort(positions[inside], kind="stable")]
        self.problem.entries = Entries(
            positions[order].astype(np.int32), maps[order].astype(np.int32), values[order]
        )

    def _update_codes(self, system: CodeSystem, q: np.ndarray | None, parallel: Map) -> None:
        """Lines 3 and 4 for the codes, with ``y = 2u - v + A^H q``; without q, only the prox."""
        source = None if q is None else system.row_spectra.source(q)
        parts = parallel(partial(self._update_block, system, source), blocks(len(self.v_codes)))
        self.sparse = SparseMaps(self.v_codes.shape, *map(np.concatenate, zip(*parts, strict=True)))

    def _update_block(
        self, system: CodeSystem, source: np.ndarray | None, block: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        v, penalty = self.v_codes[block], self._penalty
        if source is None:
            change, relaxation = np.zeros_like(v), 0.0
        else:
            change, relaxation = system.row_spectra.correlate(source, block), self.relaxation
        if penalty.is_l1:
            scalars = np.array([penalty.beta / self.rho, relaxation], v.dtype)
            u = update_sparse_split(v.ravel(), change.ravel(), *scalars)
        else:
            v += relaxation * (change + penalty.prox(v, self.rho, block) - v)
            u = penalty.prox(v, self.rho, block).ravel()
        indices = np.flatnonzero(u != 0)
        return indices + block.start * v[0].size, u[indices]

    def _prox_rows(self, system: CodeSystem) -> np.ndarray:
        channels, dictionary = len(self.image), system.dictionary
        u = self.v_rows.copy()
        rho = self.rho / system.data_ratio
        u[:channels] = prox_data(u[:channels], self.image, self.seen, rho, self.problem.huber)
        if dictionary.supervised:
            weight = self.problem.gamma * system.class_ratios / self.rho
            scores = u[channels:, *self._labelled].T
            scores = prox_logistic(scores, self.problem.labels, dictionary.intercept, weight)
            u[channels:, *self._labelled] = scores.T
        return u
