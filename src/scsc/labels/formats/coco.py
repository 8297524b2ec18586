"""COCO JSON: polygons, run-length masks and boxes."""

from functools import partial
from typing import Any

from scsc.data.text import Document
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Patch, Region, Size

NAME = "COCO JSON"
SUFFIXES = (".json",)
# CVAT writes this empty licence, which gives its files away.
_CVAT_LICENCES = [{"name": "", "id": 0, "url": ""}]


def recognises(document: Document) -> bool:
    content = document.json
    if not isinstance(content, dict) or not {"images", "annotations"} <= content.keys():
        return False
    first = content["annotations"][:1] if isinstance(content["annotations"], list) else []
    return not any(isinstance(a, dict) and {"caption", "segments_info"} & a.keys() for a in first)


def _draw(annotation: dict[str, Any], size: Size) -> Patch:
    """An annotation's mask or polygons, or its box if it has neither."""
    outline = annotation.get("segmentation") or []
    if isinstance(outline, dict) and outline["counts"]:
        if tuple(outline["size"]) != size:
            raise ValueError(f"a mask of size {outline['size']} on an image of {size}")
        runs = outline["counts"]
        return shapes.fill_runs(runs if isinstance(runs, list) else shapes.unpack_runs(runs), size)
    if isinstance(outline, list) and outline:
        patch = shapes.fill_polygons(outline if isinstance(outline[0], list) else [outline], size)
        if patch.inside.any() or not annotation.get("bbox"):
            return patch
    x, y, width, height = map(float, annotation["bbox"])
    corners, extra = shapes.box_corners(x, y, x + width, y + height), annotation.get("attributes")
    degrees = extra.get("rotation") if isinstance(extra, dict) else 0
    return shapes.fill_polygons([shapes.rotated(corners, degrees)], size)


def _is_from_cvat(document: Document) -> bool:
    """Whether CVAT wrote the file. It sets ``iscrowd`` on every mask, though each is one object."""
    annotations = document.json["annotations"]
    return (
        document.json.get("licenses") == _CVAT_LICENCES
        or document.path.stem.lower() == "instances_default"
        or any("occluded" in (annotation.get("attributes") or ()) for annotation in annotations)
    )


def read(document: Document) -> list[Drawing]:
    content, from_cvat = document.json, _is_from_cvat(document)
    names = {str(c["id"]): shapes.class_name(c["name"]) for c in content["categories"]}
    by_name: dict[str, Drawing] = {}
    by_id: dict[str, Drawing] = {}
    for image in content["images"]:
        name, size = image["file_name"], shapes.stated_size(image.get("height"), image.get("width"))
        drawing = by_name.setdefault(name, Drawing(image=str(name), size=size, declared=names))
        if by_id.setdefault(str(image["id"]), drawing) is not drawing:
            raise ValueError(f"two images have the id {image['id']}")
    for annotation in content["annotations"]:
        image, category = str(annotation["image_id"]), str(annotation["category_id"])
        if category not in names:
            raise ValueError(f"no category has the id {category}")
        if image not in by_id:
            by_id[image] = by_name[f"id {image}"] = Drawing(image=f"the image of id {image}")
        if not (annotation.get("segmentation") or annotation.get("bbox")):
            by_id[image].left_out.append("annotations with neither an outline nor a box")
            continue
        is_crowd = shapes.is_set(annotation.get("iscrowd")) and not from_cvat
        draw = partial(_draw, annotation)
        by_id[image].regions.append(Region(names[category], draw, is_crowd=is_crowd))
    return list(by_name.values())
