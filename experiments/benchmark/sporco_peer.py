"""SPORCO's masked solvers on one channel, in float32, with FFTW on every core."""

from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.fft import next_fast_len
from sporco import fft
from sporco.admm import cbpdn
from sporco.dictlrn import cbpdndlmd, onlinecdl
from sporco.pgm import cbpdn as pgm

from experiments.benchmark.judging import Problem, Result, Setup, Trace, peak_megabytes

# FastSolve skips SPORCO's own statistics, which the benchmark does not need.
_ADMM = {"AutoRho": {"Enabled": False}, "RelaxParam": 1.8, "FastSolve": True}


def _padded(problem: Problem, item: np.ndarray) -> np.ndarray:
    """``item``, padded to a size that is quick to transform.

    SPORCO's convolutions are circular. The mask hides the padding, so what wraps around is free.
    """
    sides = zip(item.shape, problem.filters.shape[1:-1], strict=True)
    margins = [(size - 1, next_fast_len(n + size - 1) - n - size + 1) for n, size in sides]
    return np.pad(item, margins).astype(np.float32)


def _arguments(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The filters, the data and the mask, each with its items on the last axis."""
    seen = np.broadcast_to(problem.seen, problem.data.shape[1:-1])
    data = np.stack([_padded(problem, item[..., 0] * seen) for item in problem.data], axis=-1)
    return np.stack(problem.filters[..., 0], axis=-1), data, _padded(problem, seen)[..., None]


def _codes(problem: Problem, solver: Any) -> np.ndarray:
    sides = zip(problem.data.shape[1:-1], problem.filters.shape[1:-1], strict=True)
    codes = solver.getcoef()[tuple(slice(n + size - 1) for n, size in sides)]
    return np.moveaxis(codes[..., 0, :, :], (-2, -1), (0, 1))


def _filters(learner: Any) -> np.ndarray:
    return np.moveaxis(learner.getdict().squeeze(), -1, 0)[..., None]


def _coder(problem: Problem, setup: Setup, iterations: int, callback: Any = None) -> Any:
    filters, data, seen = _arguments(problem)
    data, seen, axes = data[..., 0], seen[..., 0], {"dimK": 0, "dimN": filters.ndim - 1}
    options = {"MaxMainIter": iterations, "RelStopTol": 0.0, "Callback": callback}
    if setup["method"] == "ConvBPDNMask":
        settings = pgm.ConvBPDNMask.Options(options | {"L": setup["L"], "FastSolve": True})
        return pgm.ConvBPDNMask(filters, data, problem.beta, seen, settings, **axes)
    options |= _ADMM | {"rho": setup["ρ"]}
    if setup["method"] == "ConvBPDNMaskDcpl":
        settings = cbpdn.ConvBPDNMaskDcpl.Options(options)
        return cbpdn.ConvBPDNMaskDcpl(filters, data, problem.beta, seen, settings, **axes)
    settings = cbpdn.ConvBPDN.Options(options)
    return cbpdn.AddMaskSim(cbpdn.ConvBPDN, filters, data, seen, problem.beta, settings, **axes)


def code(problem: Problem, setup: Setup, trace: Trace) -> Result:
    score = problem.scorer()

    def watch(state: Any) -> bool:
        return state.k % 5 == 4 and trace.record(lambda: score(_codes(problem, solver)))

    _coder(problem, setup, 1).solve()  # FFTW plans its transforms off the clock.
    trace.start()
    solver = _coder(problem, setup, 10**6, watch)
    solver.solve()
    return trace.result()


def _learner(problem: Problem, setup: Setup, iterations: int) -> Any:
    """SPORCO's learner, which finds the codes by ADMM with the penalty ``ρ``.

    If the set-up has an ``L``, the filters take gradient steps of ``1 / L``. Otherwise they take
    ADMM steps with the penalty ``σ`` and a direct solve, as in the paper.
    """
    kind, steps = cbpdndlmd.ConvBPDNMaskDictLearn, {"MaxMainIter": setup.get("steps", 1)}
    if "L" in setup:
        method, filter_step = "pgm", {"L": setup["L"], "FastSolve": True}
    else:
        method, filter_step = "ism", _ADMM | {"rho": setup["σ"]}
    options = {
        "MaxMainIter": iterations,
        "CBPDN": _ADMM | {"rho": setup["ρ"]} | steps,
        "CCMOD": filter_step | steps,
    }
    (filters, data, seen), methods = _arguments(problem), {"xmethod": "admm", "dmethod": method}
    return kind(filters, data, problem.beta, seen, kind.Options(options, **methods), **methods)


def learn(problem: Problem, setup: Setup, trace: Trace) -> Result:
    _learner(problem, setup, 1).solve()
    trace.start()
    learner = _learner(problem, setup, 10)
    for _ in range(setup["iterations"] // 10):
        learner.solve()
        if trace.record(lambda: problem.scorer(_filters(learner))(_codes(problem, learner))):
            break
    return trace.result() | {"iterations": 10 * len(trace.values)}


def iterate(problem: Problem, setup: Setup, trace: Trace) -> Result:
    # Not at the top: the process that measures SPORCO's memory must not load scsc.
    from experiments.benchmark.ours import best_objective

    _learner(problem, setup | {"steps": 1}, 1).solve()
    trace.start()
    learner = _learner(problem, setup, 1)
    for _ in range(setup["iterations"]):
        learner.solve()
        if trace.record(lambda: best_objective(problem, _filters(learner))):
            break
    return trace.whole_run()


def stream(problem: Problem, setup: Setup, trace: Trace) -> Result:
    from experiments.benchmark.ours import one_pass

    kind, (start, _, seen) = onlinecdl.OnlineConvBPDNMaskDictLearn, _arguments(problem)
    coding = _ADMM | {"rho": 10.0, "MaxMainIter": 30}
    options = {"eta_a": setup["step"], "eta_b": 20.0, "CBPDN": coding}

    def new_learner() -> Callable[[np.ndarray], np.ndarray]:
        solver = kind(start, problem.beta, kind.Options(options), dimK=0)

        def update(image: np.ndarray) -> np.ndarray:
            solver.solve(_padded(problem, image), seen[..., 0])
            return _filters(solver)

        return update

    return one_pass(problem, new_learner, trace)


def _memory(solver: Callable[..., Any], problem: Problem, setup: Setup) -> Result:
    """The peak memory of three iterations, after which SPORCO's arrays grow no further."""
    # Nothing is timed here, and FFTW's search for the quickest plans would take a minute.
    with patch.object(fft, "pyfftw_planner_effort", "FFTW_ESTIMATE"):
        solver(problem.corner(), setup, 3).solve()
        loaded = peak_megabytes()
        solver(problem, setup, 3).solve()
    return {"loaded": loaded, "peak": peak_megabytes()}


def coding_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    return _memory(_coder, problem, setup)


def learning_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    return _memory(_learner, problem, setup)
