"""scsc's entries in the races. They make its public calls, so checks and set-up are timed too."""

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

# The values of ``max_iter`` with which ``encode`` is called, until one reaches the target.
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


def learner(problem: Problem, **setup: Any) -> tuple[Any, Callable[..., Any]]:
    """An estimator that starts from the problem's filters, and a function that fits it.

    The function takes a callback or none, and parameters to set before the fit.
    """
    data, start, options = _arguments(problem)
    options |= {"filter_size": problem.filters.shape[1:-1], "beta": problem.beta, "init": start}
    options |= {"rank1": problem.rank1, "random_state": 0} | setup
    model, arrays = scsc.CSC(len(start), **options), [data]
    if problem.gamma:
        model = scsc.SupervisedCSC(len(start), gamma=problem.gamma, **options)
        # ``fit`` marks the background with 0 and unlabelled pixels with -1, unlike ``signs``.
        arrays.append(np.choose(problem.signs + 1, [0, -1, 1]))

    def fit(callback: Any = None, **params: Any) -> Any:
        return model.set_params(**params).fit(*arrays, callback=callback)

    return model, fit


def _seconds(call: Callable[[], object]) -> float:
    def timed() -> Result:
        started = time.perf_counter()
        call()
        return {"time": time.perf_counter() - started}

    return median_run(timed, 1.5, 15)["time"]


def _exact_codes(problem: Problem, tol: float, model: Any = None) -> list[np.ndarray]:
    """Dense codes that are certified to ``tol``. With a ``model``, they see its classifier."""
    codes = []
    for index in range(len(problem.data)):
        term = model and scsc.Supervision(
            signs=np.asarray(problem.signs)[[index]],
            coef=model.coef_,
            intercept=model.intercept_,
            gamma=problem.gamma,
        )
        codes.append(_encoder(problem, index)(supervision=term, tol=tol, max_iter=5000))
    if max(code.gap for code in codes) > tol:
        raise RuntimeError(f"no code was certified to {tol:g}")
    return [code.toarray() for code in codes]


def best_objective(problem: Problem, filters: np.ndarray, tol: float = ACCURACY) -> float:
    """The scorer's value of Eq. 1 for ``filters``, with codes that are certified to ``tol``."""
    problem = problem._replace(filters=filters.reshape(problem.filters.shape))
    return problem.scorer()(_exact_codes(problem, tol))


def checked_objective(problem: Problem, model: Any, reported: float) -> float:
    """The scorer's objective for a fitted model. Raises if the fit ``reported`` a lower one.

    A fit hands out no codes, so exact ones are found for the filters that it ends with.
    """
    problem = problem._replace(filters=model.filters_.reshape(problem.filters.shape))
    codes = _exact_codes(problem, ACCURACY, model if problem.gamma else None)
    scored = problem.scorer()(codes)
    if problem.gamma:
        scored += problem.supervised_term(codes, model.coef_[0], model.intercept_[0])
    if (1 - ACCURACY) * scored > reported:
        raise RuntimeError(f"the fit reports {reported:g}, but scores {scored:g}")
    return scored


def code(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """The curve of ``encode``, and two times.

    ``time`` is that of the shortest call that reaches the target. ``certified`` is that of the
    default call, which goes on until its duality gap proves that it has.
    """
    encode, scorer = partial(_encoder(problem), **setup), problem.scorer()

    def score(code: Any) -> float:
        return scorer([code.toarray()])

    encode(max_iter=1)
    rounds = trace.restarts(lambda n: encode(max_iter=n), _ROUNDS, score)
    result = trace.result() | {"time": _seconds(partial(encode, max_iter=rounds))}
    if setup.get("solver") == "admm":  # ADMM reaches the target long before it can prove it.
        return result
    default = encode()
    if default.gap > ACCURACY or (1 - ACCURACY**2) * score(default) > trace.target:
        raise RuntimeError("the default call did not certify a solution")
    return result | {"certified": _seconds(encode)}


def learn(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """The curve of a fit, and the times of two more.

    One stops with hindsight, at the iteration that reached the target. The other is the default
    fit, which knows no target and stops by its own tolerance.
    """
    model, fit = learner(problem, tol=0, **setup)

    def watch(iteration: int, filters: np.ndarray, terms: dict[str, float]) -> None:
        if trace.record(lambda: float(terms["objective"])):
            raise Finished

    fit(max_iter=2)
    trace.start()
    with suppress(Finished):
        fit(watch, max_iter=_MOST_ITERATIONS)
    result = trace.result() | {"iterations": len(trace.values)}
    if result["reached"]:
        result["time"] = _seconds(partial(fit, max_iter=len(trace.values)))
        checked_objective(problem, model, result["target"])

    model, fit = learner(problem, **setup)
    default = {"time": _seconds(fit), "iterations": model.n_iter_}
    default["objective"] = float(model.history_["objective"][-1])
    default["scored"] = checked_objective(problem, model, default["objective"])
    return result | {"default fit": default}


def iterate(problem: Problem, setup: Setup, trace: Trace) -> Result:
    """A set number of iterations, whose filters are each scored with exact codes."""

    def watch(iteration: int, filters: np.ndarray, terms: dict[str, float]) -> None:
        trace.record(partial(best_objective, problem, filters))

    _, fit = learner(problem, tol=0, **setup)
    fit(max_iter=1)
    trace.start()
    fit(watch, max_iter=setup["max_iter"])
    return trace.whole_run()


def one_pass(problem: Problem, new_learner: Callable[[], Any], trace: Trace) -> Result:
    """Show all images but two to an online learner, and score its filters on those two.

    ``new_learner()`` returns a function that learns from one image and returns the filters.
    """
    images, held_out = problem.data[:-2, ..., 0], problem._replace(data=problem.data[-2:])
    new_learner()(images[0])
    trace.start()
    *_, filters = map(new_learner(), images)
    trace.record(partial(best_objective, held_out, filters))
    return trace.result()


def stream(problem: Problem, setup: Setup, trace: Trace) -> Result:
    def new_learner() -> Callable[[np.ndarray], np.ndarray]:
        model = learner(problem, tol=0, **setup)[0]
        return lambda image: model.partial_fit([image]).filters_

    return one_pass(problem, new_learner, trace)


def coding_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    _encoder(problem.corner())()
    loaded = peak_megabytes()
    _encoder(problem)()
    return {"loaded": loaded, "peak": peak_megabytes()}


def learning_memory(problem: Problem, setup: Setup, trace: Trace) -> Result:
    options = {"max_iter": 20, "tol": 0} | setup
    learner(problem.corner(), **options)[1]()
    loaded = peak_megabytes()
    learner(problem, **options)[1]()
    return {"loaded": loaded, "peak": peak_megabytes()}
