"""CVAT's XML for images: boxes, polygons, ellipses, masks and points."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scsc.data.text import Document
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Patch, Region, Size
from scsc.labels.naming import part_named

NAME = "CVAT XML"
SUFFIXES = (".xml",)


def recognises(document: Document) -> bool:
    return document.xml.tag == "annotations" and document.xml.find("image") is not None


def _numbers(element: Any, *names: str) -> list[float]:
    return [float(element.attrib[name]) for name in names]


def _points(element: Any) -> list[list[float]]:
    pairs = element.attrib["points"].strip("; ").split(";")
    return [[float(number) for number in pair.split(",")] for pair in pairs]


def _mask(attributes: dict[str, str], size: Size) -> Patch:
    """The runs go along the rows of the mask's own box, and start with background."""
    top, left, height, width = (
        int(float(attributes[k])) for k in ("top", "left", "height", "width")
    )
    runs = [int(run) for run in attributes["rle"].split(",")]
    if sum(runs) != height * width or height > size[0] + 1 or width > size[1] + 1:
        raise ValueError("a mask's runs do not add up to its size, or it exceeds the image")
    inside = np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(height, width)
    return shapes.placed(inside, top, left, size)


def _outline(element: Any) -> Callable[[Size], Patch] | None:
    if element.tag == "box":
        corners = shapes.box_corners(*_numbers(element, "xtl", "ytl", "xbr", "ybr"))
        return shapes.polygon(shapes.rotated(corners, element.get("rotation")))
    if element.tag == "ellipse":
        angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles)]) * _numbers(element, "rx", "ry")
        ring += _numbers(element, "cx", "cy")
        return shapes.polygon(shapes.rotated(ring, element.get("rotation")))
    if element.tag == "polygon":
        return shapes.polygon(_points(element))
    return partial(_mask, element.attrib) if element.tag == "mask" else None


def read(document: Document) -> list[Drawing]:
    labels = document.xml.findall("meta//labels/label/name")
    declared = {name: name for name in (shapes.class_name(label.text) for label in labels)}
    drawings = []
    for image in document.xml.findall("image"):
        drawing = Drawing(
            image=image.attrib["name"],
            size=shapes.stated_size(image.get("height"), image.get("width")),
            part=part_named(image.get("subset", "")),
            declared=declared,
        )
        for element in sorted(image, key=lambda element: int(element.get("z_order", 0))):
            if element.tag == "points":
                name = shapes.class_name(element.get("label"))
                drawing.points += [shapes.clicked(name, *point) for point in _points(element)]
            elif draw := _outline(element):
                # A group_id of 0 means that the shape is in no group.
                group = int(element.get("group_id", 0)) or None
                drawing.regions.append(Region(shapes.class_name(element.get("label")), draw, group))
            else:
                drawing.left_out.append(f"CVAT's <{element.tag}>, which marks no area")
        drawings.append(drawing)
    return drawings
