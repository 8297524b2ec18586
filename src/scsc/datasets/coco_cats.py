"""COCO's photos of cats, or of any other of its classes."""

from functools import partial
from pathlib import Path, PureWindowsPath

from scsc.data import sources
from scsc.data.images import read_image
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents, Raw, Record, check_same_size
from scsc.data.text import Document, malformed
from scsc.labels.folders.painting import drawn_classes, paint
from scsc.labels.folders.shapes import Drawing
from scsc.labels.formats import coco

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    """The photos on disk that show a chosen class, from a subset file or COCO's full one."""
    root, contents = sources.folder_of(keys.name), Contents([], [])
    files = sorted([*root.glob("instances_*.json"), *root.glob("annotations/instances_*.json")])
    if not files:
        raise sources.missing(keys.name, "instances_*.json, and its photos in images/")
    with malformed(files[0], coco.NAME):
        drawings = {PureWindowsPath(d.image or "").name: d for d in coco.read(Document(files[0]))}
    classes = drawn_classes(drawings.values(), keys.classes, contents.findings)

    def read(path: Path, drawing: Drawing) -> Raw:
        image, where = read_image(path, colour=keys.colour), f"{files[0]}, {path.name}"
        if not classes:
            return Raw(image)
        check_same_size(drawing.size or image.shape, image.shape, where)
        return Raw(image, None, *paint(drawing, classes, image.shape[:2], where))

    for name, path in sorted({path.name: path for path in sorted(root.glob("*/*.jpg"))}.items()):
        drawing = drawings.get(name)
        if drawing and (not classes or any(region.name in classes for region in drawing.regions)):
            contents.records.append(
                Record(path.stem, (path, files[0]), partial(read, path, drawing))
            )
        else:
            contents.findings.leave("photos that show none of the classes", name)
    if not contents.records:
        raise sources.missing(keys.name, f"the photos of {files[0].name} in images/")
    contents.classes = list(classes)
    return contents
