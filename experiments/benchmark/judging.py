"""A problem with its one scorer, which shares no code with a solver, and the clock that stops."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.fft import irfftn, next_fast_len, rfftn

Result = dict[str, Any]
Setup = dict[str, Any]
# A solver has finished once its objective is within this share of the best.
ACCURACY = 1e-3
# The processor seconds after which any run is stopped.
PATIENCE = 120


class Problem(NamedTuple):
    """What every solver in a race is given. A learner starts from ``filters``."""

    source: str
    data: np.ndarray  # (N, *shape, C)
    filters: np.ndarray  # (K, *size, C)
    beta: float
    seen: np.ndarray | bool = True  # of ``shape``
    positive: bool = False
    rank1: bool = False

    def save(self, path: Path) -> None:
        np.savez(path, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as arrays:
            return cls(**{name: a if a.ndim else a.item() for name, a in arrays.items()})

    def scrap(self) -> Self:
        """A corner that is just large enough to load and compile a solver."""
        corner = (slice(size + 1) for size in self.filters.shape[1:-1])
        return self._replace(data=self.data[:2, *corner])

    def describe(self) -> Result:
        """What the report says of it. Results are comparable only while this stays the same."""
        shapes = {"data": list(self.data.shape), "filters": list(self.filters.shape)}
        hidden = round(1 - float(np.mean(self.seen)), 1)
        return shapes | {"source": self.source, "beta": self.beta, "hidden": hidden}

    def scorer(self, filters: np.ndarray | None = None) -> Callable[[Iterable[np.ndarray]], float]:
        """Eq. 1 in float64, as a function of the items' dense codes ``(K, *shape + size - 1)``."""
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


class Finished(Exception):
    """Ends a solver from its callback."""


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class Trace:
    """A run's objective against wall and processor time, and the rule that ends the run.

    In a search, ``leader`` is the best result so far, and a run that cannot beat it ends early.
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
        if not np.isfinite(value) or now[1] > PATIENCE:
            return True
        if self.target is not None:
            return value <= self.target or bool(self.leader and now[1] > self.leader["processor"])
        # Learners' early objectives say little, so only the later ones are compared.
        ahead, step = self.leader["objective"] if self.leader else [], len(self.values)
        return len(ahead) / 3 < step <= len(ahead) and value > 1.01 * ahead[step - 1]

    def restarts(self, call: Callable[[Any], Any], efforts: Iterable[Any], score: Any) -> Any:
        """Follow a solver that has no callback, by one whole call for each effort in turn.

        Returns the last effort.
        """
        for effort in efforts:
            self.start()
            answer = call(effort)
            if self.record(lambda: score(answer)):  # noqa: B023
                break
        return effort

    def result(self) -> Result:
        """The curve and the times to the target, or the times spent if it was not ``reached``.

        Without a target, the run sets one: its own lowest objective, within ``ACCURACY``.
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
    """The run of median ``time``, repeating a short one ``most`` times or for ``seconds``."""
    deadline, results = time.perf_counter() + seconds, [run()]
    while len(results) < most and time.perf_counter() < deadline:
        results.append(run())
    return sorted(results, key=lambda result: result["time"])[(len(results) - 1) // 2]


def peak_megabytes() -> float:
    """The most memory that this process has held. ``ru_maxrss`` would count its parent's too."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
