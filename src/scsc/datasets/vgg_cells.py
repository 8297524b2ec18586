"""Lempitsky and Zisserman's synthetic cells. 001dots.png belongs to 001cell.png."""

from functools import partial

from scsc.data import sources
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.picture_sets import read_dotted
from scsc.data.sample import Contents, Record
from scsc.data.targets import pixel_points

Keys = DatasetKeys
_LAYOUT = "the pictures 001cell.png to 200cell.png, and their dots, such as 001dots.png"
# The published protocol tests on the second half. It trains and validates on the first.
_PICTURES, _LAST_FOR_TRAINING = 200, 100


def records(keys: Keys) -> Contents:
    contents = Contents([], list(class_values(keys.classes, ["cell"])))
    contents.findings.lines.append("note: these pictures are synthetic")
    folder = sources.folder_of(keys.name)
    for number in range(1, _PICTURES + 1):
        picture, dots = folder / f"{number:03}cell.png", folder / f"{number:03}dots.png"
        if not (picture.is_file() and dots.is_file()):
            raise sources.missing(keys.name, _LAYOUT)
        read = partial(
            read_dotted, picture, dots if contents.classes else None, keys.colour, pixel_points
        )
        part = "train" if number <= _LAST_FOR_TRAINING else "test"
        contents.records.append(Record(picture.stem, (picture, dots), read, part=part))
    return contents
