"""Dictionary learning with the ``admm`` solver: the paper's Algorithm 2."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from scsc.solvers import splitting
from scsc.solvers.filter_step import project
from scsc.solvers.fourier import Woodbury, blocks, from_spectra, prox_data, spectra
from scsc.solvers.learner import BatchLearner, Settings, State, Terms
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.sparse_maps import SparseMaps
from scsc.solvers.threads import Map, serial

# As in Heide et al., the data split's penalty is this many times weaker than the other split's, in
# the code step and in the filter step.
_CODE_RATIO = 500
_FILTER_RATIO = 5000
# The beta of contrast-normalised images, which those ratios suit.
_USUAL_BETA = 0.5


class AdmmFilterStep:
    """Algorithm 1 on Eq. 2, in the notation of ``splitting``. Arrays lead with the channel axis.

    It couples the images frequency by frequency, so here they share one grid. The prox reads v
    only on the filters' support, and the codes are sparse. So the steps are direct sums, and whole
    maps are transformed only before the first and after the last.
    """

    def __init__(
        self,
        coders: Sequence[splitting.AdmmCoder],
        filters: np.ndarray,
        scales: Scales,
        rank1: bool = False,
    ) -> None:
        problems = [coder.problem for coder in coders]
        self.grid, self.scales = splitting.fourier_grid(problems), scales
        self._frame, self._rank1 = splitting.rows_and_columns(scales.frame), rank1
        self._huber = problems[0].huber
        self.images = np.stack([splitting.on_grid(p, p.image, self.grid) for p in problems], axis=1)
        self.seen = np.stack([splitting.on_grid(p, p.seen, self.grid) for p in problems], axis=1)
        self.v_filters = self.on_grid(filters)
        self.v_rows = self.images.copy()
        self.rho = min(coder.rho for coder in coders) / _FILTER_RATIO
        # Codes have the data's units and filters have none, so this ratio has those units squared.
        self._ratio = _FILTER_RATIO * (coders[0].problem.penalty.beta / _USUAL_BETA) ** 2
        # The codes' spectra reuse one array, since allocating it costs as much as the transforms.
        shape = (len(coders), self.v_filters.shape[1], self.grid[0] * (self.grid[1] // 2 + 1))
        self._rows = np.empty(shape, np.result_type(self.images, np.complex64))

    def on_grid(self, filters: np.ndarray) -> np.ndarray:
        """``S^T d``."""
        margins = [(0, n - size) for n, size in zip(self.grid, self._frame, strict=True)]
        return np.pad(self._stretched(filters).swapaxes(0, 1), [(0, 0), (0, 0), *margins])

    def filters(self) -> np.ndarray:
        """The prox of ``f3``: crop to the support, then project on the unit ball."""
        return self._project(self._support())

    def _stretched(self, filters: np.ndarray) -> np.ndarray:
        return splitting.in_rows(self.scales.expand(filters))

    def _support(self) -> np.ndarray:
        height, width = self._frame
        return self.v_filters[..., :height, :width].swapaxes(0, 1)

    def _project(self, stretched: np.ndarray) -> np.ndarray:
        stretched = stretched.reshape(*stretched.shape[:2], *self.scales.frame)
        return project(self.scales.gather(stretched) / self.scales.count, self._rank1)

    def advance(self, codes: Sequence[SparseMaps], steps: int, parallel: Map) -> None:
        """Fit the filters to each image's code."""
        parallel(lambda n: codes[n].spectra(self.grid, out=self._rows[n]), range(len(codes)))
        system = Woodbury(self._rows, np.full(len(codes), self._ratio), parallel)
        support = self._support()
        a_v = np.stack([system.forward_maps(v, parallel) for v in self.v_filters])
        q, a_y, a_u, target = np.empty((4, *a_v.shape), a_v.dtype)

        def set_target(stretched: np.ndarray, n: int) -> None:
            u = prox_data(
                self.v_rows[:, n], self.images[:, n], self.seen[:, n], self.rho, self._huber
            )
            target[:, n] = spectra(2 * u - self.v_rows[:, n], self.grid)
            a_u[:, n] = spectra(codes[n].convolve(stretched, self.grid), self.grid)
            self.v_rows[:, n] -= u

        def update(n: int) -> np.ndarray:
            self.v_rows[:, n] += from_spectra(a_y[:, n], self.grid)
            return codes[n].correlate(from_spectra(q[:, n], self.grid), self._frame)

        for _ in range(steps):
            u_filters = self._project(support)
            stretched = self._stretched(u_filters)
            parallel(partial(set_target, stretched), range(len(codes)))
            for c in range(len(q)):
                q[c], a_y[c] = system.solve(target[c], 2 * a_u[c] - a_v[c])
            a_v += a_y - a_u
            # With y = 2u - v + A^H q, the update v += y - u leaves v = u + A^H q.
            support = stretched + sum(parallel(update, range(len(codes))))

        def add_adjoint(block: slice) -> None:
            for v, q_channel in zip(self.v_filters[:, block], q, strict=True):
                v += from_spectra(system.adjoint(q_channel, block.start, len(v)), self.grid)

        self.v_filters = self.on_grid(u_filters)
        parallel(add_adjoint, blocks(len(stretched)))


