"""The code step of the ``admm`` solver: the paper's Algorithm 1 on Eq. 6.

Each split is kept as the one array ``v = u + lambda``, the argument of its prox. Then
``u = prox(v)``, the linear solve aims at ``u - lambda = 2u - v``, and lines 3 and 4 of the
algorithm together are ``v += K y - u``. Convolutions are circular on a grid whose wrapped part is
hidden, so the problem is exactly that of ``active_set``.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2

from scsc.solvers.fourier import (
    Woodbury,
    prox_data,
    prox_logistic,
    update_sparse_split,
)
from scsc.solvers.layout import Dictionary
from scsc.solvers.memory import require
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.threads import Map

# The paper's ten iterations a step. A gap check costs about one more.
STEPS = 10
RELAXATION = 1.8
# Maps that are transformed together: few enough to stay in cache.
_BLOCK = 5
# Heide et al.'s penalty is this times beta over the largest pixel.
_PENALTY = 60


def fourier_grid(problems: list[Problem]) -> tuple[int, int]:
    """A quick transform size that holds the codes of each problem."""
    rows, cols = np.max([problem.layout.code_shape for problem in problems], axis=0)
    return next_fast_len(int(rows), real=True), next_fast_len(int(cols), real=True)


def require_memory(problems: Sequence[Problem], n_maps: int, learning: bool = True) -> None:
    """Refuse problems whose dense maps cannot fit, before any is made."""
    first, (rows, cols) = problems[0], fourier_grid(list(problems))
    n_rows = len(first.image) // first.layout.size + first.labels.shape[1]
    # Each image holds its split and a copy of its codes. A linear system holds its rows, twice
    # while it is built, and their products with each other; in learning each image is a row too.
    planes = 2 * n_maps * len(problems) + n_rows * (2 * n_maps + n_rows)
    if learning:
        planes += len(problems) * (n_maps + len(problems))
    require(
        planes * rows * cols * first.image.itemsize,
        f"solver='admm', with {n_maps} dense maps of {rows}x{cols} for {len(problems)} image(s),",
        "use solver='active_set', which holds only the non-zeros",
    )


def spectra(maps: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """The transforms of the last two axes, flattened."""
    return rfft2(maps, s=grid).reshape(*maps.shape[:-2], -1)


def from_spectra(flat: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """The inverse of ``spectra``; it may overwrite its argument."""
    return irfft2(flat.reshape(*flat.shape[:-1], grid[0], -1), s=grid, overwrite_x=True)


class CodeSystem(Woodbury):
    """The linear system of ``K = [D; I; W]``.

    The data split's penalty is ``data_ratio`` times weaker than the sparse split's. A class's is
    weaker by its squared weights, so that one setting serves any classifier, but never by less than
    ``least_ratio``.
    """

    def __init__(
        self,
        dictionary: Dictionary,
        grid: tuple[int, int],
        data_ratio: float,
        least_ratio: float = 1.0,
    ) -> None:
        self.dictionary, self.data_ratio = dictionary, data_ratio
        self.class_ratios = np.maximum(np.sum(dictionary.weights**2, axis=0), least_ratio)
        rows = spectra(dictionary.filters.swapaxes(0, 1), grid)
        weights = np.repeat(dictionary.weights.T[:, :, None], rows.shape[2], axis=2)
        ratios = np.append(np.full(len(rows), data_ratio), self.class_ratios)
        super().__init__(np.concatenate([rows, weights], dtype=rows.dtype), ratios)


class AdmmCoder:
    """The splits of one image: ``v_codes`` for z, and ``v_rows`` for ``D z`` and then ``W z``."""

    def __init__(
        self,
        problem: Problem,
        n_maps: int,
        grid: tuple[int, int],
        relaxation: float = RELAXATION,
        peak: float | None = None,
    ) -> None:
        self.problem, self.grid, self.relaxation = problem, grid, relaxation
        layout, dtype = problem.layout, problem.image.dtype
        self.image, self.seen = (self._on_grid(p) for p in (problem.image, problem.seen))
        self._labelled = np.divmod(problem.labelled, layout.stride)
        self._penalty, weights = problem.penalty.on_grid(grid), problem.penalty.weights
        beta = problem.penalty.beta * (1.0 if weights is None else float(np.median(weights)))
        self.rho = _PENALTY * beta / (peak or float(np.abs(problem.image).max()) or 1.0)
        n_rows = len(self.image) + (problem.labels.shape[1] if problem.gamma > 0 else 0)
        self.v_codes = np.zeros((n_maps, *grid), dtype)
        self.v_rows = np.zeros((n_rows, *grid), dtype)

    def _on_grid(self, planes: np.ndarray) -> np.ndarray:
        pixels = self.problem.layout.pixels(planes)
        (rows, cols), (height, width) = self.problem.layout.code_shape, pixels.shape[1:]
        out = np.zeros((len(pixels), *self.grid), planes.dtype)
        out[:, rows - height : rows, cols - width : cols] = pixels
        return out

    def codes(self) -> np.ndarray:
        """The sparse split, on the grid."""
        return self._penalty.prox(self.v_codes, self.rho)

    def resume(self, system: CodeSystem) -> None:
        """Set the splits to the problem's code and their duals to its fresh residual."""
        problem, channels = self.problem, len(self.image)
        positions, maps, values = problem.entries
        self.v_codes[maps, *np.divmod(positions, problem.layout.stride)] = values
        self.v_rows[...] = from_spectra(system.forward(spectra(self.v_codes, self.grid)), self.grid)
        dual = self._on_grid(problem.residual) / self.rho
        self.v_rows[:channels] -= system.data_ratio * dual
        q = spectra(np.concatenate([dual, np.zeros_like(self.v_rows[channels:])]), self.grid)
        self.v_codes += from_spectra(system.adjoint(q, 0, len(self.v_codes)), self.grid)

    def iterate(self, system: CodeSystem, steps: int, run: Map) -> None:
        """Run Algorithm 1."""
        blocks = range(0, len(self.v_codes), _BLOCK)
        forward = np.sum(run(partial(self._update_block, system, None), blocks), axis=0)
        for _ in range(steps):
            u = self._prox_rows(system)
            q, fitted = system.solve(spectra(2 * u - self.v_rows, self.grid), forward)
            self.v_rows += self.relaxation * (from_spectra(fitted, self.grid) - u)
            forward = np.sum(run(partial(self._update_block, system, q), blocks), axis=0)

    def advance(self, system: CodeSystem, steps: int, run: Map) -> None:
        """Run Algorithm 1, and leave the sparse split in the problem as its code."""
        self.iterate(system, steps, run)
        layout = self.problem.layout
        z = self.codes()[:, : layout.code_shape[0], : layout.code_shape[1]]
        maps, rows, cols = np.unravel_index(np.flatnonzero(z != 0), z.shape)
        positions, values = rows * layout.stride + cols, z[maps, rows, cols]
        order = np.argsort(positions, kind="stable")
        self.problem.entries = Entries(
            positions[order].astype(np.int32), maps[order].astype(np.int32), values[order]
        )

    def _update_block(self, system: Woodbury, q: np.ndarray | None, first: int) -> np.ndarray:
        """Finish this iteration for a block of maps, and return its part of the next ``A t``."""
        block, penalty = slice(first, first + _BLOCK), self._penalty
        v = self.v_codes[block]
        if q is None:
            change, relaxation = np.zeros_like(v), 0.0
        else:
            change = from_spectra(system.adjoint(q, first, len(v)), self.grid)
            relaxation = self.relaxation
        if penalty.plain:
            scalars = np.array([penalty.beta / self.rho, relaxation], v.dtype)
            target = update_sparse_split(v.ravel(), change.ravel(), *scalars).reshape(v.shape)
        else:
            v += relaxation * (change + penalty.prox(v, self.rho, block) - v)
            target = 2 * penalty.prox(v, self.rho, block) - v
        return system.forward(spectra(target, self.grid), first)

    def _prox_rows(self, system: CodeSystem) -> np.ndarray:
        channels, dictionary = len(self.image), system.dictionary
        u = self.v_rows.copy()
        u[:channels] = prox_data(u[:channels], self.image, self.seen, self.rho / system.data_ratio)
        if dictionary.supervised:
            weight = self.problem.gamma * system.class_ratios / self.rho
            scores = u[channels:, *self._labelled].T
            scores = prox_logistic(scores, self.problem.labels, dictionary.intercept, weight)
            u[channels:, *self._labelled] = scores.T
        return u
