"""One label picture: its codes, and the signs of what they stand for."""

import hashlib
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scsc.data.images import decode, label_pixels, read_pixels, split_alpha, two_level
from scsc.errors import InputError

VOID = 255
# A grey level times this is its colour.
GREY = 0x010101
# How far JPEG may move a colour, in each channel.
TOLERANCE = 48
_COUNTS = ("code", "largest", "pieces", "single", "area")
_REGION = np.dtype([*((name, np.int64) for name in _COUNTS), ("border", float)])


class Reading(NamedTuple):
    """Whether a palette gives its ``indices`` or its colours, where None lets each file tell; and
    the level that parts 0 from 255 in masks of two levels with soft edges."""

    indices: bool | None = None
    threshold: float | None = None


class MaskPicture(NamedTuple):
    """``codes`` are levels, or colours as 0xRRGGBB; ``lossy`` if compression has moved them.

    ``indices`` are those of a palette whose colours were read.
    """

    codes: np.ndarray
    coloured: bool
    lossy: bool
    deep: bool
    indices: np.ndarray | None


class Survey(NamedTuple):
    """``regions`` has a record for each ``code``: its connected ``pieces``, how many of them are
    ``single`` pixels, the ``area`` of all and of the ``largest``, and its share of the ``border``.
    """

    regions: np.recarray
    coloured: bool
    lossy: bool
    deep: bool
    # The codes at a palette's indices 0 and 255.
    first_code: int | None
    last_code: int | None
    # Of the pixels between its least and greatest level: all, those on a slope, and flat grey ones.
    between: tuple[int, int, int]

    @property
    def codes(self) -> frozenset[int]:
        return frozenset(self.regions.code.tolist())

    def without(self, background: int) -> "Survey":
        return self._replace(regions=self.regions[self.regions.code != background])

    def in_colour(self) -> "Survey":
        """Among colour masks, one that holds only black, white and grey has colours too."""
        if self.coloured:
            return self
        regions = self.regions.copy()
        regions.code *= GREY
        first, last = (code and code * GREY for code in (self.first_code, self.last_code))
        return self._replace(regions=regions, coloured=True, first_code=first, last_code=last)


# Every job of a sweep opens the dataset anew.
_SURVEYS: dict[tuple[bytes, Reading], Survey] = {}


def _is_lossy(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(64)
    return head.startswith(b"\xff\xd8") or (head[8:12] == b"WEBP" and b"VP8 " in head)


def distinct(codes: np.ndarray) -> np.ndarray:
    """Label pictures are long runs, so that only their starts need sorting."""
    flat = codes.ravel()
    return np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))


def is_flat(path: Path) -> bool:
    """In a label picture nearly every pixel equals the next, and there is more than one level."""
    pixels = read_pixels(path)[0]
    changes = (pixels[:, 1:] != pixels[:, :-1]).any(axis=2)
    return changes.size > 0 and changes.mean() < 0.15 and len(distinct(pixels)) > 1


def _whole_numbers(values: np.ndarray, no_data: float | None, path: Path) -> np.ndarray:
    """With -1 for no data. A mask often inherits its photo's declaration of 0 or 255 in vain."""
    if no_data not in (None, 0, 1, VOID):
        values = np.where(values == no_data, np.int32(-1), values)
    if values.dtype.kind != "f":
        return values
    finite = np.isfinite(values)
    if (values[finite] % 1).any():
        if np.abs(values[finite] - 0.5).max() > 0.75:
            raise InputError(f"{path}: a label picture must hold whole numbers")
        values = np.rint(255 * values.clip(0, 1))
    return np.where(finite, values, -1)


