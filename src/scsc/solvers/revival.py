"""Changes of filters that alternation cannot make by small steps.

Alternation never moves a filter that no code uses. It also gets stuck with a filter that holds its
pattern off-centre and so cuts it short, or with two filters on one pattern and none on another.
Each change is tried for a few iterations, and undone unless the objective has fallen.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from scsc.solvers.filter_step import code_energy, per_filter, unused
from scsc.solvers.learner import BatchLearner, Terms
from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map
from scsc.solvers.typical_patches import private_generator, residual_patches

# A change is kept if it lowers the objective within this many iterations.
_TRIAL = 8
# This many of the least used filters are replaced by a new patch on trial, one at a time.
_WEAKEST = 3
# A filter is shifted if its support then holds this much more energy; a whole filter has 1.
_WORTH_MOVING = 0.01
# At most this many values of each residual are read to estimate the filters beyond their supports.
_GATHERED = 2**22


class Change(NamedTuple):
    """New ``filters`` for these ``indices``."""

    indices: np.ndarray
    filters: np.ndarray


def revive(
    learner: BatchLearner,
    terms: Terms,
    parallel: Map,
    seed: tuple[int, ...],
    stuck: bool,
    tol: float,
) -> Terms:
    """Try changes until one lowers the objective in ``terms``, and return the terms after that.

    Replacing dead filters is always tried, and the other changes only if the fit is ``stuck``.
    """
    # A change must gain more than the trial's iterations would have gained without it.
    gain = _TRIAL * np.clip(tol, 1e-5, 1e-3) * learner.settings.tolerance_scale(terms)
    goal = terms["objective"] - gain
    for change in _changes(learner, private_generator(*seed), stuck):
        state = {name: part.copy() for name, part in learner.state().items()}
        codes = [problem.entries for problem in learner.problems]
        learner.replace(*change)
        for _ in range(_TRIAL):
            trial = learner.step(parallel)
            if trial["objective"] < goal:
                return trial
        learner.restore(state)
        for problem, entries in zip(learner.problems, codes, strict=True):
            problem.entries = entries
    return terms


def _changes(learner: BatchLearner, random: np.random.Generator, stuck: bool) -> Iterator[Change]:
    problems, filters, settings = learner.problems, learner.filters, learner.settings
    energy = code_energy(problems, len(filters))
    dead = np.flatnonzero(unused(energy))
    if not (len(dead) or stuck):
        return
    dictionary = settings.dictionary(filters, learner.theta)
    for problem in problems:
        problem.refresh_residual(dictionary)
    patches = residual_patches(problems, max(len(dead), _WEAKEST), filters.shape[2:], random)
    moved = _recentred(problems, filters) if stuck and settings.scales.is_identity else None
    if len(dead) and len(patches):
        yield Change(dead[: len(patches)], patches[: len(dead)])
    if moved is not None and len(moved.indices):
        yield moved
    if stuck and len(patches) and not len(dead):
        for k in np.argsort(energy)[:_WEAKEST]:
            yield Change(np.array([k]), patches[:1])


def _recentred(problems: list[Problem], filters: np.ndarray) -> Change:
    """Shift the filters that cut their pattern short.

    The mean residual around a filter's entries shows how its pattern goes on beyond the support.
    """
    (count, channels), size = filters.shape[:2], np.array(filters.shape[2:])
    half, axes = size // 2, tuple(range(1, 1 + len(size)))
    wide = np.zeros((count, channels, *(size + 2 * half)))
    energy = np.zeros(count)
    for problem in problems:
        positions, maps, values = problem.entries
        kept = np.argsort(-np.abs(values), kind="stable")[: max(1, _GATHERED // wide[0].size)]
        margins = [(0, 0), *((n, n) for n in size - 1 + half)]
        residual = np.pad(problem.layout.pixels(problem.residual), margins)
        windows = sliding_window_view(residual, wide.shape[1:])[0]
        around = windows[problem.layout.coords(positions[kept])]
        uses = sparse.csr_array(
            (values[kept].astype(float), (maps[kept], np.arange(len(kept)))), (count, len(kept))
        )
        wide += (uses @ around.reshape(len(kept), wide[0].size)).reshape(wide.shape)
        energy += (uses**2).sum(axis=1)
    wide /= per_filter(np.where(energy > 0, energy, 1), wide)
    wide[:, :, *map(slice, half, half + size)] = filters
    captured = np.square(wide).sum(axis=1)
    for axis, length in zip(axes, size, strict=True):
        captured = sliding_window_view(captured, length, axis).sum(axis=-1)
    indices = np.flatnonzero(captured.max(axis=axes) > captured[:, *half] + _WORTH_MOVING)
    best = np.unravel_index(captured.reshape(count, -1).argmax(axis=1)[indices], captured.shape[1:])
    moved = sliding_window_view(wide, filters.shape[1:], (*axes, wide.ndim - 1))[indices, 0, *best]
    return Change(indices, moved / per_filter(np.sqrt(captured[indices, *best]), moved))
