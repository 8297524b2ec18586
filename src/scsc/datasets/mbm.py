"""MBM: tiles of bone marrow with a dot on each cell. A_dots_000.png belongs to A_000.png."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from scsc.data import sources
from scsc.data.images import read_image, read_mask
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.sample import Contents, Raw, Record, check_same_size
from scsc.data.targets import find_points
from scsc.data.unlabelled import pictures_of

Keys = DatasetKeys
_LAYOUT = "the tiles, such as A_000.png, and their dots, A_dots_000.png"


def read_dotted(
    tile: Path,
    dots: Path | None,
    colour: bool,
    points: Callable[[np.ndarray], np.ndarray] = find_points,
) -> Raw:
    image = read_image(tile, colour=colour)
    if dots is None:
        return Raw(image)
    marked = read_mask(dots).astype(np.int16)
    check_same_size(marked.shape, image.shape, dots)
    return Raw(image, None, np.zeros_like(marked), points(marked))


def records(keys: Keys) -> Contents:
    contents = Contents([], list(class_values(keys.classes, ["cell"])))
    for tile in (path for path in pictures_of(keys.name, _LAYOUT) if "_dots_" not in path.name):
        picture, _, number = tile.stem.rpartition("_")
        if not (dots := tile.with_stem(f"{picture}_dots_{number}")).is_file():
            contents.findings.leave("tiles without dots", tile.name)
            continue
        read = partial(read_dotted, tile, dots if contents.classes else None, keys.colour)
        contents.records.append(Record(tile.stem, (tile, dots), read, group=picture))
    if not contents.records:
        raise sources.missing(keys.name, _LAYOUT)
    return contents