def read_mask_picture(path: Path, reading: Reading) -> MaskPicture:
    stored = decode(path)[0]
    labels = stored.as_labels(reading.indices)
    indices = None if labels.channels is stored.channels else stored.channels[..., 0]
    channels, seen = split_alpha(label_pixels(labels, path))
    if channels.shape[2] == 3 and channels.itemsize == 2 and channels.max() > 255:
        # Colours are named with 8 bits; ids that are stored in each channel alike keep theirs.
        is_grey = (channels[..., 0] == channels[..., 1]) & (channels[..., 0] == channels[..., 2])
        channels = channels if is_grey.all() else channels >> 8
    values = _whole_numbers(channels, labels.no_data, path)
    planes = [values[..., n].astype(np.int32) for n in range(values.shape[2])]
    if seen is not None:
        # Painted in black on a clear ground, the mask is its alpha.
        shift = 0 if any(plane[seen].any() for plane in planes) else 255
        planes = [(plane + shift) * seen for plane in planes]
    grey, lossy = reduce(np.maximum, planes), _is_lossy(path)
    if reading.threshold is not None:
        grey = np.where(grey > reading.threshold, 255, np.minimum(grey, 0))
    elif (grey - reduce(np.minimum, planes)).max() > lossy * TOLERANCE:
        colours = planes[0] << 16 | planes[1] << 8 | planes[2]
        return MaskPicture(colours, True, lossy, False, indices)
    elif lossy:
        if 0 < grey.max() < 2 * TOLERANCE:
            raise InputError(
                f"{path}: lossy compression has mixed its small values; save it as PNG"
            )
        grey = 255 * two_level(grey, path)
    return MaskPicture(grey, False, False, channels.itemsize > 1, indices)


def _regions(codes: np.ndarray) -> np.recarray:
    from skimage.measure import label

    numbered, count = label(codes, background=-1, connectivity=2, return_num=True)
    code_of = np.full(count + 1, -1, np.int64)
    code_of[numbered] = codes
    edge = np.concatenate([numbered[0], numbered[-1], numbered[:, 0], numbered[:, -1]])
    areas, on_edge = (np.bincount(at, minlength=count + 1) for at in (numbered.ravel(), edge))
    found, which = np.unique(code_of, return_inverse=True)
    largest = np.zeros(len(found), int)
    np.maximum.at(largest, which, areas)
    sums = (
        np.bincount(which, weights) for weights in (None, areas == 1, areas, on_edge / len(edge))
    )
    return np.rec.fromarrays([found, largest, *sums], _REGION)[found >= 0].view(np.recarray)


def _between(grey: np.ndarray) -> tuple[int, int, int]:
    """Smoothing leaves pixels that lie in no 2x2 block of one level, and near a higher one."""
    top = grey.max()
    between = (grey > max(grey.min(), 0)) & (grey < top)
    corner = grey[:-1, :-1]
    blocks = (corner == grey[1:, :-1]) & (corner == grey[:-1, 1:]) & (corner == grey[1:, 1:])
    flat = np.pad(blocks, 1)
    flat = flat[1:, 1:] | flat[1:, :-1] | flat[:-1, 1:] | flat[:-1, :-1]
    sloped = between & ~flat & (ndimage.maximum_filter(grey, 5) > grey)
    solid = between & flat & (np.abs(grey - top / 2) < top / 4)
    return int(between.sum()), int(sloped.sum()), int(solid.sum())


def survey(path: Path, reading: Reading) -> Survey:
    key = hashlib.sha256(path.read_bytes()).digest(), reading
    if key not in _SURVEYS:
        codes, coloured, lossy, deep, indices = read_mask_picture(path, reading)
        regions = _regions(codes[:1, :1] * 0 if lossy else codes)
        first, last = (
            None if indices is None else next(iter(codes[indices == index][:1].tolist()), None)
            for index in (0, VOID)
        )
        may_be_soft = not coloured and len(regions) > 2 and regions.code[-1] >= 128
        between = _between(codes) if may_be_soft else (0, 0, 0)
        _SURVEYS[key] = Survey(regions, coloured, lossy, deep, first, last, between)
    return _SURVEYS[key]
