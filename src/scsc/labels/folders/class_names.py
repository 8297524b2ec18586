"""The names of drawn classes, settled over all the files of a dataset."""

import re
from collections import Counter
from typing import Any

from scsc.data.findings import Findings
from scsc.labels.folders.shapes import BACKGROUND, FIRST_COUNTER, OBJECT, VOID, Drawing


def _plain(name: str) -> str:
    """Without what a spreadsheet adds: decimals to a whole number, zeros, marks and spaces."""
    whole = re.fullmatch(r"'?(\d+)([.,]0+)?", name)
    return str(int(whole[1])) if whole else " ".join(name.split())


def settle_names(drawings: list[Drawing], wanted: Any, as_one: bool, findings: Findings) -> None:
    """Rename the shapes, so that one class has one name. ``as_one`` makes all one class."""
    wanted = [str(name) for name in wanted or ()]
    counts = Counter(name for drawing in drawings for name in drawing.names)
    is_unnamed = counts.keys() <= {OBJECT, FIRST_COUNTER} and not any(d.declared for d in drawings)
    if as_one or is_unnamed:
        # There is one class, and it takes whatever name it is given.
        name = wanted[0] if len(wanted) == 1 else OBJECT
        renamed = dict.fromkeys(counts.keys() - {VOID, BACKGROUND}, name)
    else:
        typed = Counter(
            name for d in drawings if d.is_table and not d.from_scsc for name in d.names
        )
        exported = dict.fromkeys(name for d in drawings if d.from_scsc for name in d.names)
        spellings: dict[str, str] = {}
        for name in (*wanted, *exported, *(_plain(name) for name, _ in typed.most_common())):
            spellings.setdefault(_plain(name).casefold(), name)
        renamed = {
            name: spellings[_plain(name).casefold()] for name in typed if name not in exported
        }
        if merged := [f"{old} as {new}" for old, new in renamed.items() if _plain(old) != new]:
            findings.lines.append(f"note: read the class {', '.join(merged)}")
        # Fiji writes no column Counter for an image on which only its first was used.
        has_counters = any(map(str.isdigit, spellings))
        renamed[FIRST_COUNTER] = "0" if has_counters else OBJECT
    for drawing in drawings:
        drawing.regions = [r._replace(name=renamed.get(r.name, r.name)) for r in drawing.regions]
        drawing.points = [p._replace(name=renamed.get(p.name, p.name)) for p in drawing.points]
        drawing.declared = {} if as_one else drawing.declared
