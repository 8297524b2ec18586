"""MBM: tiles of bone marrow with a dot on each cell. A_dots_000.png belongs to A_000.png."""

from functools import partial

from scsc.data import sources
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.picture_sets import pictures_of, read_dotted
from scsc.data.sample import Contents, Record
from scsc.data.targets import find_points

Keys = DatasetKeys
_LAYOUT = "the tiles, such as A_000.png, and their dots, A_dots_000.png"


def records(keys: Keys) -> Contents:
    contents = Contents([], list(class_values(keys.classes, ["cell"])))
    for tile in (path for path in pictures_of(keys.name, _LAYOUT) if "_dots_" not in path.name):
        picture, _, number = tile.stem.rpartition("_")
        if not (dots := tile.with_stem(f"{picture}_dots_{number}")).is_file():
            contents.findings.leave("tiles without dots", tile.name)
            continue
        read = partial(
            read_dotted, tile, dots if contents.classes else None, keys.colour, find_points
        )
        # The tiles of one picture stay on one side of a split.
        contents.records.append(Record(tile.stem, (tile, dots), read, group=picture))
    if not contents.records:
        raise sources.missing(keys.name, _LAYOUT)
    return contents
