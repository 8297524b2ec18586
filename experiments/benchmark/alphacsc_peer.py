"""alphacsc on one signal, with positive codes."""

from contextlib import suppress
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from alphacsc import learn_d_z_multi
from alphacsc.update_z_multi import update_z_multi
from alphacsc.utils import coordinate_descent
from alphacsc.utils.dictionary import get_D, get_uv

from experiments.benchmark.judging import Finished, Problem, Result, Setup, Trace
from experiments.benchmark.signal_forms import TOLERANCES, channels_first, scorer

# alphacsc's ``eps``. It stops when neither step of an iteration gains this share of the objective.
_CONVERGED = 1e-5
# A run that keeps replacing an unused filter never meets that rule.
_MOST_ITERATIONS = 200
_init_beta = coordinate_descent._init_beta


class _Norms:
    """The column of the filters' norms, wrapped so that indexing a row gives a scalar.

    At a warm start, the coordinate descent of alphacsc 0.4.1 assigns such a row to a scalar, which
    NumPy 2.4 refuses. The wrapper changes none of alphacsc's arithmetic.
    """

    def __init__(self, column: np.ndarray) -> None:
        self._column = column

    def __getitem__(self, row: int) -> float:
        return self._column[row, 0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self._column


def _warm_start(*arguments: Any) -> Any:
    *problem, norms, tol, positive = arguments
    return _init_beta(*problem, _Norms(norms), tol, positive)


def code(problem: Problem, setup: Setup, trace: Trace) -> Result:
    signals, filters = channels_first(problem.data), channels_first(problem.filters)
    if setup["method"] == "lgcd":  # It multiplies tol by the signal's standard deviation.
        efforts = [{"tol": share * problem.beta / signals.std()} for share in TOLERANCES]
    else:
        efforts = [{"max_iter": 2**n, "tol": 1e-12} for n in range(12)]

    def call(effort: Setup, samples: int | None = None) -> np.ndarray:
        options = {"solver": setup["method"], "solver_kwargs": effort}
        return update_z_multi(signals[..., :samples], filters, problem.beta, **options)[0][0]

    call(efforts[0], 4 * filters.shape[2])
    trace.restarts(call, efforts, scorer(problem))
    return trace.result()


def _fit(problem: Problem, setup: Setup, trace: Trace, iterations: int) -> None:
    signals, start = channels_first(problem.data), channels_first(problem.filters)
    # It divides the signal by its standard deviation, and takes reg and tol in those units.
    scale, (count, channels, size) = signals.std(), start.shape

    def score(encoder: Any) -> float:
        filters = get_D(encoder.D_hat, channels) if problem.rank1 else encoder.D_hat
        return scorer(problem, channels_first(filters))(scale * encoder.get_z_hat()[0])

    def watch(encoder: Any, costs: list[float]) -> None:
        if costs and trace.record(partial(score, encoder)):
            raise Finished

    trace.start()
    with patch.object(coordinate_descent, "_init_beta", _warm_start):
        learn_d_z_multi(
            signals,
            count,
            size,
            n_iter=iterations,
            eps=_CONVERGED,
            reg=problem.beta / scale,
            rank1=problem.rank1,
            D_init=get_uv(start) if problem.rank1 else start,
            solver_z="lgcd",
            solver_z_kwargs={"tol": setup["tol"] * problem.beta / scale},
            solver_d_kwargs={"max_iter": round(setup["filter steps"]), "momentum": True},
            raise_on_increase=False,
            callback=watch,
            random_state=0,
            verbose=0,
        )


def learn(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """Run until alphacsc's own rule says that it has converged, unless the trace ends it first."""
    _fit(problem._replace(data=problem.data[:, : 8 * problem.filters.shape[1]]), setup, Trace(), 1)
    converged = False
    with suppress(Finished):
        _fit(problem, setup, trace, _MOST_ITERATIONS)
        converged = len(trace.values) < _MOST_ITERATIONS
    return trace.result() | {"iterations": len(trace.values), "converged": converged}
