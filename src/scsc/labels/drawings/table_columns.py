"""Tells from their names which columns of a table hold coordinates, images and classes."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scsc.data.csv_files import Table, is_missing
from scsc.labels import naming

_MOST_CLASSES = 20


def _pairs(patterns: str) -> list[tuple[str, ...]]:
    """The names of an x and a y column for each pattern, whose star stands for the axis."""
    return [(pattern.replace("*", "x"), pattern.replace("*", "y")) for pattern in patterns.split()]


_CENTRES = _pairs("*center center* *centre centre* c* *c")
_POINTS = _pairs("* *m position* *position pos* *pos centroid* *centroid *coord *coordinate")
_POINTS += [
    *_pairs("locationcenter* areashapecenter*"),
    *_CENTRES,
    ("col", "row"),
    ("column", "row"),
]
_STARTS = [*_pairs("*min min* *1 *tl *0 bbox*min"), ("left", "top"), ("bbox1", "bbox0")]
_ENDS = [*_pairs("*max max* *2 *br *1 bbox*max"), ("right", "bottom"), ("bbox3", "bbox2")]
_SIZES = [("bboxwidth", "bboxheight"), ("w", "h"), ("width", "height")]
_PLANES = ("slice", "frame", "z", "positionz")
_IMAGES = re.compile(r"(image|img|photo|picture|file)(file)?(name|path|id)?|path")
_CLASSES = ["class", "classname", "classification", "category", "categoryname", "labelname"]
_CLASSES += ["counter", "type", "celltype", "label", "species", "classid", "categoryid"]


class Geometry(NamedTuple):
    """The columns that say where an object is."""

    # A point's x and y, or the four numbers of a box.
    columns: tuple[str, ...]
    # A box is given by two "corners", or by its "start" or its "centre" and its size.
    box: str | None = None
    # The columns that number the planes of a stack.
    planes: tuple[str, ...] = ()


def _among(choices: Iterable[tuple[str, ...]], names: Collection[str]) -> tuple[str, ...]:
    """The first choice of columns that the table has all of."""
    return next((choice for choice in choices if all(name in names for name in choice)), ())


def find_geometry(names: list[str]) -> Geometry | None:
    # These columns belong to polygons and to boxes in three dimensions, which are not read.
    if {"shapetype", "x3", "bbox4"} & set(names):
        return None
    if corners := _among([start + end for start, end in zip(_STARTS, _ENDS, strict=True)], names):
        return Geometry(corners, "corners")
    size = _among(_SIZES, names)
    for box, choices in (("start", [*_STARTS, ("bboxx", "bboxy")]), ("centre", _CENTRES)):
        if size and (anchor := _among(choices, names)):
            return Geometry(anchor + size, box)
    if len(axes := sorted(name for name in names if re.fullmatch(r"(axis|centroid)\d", name))) > 1:
        return Geometry((axes[-1], axes[-2]), None, tuple(axes[:-2]))
    point = _among(_POINTS, names)
    # A size after x and y makes a box, of which they could be the corner or the centre, so such a
    # table is not read. In Fiji's tables the size belongs to the columns BX and BY instead.
    if not point or (size and "bx" not in names and names.index(size[0]) > names.index(point[0])):
        return None
    return Geometry(point, None, tuple(name for name in _PLANES if name in names))


def window_title(cell: str) -> str:
    """The image's name in Fiji's Label column, without the selection that follows a colon."""
    return re.sub(r"(\.\w{3,4}):.*|:\d[-\d]*$", r"\1", cell)


def image_and_class(table: Table, stem: str) -> tuple[str | None, list[str]]:
    """The column that names the image, and those that may name the class."""
    rows = [row for _, row in table.rows[:50]]

    def has_files(name: str) -> bool:
        return any(
            naming.stem(title := window_title(row[name])) != naming.fold(title) for row in rows
        )

    named = [name for name in table.titles if _IMAGES.fullmatch(name)]
    others = [name for name in table.titles if name != "class"]
    image = next(filter(has_files, named + others), named[0] if named else None)
    # Fiji's Label names the image even without a suffix. It is known by being the first column.
    first = next(title for title in table.titles.values() if title)
    if image is None and first == "Label" and rows:
        measured = {"Area", "Mean", "Counter"} & set(table.titles.values())
        image = "label" if measured or naming.fold(window_title(rows[0]["label"])) == stem else None
    # TrackMate and scikit-image use their column "label" to number the objects.
    names = set(table.titles)
    numbered = {"positionx", "id"} <= names or {"centroid0", "bbox0"} & names
    ignored = {image, "label" if numbered else None}
    return image, [name for name in _CLASSES if name in table.titles and name not in ignored]


def class_like(table: Table, read: Collection[str | None]) -> list[str]:
    """The titles of unread columns that hold a few distinct words, and so may be classes."""
    values = {name: {row[name] for _, row in table.rows} for name in table.titles.keys() - {*read}}
    words = {
        name: [cell for cell in cells if re.fullmatch(r"\D+", cell) and not is_missing(cell)]
        for name, cells in values.items()
    }
    return sorted(table.titles[name] for name in words if 1 < len(words[name]) <= _MOST_CLASSES)
