"""A user's signals, images or volumes: ``images/NAME`` and ``labels/NAME``, as arrays."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import MISSING

from scsc.data.file_kinds import ArrayFiles, load_array
from scsc.data.findings import Findings
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents, Raw, Record
from scsc.errors import InputError
from scsc.labels import LabelArrays, find_arrays
from scsc.models import checks
from scsc.tasks.matching import centres_and_sizes

# Fewer arrays than this cannot fill the three parts of a split, so each is cut into these pieces.
_FEWEST_ARRAYS, _PIECES = 3, 5
_MOST_PIECES = 10_000


@dataclass
class Keys(DatasetKeys):
    NDIM = None

    path: str = MISSING
    # The run sets this to the length of model.filter_size.
    ndim: int = 2
    channel_axis: int | None = None
    masks: str = "auto"
    pieces: Any = "auto"
    object_size: float = 9
    # Every dataset has this key. An array's channels are all used, whatever it says.
    colour: bool = False

    def check(self) -> None:
        super().check()
        self.check_choice("masks", "auto", *LabelArrays.KINDS)
        checks.number("dataset.object_size", self.object_size, positive=True)
        if self.pieces != "auto":
            checks.count("dataset.pieces, unless it is auto,", self.pieces, most=_MOST_PIECES)
        if self.channel_axis is not None and not -self.ndim - 1 <= self.channel_axis <= self.ndim:
            raise InputError(f"dataset.channel_axis must be from {-self.ndim - 1} to {self.ndim}")

    def scale_factors(self) -> list[Any]:
        if not isinstance(self.scale, list):
            return super().scale_factors()
        if len(self.scale) != self.ndim:
            raise InputError(f"dataset.scale must be a number, or one for each of {self.ndim} axes")
        return self.scale


def records(keys: Keys) -> Contents:
    root, findings = Path(keys.path).expanduser(), Findings()
    if not root.is_dir():
        raise InputError(f"dataset.path: no such folder: {root}")
    folder = root / "images" if (root / "images").is_dir() else root
    # Without images/, the images lie in the root, beside the folder of their labels.
    paths = [path for path in find_arrays(folder, findings) if root / "labels" not in path.parents]
    images = _by_name(paths, folder)
    if not images:
        raise InputError(f"{root}: expected images/NAME.npy or images/NAME.tif, and found none")
    label_files = {}
    if keys.classes != [] and (root / "labels").is_dir():
        label_files = _by_name(find_arrays(root / "labels", findings), root / "labels")
    unpaired = sorted(label_files.keys() - images.keys())
    if label_files and len(unpaired) == len(label_files):
        raise InputError(f"{root}: no file in labels/ has the name of one in images/")
    findings.leave("labels without an image of their name", *unpaired)
    paired = [label_files[name] for name in images if name in label_files]
    labels = LabelArrays(paired, keys.masks, keys.classes, findings) if paired else None

    files = ArrayFiles(keys.ndim, keys.channel_axis)
    first = files.read_file(next(iter(images.values()))).image
    files = replace(files, n_channels=None if keys.channel_axis is None else first.shape[-1])
    findings.lines.insert(0, f"layout: arrays of shape {files.shape_text()}")

    # The pieces of an array are read one after another.
    @lru_cache(maxsize=1)
    def read(name: str) -> Raw:
        image, mask = files.read_file(images[name])[:2]
        if labels is None or name not in label_files:
            return Raw(image, mask)
        values = load_array(label_files[name])
        if values.shape != image.shape[: keys.ndim]:
            raise InputError(
                f"{label_files[name]}: labels of shape {values.shape}, but the image has "
                f"{image.shape[: keys.ndim]} without its channels"
            )
        return Raw(image, mask, *labels.read(values))

    count = keys.pieces
    if count == "auto":
        count = _PIECES if len(images) < _FEWEST_ARRAYS else 1
    if count > 1:
        findings.lines.append(f"pieces: each array is cut into {count} along its longest axis")
    found = []
    for name, path in images.items():
        sources = (path, label_files[name]) if name in label_files else (path,)
        whole = Record(name, sources, partial(read, name))
        found += [whole] if count == 1 else _pieces(whole, count, keys.ndim)
    return Contents(found, labels.classes if labels else [], findings, files=files)


def _by_name(paths: list[Path], folder: Path) -> dict[str, Path]:
    """An array's name is its path below the folder, without the suffix."""
    arrays: dict[str, Path] = {}
    for path in paths:
        name = path.relative_to(folder).with_suffix("").as_posix()
        if (other := arrays.setdefault(name, path)) != path:
            raise InputError(f"{other} and {path} have the same name; rename or remove one")
    return arrays


def _pieces(whole: Record, count: int, ndim: int) -> list[Record]:
    """The last fifth of the pieces is for testing, and the fifth before it for validation."""
    held_out = max(1, count // 5)
    parts = (["train"] * count + ["val"] * held_out * (count > 2) + ["test"] * held_out)[-count:]
    return [
        Record(
            f"{whole.name} piece {index + 1}",
            whole.files,
            partial(_piece, whole.read, index, count, ndim),
            part=part,
        )
        for index, part in enumerate(parts)
    ]


def _piece(read: Callable[[], Any], index: int, count: int, ndim: int) -> Raw:
    whole: Raw = read()
    axis = int(np.argmax(whole.image.shape[:ndim]))
    if (length := whole.image.shape[axis]) < count:
        raise InputError(f"an axis of length {length} cannot be cut into dataset.pieces={count}")
    start, end = index * length // count, (index + 1) * length // count
    window = (slice(None),) * axis + (slice(start, end),)
    image, mask, segments = (None if one is None else one[window] for one in whole[:3])
    objects = whole.objects
    if objects is not None:
        centres = np.rint(centres_and_sizes(objects)[0][:, axis])
        objects = objects[(start <= centres) & (centres < end)]
        objects[:, 1 + axis] -= start
    return Raw(np.asarray(image), mask, segments, objects)
