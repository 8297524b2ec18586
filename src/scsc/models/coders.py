"""The two ways in which a fitted estimator can code an image: exactly, or stopped early."""

from dataclasses import dataclass

from scsc.errors import InputError
from scsc.models import checks
from scsc.solvers.code import Code
from scsc.solvers.early_stop import early_stopped_code
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map

TOL = 1e-3
MAX_ITER = 500


@dataclass(frozen=True)
class ExactCoder:
    """Runs the estimator's solver until the relative duality gap is at most ``tol``."""

    tol: float = TOL
    max_iter: int = MAX_ITER

    def solve(self, problem: Problem, dictionary: Dictionary, solver: str, parallel: Map) -> Code:
        return solve(problem, dictionary, solver, self.tol, self.max_iter, parallel)


@dataclass(frozen=True)
class EarlyStoppedCoder:
    """Returns the dense iterate after ``steps`` steps of Algorithm 1, as the paper probably did.

    The estimator's solver plays no part, and nothing is certified: each code's ``gap`` is NaN.
    """

    steps: int

    def __post_init__(self) -> None:
        checks.count("coding_steps", self.steps, most=checks.MAX_CODING_STEPS)

    def solve(self, problem: Problem, dictionary: Dictionary, solver: str, parallel: Map) -> Code:
        if len(problem.layout.image_shape) > 2 or problem.huber:
            raise InputError("the early-stopped coder takes no volumes, and no huber")
        return early_stopped_code(problem, dictionary, self.steps, parallel)


Coder = ExactCoder | EarlyStoppedCoder


def coder_of(steps: int | None) -> Coder:
    """The coder for ``protocol.coding_steps``, or for the same number in a model file."""
    return EarlyStoppedCoder(steps) if steps else ExactCoder()
