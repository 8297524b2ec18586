"""Tables of points: Fiji's measurements, napari's points layers, or any with columns x and y."""

import csv
import math
import re
from pathlib import PurePath

from scsc.data import images
from scsc.data.own import shapes
from scsc.data.own.shapes import Drawing, Point
from scsc.data.text import Document, malformed

NAME = "point CSV"
# Fiji gives tab-separated text the last two.
SUFFIXES = (".csv", ".tsv", ".txt", ".xls")
_CLASS_COLUMNS = ("class", "counter", "type", "category", "label")
_IMAGE_COLUMNS = ("image", "filename", "file_name", "file", "label")
# Tables of boxes or outlines have an x and a y too.
_NOT_POINTS = ({"shape-type"}, {"w", "h"}, {"width", "height"})
_PLANES = ("slice", "frame", "z")
_STATISTICS = {"mean", "sd", "min", "max", "total", "sum"}


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]
    except csv.Error:
        return []


def _axes(columns: list[str]) -> list[str]:
    """The columns that hold coordinates, of which the last two are the row and the column."""
    # With Fiji's bounding rectangle, whose corner is BX, BY, X and Y are still the centroid.
    if "bx" not in columns and any(names <= set(columns) for names in _NOT_POINTS):
        return []
    if len(axes := sorted(c for c in columns if re.fullmatch(r"axis\W?_?\d", c))) > 1:
        return axes
    pairs = (pair for pair in (["y", "x"], ["ym", "xm"]) if set(pair) <= set(columns))
    return next(([*(c for c in _PLANES if c in columns), *pair] for pair in pairs), [])


def _header(lines: list[str]) -> tuple[int, str, list[str]] | None:
    """The header's line, the delimiter and the columns."""
    for index, line in enumerate(lines):
        for delimiter in ",;\t":
            if _axes(columns := [cell.lower() for cell in _cells(line, delimiter)]):
                return index, delimiter, columns
    return None


def recognises(document: Document) -> bool:
    return _header(document.head) is not None


def _number(cell: str) -> float:
    if not math.isfinite(value := float(cell.replace(",", "."))):
        raise ValueError(f"{cell!r} is no coordinate")
    return value


def _image(row: dict[str, str]) -> str | None:
    """Fiji's Label is the window's title, and then the selection's name behind a colon."""
    for column in _IMAGE_COLUMNS:
        name = re.sub(r"(\.\w{3,4}):.*", r"\1", row.get(column, ""))
        if name and (column != "label" or PurePath(name).suffix.lower() in images.SUFFIXES):
            return name
    return None


def _class(row: dict[str, str], from_fiji: bool) -> str:
    columns = (
        _CLASS_COLUMNS[:-1] if from_fiji or _image(row) == row.get("label") else _CLASS_COLUMNS
    )
    name = next((row[column] for column in columns if row.get(column)), "object")
    if "\ufffd" in name:
        raise ValueError("a class name is not UTF-8; save the file as UTF-8")
    return shapes.class_name(name)


def read(document: Document) -> list[Drawing]:
    lines = document.lines("replace")
    shapes.check_count(len(lines) - 1, document.path, shapes.MAX_POINTS)
    start, delimiter, columns = _header(lines) or (0, ",", [])
    *planes, down, across = _axes(columns)
    from_napari = down.startswith("axis")
    from_fiji = not from_napari and (columns[0] == "" or bool({"area", "mean"} & set(columns)))
    drawings: dict[str | None, Drawing] = {}
    statistics = []
    plane_of: dict[str | None, list[str]] = {}
    for number, line in enumerate(lines[start + 1 :], start + 2):
        cells = _cells(line, delimiter)
        row = dict(zip(columns, cells, strict=False))
        if (cells or not line) and not any(cells):
            continue
        # Fiji's Summarize adds rows of statistics, which it names in the first or second cell.
        if _STATISTICS & {cell.lower() for cell in cells[: 1 + from_fiji]}:
            statistics.append("rows of statistics in a table of points")
            continue
        with malformed(f"{document.path}, line {number}", NAME):
            if any(cells[len(columns) :]):
                raise ValueError("it has more cells than the header")
            image, name = _image(row), _class(row, from_fiji)
            drawing = drawings.setdefault(image, Drawing(image=image, calibrated=from_fiji))
            # A row without coordinates says that its image shows no object.
            if not (row.get(down) or row.get(across)):
                continue
            y, x = _number(row[down]), _number(row[across])
            if plane_of.setdefault(image, plane := [row[c] for c in planes]) != plane:
                raise ValueError("the points lie in several planes of a stack")
        # napari has whole numbers at the centres of pixels, and Fiji at their corners.
        point = Point(name, y, x) if not from_fiji else Point(name, y - 0.5, x - 0.5)
        drawing.points.append(point)
    found = list(drawings.values()) or [Drawing()]
    found[0].left_out += statistics
    return found
