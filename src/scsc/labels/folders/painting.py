"""From drawings to the segments and objects of the chosen classes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from scsc.data.findings import Findings
from scsc.data.keys import class_values
from scsc.data.targets import box_of
from scsc.data.text import malformed
from scsc.labels.folders.shapes import BACKGROUND, VOID, Drawing, Size

_NOT_CHOSEN = "annotations of classes that dataset.classes does not list"
OUTSIDE = "points outside their image"


class Painted(NamedTuple):
    """The last fields of a ``Raw``."""

    segments: np.ndarray
    objects: np.ndarray
    left_out: tuple[str, ...] = ()


def drawn_classes(drawings: Iterable[Drawing], wanted: Any, findings: Findings) -> dict[str, int]:
    """``wanted`` lists names or ids. None takes every class that has an annotation."""
    used: set[str] = set()
    legends = {}
    for drawing in drawings:
        used |= set(drawing.names)
        legends[id(drawing.declared)] = drawing.declared
    by_id = {code: name for legend in legends.values() for code, name in legend.items()}
    declared = [name for legend in legends.values() for name in legend.values()]
    # Bare YOLO ids go by number.
    others = sorted(used, key=lambda name: name.zfill(9) if name.isdigit() else name)
    known = [name for name in dict.fromkeys(declared + others) if name not in (VOID, BACKGROUND)]
    if wanted is None:
        findings.leave("classes without annotations", *(name for name in known if name not in used))
        return class_values(None, [name for name in known if name in used])
    return class_values(
        [c if isinstance(c, str) and c in known else by_id.get(str(c), c) for c in wanted], known
    )


def paint(drawing: Drawing, classes: dict[str, int], size: Size, where: object) -> Painted:
    """Regions are painted in their order, so that later ones cover earlier ones."""
    values, left_out = {BACKGROUND: 0, VOID: -1} | classes, list(drawing.left_out)
    segments = np.zeros(size, np.int16)
    groups: dict[object, list[Any]] = {}
    for index, region in enumerate(drawing.regions):
        if region.name not in values:
            left_out.append(_NOT_CHOSEN)
            if not drawing.opaque:
                continue
        with malformed(where, f"in a shape of {region.name!r}"):
            window, inside = region.draw(size)
        segments[window][inside] = value = values.get(region.name, 0)
        if not inside.any():
            left_out.append("shapes that cover no pixel of their image")
        elif value > 0 and not region.countable:
            left_out.append("crowds, whose pixels are of their class but are no object")
        elif value > 0:
            _, row, col, *sides = box_of(inside, value)
            centre, half = (
                np.add((row, col), (window[0].start, window[1].start)),
                np.divide(sides, 2),
            )
            key = index if region.group is None else (region.name, region.group)
            groups.setdefault(key, []).append((value, centre - half, centre + half, region.draw))
    objects = []
    for parts in groups.values():
        value, starts, ends, draws = parts[0][0], *list(zip(*parts, strict=True))[1:]
        start, end = np.min(starts, axis=0), np.max(ends, axis=0)
        if drawing.opaque and not any(_shows(segments, value, *draw(size)) for draw in draws):
            left_out.append("objects that later shapes cover wholly")
        else:
            objects.append([value, *(start + end) / 2, *(end - start)])
    for name, row, col in drawing.points:
        if name not in classes:
            left_out.append(_NOT_CHOSEN)
        # A click on the last edge is still of the image.
        elif -1 <= row <= size[0] and -1 <= col <= size[1]:
            objects.append([classes[name], row, col, 0, 0])
        else:
            left_out.append(OUTSIDE)
    return Painted(segments, np.array(objects, float).reshape(-1, 5), tuple(left_out))


def _shows(segments: np.ndarray, value: int, window: Any, inside: np.ndarray) -> bool:
    return bool((segments[window][inside] == value).any())
