"""Measure one solver in one race: ``python -m experiments.benchmark.child FOLDER``.

It reads ``problem.npz`` and ``call.json`` in that folder, and writes ``result.json`` there.
"""

import json
import sys
import warnings
from importlib import import_module
from importlib.metadata import distributions
from pathlib import Path

from experiments.benchmark.judging import Problem, Result, Setup, Trace, median_run

# The libraries whose versions are recorded, for the solvers that are not one library of that name.
_LIBRARIES = {"scsc": ["numba"], "ADMM": ["numba"], "SPORCO": ["sporco", "pyfftw"]}


def run(solver: str, kind: str, problem: Problem, setup: Setup, trace: Trace) -> Result:
    """Call the function named ``kind`` in the solver's module."""
    module = "ours" if solver == "scsc" else f"{solver.lower()}_peer"
    call = getattr(import_module(f"experiments.benchmark.{module}"), kind)
    # Solvers are cut short on purpose here, and would warn of it.
    with warnings.catch_warnings(action="ignore"):
        return call(problem, setup, trace)


def main(folder: Path) -> None:
    solver, kind, setup, target = json.loads((folder / "call.json").read_text())
    problem = Problem.load(folder / "problem.npz")

    def once() -> Result:
        return run(solver, kind, problem, setup, Trace(target))

    # ``ours`` repeats its own calls, and DiCoDiLe would have to start its workers again.
    repeated = kind == "code" and solver not in ("scsc", "DiCoDiLe")
    result = median_run(once, 6, 3) if repeated else once()
    names = ["numpy", "scipy", *_LIBRARIES.get(solver, [solver.lower()])]
    versions = {name: found.version for name in names for found in distributions(name=name)}
    result |= {"setup": setup, "versions": {"Python": sys.version.split()[0]} | versions}
    (folder / "result.json").write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
