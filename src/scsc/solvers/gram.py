"""The active-set solver on the filters' Gram matrix, for signals.

The gradient of the squared loss is ``D^T x - D^T D z``. So after one correlation of the signal with
the filters, no step needs the residual, and none costs more for having more channels. Along a
signal an entry overlaps few others, so the working set's part of ``D^T D`` is a narrow band. In an
image it overlaps hundreds, and descent on the residual is cheaper.

Responses are ordered by position and then by filter, so an entry's *index* is
``position * K + filter``.
"""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray as Array
from numpy.lib.stride_tricks import sliding_window_view

from scsc.solvers import gram_kernels, kernels
from scsc.solvers.gram_kernels import Band, Rows
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.simd import LANES
from scsc.solvers.threads import Map, serial

# The most values that the responses, or the band, may hold.
_MOST_VALUES = 2**26
# Descent on the residual is quicker if there are more filters for each channel than the first of
# these, or more non-zeros for each value of the signal than the second.
_MOST_FILTERS, _DENSE = 16, 0.2
# A code that takes more rounds is ill-conditioned, and needs the residual's descent with momentum.
_MOST_ROUNDS = 20
# The number of values that are transformed at a time, small enough to stay in cache.
_CACHED = 2**17
# Next to a strong response, most others come from the same event. So a round admits only the
# strongest of each window, and this many windows are as long as a filter.
_WINDOWS_PER_FILTER = 12
# Entries above this share of beta often cross it during the round, so they are admitted at once.
_NEAR = 0.9
# An entry is not moved while it misses its optimality condition by less than the first of these
# times the gap, or the second times the tolerance.
_GAP_SLACK, _TOL_SLACK = 0.02, 0.3
# Responses are differences of large numbers, and can be wrong by this many roundings of those.
_ROUNDINGS = 8


def suits(problem: Problem, dictionary: Dictionary) -> bool:
    """Whether this is a long signal without mask, labels or Huber loss, and its code is sparse."""
    layout, (count, channels, *size) = problem.layout, dictionary.filters.shape
    if len(size) > 1 or problem.masked or problem.huber or dictionary.supervised:
        return False
    few = count <= _MOST_FILTERS * channels
    sized = few and count * size[0] <= layout.end <= _MOST_VALUES / count
    return sized and int(np.count_nonzero(problem.entries.values)) <= _DENSE * channels * layout.end


def iterate(problem: Problem, dictionary: Dictionary, parallel: Map = serial) -> Iterator[float]:
    """Solve Eq. 3, yielding the duality gap before each round. The residual is left stale.

    It stops early if descent on the residual would do better: when the code grows dense or is slow
    to settle, or when the gap is lost in rounding errors.
    """
    if not suits(problem, dictionary):
        return
    work = _WorkingSet(problem, dictionary, parallel)
    for _ in range(_MOST_ROUNDS):
        gap, candidates = work.scan()
        if gap <= work.rounding and gap + work.rounding > problem.tol:
            return
        yield gap + work.rounding
        slack = max(_GAP_SLACK * gap, _TOL_SLACK * min(problem.tol, gap))
        if not (work.descend(candidates, slack) and suits(problem, dictionary)):
            return


