"""Reads the public datasets that are one folder of pictures, unlabelled or with dot masks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from scsc.data import sources
from scsc.data.images import list_images, read_image
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.label_pictures import read_mask
from scsc.data.sample import Contents, Raw, Record, check_same_size


def pictures_of(name: str, layout: str) -> list[Path]:
    """The image files of a dataset that has no subfolders, by name."""
    folder = sources.folder_of(name)
    if not (folder.is_dir() and (found := list_images(folder))):
        raise sources.missing(name, layout)
    return found


def read_unlabelled(keys: DatasetKeys, part: str | None = None) -> Contents:
    """All the pictures of a set. If a ``part`` of the split is given, they all belong to it."""

    def read(path: Path) -> Raw:
        return Raw(read_image(path, colour=keys.colour))

    paths = pictures_of(keys.name, "its pictures")
    found = [Record(path.stem, (path,), partial(read, path), part=part) for path in paths]
    return Contents(found, list(class_values(keys.classes, [])))


def read_dotted(
    picture: Path, dots: Path | None, colour: bool, points: Callable[[np.ndarray], np.ndarray]
) -> Raw:
    """A picture and its mask of dots, in which the function ``points`` finds the objects."""
    image = read_image(picture, colour=colour)
    if dots is None:
        return Raw(image)
    marked = read_mask(dots).astype(np.int16)
    check_same_size(marked.shape, image.shape, dots)
    return Raw(image, None, np.zeros_like(marked), points(marked))
