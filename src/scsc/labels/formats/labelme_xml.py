"""The XML of MIT's LabelMe: polygons, and masks in files of their own."""

import re
from functools import partial
from pathlib import Path

from scsc.data.text import Document
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Region
from scsc.labels.formats import voc

NAME = "LabelMe XML"
SUFFIXES = (".xml",)


def recognises(document: Document) -> bool:
    return document.xml.tag == "annotation" and not voc.recognises(document)


def _mask_path(annotation: Path, written: str) -> Path:
    """Find the mask file that an XML file names.

    LabelMe keeps masks in Masks/, laid out like Annotations/. CVAT puts them beside the XML file,
    or in a Masks/ there.
    """
    name, here = written.replace("\\", "/").split("/")[-1], annotation.parent
    folders = [
        parent.with_name("Masks") / here.relative_to(parent)
        for parent in annotation.parents
        if parent.name.lower() == "annotations"
    ]
    folders += [here / "Masks", here.parent / "Masks" / here.name, here.parent / "Masks"]
    return next((folder / name for folder in folders if (folder / name).is_file()), here / name)


def read(document: Document) -> list[Drawing]:
    root = document.xml
    size = shapes.stated_size(*map(root.findtext, ("imagesize/nrows", "imagesize/ncols")))
    drawing = Drawing(size=size, opaque=True)
    # CVAT writes a group as one object with parts. In LabelMe, a part is an object too.
    has_groups = root.findtext("source/sourceAnnotation") == "Datumaro"
    for item in root.findall("object"):
        if shapes.is_set(item.findtext("deleted")):
            drawing.left_out.append("objects marked deleted")
            continue
        name = shapes.class_name(item.findtext("name"))
        points = [[float(pt.findtext(axis)) for axis in "xy"] for pt in item.findall("polygon/pt")]
        group = item.findtext("parts/ispartof") or item.findtext("id") if has_groups else None
        if len(points) == 1:
            drawing.points.append(shapes.clicked(name, *points[0]))
        elif points:
            turn = re.search(r"\brotation=([-\d.]+)", item.findtext("attributes", ""))
            degrees = turn[1] if turn and item.findtext("type") == "bounding_box" else 0
            draw = shapes.polygon(shapes.rotated(points, degrees))
            drawing.regions.append(Region(name, draw, group))
        elif mask := item.findtext("segm/mask", "").strip():
            path = _mask_path(document.path, mask)
            drawing.other_files += [path] * path.is_file()
            drawing.regions.append(Region(name, partial(shapes.mask_file, path), group))
        else:
            drawing.regions.append(Region(name, voc.outline(item)))
    return [drawing]
