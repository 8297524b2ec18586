"""What the columns of a table of labels hold, by their names."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from scsc.data.csv_files import Table, is_missing
from scsc.labels.folders import naming

_MOST_CLASSES = 20


def _pairs(patterns: str) -> list[tuple[str, ...]]:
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
    """The columns of x and y, or of a box's four numbers; and what those four are."""

    columns: tuple[str, ...]
    box: str | None = None
    planes: tuple[str, ...] = ()


def _among(choices: Iterable[tuple[str, ...]], names: Collection[str]) -> tuple[str, ...]:
    return next((choice for choice in choices if all(name in names for name in choice)), ())


def find_geometry(names: list[str]) -> Geometry | None:
    # Outlines have a row for each corner.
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
    # A size behind x and y is that of a box, which they may begin or centre. Fiji's begins at BX.
    if not point or (size and "bx" not in names and names.index(size[0]) > names.index(point[0])):
        return None
    return Geometry(point, None, tuple(name for name in _PLANES if name in names))


def window_title(cell: str) -> str:
    """Fiji's Label is the window's title, and then the selection's name behind a colon."""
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
    # Fiji puts its Label before all measurements, and its title may lack the extension.
    first = next(title for title in table.titles.values() if title)
    if image is None and first == "Label" and rows:
        measured = {"Area", "Mean", "Counter"} & set(table.titles.values())
        image = "label" if measured or naming.fold(window_title(rows[0]["label"])) == stem else None
    # TrackMate and scikit-image number the objects in their column of that name.
    numbered = {"positionx", "id"} <= table.titles.keys() or {"centroid0", "bbox0"} & {
        *table.titles
    }
    ignored = {image, "label" if numbered else None}
    return image, [name for name in _CLASSES if name in table.titles and name not in ignored]


def class_like(table: Table, read: Collection[str | None]) -> list[str]:
    """The titles of the other columns that hold a few words, as one of classes would."""
    values = {name: {row[name] for _, row in table.rows} for name in table.titles.keys() - {*read}}
    words = {
        name: [cell for cell in cells if re.fullmatch(r"\D+", cell) and not is_missing(cell)]
        for name, cells in values.items()
    }
    return sorted(table.titles[name] for name in words if 1 < len(words[name]) <= _MOST_CLASSES)
