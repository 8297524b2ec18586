"""Every race: who solves which problem, and where the search for the peer's set-up starts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from experiments.benchmark import workloads
from experiments.benchmark.judging import Problem, Setup
from experiments.benchmark.workloads import Sizes


class Race(NamedTuple):
    """One problem, the peer that scsc races on it, and how the peer's set-up is searched for."""

    # The heading of the report's table. Races with the same work share a table.
    work: str
    # The name of the function that is called in ``ours`` and in the peer's module.
    kind: str
    problem: Callable[[Sizes], Problem]
    peer: str
    # The set-ups that the search tries first. Without a search, the peer uses the first of them.
    starts: list[Setup]
    # The search multiplies and divides each real setting by this. None means no search.
    factor: float | None = None
    # Whether the search ranks its trials by their objective, instead of by processor time.
    by_objective: bool = False
    # Smaller ``Sizes`` for the search, where it would take too long at the race's own.
    search_sizes: dict[str, Any] | None = None
    # The settings of scsc that differ from its defaults.
    ours: Setup | None = None
    # Further peers, each with a fixed set-up. They race only where they are installed.
    optional_peers: dict[str, Setup] | None = None


def _sporco_coders(rho: float, all_methods: bool) -> list[Setup]:
    starts = [{"method": "AddMaskSim", "ρ": rho}]
    if all_methods:
        starts += [{"method": "ConvBPDNMaskDcpl", "ρ": value} for value in (2.0, 5.0)]
        starts += [{"method": "ConvBPDNMask", "L": value} for value in (600.0, 1000.0)]
    return starts


def _picture(rho: float, all_methods: bool = False, **case: float) -> Race:
    problem = partial(workloads.picture, **case)
    return Race(
        "Coding a picture", "code", problem, "SPORCO", _sporco_coders(rho, all_methods), 1.5
    )


def _pictures(beta: float, rho: float, lipschitz: float) -> Race:
    problem = partial(workloads.pictures, beta=beta)
    start = {"ρ": rho, "L": lipschitz, "iterations": 120}
    return Race("Learning from pictures", "learn", problem, "SPORCO", [start], 2, True)


def _signal(problem: Callable[[Sizes], Problem]) -> Race:
    starts = [{"method": method} for method in ("lgcd", "l-bfgs", "fista")]
    race = Race("Coding a signal", "code", problem, "alphacsc", starts, factor=1)
    return race._replace(
        search_sizes={"samples": 10_000, "minutes": 3}, optional_peers={"DiCoDiLe": {"workers": 2}}
    )


def _signal_to_learn(channels: int, rank1: bool = False) -> Race:
    problem = partial(workloads.signal_to_learn, channels=channels, size=64, rank1=rank1)
    work, start = "Learning from a signal", {"tol": 0.1, "filter steps": 9.0}
    # alphacsc replaces unused filters too, by default.
    return Race(work, "learn", problem, "alphacsc", [start], 3, ours={"revive": True})


_TEN_PICTURES = partial(workloads.pictures, beta=1.0)
RACES = {
    "coding-picture": _picture(5.0, all_methods=True),
    "coding-large-filters": _picture(5.0, all_methods=True, size=21),
    "coding-half-hidden": _picture(2.5, hidden=0.5),
    "coding-low-beta": _picture(1.0, beta=0.05),
    "learning-beta-1": _pictures(1.0, 8.0, 325.0),
    "learning-beta-0.5": _pictures(0.5, 5.0, 650.0),
    "supervised": Race(
        "Supervised learning", "learn", workloads.labelled_facades, "ADMM", [{"iterations": 120}]
    ),
    **{
        f"signals-coding-{c}x{size}": _signal(partial(workloads.signal, channels=c, size=size))
        for c in (1, 32)
        for size in (64, 256)
    },
    "signals-coding-ecg": _signal(workloads.ecg),
    "signals-learning-1x64": _signal_to_learn(1),
    "signals-learning-32x64": _signal_to_learn(32),
    "signals-learning-rank1": _signal_to_learn(32, rank1=True),
    "coding-volume": Race(
        "Coding a volume",
        "code",
        workloads.volume,
        "SPORCO",
        _sporco_coders(5.0, all_methods=True),
        factor=1.5,
        search_sizes={"volume": (20, 42, 42)},
    ),
    "admm-coding": _picture(5.0)._replace(work="Coding by ADMM", ours={"solver": "admm"}),
    "admm-learning": Race(
        "Learning by ADMM, iteration for iteration",
        "iterate",
        partial(workloads.pictures, beta=0.5),
        "SPORCO",
        [{"ρ": 5.0, "σ": 10.0, "steps": 10, "iterations": 3}],
        factor=3,
        by_objective=True,
        ours={"solver": "admm", "max_iter": 3},
    ),
    "online": Race("One online pass", "stream", _TEN_PICTURES, "SPORCO", [{"step": 2.5}], 4, True),
    "memory-volume": Race(
        "Memory",
        "coding_memory",
        workloads.volume,
        "SPORCO",
        _sporco_coders(5.0, all_methods=False),
    ),
    "memory-learning": Race(
        "Memory", "learning_memory", _TEN_PICTURES, "SPORCO", [{"ρ": 8.0, "L": 650.0}]
    ),
}
