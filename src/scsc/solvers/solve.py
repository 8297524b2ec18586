"""Run either solver on one coding problem until its duality gap is small enough."""

from itertools import islice
from types import ModuleType
from typing import Any

from scsc import discovery
from scsc.solvers.code import Code
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map, serial


def method(name: Any) -> ModuleType:
    """The module of the solver called ``name``."""
    return discovery.load("scsc.solvers.methods", name, "solver")


def solve(
    problem: Problem,
    dictionary: Dictionary,
    solver: str,
    tol: float,
    max_iter: int,
    parallel: Map = serial,
) -> Code:
    """The first code whose relative duality gap is at most ``tol``, or that after ``max_iter``.

    The solver starts from the problem's current code.
    """
    problem.tol = tol
    for gap in islice(method(solver).iterate(problem, dictionary, parallel), max_iter + 1):
        if gap <= tol:
            break
    # The objective is computed from the residual, which a solver may leave out of date.
    problem.refresh(dictionary)
    return problem.code(len(dictionary.filters), gap)
