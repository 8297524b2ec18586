"""Cheap sparse codes of one picture, and their mean over many sets of filters."""

from collections.abc import Callable, Sequence

import numpy as np

from scsc.solvers import descent, kernels
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Entries, Problem, synthesise
from scsc.solvers.threads import Map, serial
from scsc.tasks.restoration.filter_pool import used
from scsc.tasks.restoration.interpolation import Picture

# Pictures that are held at once, before they are summed in a fixed order.
_HELD = 8
_MOST_ROUNDS = 10
# The pursuit ends when a round adds less than this share to the code.
_SETTLED = 0.1
# The sizes, in units of the noise, that a pilot's entries are rounded to.
_SIZES = 2.0 ** np.arange(-3, 4.5, 0.5)


def averaged(
    coder: Callable[[np.ndarray], Problem], banks: Sequence[np.ndarray], parallel: Map
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The mean of ``D z`` over the banks, and the non-zeros of each filter in each."""

    def one(bank: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = coder(bank)
        return synthesise(problem.code(len(bank)), Dictionary(bank)), used(problem, len(bank))

    total, uses = np.zeros((), np.float32), []
    for first in range(0, len(banks), _HELD):
        for planes, counts in parallel(one, banks[first : first + _HELD]):
            total = total + planes
            uses.append(counts)
    return total / len(banks), uses


def pursued(detail: Picture, bank: np.ndarray, threshold: float, shrinkage: float) -> Problem:
    """A greedy code: entries join above ``threshold``, but shrink by only a share of it.

    The lasso shrinks by the whole threshold, which is a bias that no averaging removes.
    """
    dictionary = Dictionary(bank)
    problem = Problem(*detail, None, bank.shape[1:], threshold)
    problem.refresh(dictionary)
    for done in range(_MOST_ROUNDS):
        before = np.count_nonzero(problem.entries.values)
        peaks, owners = problem.scan(dictionary)
        peaks *= peaks >= _largest_nearby(peaks, problem.layout.stride)
        # The strong entries go first, since their echoes would pass the threshold too.
        bar = threshold * (1 if done else 1.7)
        problem.entries = Entries(*kernels.admit(*problem.entries, peaks, owners, bar))
        descent.accelerate(problem, dictionary, shrinkage * threshold, 3, 0.0, serial)
        if done and len(problem.entries.values) <= (1 + _SETTLED) * before:
            break
    return problem


def refit(problem: Problem, bank: np.ndarray, detail: Picture, noise: float) -> None:
    """Fit a pilot's non-zeros ``p`` to the noisy ``detail``, at a cost of ``(noise z / p)^2 / 2``.

    This is Wiener's rule: an entry that is strong in the pilot is free, and a weak one is held.
    """
    positions, maps, values = (part[problem.entries.values != 0] for part in problem.entries)
    # The solver has one l2 weight for all entries, so each takes a copy of its filter scaled by p.
    grades = np.searchsorted(np.sqrt(_SIZES[1:] * _SIZES[:-1]), np.abs(values) / noise)
    sizes = _SIZES.astype(bank.dtype)
    scaled = Dictionary(np.concatenate([size * bank for size in sizes]))
    fit = Problem(*detail, None, bank.shape[1:], Penalty(0.0, l2=1.0))
    copies = (grades * len(bank) + maps).astype(maps.dtype)
    fit.entries = Entries(positions, copies, values / sizes[grades])
    fit.refresh(scaled)
    descent.accelerate(fit, scaled, 0.0, 5, 0.0, serial)
    problem.entries = Entries(positions, maps, fit.entries.values * sizes[grades])


def _largest_nearby(flat: np.ndarray, stride: int) -> np.ndarray:
    """The maximum over 3 x 3 positions of a flat grid."""
    for step in (1, stride):
        wider = flat.copy()
        np.maximum(wider[step:], flat[:-step], out=wider[step:])
        np.maximum(wider[:-step], flat[step:], out=wider[:-step])
        flat = wider
    return flat
