"""Tables of points or boxes, from Fiji, TrackMate, napari, scikit-image or a spreadsheet."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from scsc.data import csv_files
from scsc.data.csv_files import Table
from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Point, Region
from scsc.labels.drawings.table_columns import (
    Geometry,
    class_like,
    find_geometry,
    image_and_class,
    window_title,
)

NAME = "CSV table"
# Fiji saves tab-separated text as .txt or .xls.
SUFFIXES = (".csv", ".tsv", ".txt", ".xls")
_PARTS = ("split", "subset", "set")
_STATISTICS = {"mean", "sd", "min", "max", "total", "sum"}


def _parse(document: Document, lines: list[str]) -> tuple[Table, Geometry] | None:
    if not (header := csv_files.find_header(lines, find_geometry)):
        return None
    table = csv_files.read_table(lines, *header, document.path)
    return (table, geometry) if (geometry := find_geometry(list(table.titles))) else None


def recognises(document: Document) -> bool:
    """Whether a header with columns of coordinates is followed by numbers.

    The header alone may mislead: prose can hold an x and a y, and the map of a well plate has
    "row" and "column" too.
    """
    try:
        found = _parse(document, document.head)
    except InputError:
        return True
    if found is None:
        return False
    (table, geometry), x_and_y = found, found[1].columns[:2]
    if not table.rows:
        return len(document.head) == 1 or table.delimiter != " "
    cells = ([row[name] for name in x_and_y] for _, row in table.rows)
    numeric = any(all(re.fullmatch(r"[-+\d.,eE]*", cell) for cell in pair) for pair in cells)
    is_plain = document.path.suffix.lower() != ".txt" and table.delimiter != " "
    return numeric or (is_plain and "row" not in geometry.columns)


def _is_from_scsc(table: Table) -> bool:
    """Whether the columns are those of a table that ``scsc apply detect`` writes."""
    names = table.titles.keys()
    return {"class", "score"} <= names and not names.isdisjoint({"detected", "axis0"})


def _text(cell: str) -> str:
    if "\ufffd" in cell:
        raise ValueError(f"{cell!r} is not UTF-8; save the file as UTF-8")
    return cell


def _box(numbers: list[float], kind: str, in_fractions: bool) -> Callable[..., shapes.Patch]:
    first, second = np.reshape(numbers, (2, 2))
    start = first - second / 2 if kind == "centre" else first
    corners = shapes.box_corners(*start, *(second if kind == "corners" else start + second))
    return partial(shapes.fill_fractions, corners) if in_fractions else shapes.polygon(corners)


def _objects(table: Table, columns: tuple[str, ...]) -> tuple[Table, str | None, list[str]]:
    """The rows that describe objects, any stated unit, and a reason for each row left out."""
    unit, left_out = csv_files.unit_in(table.titles[columns[0]]), []
    rows: list[tuple[int, dict[str, str]]] = []
    for number, row in table.rows:
        cells = [row[name] for name in columns]
        leading = [row[name] for name in table.titles][: 2 if "" in table.titles else 1]
        # Below its header, TrackMate has two more rows of titles and one of units.
        if not rows and all(not csv_files.is_missing(c) and not re.search(r"\d", c) for c in cells):
            unit = csv_files.unit_in(cells[0]) or unit
        # Fiji's Summarize adds rows of statistics, which it names in the first or second cell.
        elif _STATISTICS & {cell.lower() for cell in leading} and not _is_from_scsc(table):
            left_out.append("rows of statistics in a table")
        elif row.get("detected") == "0":
            left_out.append("peaks that scsc apply did not count")
        else:
            rows.append((number, row))
    return table._replace(rows=rows), unit, left_out


def read(document: Document) -> list[Drawing]:
    lines = document.lines("replace", keep_ends=True)
    shapes.check_count(len(lines) - 1, document.path, shapes.MAX_POINTS)
    if not (found := _parse(document, lines)):
        raise ValueError("its header is too far down")
    columns, box, planes = found[1]
    table, unit, left_out = _objects(found[0], columns)
    if box and unit not in (None, "pixel"):
        raise ValueError(f"its boxes are in {unit}; save them in pixels")
    image, classes = image_and_class(table, naming.fold(document.path.stem))
    for title in [] if classes else class_like(table, [image, *_PARTS]):
        left_out.append(f"the column {title}, which gives classes only if it is called class")
    cells = (row[column] for _, row in table.rows for column in columns)
    to_number = csv_files.number_reader(cells, table.delimiter)
    # Fiji measures in the unit of the photo's scale. Its tables are known by these exact titles.
    from_fiji = table.titles[columns[0]] in ("X", "XM", "POSITION_X")
    unnamed = shapes.FIRST_COUNTER if from_fiji and classes in ([], ["counter"]) else shapes.OBJECT
    # napari ignores a picture's EXIF orientation, so the points of its tables do too.
    from_scsc = _is_from_scsc(table)
    frame = "stored" if "axis0" in table.titles else "upright" if from_scsc else None
    unit = unit or (None if from_fiji else "pixel")
    new = partial(Drawing, unit=unit, frame=frame, from_scsc=from_scsc, is_table=True)
    drawings, plane_of, boxes = dict[str, Drawing](), dict[str, list[str]](), []
    for number, row in table.rows:
        with malformed(f"{document.path}, line {number}", NAME):
            if row["+"]:
                raise ValueError("it has more cells than the header")
            path = _text(window_title(row[image])) if image else ""
            is_empty = all(csv_files.is_missing(row[column]) for column in columns)
            if is_empty and not path:
                continue
            if image and not path and any(drawings):
                raise ValueError(f"its {table.titles[image]} is blank")
            key = naming.fold(path).replace("\\", "/").removeprefix("./")
            if key not in drawings:
                part = next((naming.part_named(row[c]) for c in _PARTS if c in row), None)
                drawings[key] = new(image=path or None, part=part)
            numbers = [] if is_empty else [to_number(row[column]) for column in columns]
            # DeepForest marks an image without objects by a box of zeros.
            if is_empty or (box and not any(numbers)):
                continue
            if plane_of.setdefault(key, plane := [row[c] for c in planes]) != plane:
                raise ValueError("the points lie in several planes of a stack")
            name = _text(next((row[c] for c in classes if row[c]), unnamed))
            name = name if from_scsc else shapes.class_name(name)
        if box:
            boxes.append((drawings[key], name, numbers))
            continue
        drawings[key].points.append(Point(name, numbers[1], numbers[0]))
        # For clicks, Fiji puts whole numbers at the centres of pixels. For the centroids of areas,
        # it puts them at the corners.
        is_area = columns[0] == "xm" or (
            columns[0] == "x" and re.search("[1-9]", row.get("area", ""))
        )
        if from_fiji and is_area:
            drawings[key].first_centre = 0.5
    # If no coordinate exceeds 1, they are fractions of the image, as in Open Images.
    in_fractions = all(max(numbers) <= 1 for *_, numbers in boxes)
    for drawing, name, numbers in boxes:
        drawing.regions.append(Region(name, _box(numbers, str(box), in_fractions)))
    first, *others = drawings.values() or [new()]
    first.left_out += left_out
    return [first, *others]
