"""Every race: who solves which problem, and where the search for the peer's set-up starts."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from experiments.benchmark import workloads
from experiments.benchmark.scoring import Problem, Setup
from experiments.benchmark.workloads import Sizes


class Race(NamedTuple):
    work: str  # Races of one work share a table of the report.
    kind: str  # The function that is called in ``ours`` and in the peer's module.
    problem: Callable[[Sizes], Problem]
    peer: str
    starts: list[Setup]
    factor: float | None = None  # The search's step on real settings. With none, there is none.
    by_objective: bool = False  # The search ranks by the last objective, not by processor time.
    ours: Setup | None = None
    guests: dict[str, Setup] | None = None  # Further peers, which race only where installed.


def _picture(rho: float, wide: bool = False, **case: float) -> Race:
    starts = [{"method": "AddMaskSim", "ρ": rho}]
    if wide:
        starts += [{"method": "ConvBPDNMaskDcpl", "ρ": value} for value in (2.0, 5.0)]
        starts += [{"method": "ConvBPDNMask", "L": value} for value in (600.0, 1000.0)]
    problem = partial(workloads.picture, **case)
    return Race("Coding a picture", "code", problem, "SPORCO", starts, 1.5)


def _pictures(beta: float, rho: float, step: float) -> Race:
    problem = partial(workloads.pictures, beta=beta)
    start = {"ρ": rho, "L": step, "iterations": 120}
    return Race("Learning from pictures", "learn", problem, "SPORCO", [start], 2, True)


def _signal(channels: int, size: int) -> Race:
    problem = partial(workloads.signal, channels=channels, size=size)
    starts = [{"method": method} for method in ("lgcd", "l-bfgs", "fista")]
    guests = {"DiCoDiLe": {"workers": 2}}
    return Race("Coding a signal", "code", problem, "alphacsc", starts, 1, guests=guests)


def _signal_to_learn(channels: int, size: int) -> Race:
    problem = partial(workloads.signal_to_learn, channels=channels, size=size)
    start = {"tol": 0.1, "filter steps": 10, "seconds": 8}
    return Race("Learning from a signal", "learn", problem, "alphacsc", [start])


_TEN = partial(workloads.pictures, beta=1.0)
_SIGNALS = [(1, 64), (1, 256), (32, 64), (32, 256)]
RACES = {
    "coding-picture": _picture(5.0, wide=True),
    "coding-large-filters": _picture(5.0, wide=True, size=21),
    "coding-half-hidden": _picture(2.5, hidden=0.5),
    "coding-low-beta": _picture(1.0, beta=0.05),
    "learning-beta-1": _pictures(1.0, 8.0, 325.0),
    "learning-beta-0.5": _pictures(0.5, 5.0, 1300.0),
    **{f"signals-coding-{c}x{size}": _signal(c, size) for c, size in _SIGNALS},
    **{f"signals-learning-{c}x{size}": _signal_to_learn(c, size) for c, size in _SIGNALS},
    "admm-coding": _picture(5.0)._replace(
        work="Coding by the paper's ADMM", ours={"solver": "admm"}
    ),
    "online": Race("One online pass", "stream", _TEN, "SPORCO", [{"step": 2.5}], 4, True),
    "memory-learning": Race("Memory", "learning_memory", _TEN, "SPORCO", [{"ρ": 8.0, "L": 650.0}]),
}
