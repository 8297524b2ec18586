"""What a reader found, and what it left out and why."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_EXAMPLES = 6


@dataclass
class Findings:
    """``lines`` are such as ``layout: images/``. ``left_out`` maps each reason to the
    files that it applies to; for annotations, a file is named once for each."""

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
