"""Finds the classes of a dataset's drawings, and paints them as segments and objects."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from scsc.data.findings import Findings
from scsc.data.keys import class_values
from scsc.data.targets import box_row
from scsc.data.text import malformed
from scsc.labels.drawings.shapes import BACKGROUND, FIRST_COUNTER, OBJECT, VOID, Drawing, Size

_NOT_CHOSEN = "annotations of classes that dataset.classes does not list"
OUTSIDE = "points outside their image"


class Painted(NamedTuple):
    """The labels of one image, as the fields of these names in a ``Raw`` hold them."""

    segments: np.ndarray
    objects: np.ndarray
    left_out: tuple[str, ...] = ()


def _tidied(name: str) -> str:
    """A name without what spreadsheets add: extra spaces, and zeros around a whole number."""
    whole = re.fullmatch(r"'?(\d+)([.,]0+)?", name)
    return str(int(whole[1])) if whole else " ".join(name.split())


def unify_class_names(
    drawings: list[Drawing], wanted: Any, as_one: bool, findings: Findings
) -> None:
    """Give each class one spelling, in place. ``as_one`` makes all the shapes one class."""
    wanted = [str(name) for name in wanted or ()]
    names = {name for drawing in drawings for name in drawing.names}
    is_unnamed = names <= {OBJECT, FIRST_COUNTER} and not any(d.declared for d in drawings)
    if as_one or is_unnamed:
        # The one class takes whatever name it is given.
        name = wanted[0] if len(wanted) == 1 else OBJECT
        renamed = dict.fromkeys(names - {VOID, BACKGROUND}, name)
    else:
        tables = [drawing for drawing in drawings if drawing.is_table]
        renamed = _preferred_spellings(tables, wanted)
        if merged := [f"{old} as {new}" for old, new in renamed.items() if _tidied(old) != new]:
            findings.lines.append(f"note: read the class {', '.join(merged)}")
        # Fiji writes no Counter column for an image on which only its first counter was used.
        in_tables = {name for table in tables for name in table.names}
        has_counters = any(_tidied(name).isdigit() for name in in_tables.union(wanted))
        renamed[FIRST_COUNTER] = "0" if has_counters else OBJECT
    for drawing in drawings:
        drawing.regions = [r._replace(name=renamed.get(r.name, r.name)) for r in drawing.regions]
        drawing.points = [p._replace(name=renamed.get(p.name, p.name)) for p in drawing.points]
        drawing.declared = {} if as_one else drawing.declared


def _preferred_spellings(tables: list[Drawing], wanted: list[str]) -> dict[str, str]:
    """Map each typed class name to the wanted, the exported or else the commonest spelling."""
    typed = Counter(name for one in tables if not one.from_scsc for name in one.names)
    exported = dict.fromkeys(name for one in tables if one.from_scsc for name in one.names)
    spellings: dict[str, str] = {}
    for name in (*wanted, *exported, *(_tidied(name) for name, _ in typed.most_common())):
        spellings.setdefault(_tidied(name).casefold(), name)
    return {name: spellings[_tidied(name).casefold()] for name in typed if name not in exported}


def drawn_classes(drawings: Iterable[Drawing], wanted: Any, findings: Findings) -> dict[str, int]:
    """The value of each class, by name. ``wanted`` lists names or ids; None takes all in use."""
    used: set[str] = set()
    legends = {}
    for drawing in drawings:
        used |= set(drawing.names)
        legends[id(drawing.declared)] = drawing.declared
    by_id = {code: name for legend in legends.values() for code, name in legend.items()}
    declared = [name for legend in legends.values() for name in legend.values()]
    # YOLO's classes may have only numbers for names, and are then sorted as numbers.
    others = sorted(used, key=lambda name: name.zfill(9) if name.isdigit() else name)
    known = [name for name in dict.fromkeys(declared + others) if name not in (VOID, BACKGROUND)]
    if wanted is None:
        findings.leave("classes without annotations", *(name for name in known if name not in used))
        return class_values(None, [name for name in known if name in used])
    return class_values(
        [c if isinstance(c, str) and c in known else by_id.get(str(c), c) for c in wanted], known
    )


def paint(drawing: Drawing, classes: dict[str, int], size: Size, where: object) -> Painted:
    """Paint a drawing on an image of this size. Later regions cover earlier ones."""
    values, left_out = {BACKGROUND: 0, VOID: -1} | classes, list(drawing.left_out)
    segments = np.zeros(size, np.int16)
    # The regions of each object, each with its window.
    groups: dict[object, list[Any]] = {}
    for index, region in enumerate(drawing.regions):
        if region.name not in values:
            left_out.append(_NOT_CHOSEN)
            if not drawing.opaque:
                continue
        with malformed(where, f"in a shape of {region.name!r}"):
            window, inside = region.draw(size)
        segments[window][inside] = value = values.get(region.name, 0)
        if not inside.size:
            left_out.append("shapes that cover no pixel of their image")
        elif value > 0 and region.is_crowd:
            left_out.append("crowds, whose pixels are of their class but are no object")
        elif value > 0:
            key = index if region.group is None else (region.name, region.group)
            groups.setdefault(key, []).append((region, *window))
    objects = []
    for parts in groups.values():
        regions, rows, cols = zip(*parts, strict=True)
        value, patches = values[regions[0].name], (region.draw(size) for region in regions)
        if drawing.opaque and not any(value in segments[p.window][p.inside] for p in patches):
            left_out.append("objects that later shapes cover wholly")
            continue
        top, left = (min(span.start for span in axis) for axis in (rows, cols))
        bottom, right = (max(span.stop for span in axis) for axis in (rows, cols))
        objects.append(box_row(value, np.s_[top:bottom, left:right]))
    for name, row, col in drawing.points:
        if name not in classes:
            left_out.append(_NOT_CHOSEN)
        # A click on the image's very edge may be recorded just outside it.
        elif -1 <= row <= size[0] and -1 <= col <= size[1]:
            objects.append([classes[name], row, col, 0, 0])
        else:
            left_out.append(OUTSIDE)
    return Painted(segments, np.array(objects, float).reshape(-1, 5), tuple(left_out))
