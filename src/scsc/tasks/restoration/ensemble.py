"""Cheap sparse codes of one image, and their mean over many sets of filters."""

from collections.abc import Callable, Sequence

import numpy as np

from scsc.solvers import descent, kernels
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Entries, Problem, synthesise
from scsc.solvers.threads import Map, serial
from scsc.tasks.restoration.filter_pool import count_uses
from scsc.tasks.restoration.interpolation import FilledImage

# This many reconstructions are held at once. They are summed in order, whichever thread made them.
_HELD = 8
_MOST_ROUNDS = 10
# A greedy code is finished when a round raises its number of entries by less than this share.
_SETTLED = 0.1
# ``refit`` rounds the magnitude of each pilot entry to one of these, in units of the noise.
_SIZES = 2.0 ** np.arange(-3, 4.5, 0.5)


def mean_reconstruction(
    coder: Callable[[np.ndarray], Problem], filter_sets: Sequence[np.ndarray], parallel: Map
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Code an image with each set of filters, and average the reconstructions ``D z``.

    Also return, for each set, the number of non-zeros of each of its filters.
    """

    def reconstruct(filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem = coder(filters)
        planes = synthesise(problem.code(len(filters)), Dictionary(filters))
        return planes, count_uses(problem, len(filters))

    total, uses = np.zeros((), np.float32), []
    for first in range(0, len(filter_sets), _HELD):
        for planes, counts in parallel(reconstruct, filter_sets[first : first + _HELD]):
            total = total + planes
            uses.append(counts)
    return total / len(filter_sets), uses


def greedy_code(
    detail: FilledImage, filters: np.ndarray, threshold: float, shrinkage: float
) -> Problem:
    """Find a code whose entries join above ``threshold``, but shrink by only a share of it.

    The lasso shrinks by the whole threshold, which is a bias that no averaging removes. The
    returned problem holds the code.
    """
    dictionary = Dictionary(filters)
    problem = detail.problem(filters, threshold)
    problem.refresh(dictionary)
    for done in range(_MOST_ROUNDS):
        before = np.count_nonzero(problem.entries.values)
        peaks, owners = problem.scan(dictionary)
        peaks *= peaks >= _largest_nearby(peaks, problem.layout.stride)
        # The first round admits only strong entries. Until they are subtracted, the filters that
        # overlap them pass the threshold too.
        least = threshold * (1 if done else 1.7)
        problem.entries = Entries(*kernels.admit(*problem.entries, peaks, owners, least))
        descent.accelerate(problem, dictionary, shrinkage * threshold, 3, 0.0, serial)
        if done and len(problem.entries.values) <= (1 + _SETTLED) * before:
            break
    return problem


def refit(problem: Problem, filters: np.ndarray, detail: FilledImage, noise: float) -> None:
    """Refit the entries of ``problem``, the code of a pilot estimate, to the noisy ``detail``.

    An entry ``z`` whose pilot value is ``p`` costs ``(noise z / p)^2 / 2``. This is Wiener's rule:
    an entry that is strong in the pilot moves freely, and a weak one stays near zero.
    """
    positions, maps, values = (part[problem.entries.values != 0] for part in problem.entries)
    # The solver has one l2 weight for all entries, so each takes a copy of its filter scaled by p.
    size_indices = np.searchsorted(np.sqrt(_SIZES[1:] * _SIZES[:-1]), np.abs(values) / noise)
    sizes = _SIZES.astype(filters.dtype)
    scaled = Dictionary(np.concatenate([size * filters for size in sizes]))
    fit = detail.problem(filters, 0.0, l2=1.0)
    copies = (size_indices * len(filters) + maps).astype(maps.dtype)
    fit.entries = Entries(positions, copies, values / sizes[size_indices])
    fit.refresh(scaled)
    descent.accelerate(fit, scaled, 0.0, 5, 0.0, serial)
    problem.entries = Entries(positions, maps, fit.entries.values * sizes[size_indices])


def _largest_nearby(flat: np.ndarray, stride: int) -> np.ndarray:
    """The maximum over each 3 x 3 neighbourhood of a flattened grid with rows of ``stride``."""
    for step in (1, stride):
        wider = flat.copy()
        np.maximum(wider[step:], flat[:-step], out=wider[step:])
        np.maximum(wider[:-step], flat[step:], out=wider[:-step])
        flat = wider
    return flat
