"""CMP facades for the confirmation: each resized by its own windows, and dealt into blocks.

No two blocks share a facade, so the scores of different blocks are independent.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from scsc.data import sources
from scsc.data.facades import read_facades
from scsc.data.findings import examples
from scsc.data.keys import DatasetKeys
from scsc.data.resize import resize_labels, resize_picture, scaled_shape
from scsc.data.sample import Contents, Raw, Record
from scsc.data.targets import find_objects, scale_objects
from scsc.datasets.cmp import LAYOUT
from scsc.errors import InputError
from scsc.models import checks

# The numbers of the facades in CMP's archive. The other studies use only the first hundred.
NUMBERS = {"first": [*range(1, 101)], "fresh": [*range(101, 201), *range(241, 379)]}
# Each of these is left out, because the facade after its colon shows the same building or a twin.
REPEATS = {
    107: 106,
    136: 135,
    140: 139,
    150: 268,
    151: 269,
    152: 270,
    153: 267,
    154: 266,
    158: 274,
    169: 277,
    170: 277,
    171: 167,
    172: 278,
    193: 192,
    263: 261,
    264: 268,
    272: 271,
    305: 304,
    334: 333,
    377: 284,
}


@dataclass
class Keys(DatasetKeys):
    facades: str = "fresh"
    object_size: float = 9.0
    max_side: int | None = None
    block: int | None = None

    def check(self) -> None:
        super().check()
        self.check_choice("facades", *NUMBERS)
        checks.number("dataset.object_size", self.object_size, positive=True)
        if self.max_side is not None:
            checks.count("dataset.max_side", self.max_side)
        if self.block is not None and (
            self.n_train is None or self.n_test is None or self.n_val != 0 or self.split != "auto"
        ):
            raise InputError(
                "dataset.block needs numbers for dataset.n_train and dataset.n_test, which are the "
                "size of a block, with dataset.n_val=0 and dataset.split=auto"
            )


def records(keys: Keys) -> Contents:
    contents = _chosen_facades(keys)
    parts = {} if keys.block is None else _block(keys, [one.name for one in contents.records])
    contents.records = [
        one._replace(read=partial(_read, one, keys), part=parts.get(one.name))
        for one in contents.records
    ]
    return contents


def _chosen_facades(keys: Keys) -> Contents:
    """Read the whole archive in ``cmp``, or a copy of the fresh facades in ``cmp_fresh``."""
    has_copy = keys.facades == "fresh" and sources.folder_of("cmp_fresh").is_dir()
    folder = "cmp_fresh" if has_copy else "cmp"
    contents = read_facades(replace(keys, name=folder), LAYOUT)
    found = {record.name: record for record in contents.records}
    names = {number: f"cmp_b{number:04}" for number in NUMBERS[keys.facades]}
    # With one facade fewer, every block would hold other facades.
    if absent := [name for name in names.values() if name not in found]:
        raise InputError(
            f"{sources.folder_of(folder)} lacks {len(absent)} of the {len(names)} {keys.facades} "
            f"facades ({examples(absent)}). Move that folder away and run `scsc fetch cmp`, whose "
            "archive has them all"
        )
    repeats = [name for number, name in names.items() if number in REPEATS]
    contents.findings.leave("facades that repeat another one", *repeats)
    contents.records = [found[name] for name in names.values() if name not in repeats]
    return contents


def _block(keys: Keys, names: list[str]) -> dict[str, str]:
    """Map each facade of the block ``keys.block`` to "train" or "test"."""
    parts = ["train"] * (keys.n_train or 0) + ["test"] * (keys.n_test or 0)
    # Ordering by a hash shuffles the facades in a way that no seed or library version changes.
    shuffled = sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())
    n_blocks = len(names) // len(parts)
    if keys.block is None or not 0 <= keys.block < n_blocks:
        raise InputError(
            f"dataset.block={keys.block} does not exist: {len(names)} facades fill {n_blocks} "
            f"blocks of {len(parts)}, which are numbered from 0"
        )
    return dict(zip(shuffled[keys.block * len(parts) :], parts, strict=False))


def _read(record: Record, keys: Keys) -> Raw:
    """Resize a facade until its median object has ``object_size`` pixels, and keep the middle."""
    raw = record.read()
    if raw.segments is None or not len(objects := find_objects(raw.segments)):
        raise InputError(
            f"{record.name} has no object of dataset.classes by which to resize it; "
            "include window, which every facade has"
        )
    old = raw.segments.shape
    new = scaled_shape(old, keys.object_size / float(np.median(objects[:, 3:].max(axis=1))))
    size = np.minimum(new, keys.max_side or max(new))
    corner = (new - size) // 2
    middle = tuple(map(slice, corner, corner + size))
    objects = scale_objects(objects, old, new)
    objects[:, 1:3] -= corner
    centres = np.rint(objects[:, 1:3])
    return Raw(
        image=resize_picture(raw.image, new)[middle],
        segments=resize_labels(raw.segments, new)[middle],
        objects=objects[((centres >= 0) & (centres < size)).all(axis=1)],
    )
