"""The search for a peer's best set-up, which moves from the best so far to its neighbours.

A trial's cost is its processor time or its objective. So other work may run beside the search.
"""

from collections.abc import Callable, Iterator, Sequence

from experiments.benchmark.judging import Result, Setup


def neighbours(setup: Setup, factor: float) -> Iterator[Setup]:
    """``setup`` with one of its real numbers multiplied or divided by ``factor``."""
    for name, value in setup.items():
        if isinstance(value, float):
            yield setup | {name: round(value * factor, 9)}
            yield setup | {name: round(value / factor, 9)}


def _tried(setup: Setup, trials: Sequence[Result]) -> bool:
    def text(one: Setup) -> dict[str, str]:
        return {name: f"{v:.4g}" if isinstance(v, float) else v for name, v in one.items()}

    return any(text(trial["setup"]) == text(setup) for trial in trials)


def winner(trials: Sequence[Result]) -> Result | None:
    """The trial of least cost. A trial that was stopped early has no cost, and cannot win."""
    finished = [trial for trial in trials if trial["cost"] is not None]
    return min(finished, key=lambda trial: trial["cost"], default=None)


def untried(starts: Sequence[Setup], factor: float, trials: Sequence[Result]) -> list[Setup]:
    """The starts and the winner's neighbours that are still to try. The search ends without any."""
    best = winner(trials)
    wanted = [*starts, *(neighbours(best["setup"], factor) if best else ())]
    return [setup for setup in wanted if not _tried(setup, trials)]


def search(
    run: Callable[[Setup, Result | None], Result],
    starts: Sequence[Setup],
    factor: float,
    trials: list[Result],
) -> Iterator[Result]:
    """Extend ``trials`` until no neighbour beats the winner, yielding each new one.

    ``run(setup, leader)`` returns a result with a ``cost``.
    """
    while setups := untried(starts, factor, trials):
        trials.append(run(setups[0], winner(trials)) | {"setup": setups[0]})
        yield trials[-1]
