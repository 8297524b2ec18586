"""COCO's photos of cats, or of any other of its classes."""

from functools import partial
from pathlib import Path

from scsc.data import sources
from scsc.data.images import read_image
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents, Raw, Record
from scsc.labels import CocoLabels

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    """The photos on disk that show a chosen class, from a subset file or COCO's full one."""
    root, contents = sources.folder_of(keys.name), Contents([], [])
    files = sorted([*root.glob("instances_*.json"), *root.glob("annotations/instances_*.json")])
    if not files:
        raise sources.missing(keys.name, "instances_*.json, and its photos in images/")
    labels = CocoLabels(files[0], keys.classes, contents.findings)

    def read(path: Path) -> Raw:
        image = read_image(path, colour=keys.colour)
        painted = labels.read(path.name, image.shape[:2]) if labels.classes else ()
        return Raw(image, None, *painted)

    for name, path in sorted({path.name: path for path in sorted(root.glob("*/*.jpg"))}.items()):
        if labels.shows_a_class(name):
            contents.records.append(Record(path.stem, (path, files[0]), partial(read, path)))
        else:
            contents.findings.leave("photos that show none of the classes", name)
    if not contents.records:
        raise sources.missing(keys.name, f"the photos of {files[0].name} in images/")
    contents.classes = list(labels.classes)
    return contents
