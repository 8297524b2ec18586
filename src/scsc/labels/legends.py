"""Reads legends: the files in which labelling tools name the values of their masks."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from scsc.data import csv_files
from scsc.data.text import Document, malformed
from scsc.labels.drawings.shapes import class_name
from scsc.labels.file_lists import files_named, upwards

_LISTS = ["class_names.txt", "labelmap.txt", "label_colors.txt", "_classes.csv", "class_dict.csv"]
_LISTS += ["classes.txt", "dataset.json"]
# A line of CVAT's labelmap.txt, and of the label_colors.txt in its CamVid export.
_COLOUR_LINES = (
    re.compile(r"(?P<name>[^#].*?)\s*:\s*(?P<rgb>\d+ *, *\d+ *, *\d+)?\s*:[^:]*:[^:]*"),
    re.compile(r"(?P<name>[^#].*?)\s*:\s*(?P<rgb>\d+ *, *\d+ *, *\d+)\s*:?"),
    re.compile(r"(?P<rgb>\d+\s+\d+\s+\d+)\s+(?P<name>.+)"),
)
_NAMES = ("class", "classname", "name", "label")
_CODES = ("pixelvalue", "value", "id", "index")


class Legend(NamedTuple):
    """The class names by code, which is an index or a colour such as ``#ff0000``.

    For a list of colours, ``by_line`` also has the names by their line numbers.
    """

    path: Path | None
    names: dict[str, str]
    by_line: dict[str, str] | None = None


def is_background(name: str) -> bool:
    return name.strip("_").lower() == "background"


def is_void(name: str) -> bool:
    return name.strip("_").lower() in ("ignore", "ignored", "void")


def _whole(text: str) -> str | None:
    """Turn 1, 1.0, 1,0 or 1E+00 into "1", and anything that is not a number into None."""
    is_number = re.fullmatch(r"\d+([.,]\d*)?(e\+?\d\d?)?", text, re.IGNORECASE)
    return str(int(float(text.replace(",", ".")))) if is_number else None


def names_by_line(path: Path) -> dict[str, str]:
    lines = [line for line in Document(path).lines() if line.strip()]
    return {str(index): class_name(line) for index, line in enumerate(lines)}


def _colour(numbers: Sequence[str | int]) -> str:
    return "#" + "".join(f"{int(number):02x}" for number in numbers)


def _voc_colour(index: int) -> list[int]:
    """The colour that VOC's palette has at an index, which CVAT uses where a line gives none.

    The bits of the index go in turn to red, green and blue, from each channel's highest bit down.
    """
    return [sum((index >> 3 * bit + rgb & 1) << 7 - bit for bit in range(8)) for rgb in range(3)]


def _from_table(path: Path) -> Legend:
    """Read Roboflow's table of values and names, or CamVid's of names and colours."""
    lines = Document(path).lines()
    header = csv_files.find_header(lines, lambda names: len(names) > 1 and {*_NAMES} & {*names})
    if header is None:
        lines, header = ["value,class", *lines], (0, ",")
    names = {}
    for _, row in csv_files.read_table(lines, *header, path).rows:
        name = next(row[column] for column in _NAMES if column in row)
        code = next((row[column] for column in _CODES if column in row), "")
        if {*"rgb"} <= row.keys():
            names[_colour([row[channel] for channel in "rgb"])] = class_name(name)
        elif whole := _whole(code):
            names[whole] = class_name(name)
    return Legend(path, names)


def _from_nnunet(path: Path) -> Legend:
    """Read nnU-Net's dataset.json, which maps names to values, or in version 1 the reverse.

    Its "regions", which are names with several values, are passed over.
    """
    content = Document(path).json
    labels = content.get("labels") if isinstance(content, dict) else None
    pairs = [(str(a), str(b)) for a, b in labels.items()] if isinstance(labels, dict) else []
    ordered = (pair if _whole(pair[0]) else pair[::-1] for pair in pairs)
    return Legend(path, {n: class_name(name) for code, name in ordered if (n := _whole(code))})


def _from_list(path: Path) -> Legend:
    """Read a text file with one class on each line, with or without its colour."""
    names = names_by_line(path)
    found = (
        next(filter(None, (form.fullmatch(line) for form in _COLOUR_LINES)), None)
        for line in names.values()
    )
    lines = [(line["rgb"], class_name(line["name"])) for line in found if line]
    if path.name.lower() == "label_colors.txt" and not lines:
        lines = [("", name) for name in names.values()]
    if lines:
        by_line = {str(index): name for index, (_, name) in enumerate(lines)}
        colours = {
            _colour(re.findall(r"\d+", rgb) if rgb else _voc_colour(index)): name
            for index, (rgb, name) in enumerate(lines)
        }
        return Legend(path, colours, by_line)
    # Unless the list starts with the background, its first class could be either 0 or 1.
    return Legend(path, names if is_background(names.get("0", "")) else {})


def mask_legend(masks: Path, root: Path) -> Legend:
    """The names that labelme, CVAT, Roboflow or nnU-Net keep beside their label pictures."""
    within = (folder for folder in upwards(masks) if folder.is_relative_to(root.absolute()))
    for path in (path for folder in within for path in files_named(folder, _LISTS)):
        read = {".csv": _from_table, ".json": _from_nnunet}.get(path.suffix.lower(), _from_list)
        with malformed(path, "as a list of classes"):
            if (legend := read(path)).names:
                return legend
    return Legend(None, {})
