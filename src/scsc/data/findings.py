"""What a reader tells its user: its progress, what it found, and what it left out and why."""

import sys
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")
_EXAMPLES = 6


@dataclass
class Findings:
    """A reader's report, which ``scsc inspect`` and ``scsc run`` print.

    ``lines`` are statements such as ``layout: images/``. ``left_out`` maps each reason for leaving
    something out to the files concerned. A file is named once for each annotation that it lost.
    """

    lines: list[str] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)

    def leave(self, reason: str, *names: object) -> None:
        if names:
            self.left_out.setdefault(reason, []).extend(map(str, names))

    def left_out_lines(self) -> list[str]:
        return [
            f"left out, {reason}: {len(names)} ({examples(names)})"
            for reason, names in self.left_out.items()
        ]


def examples(names: Iterable[object]) -> str:
    """The first few distinct names."""
    distinct = list(dict.fromkeys(map(str, names)))
    return ", ".join(distinct[:_EXAMPLES]) + ", ..." * (len(distinct) > _EXAMPLES)


def progress(items: Collection[T], doing: str) -> Iterable[T]:
    """Iterate with a progress bar, which appears only if the loop takes a while."""
    from tqdm import tqdm

    # A log file gets a line now and then, where a terminal gets a moving bar.
    interval = 0.2 if sys.stderr.isatty() else 5
    return tqdm(items, doing, unit="file", delay=2, mininterval=interval, leave=False, ascii=True)
