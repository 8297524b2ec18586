"""The problem that a race poses, the scorer that judges every solver, and the record of a run.

The scorer shares no code with any solver, and the clocks are stopped while it runs.
"""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.fft import irfftn, next_fast_len, rfftn

# What was measured of one solver in one race, as results.json stores it.
Result = dict[str, Any]
# The settings of a solver, such as its penalty.
Setup = dict[str, Any]
# A solver has finished once its objective is within this share of the best.
ACCURACY = 1e-3
# The processor seconds after which any run is stopped.
TIME_LIMIT = 120


class Problem(NamedTuple):
    """What every solver in a race is given. A learner starts from ``filters``."""

    source: str
    data: np.ndarray  # (N, *shape, C)
    filters: np.ndarray  # (K, *size, C)
    beta: float
    seen: np.ndarray | bool = True  # A mask of ``shape``, or True if nothing is hidden.
    positive: bool = False
    rank1: bool = False
    gamma: float = 0.0
    # If gamma is above 0: (N, *shape), with 1 for the class, -1 against it and 0 for unlabelled.
    signs: np.ndarray | int = 0

    def save(self, path: Path) -> None:
        np.savez(path, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(**{name: a if a.ndim else a.item() for name, a in arrays.items()})

    def corner(self) -> Self:
        """The problem on a corner of the data, which is just large enough to warm a solver up."""
        window = (slice(size + 1) for size in self.filters.shape[1:-1])
        return self._replace(data=self.data[:2, *window])

    def describe(self) -> Result:
        """The problem's source and sizes. Stored results are dropped when these change."""
        shapes = {"data": list(self.data.shape), "filters": list(self.filters.shape)}
        hidden = round(1 - float(np.mean(self.seen)), 1)
        weights = {"beta": self.beta} | ({"gamma": self.gamma} if self.gamma else {})
        return shapes | weights | {"source": self.source, "hidden": hidden}

    def scorer(self, filters: np.ndarray | None = None) -> Callable[[Iterable[np.ndarray]], float]:
        """Eq. 1 in float64, as a function of one dense code for each item of the data.

        A code has the shape ``(K, *shape + size - 1)``. ``filters`` replace the problem's own.
        """
        filters = (self.filters if filters is None else filters).astype(float)
        if np.sum(filters.reshape(len(filters), -1) ** 2, axis=1).max() > 1 + 2e-4:
            raise ValueError("a filter lies outside the unit ball")
        sides = list(zip(self.data.shape[1:-1], filters.shape[1:-1], strict=True))
        grid = [next_fast_len(n + size - 1, real=True) for n, size in sides]
        valid = (..., *(slice(size - 1, n + size - 1) for n, size in sides))
        spectra = rfftn(np.moveaxis(filters, -1, 0), grid)

        def one(item: np.ndarray, code: np.ndarray) -> float:
            code = code.astype(float)
            model = irfftn(np.einsum("k...,ck...->c...", rfftn(code, grid), spectra), grid)
            error = np.moveaxis(item, -1, 0) - model[valid]
            return float(np.sum(error**2, where=self.seen) / 2 + self.beta * abs(code).sum())

        return lambda codes: sum(one(*pair) for pair in zip(self.data, codes, strict=True))

    def supervised_term(
        self, codes: Iterable[np.ndarray], weights: np.ndarray, intercept: float
    ) -> float:
        """What Eq. 5 adds to Eq. 1, for a classifier of one class and with alpha = 1."""
        sides = zip(self.data.shape[1:-1], self.filters.shape[1:-1], strict=True)
        centred = (..., *(slice(size // 2, size // 2 + n) for n, size in sides))
        scores = np.array([np.tensordot(weights, code[centred], 1) for code in codes]) + intercept
        loss = np.sum(np.logaddexp(0, -self.signs * scores), where=np.not_equal(self.signs, 0))
        return self.gamma * float(loss + weights @ weights + intercept**2)


class Finished(Exception):
    """Raised in a solver's callback, to end its run."""


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class Trace:
    """A run's objective against wall and processor time, and the rule that ends the run.

    A run ends when it reaches the ``target``. In the search for a peer's settings, ``leader`` is
    the best result so far, and a run also ends once it has fallen behind that.
    """

    def __init__(self, target: float | None = None, leader: Result | None = None) -> None:
        self.target, self.leader = target, leader
        self.times: list[np.ndarray] = []
        self.values: list[float] = []
        self.start()

    def start(self) -> None:
        """Set the clocks to zero."""
        self._origin = _clocks()

    def record(self, score: Callable[[], float]) -> bool:
        """Take a score with the clocks stopped, and say whether the run should end."""
        now = _clocks() - self._origin
        self.times.append(now)
        self.values.append(value := score())
        self._origin = _clocks() - now
        if not np.isfinite(value) or now[1] > TIME_LIMIT:
            return True
        if self.target is not None:
            return value <= self.target or bool(self.leader and now[1] > self.leader["processor"])
        # A learner's first objectives say little about its last. So it counts as behind only after
        # a third of the leader's run, and only if it is more than 1% above the leader.
        ahead, step = self.leader["objective"] if self.leader else [], len(self.values)
        return len(ahead) / 3 < step <= len(ahead) and value > 1.01 * ahead[step - 1]

    def restarts(self, call: Callable[[Any], Any], efforts: Iterable[Any], score: Any) -> Any:
        """Trace a solver that has no callback, by calling it from the start with growing efforts.

        An effort is whatever makes the solver work longer, such as a number of iterations or a
        tolerance. This returns the effort at which the run ended.
        """
        for effort in efforts:
            self.start()
            answer = call(effort)
            if self.record(lambda: score(answer)):  # noqa: B023
                break
        return effort

    def result(self) -> Result:
        """The curve, and the wall and processor time at which it crossed the target.

        If the target was not ``reached``, the times are those of the whole run. A run without a
        target sets its own, at ``ACCURACY`` above its lowest objective.
        """
        values, times = np.array(self.values), np.array(self.times)
        target = self.target or (1 + ACCURACY) * float(np.nanmin(values))
        below, (seconds, processor) = np.flatnonzero(values <= target), times[-1]
        if len(below):
            # Between two scores, the excess over the best is taken to fall geometrically.
            pair, best = [below[0], max(below[0] - 1, 0)], target / (1 + ACCURACY)
            *levels, level = np.log(np.maximum([*values[pair], target] - np.array(best), 1e-9))
            seconds, processor = (np.interp(level, levels, clock) for clock in times[pair].T)
        return {
            "seconds": times[:, 0].round(5).tolist(),
            "objective": values.round(4).tolist(),
            "target": target,
            "reached": bool(len(below)),
            "time": float(seconds),
            "processor": float(processor),
        }

    def whole_run(self) -> Result:
        """The result of a race that runs a set number of iterations, and has no target."""
        return self.result() | {"time": float(self.times[-1][0]), "iterations": len(self.values)}


def median_run(run: Callable[[], Result], seconds: float, most: int) -> Result:
    """Repeat a run, up to ``most`` times within ``seconds``, and return the median by ``time``."""
    deadline, results = time.perf_counter() + seconds, [run()]
    while len(results) < most and time.perf_counter() < deadline:
        results.append(run())
    return sorted(results, key=lambda result: result["time"])[(len(results) - 1) // 2]


def peak_megabytes() -> float:
    """The most memory that this process has held. ``ru_maxrss`` would count its parent's too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
