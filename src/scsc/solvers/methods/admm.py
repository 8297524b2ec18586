"""The paper's solver: ADMM with Fourier solves."""

from collections.abc import Iterator
from typing import Any

from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.splitting import STEPS, AdmmCoder, CodeSystem, fourier_grid, require_memory
from scsc.solvers.threads import Map, serial


def iterate(problem: Problem, dictionary: Dictionary, parallel: Map = serial) -> Iterator[float]:
    """Solve Eq. 6, yielding the duality gap of the current code every ``STEPS`` iterations."""
    n_maps, channels = dictionary.filters.shape[:2]
    require_memory([problem], n_maps, learning=False)
    grid = fourier_grid([problem])
    coder = AdmmCoder(problem, n_maps, grid)
    # For fixed filters, this data ratio halves the iterations that Heide et al.'s 500 takes. The
    # least ratio is in the units of a squared classifier weight, and 1 at the default beta.
    least_ratio = (0.5 / problem.penalty.beta) ** 2
    system = CodeSystem(dictionary, grid, 0.3 * n_maps / channels, least_ratio)
    if problem.entries.values.any():
        problem.refresh(dictionary)
        coder.resume(system)
    steps = coder.iterate(system, parallel)
    while True:
        problem.refresh(dictionary)
        yield problem.gap(dictionary, float(problem.scan(dictionary, parallel)[0].max()))
        for _ in range(STEPS):
            next(steps)
        coder.store_code()


def learner(*args: Any) -> Any:
    """The learner is imported only here, so that coding alone need not load SciPy."""
    from scsc.solvers.admm_learner import AdmmLearner

    return AdmmLearner(*args)
