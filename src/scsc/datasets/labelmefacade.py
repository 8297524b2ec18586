"""LabelMeFacade: street scenes from LabelMe."""

from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from scsc.data.facades import Facades, read_facades
from scsc.data.findings import progress
from scsc.data.keys import DatasetKeys
from scsc.data.label_pictures import read_pixels
from scsc.data.sample import Contents
from scsc.errors import InputError

Keys = DatasetKeys
_COLOURS: dict[str, tuple[int, ...]] = {
    "building": (128, 0, 0),
    "vegetation": (0, 128, 0),
    "window": (0, 0, 128),
    "door": (128, 128, 0),
    "sky": (0, 128, 128),
    "road": (128, 64, 0),
    "pavement": (128, 128, 128),
    "car": (128, 0, 128),
}


@cache
def _colours(path: Path, _modified: int) -> set[tuple[int, ...]]:
    """The colours in a label picture. Its time of modification is a key of the cache."""
    pixels = np.ascontiguousarray(read_pixels(path)[0][..., :3])
    return {colour for _, colour in Image.fromarray(pixels).getcolors(2**16) or ()}  # type: ignore[misc]


def records(keys: Keys) -> Contents:
    contents = read_facades(keys, Facades(("images",), ("labels",), _COLOURS))
    found, contents.records = contents.records, []
    listing, listed = found[0].files[0].parents[1] / "train.txt", None
    if listing.is_file():
        listed = {Path(line).stem for line in listing.read_text(encoding="utf-8").split()}
    wanted = {_COLOURS[name] for name in contents.classes}
    for record in progress(found, "reading labels"):
        label = record.files[1]
        if listed is not None and record.name not in listed:
            contents.findings.leave("photos that train.txt does not list", record.name)
        # Not every street has a tree, and a training image without the class teaches nothing.
        elif wanted and wanted.isdisjoint(_colours(label, label.stat().st_mtime_ns)):
            contents.findings.leave("photos that show none of the classes", record.name)
        else:
            contents.records.append(record)
    if not contents.records:
        raise InputError(f"{listing.parent}: no training photo shows one of the classes")
    return contents
