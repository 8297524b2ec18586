"""Pascal VOC's XML, which LabelImg and Roboflow write too."""

import re
from collections.abc import Callable
from typing import Any

from scsc.data.text import Document
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Patch, Region, Size

NAME = "Pascal VOC XML"
SUFFIXES = (".xml",)
# LabelMe's XML has the same root element, and is told apart by having one of these.
LABELME_TAGS = ("imagesize", "object/polygon/pt", "object/segm", "object/deleted")


def recognises(document: Document) -> bool:
    root = document.xml
    return root.tag == "annotation" and all(root.find(tag) is None for tag in LABELME_TAGS)


def _number(element: Any, tag: str) -> float:
    if element.find(tag) is None:
        raise KeyError(tag)
    return float(element.findtext(tag))


def _has_edges(root: Any) -> bool:
    """Whether boxes are given by their edges, counted from 0, as LabelImg and CVAT give them.

    VOC itself and Roboflow give the first and the last pixel, counted from 1. They are known by
    the name of their database. CVAT may keep that name, but it alone writes attributes.
    """
    database = root.findtext("source/database", "VOC")
    original = re.search("voc|roboflow|imagenet|ilsvrc", database, re.IGNORECASE)
    return not original or root.find("object/attributes/attribute") is not None


def outline(item: Any, has_edges: bool = False) -> Callable[[Size], Patch]:
    if item.find("polygon/x3") is not None:
        corners = range(1, len(item.find("polygon")) // 2 + 1)
        return shapes.polygon([[_number(item, f"polygon/{a}{n}") for a in "xy"] for n in corners])
    xs, ys = (sorted(_number(item, f"bndbox/{a}{end}") for end in ("min", "max")) for a in "xy")
    first = 0 if has_edges else 1
    box = shapes.box_corners(xs[0] - first, ys[0] - first, xs[1], ys[1])
    degrees = item.findtext("attributes/attribute[name='rotation']/value")
    return shapes.polygon(shapes.rotated(box, degrees))


def read(document: Document) -> list[Drawing]:
    root = document.xml
    drawing = Drawing(size=shapes.stated_size(*map(root.findtext, ("size/height", "size/width"))))
    has_edges = _has_edges(root)
    for item in root.findall("object"):
        draw = outline(item, has_edges)
        drawing.left_out += ["parts of VOC objects"] * len(item.findall("part"))
        if shapes.is_set(item.findtext("difficult")):
            # The void box is painted first, so that it cannot cover a neighbouring object.
            drawing.regions.insert(0, Region(shapes.VOID, draw))
            drawing.left_out.append("objects marked difficult, whose boxes are void")
        else:
            drawing.regions.append(Region(shapes.class_name(item.findtext("name")), draw))
    return [drawing]