class AdmmLearner(BatchLearner):
    """Each step runs a few ADMM iterations from the last step's duals. The objective may rise."""

    def __init__(
        self, problems: Sequence[Problem], filters: np.ndarray, n_classes: int, settings: Settings
    ) -> None:
        super().__init__(problems, filters, n_classes, settings)
        n_maps = len(filters) * settings.scales.count
        splitting.require_memory(problems, n_maps)
        self._coders = [
            splitting.AdmmCoder(problem, n_maps, splitting.fourier_grid([problem]))
            for problem in problems
        ]
        self._filter_step = AdmmFilterStep(self._coders, filters, settings.scales, settings.rank1)

    def step(self, parallel: Map) -> Terms:
        dictionary = self.settings.dictionary(self.filters, self.theta)
        system = lru_cache(1)(lambda grid: splitting.CodeSystem(dictionary, grid, _CODE_RATIO))

        def code(coder: splitting.AdmmCoder) -> None:
            steps = coder.iterate(system(coder.grid), serial)
            for _ in range(splitting.STEPS):
                next(steps)
            coder.store_code()

        # The largest go first, so that the threads end together; equal grids share their system.
        parallel(code, sorted(self._coders, key=lambda coder: (-coder.v_codes.size, coder.grid)))
        self._filter_step.advance(
            [coder.sparse for coder in self._coders], splitting.STEPS, parallel
        )
        self.filters = self._filter_step.filters()
        loss = self._update_classifier(self.problems, max_iter=100)
        updated = self.settings.dictionary(self.filters, self.theta)
        parallel(lambda problem: problem.refresh_residual(updated), self.problems)
        reconstruction = sum(problem.reconstruction() for problem in self.problems)
        return self._terms(reconstruction, loss, self._code_statistics(self.problems))

    def replace(self, indices: np.ndarray, filters: np.ndarray) -> None:
        super().replace(indices, filters)
        maps = np.isin(np.arange(len(self._coders[0].v_codes)) % len(self.filters), indices)
        self._filter_step.v_filters[:, maps] = self._filter_step.on_grid(self.filters)[:, maps]
        for coder in self._coders:
            coder.v_codes[maps] = 0

    def _splits(self) -> State:
        splits = {"v_filters": self._filter_step.v_filters, "v_rows": self._filter_step.v_rows}
        for n, coder in enumerate(self._coders):
            splits |= {f"v_codes_{n}": coder.v_codes, f"v_rows_{n}": coder.v_rows}
        return splits

    def state(self) -> State:
        return super().state() | self._splits()

    def restore(self, state: State) -> None:
        super().restore(state)
        # A checkpoint of format 1 or 2 has every image on the filter step's grid, and resumes so.
        shared = self._filter_step.grid
        for n, coder in enumerate(self._coders):
            if coder.grid != shared == state[f"v_codes_{n}"].shape[1:]:
                self._coders[n] = splitting.AdmmCoder(coder.problem, len(coder.v_codes), shared)
        for name, split in self._splits().items():
            split[...] = state[name]
