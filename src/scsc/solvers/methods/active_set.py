"""The default solver: gather the entries that are not optimal in a working set; descend on it."""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

from scsc.solvers import gram, kernels
from scsc.solvers.descent import accelerate
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.threads import Map, serial

# Continuation: a round uses a beta of at least this share of the largest peak, because the sparser
# code of a larger beta is quick to find and a good start.
_CONTINUATION = 0.2
# Entries above this share of beta often cross it during the round, so they are admitted at once.
_NEAR = 0.97


class _Effort(NamedTuple):
    """How long a round descends before the next scan.

    Round n has ``epochs + n^2 / patience`` epochs: the working set settles after a few rounds, and
    epochs are then worth more than scans. An entry is not moved while it misses its optimality
    condition by less than ``gap_slack`` times the gap, or ``tol_slack`` times the tolerance.
    """

    epochs: int
    patience: int
    gap_slack: float
    tol_slack: float


_USUAL_EFFORT = _Effort(5, 2, 0.015, 0.2)
# An epoch on a volume costs more against a scan, so its rounds are shorter.
_VOLUME_EFFORT = _Effort(3, 3, 0.01, 0.4)


def iterate(problem: Problem, dictionary: Dictionary, parallel: Map = serial) -> Iterator[float]:
    """Solve Eq. 6, yielding the duality gap of the current code before each round."""
    # This solves most signals. For anything else it ends early, and the loop below goes on.
    yield from gram.iterate(problem, dictionary, parallel)
    effort = _VOLUME_EFFORT if problem.layout.is_volume else _USUAL_EFFORT
    for done in count():
        problem.refresh(dictionary)
        peaks, peak_maps = problem.scan(dictionary, parallel)
        peak = float(peaks.max())
        yield (gap := problem.gap(dictionary, peak))
        beta = max(problem.penalty.beta, _CONTINUATION * peak)
        problem.entries = Entries(*kernels.admit(*problem.entries, peaks, peak_maps, _NEAR * beta))
        del peaks, peak_maps
        epochs = min(effort.epochs + done**2 // effort.patience, 100)
        slack = max(effort.gap_slack * gap, effort.tol_slack * min(problem.tol, gap))
        accelerate(problem, dictionary, beta, epochs, slack, parallel)


def learner(*args: Any) -> Any:
    """The learner is imported only here, so that coding alone need not load SciPy."""
    from scsc.solvers.active_set_learner import ActiveSetLearner

    return ActiveSetLearner(*args)
