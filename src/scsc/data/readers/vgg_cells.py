"""Lempitsky and Zisserman's synthetic cells. 001dots.png belongs to 001cell.png."""

from functools import partial
from pathlib import Path

import numpy as np

from scsc.data import sources
from scsc.data.images import read_image, read_mask
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.labels import pixel_points
from scsc.data.sample import Contents, Raw, Record, check_same_size

Keys = DatasetKeys
_LAYOUT = "the pictures 001cell.png to 200cell.png, and their dots, such as 001dots.png"
# The published protocol tests on the second half, and draws all other pictures from the first.
_PICTURES, _LAST_FOR_TRAINING = 200, 100


def _read(picture: Path, dots: Path | None, colour: bool) -> Raw:
    image = read_image(picture, colour=colour)
    if dots is None:
        return Raw(image)
    marked = read_mask(dots).astype(np.int16)
    check_same_size(marked.shape, image.shape, dots)
    return Raw(image, None, np.zeros_like(marked), pixel_points(marked))


def records(keys: Keys) -> Contents:
    contents = Contents([], list(class_values(keys.classes, ["cell"])))
    contents.account.found.append("note: these pictures are synthetic")
    folder = sources.folder_of(keys.name)
    for number in range(1, _PICTURES + 1):
        picture, dots = folder / f"{number:03}cell.png", folder / f"{number:03}dots.png"
        if not (picture.is_file() and dots.is_file()):
            raise sources.missing(keys.name, _LAYOUT)
        read = partial(_read, picture, dots if contents.classes else None, keys.colour)
        part = "train" if number <= _LAST_FOR_TRAINING else "test"
        contents.records.append(Record(picture.stem, (picture, dots), read, part=part))
    return contents
