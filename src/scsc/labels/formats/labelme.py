"""labelme's JSON, painted as labelme does: with Pillow, outlines included, in the file's order."""

import base64
import io
from functools import partial
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from scsc.data.text import Document
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Patch, Region, Size

NAME = "labelme JSON"
SUFFIXES = (".json",)
_LINE_WIDTH = 10
_OUTLINES = (
    "polygon",
    "rectangle",
    "oriented_rectangle",
    "rotation",
    "circle",
    "line",
    "linestrip",
)


def recognises(document: Document) -> bool:
    return isinstance(document.json, dict) and "shapes" in document.json


def _outline(kind: str, given: Any, size: Size) -> Patch:
    points = shapes.checked_points(given, size)
    if not len(points):
        return shapes.NO_PIXELS
    if kind == "circle":
        centre, rim = points
        radius = np.hypot(*(rim - centre))
        points = np.array([centre - radius, centre + radius])
    ends = points.min(axis=0) - _LINE_WIDTH, points.max(axis=0) + _LINE_WIDTH
    (left, top), (right, bottom) = np.clip(ends, 0, size[::-1]).astype(int).tolist()
    # The canvas has only the shape's rows. Moving it sideways too would change Pillow's rounding.
    canvas, points = Image.new("L", (right, bottom - top)), points - [0, top]
    pen = ImageDraw.Draw(canvas)
    if kind == "circle":
        pen.ellipse(points.ravel().tolist(), fill=1, outline=1)
    elif kind == "rectangle" and len(points) == 2:
        pen.rectangle([*points.min(axis=0), *points.max(axis=0)], fill=1, outline=1)
    elif kind.startswith("line"):
        pen.line(points.ravel().tolist(), fill=1, width=_LINE_WIDTH)
    elif len(points) > 2:
        pen.polygon(points.ravel().tolist(), fill=1, outline=1)
    return shapes.placed(np.asarray(canvas.crop((left, 0, *canvas.size))) > 0, top, left, size)


def _embedded_mask(data: str, corner: Any, size: Size) -> Patch:
    with Image.open(io.BytesIO(base64.b64decode(data)), formats=["PNG"]) as picture:
        if picture.height * picture.width > 4 * size[0] * size[1]:
            raise ValueError("a mask is far larger than its image")
        inside = np.asarray(picture.convert("L")) > 0
    return shapes.placed(inside, int(corner[1]), int(corner[0]), size)


def read(document: Document) -> list[Drawing]:
    content = document.json
    size = shapes.stated_size(content.get("imageHeight"), content.get("imageWidth"))
    drawing = Drawing(size=size, frame="upright", opaque=True)
    for shape in content["shapes"]:
        name, points = shapes.class_name(shape["label"]), shape["points"]
        kind = (shape.get("shape_type") or "polygon").strip().lower()
        group = None if shape.get("group_id") is None else str(shape["group_id"])
        if kind in ("point", "points"):
            drawing.points += [shapes.clicked(name, *point) for point in points]
        elif kind == "mask":
            draw = partial(_embedded_mask, shape["mask"], points[0])
            drawing.regions.append(Region(name, draw, group))
        elif kind in _OUTLINES:
            drawing.regions.append(Region(name, partial(_outline, kind, points), group))
        else:
            raise ValueError(f"unknown shape_type {kind!r}")
    return [drawing]
