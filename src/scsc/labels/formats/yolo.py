"""YOLO text: a line for each box or polygon, in fractions of the image's width and height."""

import re
from functools import partial

import numpy as np

from scsc.data.text import Document, malformed
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Region
from scsc.labels.ultralytics import Settings, settings_for

NAME = "YOLO text"
SUFFIXES = (".txt",)
_LINE = re.compile(r"\s*\d+([.,]0*(e\+0\d)?|[.,]\d+e\+0\d)?(\s+[-+.,\de]+){4,}\s*", re.IGNORECASE)
# A box may overhang its image a little, but a coordinate beyond this must be in pixels.
_MOST = 1.5


def recognises(document: Document) -> bool:
    return bool(_LINE.fullmatch(document.head[0]))


def _has_keypoints(numbers: list[float]) -> bool:
    """Whether a line is a pose: a box, and then x, y and a visibility of 0, 1 or 2 per point."""
    flags = set(numbers[6::3])
    may_be_polygon = len(numbers) % 2 == 0 and 2 not in flags
    return len(numbers) % 3 == 1 and bool(flags) and flags <= {0, 1, 2} and not may_be_polygon


def _appended(rows: list[list[float]]) -> int:
    """How many numbers follow the shape on each line of a file of predictions.

    Ultralytics may append a confidence, and after it the id of a track. A final 1 alone proves no
    id, because it could also be the y of a polygon's corner on the image's lower edge.
    """
    lasts = [row[-1] for row in rows]
    if all(last.is_integer() and last >= 1 for last in lasts) and min(map(len, rows)) > 5:
        inside = all(max(row[1:-1]) <= _MOST for row in rows)
        if inside and (max(lasts) > 1 or {len(row) for row in rows} == {7}):
            return 1 + len(rows[0]) % 2
    return int(all(len(row) % 2 == 0 for row in rows))


def _region(index: float, numbers: list[float], settings: Settings) -> Region:
    if not index.is_integer() or index < 0:
        raise ValueError(f"the class {index:g} is no whole number from 0 up")
    code = str(int(index))
    if settings.names and code not in settings.names:
        raise ValueError(f"{settings.path} names no class {code}")
    if len(numbers) < 4 or len(numbers) % 2:
        raise ValueError(f"{len(numbers)} numbers are neither a box nor a polygon")
    if not (np.abs(numbers) <= _MOST).all():
        raise ValueError("coordinates must be fractions of the image's size, from 0 to 1")
    points = np.reshape(numbers, (-1, 2))
    if len(points) == 2:
        centre, half = points[0], points[1] / 2
        points = np.array(shapes.box_corners(*(centre - half), *(centre + half)))
    return Region(settings.names.get(code, code), partial(shapes.fill_fractions, points))


def read(document: Document) -> list[Drawing]:
    settings = settings_for(document.path.parent, document.settings)
    lists = [settings.path] if settings.path else []
    drawing = Drawing(declared=settings.names, other_files=lists, frame="upright")
    lines = {number: line for number, line in enumerate(document.lines(), 1) if line.strip()}
    shapes.check_count(len(lines), document.path)
    rows = {}
    for number, line in lines.items():
        with malformed(f"{document.path}, line {number}", NAME):
            # Some tools write the decimal comma of their locale.
            rows[number] = [float(word.replace(",", ".")) for word in line.split()]
    is_pose = settings.keypoints or all(_has_keypoints(row[1:]) for row in rows.values())
    appended, seen = 0 if is_pose else _appended(list(rows.values())), set()
    for number, (index, *numbers) in rows.items():
        if (key := (index, *numbers)) in seen:
            drawing.left_out.append("lines that repeat another, which YOLO's trainer drops too")
            continue
        seen.add(key)
        kept = 4 if is_pose or len(numbers) == 5 else len(numbers) - appended
        with malformed(f"{document.path}, line {number}", NAME):
            drawing.regions.append(_region(index, numbers[:kept], settings))
        if kept < len(numbers):
            extra = (
                "keypoints, of which the box is read" if is_pose else "confidences and track ids"
            )
            drawing.left_out.append(extra)
    return [drawing]
