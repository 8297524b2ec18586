"""The paper's own algorithm as a peer: scsc with ``solver="admm"``.

No other library minimises the supervised objective, and we have no code from the paper's authors.
"""

from experiments.benchmark import ours
from experiments.benchmark.judging import Problem, Result, Setup, Trace


def learn(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """Run all the iterations. The lowest objective among them becomes the race's target."""
    model, fit = ours.learner(problem, solver="admm", tol=0)
    fit(max_iter=1)  # This loads the compiled kernels off the clock.
    trace.start()
    fit(lambda _, __, terms: trace.record(lambda: terms["objective"]), max_iter=setup["iterations"])
    scored = ours.checked_objective(problem, model, trace.values[-1])
    return trace.result() | {"iterations": len(trace.values), "scored": scored}
