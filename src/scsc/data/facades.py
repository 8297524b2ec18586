"""Reads the public facade datasets, whose photos have colour or palette label pictures."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scsc.data import sources
from scsc.data.images import list_images, read_image
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.label_pictures import read_pixels
from scsc.data.sample import Contents, Raw, Record, check_same_size
from scsc.errors import InputError

# Graz50 took these colours from ECP.
COLOURS: dict[str, tuple[int, ...]] = {
    "window": (255, 0, 0),
    "wall": (255, 255, 0),
    "door": (255, 128, 0),
    "sky": (128, 255, 255),
}


class Facades(NamedTuple):
    """The names that a dataset's folders may have, and each class's colour or index."""

    images: tuple[str, ...]
    labels: tuple[str, ...]
    codes: dict[str, tuple[int, ...]]


def _folder(root: Path, names: tuple[str, ...]) -> Path | None:
    """Find a folder of one of these names, up to two levels down, where an archive may put it."""
    found = (p for depth in ("", "*/", "*/*/") for n in names for p in sorted(root.glob(depth + n)))
    return next((p for p in found if p.is_dir() and "__MACOSX" not in p.parts), None)


def _segments(path: Path, codes: list[tuple[int, ...]]) -> np.ndarray:
    pixels = read_pixels(path, indices=len(codes[0]) == 1)[0][..., : len(codes[0])]
    # Black, or the index 0, is void in all of these datasets.
    segments = np.where(pixels.any(axis=2), 0, -1).astype(np.int16)
    for value, code in enumerate(codes, 1):
        segments[(pixels == code).all(axis=2)] = value
    return segments


def _read(photo: Path, label: Path, codes: list[tuple[int, ...]], colour: bool) -> Raw:
    image = read_image(photo, colour=colour)
    if not codes:
        return Raw(image)
    segments = _segments(label, codes)
    check_same_size(segments.shape, image.shape, label)
    return Raw(image, None, segments)


def read_facades(keys: DatasetKeys, facades: Facades) -> Contents:
    root = sources.folder_of(keys.name)
    classes = list(class_values(keys.classes, list(facades.codes)))
    photos, pictures = _folder(root, facades.images), _folder(root, facades.labels)
    if photos is None or pictures is None:
        folders = dict.fromkeys((facades.images[0], facades.labels[0]))
        raise sources.missing(keys.name, " and ".join(f"{folder}/" for folder in folders))
    # The revised ECP labels end in _mask, and leave five photos out.
    labels = {p.stem.removesuffix("_mask"): p for p in list_images(pictures) if p.suffix == ".png"}
    read = partial(_read, codes=[facades.codes[name] for name in classes], colour=keys.colour)
    contents = Contents([], classes)
    for photo in list_images(photos):
        if photo.stem not in labels:
            contents.findings.leave("photos without a label picture", photo.name)
        elif (label := labels[photo.stem]) != photo:
            contents.records.append(Record(photo.stem, (photo, label), partial(read, photo, label)))
    if not contents.records:
        raise InputError(f"{photos}: no photo has a label picture of the same name in {pictures}")
    return contents
