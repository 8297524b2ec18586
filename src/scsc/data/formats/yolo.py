"""YOLO text: a line for each box or polygon, in fractions of the image's width and height."""

import re
from functools import partial

import numpy as np

from scsc.data.own import shapes
from scsc.data.own.legends import Legend, yolo_legend
from scsc.data.own.shapes import Drawing, Patch, Region, Size
from scsc.data.text import Document, malformed

NAME = "YOLO text"
SUFFIXES = (".txt",)
_LINE = re.compile(r"\s*\d+([.,]0*)?(\s+[-+.,\de]+){4,}\s*", re.IGNORECASE)
# Boxes may overhang the image, but a number beyond this is in pixels.
_MOST = 1.5


def recognises(document: Document) -> bool:
    return bool(_LINE.fullmatch(document.head[0]))


def _draw(points: np.ndarray, size: Size) -> Patch:
    return shapes.fill_polygons([points * size[::-1]], size)


def _region(line: str, legend: Legend) -> Region:
    # Some tools write the decimal comma of their locale.
    index, *numbers = (float(word.replace(",", ".")) for word in line.split())
    if not index.is_integer() or index < 0:
        raise ValueError(f"the class {index:g} is no whole number from 0 up")
    code = str(int(index))
    if legend.names and code not in legend.names:
        raise ValueError(f"{legend.path} names no class {code}")
    # A fifth number is a detector's confidence.
    is_box = len(numbers) in (4, 5) or legend.keypoints
    numbers = numbers[:4] if is_box else numbers
    if len(numbers) < 4 or len(numbers) % 2:
        raise ValueError(f"{len(numbers)} numbers are neither a box nor a polygon")
    if not (np.abs(numbers) <= _MOST).all():
        raise ValueError("coordinates must be fractions of the image's size, from 0 to 1")
    points = np.reshape(numbers, (-1, 2))
    if is_box:
        centre, half = points[0], points[1] / 2
        points = np.array(shapes.box_corners(*(centre - half), *(centre + half)))
    return Region(legend.names.get(code, code), partial(_draw, points))


def read(document: Document) -> list[Drawing]:
    legend = yolo_legend(document.path.parent)
    drawing = Drawing(
        declared=legend.names, needs=[legend.path] if legend.path else [], upright=True
    )
    lines = document.lines()
    shapes.check_count(sum(1 for line in lines if line.strip()), document.path)
    for number, line in enumerate(lines, 1):
        if line.strip():
            with malformed(f"{document.path}, line {number}", NAME):
                drawing.regions.append(_region(line, legend))
            drawing.left_out += ["keypoints, of which the box is read"] * legend.keypoints
    return [drawing]