class _Correlator:
    """Correlates signals with ``(K, C, L)`` filters by overlap-save."""

    def __init__(self, filters: Array) -> None:
        length = filters.shape[-1]
        self._block = 1 << (4 * length - 1).bit_length()
        self._hop = self._block - length + 1
        self._spectra = np.fft.rfft(filters, self._block).conj().transpose(2, 1, 0).copy()

    def __call__(self, signal: Array, count: int, parallel: Map = serial) -> Array:
        """The flat responses at the first ``count`` positions of a ``(C, n)`` signal."""
        block, hop, (_, channels, n_filters) = self._block, self._hop, self._spectra.shape
        responses = np.empty((-(-count // hop), hop, n_filters), signal.dtype)
        step = max(16, _CACHED // (block * max(channels, n_filters)))

        def correlate(first: int) -> None:
            out = responses[first : first + step]
            part = signal[:, first * hop :][:, : (len(out) - 1) * hop + block]
            if missing := (len(out) - 1) * hop + block - part.shape[1]:
                part = np.pad(part, [(0, 0), (0, missing)])
            # Without a norm, NumPy transforms float32 in float64.
            blocks = sliding_window_view(part, block, axis=1)[:, ::hop]
            spectra = np.fft.rfft(blocks, norm="ortho").transpose(2, 1, 0).copy()
            mixed = spectra @ self._spectra if channels > 1 else spectra * self._spectra
            circular = np.empty((len(out), block, n_filters), out.dtype)
            np.fft.irfft(mixed.swapaxes(0, 1), axis=1, norm="ortho", out=circular)
            out[...] = circular[:, :hop]

        parallel(correlate, range(0, len(responses), step))
        return responses.ravel()[: count * n_filters]


class _WorkingSet:
    """The problem's code, as sorted ``indices`` and their ``values``."""

    def __init__(self, problem: Problem, dictionary: Dictionary, parallel: Map) -> None:
        self.problem, layout, penalty = problem, problem.layout, problem.penalty
        self.filters = dictionary.filters.reshape(*dictionary.filters.shape[:2], -1)
        self.count, self.length = len(self.filters), self.filters.shape[-1]
        self.correlate = _Correlator(self.filters)
        self.table = self._rows_of(self.filters)
        self.of_signal = self.correlate(
            problem.image.reshape(-1, layout.size), layout.end, parallel
        )
        self.responses = np.empty_like(self.of_signal)
        self.energy = kernels.inner(problem.image, problem.image)
        weights = np.ones(1) if penalty.weights is None else penalty.weights
        self.weights = weights.reshape(len(weights), -1).T.astype(self.filters.dtype, "C")
        largest = max(self.of_signal.max(), -self.of_signal.min()) / self.weights.min()
        # This bounds the error that rounding causes in the gap.
        self.rounding = float(
            _ROUNDINGS * np.finfo(self.filters.dtype).eps * largest / penalty.beta
        )
        positions, maps, values = problem.entries
        indices = positions.astype(np.intp) * self.count + maps
        order = np.argsort(indices, kind="stable")
        self._adopt(indices[order], values[order], self._rows(indices[order]))

    def _adopt(self, indices: Array, values: Array, rows: Rows) -> None:
        kept = np.flatnonzero(values)
        self.indices, self.values = indices[kept], values[kept]
        self.rows = Rows(rows.table, rows.kinds[kept], rows.origins[kept])
        positions, maps = np.divmod(self.indices.astype(np.int32), self.count)
        self.problem.entries = Entries(positions, maps, self.values)

    def _rows_of(self, filters: Array) -> Array:
        """The responses to each of these filters, at the ``2 L - 1`` positions that overlap it."""
        # The filters are scaled alike, or a faint one would be lost in its neighbours' rounding.
        sizes = np.abs(filters).max(axis=(1, 2), keepdims=True)
        spaced = np.zeros((filters.shape[1], len(filters), 2 * self.length - 1), filters.dtype)
        spaced[..., self.length - 1 :] = (filters / np.where(sizes, sizes, 1)).swapaxes(0, 1)
        rows = self.correlate(spaced.reshape(len(spaced), -1), spaced[0].size)
        return rows.reshape(len(filters), -1) * sizes[:, 0]

    def _rows(self, indices: Array) -> Rows:
        """These entries' rows of ``D^T D``. A filter that hangs over an end is cut short there."""
        positions, kinds = np.divmod(indices, self.count)
        table, cut = self.table, np.flatnonzero(~self.problem.all_seen[positions])
        if len(cut):
            seen = self.problem.seen[positions[cut, None, None] + np.arange(self.length)]
            table = np.vstack([table, self._rows_of(self.filters[kinds[cut]] * seen)])
            kinds[cut] = self.count + np.arange(len(cut))
        return Rows(table, kinds, (positions - (self.length - 1)) * self.count)

    def scan(self) -> tuple[float, Array]:
        """The duality gap, and the indices of the entries to admit to the working set."""
        penalty, responses = self.problem.penalty, self.responses
        gram_kernels.respond(responses, self.of_signal, self.rows, self.values)
        # With r = x - D z these are z . D^T r, and then r . x.
        explained = kernels.inner(self.values, responses[self.indices])
        overlap = self.energy - kernels.inner(self.values, self.of_signal[self.indices])
        responses[self.indices] -= penalty.l2 * self.values
        strengths = responses
        if penalty.weights is not None:
            strengths = (responses.reshape(-1, self.count) / self.weights).ravel()
        # In a denser code, events lie closer together, so the windows are shorter.
        spacing = self.problem.layout.end / max(len(self.values), 1)
        window = min(self.length / _WINDOWS_PER_FILTER, spacing / 2)
        vectors = max(1, round(window * self.count / LANES))
        peak, candidates = gram_kernels.strongest(
            strengths, self.indices, vectors, _NEAR * penalty.beta, penalty.positive
        )
        squares, scale = max(overlap - explained, 0.0) / 2, penalty.dual_scale(peak)
        primal = squares + self.problem.sparsity()
        dual = scale * overlap - scale**2 * (squares + penalty.ridge(self.values))
        return (max(1 - dual / primal, 0.0) if primal > 0 else 0.0), candidates

    def descend(self, candidates: Array, slack: float) -> bool:
        """Admit the candidates of the last scan and descend, unless the band is too wide."""
        indices = np.concatenate([self.indices, candidates])
        order = np.argsort(indices, kind="stable")
        values = np.concatenate([self.values, np.zeros(len(candidates), self.values.dtype)])
        indices, values, penalty = indices[order], values[order], self.problem.penalty
        rows, layout = self._rows(indices), self.problem.layout
        firsts, starts = gram_kernels.neighbours(indices, rows)
        # A step on the residual reads its filter twice, and its set-up costs about four vectors.
        vectors = 2 * layout.n_vectors + 4
        if starts[-1] > min(vectors * LANES * len(indices), _MOST_VALUES):
            return False
        band = Band(
            gram_kernels.products(indices, rows, firsts, starts, penalty.l2), firsts, starts
        )
        positions, maps = np.divmod(indices, self.count)
        betas = penalty.beta * penalty.weights_at(maps, *layout.coords(positions)).astype(float)
        slopes = np.concatenate([self.responses[indices], np.zeros(LANES, values.dtype)])
        gram_kernels.descend(band, slopes, values, betas, penalty.positive, slack)
        self._adopt(indices, values, rows)
        return True
