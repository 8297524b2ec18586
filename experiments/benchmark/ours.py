"""scsc, through its public calls: their checks and set-up are on the clock."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import scsc
from experiments.benchmark.judging import (
    ACCURACY,
    Finished,
    Problem,
    Result,
    Setup,
    Trace,
    median_run,
    peak_megabytes,
)

_ROUNDS = [*range(1, 20), *range(20, 500, 5)]
_MOST_ITERATIONS = 1000


def _arguments(problem: Problem) -> tuple[np.ndarray, np.ndarray, Setup]:
    """The data, filters and options as a user would pass them: one channel has no axis."""
    data, filters, options = problem.data, problem.filters, {"positive_code": problem.positive}
    if data.shape[-1] == 1:
        return data[..., 0], filters[..., 0], options
    return data, filters, options | {"channel_axis": -1}


def _encoder(problem: Problem, index: int = 0) -> Callable[..., Any]:
    data, filters, options = _arguments(problem)
    mask = None if problem.seen is True else problem.seen
    return partial(scsc.encode, data[index], filters, problem.beta, mask, **options)


def _model(problem: Problem, **setup: Any) -> tuple[Any, np.ndarray]:
    data, start, options = _arguments(problem)
    size = problem.filters.shape[1:-1]
    model = scsc.CSC(len(start), filter_size=size, beta=problem.beta, init=start, **options)
    return model.set_params(rank1=problem.rank1, tol=0, random_state=0, **setup), data


def _seconds(call: Callable[[], object]) -> float:
    def timed() -> Result:
        started = time.perf_counter()
        call()
        return {"time": time.perf_counter() - started}

    return median_run(timed, 1.5, 15)["time"]


def best_objective(problem: Problem, filters: np.ndarray, tol: float = ACCURACY) -> float:
    """The score of ``filters`` with codes that are certified to ``tol``."""
    problem = problem._replace(filters=filters.reshape(problem.filters.shape))
    codes = [_encoder(problem, n)(tol=tol, max_iter=5000) for n in range(len(problem.data))]
    if max(code.gap for code in codes) > tol:
        raise RuntimeError(f"no code was certified to {tol:g}")
    return problem.scorer()(code.toarray() for code in codes)


def code(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """The times of the call that is just long enough, and of the default, certified call."""
    encode, scorer = partial(_encoder(problem), **setup), problem.scorer()

    def score(code: Any) -> float:
        return scorer([code.toarray()])

    encode(max_iter=1)
    rounds = trace.restarts(lambda n: encode(max_iter=n), _ROUNDS, score)
    result = trace.result() | {"time": _seconds(partial(encode, max_iter=rounds))}
    if setup.get("solver") == "admm":  # Its certificate takes far longer than its answer.
        return result
    default = encode()
    if default.gap > ACCURACY or (1 - ACCURACY**2) * score(default) > trace.target:
        raise RuntimeError("the default call did not certify a solution")
    return result | {"certified": _seconds(encode)}


def learn(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """The curve of a fit, and the time of a fit that is just long enough to reach the target."""
    model, data = _model(problem, **setup)

    def watch(iteration: int, filters: np.ndarray, terms: dict[str, float]) -> None:
        if trace.record(lambda: float(terms["objective"])):
            raise Finished

    model.set_params(max_iter=2).fit(data)
    trace.start()
    with suppress(Finished):
        model.set_params(max_iter=_MOST_ITERATIONS).fit(data, callback=watch)
    result = trace.result() | {"iterations": len(trace.values)}
    if result["reached"]:
        result["time"] = _seconds(partial(model.set_params(max_iter=len(trace.values)).fit, data))
        # A fit hands out no codes, so the scorer checks its filters with new ones.
        if (1 - ACCURACY) * (scored := best_objective(problem, model.filters_)) > trace.target:
            raise RuntimeError(f"the fit reports {trace.values[-1]:g}, but scores {scored:g}")
    return result


def iterate(problem: Problem, setup: Setup, trace: Trace) -> Result:
    model, data = _model(problem, **setup)

    def watch(iteration: int, filters: np.ndarray, terms: dict[str, float]) -> None:
        trace.record(partial(best_objective, problem, filters))

    _model(problem, **setup | {"max_iter": 1})[0].fit(data)
    trace.start()
    model.fit(data, callback=watch)
    return trace.whole_run()


def one_pass(problem: Problem, learner: Callable[[], Any], trace: Trace) -> Result:
    """Show all pictures but two to an online learner, and score its filters on those two.

    ``learner()`` is a new function from the next picture to the filters.
    """
    images, held_out = problem.data[:-2, ..., 0], problem._replace(data=problem.data[-2:])
    learner()(images[0])
    trace.start()
    *_, filters = map(learner(), images)
    trace.record(partial(best_objective, held_out, filters))
    return trace.result()


def stream(problem: Problem, setup: Setup, trace: Trace) -> Result:
    def learner() -> Callable[[np.ndarray], np.ndarray]:
        model = _model(problem, **setup)[0]
        return lambda image: model.partial_fit([image]).filters_

    return one_pass(problem, learner, trace)


def coding_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    _encoder(problem.scrap())()
    loaded = peak_megabytes()
    _encoder(problem)()
    return {"loaded": loaded, "peak": peak_megabytes()}


def learning_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    model, data = _model(problem, max_iter=20, **setup)
    model.fit(_arguments(problem.scrap())[0])
    loaded = peak_megabytes()
    model.fit(data)
    return {"loaded": loaded, "peak": peak_megabytes()}
