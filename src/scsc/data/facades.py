"""Graz50, ECP, LabelMeFacade and CMP: photos with colour or palette label pictures."""

from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from scsc.data import sources
from scsc.data.datasets import Config, class_values
from scsc.data.images import list_images, read_image, read_pixels
from scsc.data.sample import Raw, Record, check_same_size
from scsc.errors import InputError


class _Layout(NamedTuple):
    """The folder names that copies use, and the colour or palette index of each class."""

    images: tuple[str, ...]
    labels: tuple[str, ...]
    codes: dict[str, tuple[int, ...]]


_FACADE = {"window": (255, 0, 0), "wall": (255, 255, 0), "door": (255, 128, 0)}
_FACADE |= {"sky": (128, 255, 255)}
_PARIS = {"balcony": (128, 0, 255), "roof": (0, 0, 255), "shop": (0, 255, 0)}
_STREET = {"building": (128, 0, 0), "vegetation": (0, 128, 0), "window": (0, 0, 128)}
_STREET |= {"door": (128, 128, 0), "sky": (0, 128, 128), "road": (128, 64, 0)}
_STREET |= {"pavement": (128, 128, 128), "car": (128, 0, 128)}
_LAYOUTS = {
    "graz50": _Layout(("images",), ("labels_used",), {**_FACADE}),
    "ecp": _Layout(
        ("image", "images"),
        ("ground_truth", "ground_truth_2011", "labels"),
        {**_FACADE, **_PARIS, "chimney": (128, 128, 128)},
    ),
    "labelmefacade": _Layout(("images",), ("labels",), {**_STREET}),
    "cmp": _Layout(("base",), ("base",), {"window": (3,), "balcony": (7,)}),
}


def _folder(root: Path, names: tuple[str, ...]) -> Path | None:
    """Archives unpack into a folder or two of their own."""
    found = (p for depth in ("", "*/", "*/*/") for n in names for p in sorted(root.glob(depth + n)))
    return next((p for p in found if p.is_dir() and "__MACOSX" not in p.parts), None)


def _segments(path: Path, codes: list[tuple[int, ...]]) -> np.ndarray:
    pixels = read_pixels(path, indices=len(codes[0]) == 1)[0][..., : len(codes[0])]
    # Black is void in all four.
    segments = np.where(pixels.any(axis=2), 0, -1).astype(np.int16)
    for value, code in enumerate(codes, 1):
        segments[(pixels == code).all(axis=2)] = value
    return segments


def _shows(path: Path, codes: tuple[tuple[int, ...], ...]) -> bool:
    return not _colours(path, path.stat().st_mtime_ns).isdisjoint(codes)


@cache
def _colours(path: Path, _modified: int) -> set[tuple[int, ...]]:
    pixels = np.ascontiguousarray(read_pixels(path)[0][..., :3])
    return {colour for _, colour in Image.fromarray(pixels).getcolors(2**16) or ()}  # type: ignore[misc]


def _read(photo: Path, label: Path, codes: list[tuple[int, ...]], colour: bool) -> Raw:
    image = read_image(photo, colour=colour)
    if not codes:
        return Raw(image)
    segments = _segments(label, codes)
    check_same_size(segments.shape, image.shape, label)
    return Raw(image, None, segments)


def records(config: Config) -> tuple[list[Record], list[str]]:
    name = config["name"]
    layout, root = _LAYOUTS[name], sources.folder_of(name)
    classes = list(class_values(config["classes"], list(layout.codes)))
    codes = [layout.codes[chosen] for chosen in classes]
    photos, pictures = _folder(root, layout.images), _folder(root, layout.labels)
    if photos is None or pictures is None:
        folders = dict.fromkeys((layout.images[0], layout.labels[0]))
        raise sources.missing(name, " and ".join(f"{folder}/" for folder in folders))
    # The revised ECP labels end in _mask, and leave five photos out.
    labels = {p.stem.removesuffix("_mask"): p for p in list_images(pictures) if p.suffix == ".png"}
    pairs = [(p, labels[p.stem]) for p in list_images(photos) if labels.get(p.stem, p) != p]
    if name == "labelmefacade":
        listing = photos.parent / "train.txt"
        if listing.is_file():
            stems = {Path(line).stem for line in listing.read_text(encoding="utf-8").split()}
            pairs = [pair for pair in pairs if pair[0].stem in stems]
        # Not every street has a tree, and a training image without the class teaches nothing.
        pairs = [pair for pair in pairs if not codes or _shows(pair[1], tuple(codes))]
    if not pairs:
        raise InputError(f"{photos}: no photo has a label picture of the same name in {pictures}")
    read = partial(_read, codes=codes, colour=config["colour"])
    return [Record(pair[0].stem, pair, partial(read, *pair)) for pair in pairs], classes
