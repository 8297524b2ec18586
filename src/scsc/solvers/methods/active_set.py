"""The default solver: scan for violators, admit them to a working set, descend on that set."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from scsc.solvers import gram, kernels
from scsc.solvers.descent import accelerate
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.threads import Map, serial

# Continuation: a round aims at no less than this share of the largest peak, whose code is sparser.
_CONTINUATION = 0.2
# Entries this near the threshold often cross it during the round, so they join at once.
_NEAR = 0.97
# An entry rests while its violation is below either of these shares, of the gap and of ``tol``.
_GAP_SLACK, _TOL_SLACK = 0.015, 0.2


def iterate(problem: Problem, dictionary: Dictionary, parallel: Map = serial) -> Iterator[float]:
    """Solve Eq. 6, yielding the duality gap of the current code before each round."""
    # Most signals are solved here; anything else goes on from where this ends.
    yield from gram.iterate(problem, dictionary, parallel)
    for done in count():
        problem.refresh(dictionary)
        peaks, owners = problem.scan(dictionary, parallel)
        peak = float(peaks.max())
        yield (gap := problem.gap(dictionary, peak))
        beta = max(problem.penalty.beta, _CONTINUATION * peak)
        problem.entries = Entries(*kernels.admit(*problem.entries, peaks, owners, _NEAR * beta))
        del peaks, owners
        # The set settles after a few rounds, and then epochs are worth more than scans.
        epochs = min(5 + done**2 // 2, 100)
        slack = max(_GAP_SLACK * gap, _TOL_SLACK * min(problem.tol, gap))
        accelerate(problem, dictionary, beta, epochs, slack, parallel)


def learner(*args: Any) -> Any:
    """Imported late, as coding alone needs none of the SciPy that learning loads."""
    from scsc.solvers.active_set_learner import ActiveSetLearner

    return ActiveSetLearner(*args)
