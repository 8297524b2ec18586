"""Reads one label picture as codes, and summarises the regions of each code.

A code is a grey level, a palette index, or a colour packed as 0xRRGGBB.
"""

import hashlib
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scsc.data.images import decode
from scsc.data.label_pictures import label_pixels, read_pixels, split_alpha, two_level
from scsc.data.stored_pixels import StoredPixels
from scsc.errors import InputError

VOID = 255
# A grey level times this number is the code of that grey as a colour.
GREY = 0x010101
# How far JPEG compression may move a colour, in each channel.
JPEG_TOLERANCE = 48
_COUNTS = ("code", "largest", "pieces", "single", "area")
_REGION = np.dtype([*((name, np.int64) for name in _COUNTS), ("border", float)])


class Decoding(NamedTuple):
    """How the pixels of a label picture become codes."""

    # Whether a palette gives its indices or its colours. With None, each file decides.
    indices: bool | None = None
    # For binary masks with soft edges, the level above which a pixel becomes 255, and else 0.
    threshold: float | None = None


class MaskPicture(NamedTuple):
    # The code of each pixel, with -1 for no-data.
    codes: np.ndarray
    coloured: bool
    # Whether lossy compression has moved the colours.
    lossy: bool
    # Whether the file has more than 8 bits a value.
    deep: bool
    # The palette indices, if the codes are a palette's colours.
    indices: np.ndarray | None


class MaskSummary(NamedTuple):
    """What is needed of one label picture to tell which kind of mask it is.

    ``regions`` has a record for each ``code``. It gives the number of connected ``pieces``, how
    many of them are ``single`` pixels, the ``area`` of all and of the ``largest``, and the code's
    share of the picture's ``border``. The three flags are those of the ``MaskPicture``.
    """

    regions: np.recarray
    coloured: bool
    lossy: bool
    deep: bool
    # The codes at a palette's indices 0 and 255.
    first_code: int | None
    last_code: int | None
    # The three counts of _count_grey_pixels, which show whether the mask has soft edges.
    between: tuple[int, int, int]

    @property
    def codes(self) -> frozenset[int]:
        return frozenset(self.regions.code.tolist())

    def without(self, background: int) -> "MaskSummary":
        return self._replace(regions=self.regions[self.regions.code != background])

    def in_colour(self) -> "MaskSummary":
        """The summary with grey levels as colours, for a grey mask among coloured ones."""
        if self.coloured:
            return self
        regions = self.regions.copy()
        regions.code *= GREY
        first, last = (code and code * GREY for code in (self.first_code, self.last_code))
        return self._replace(regions=regions, coloured=True, first_code=first, last_code=last)


# Summaries are kept by the digest of their file, because each job of a sweep opens the dataset.
_SUMMARIES: dict[tuple[bytes, Decoding], MaskSummary] = {}


def _is_lossy(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(64)
    return head.startswith(b"\xff\xd8") or (head[8:12] == b"WEBP" and b"VP8 " in head)


def distinct(codes: np.ndarray) -> np.ndarray:
    """``np.unique``, made faster for label pictures by sorting only the start of each run."""
    flat = codes.ravel()
    return np.unique(np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))


def looks_like_mask(path: Path) -> bool:
    """Whether nearly every pixel equals its neighbour, although the picture is not blank."""
    pixels = read_pixels(path)[0]
    changes = (pixels[:, 1:] != pixels[:, :-1]).any(axis=2)
    return changes.size > 0 and changes.mean() < 0.15 and len(distinct(pixels)) > 1


def _whole_numbers(values: np.ndarray, stored: StoredPixels, path: Path) -> np.ndarray:
    """The values as whole numbers, with -1 for no-data. Fractions are scaled to levels of 255."""
    # A mask often inherits a no-data value of 0 or 255 from its photo, and uses it as a label.
    if stored.no_data not in (None, 0, 1, VOID):
        values = np.where(stored.is_no_data(values), np.int32(-1), values)
    if values.dtype.kind != "f":
        return values
    finite = np.isfinite(values)
    if (values[finite] % 1).any():
        if np.abs(values[finite] - 0.5).max() > 0.75:
            raise InputError(f"{path}: a label picture must hold whole numbers")
        values = np.rint(255 * values.clip(0, 1))
    return np.where(finite, values, -1)


def read_mask_picture(path: Path, decoding: Decoding) -> MaskPicture:
    stored = decode(path)[0]
    labels = stored.as_labels(decoding.indices)
    indices = None if labels.channels is stored.channels else stored.channels[..., 0]
    channels, seen = split_alpha(label_pixels(labels, path))
    if channels.shape[2] == 3 and channels.itemsize == 2 and channels.max() > 255:
        # Colours are cut to 8 bits. Equal channels hold ids, which keep all 16.
        is_grey = (channels[..., 0] == channels[..., 1]) & (channels[..., 0] == channels[..., 2])
        channels = channels if is_grey.all() else channels >> 8
    values = _whole_numbers(channels, labels, path)
    planes = [values[..., n].astype(np.int32) for n in range(values.shape[2])]
    if seen is not None:
        # If all that is opaque is black, the alpha itself is the mask.
        shift = 0 if any(plane[seen].any() for plane in planes) else 255
        planes = [(plane + shift) * seen for plane in planes]
    grey, lossy = reduce(np.maximum, planes), _is_lossy(path)
    if decoding.threshold is not None:
        grey = np.where(grey > decoding.threshold, 255, np.minimum(grey, 0))
    elif (grey - reduce(np.minimum, planes)).max() > lossy * JPEG_TOLERANCE:
        colours = planes[0] << 16 | planes[1] << 8 | planes[2]
        return MaskPicture(colours, True, lossy, False, indices)
    elif lossy:
        if 0 < grey.max() < 2 * JPEG_TOLERANCE:
            raise InputError(
                f"{path}: lossy compression has mixed its small values; save it as PNG"
            )
        grey = 255 * two_level(grey, path)
    return MaskPicture(grey, False, False, channels.itemsize > 1, indices)


def _regions(codes: np.ndarray) -> np.recarray:
    """The ``regions`` of a summary."""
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


def _count_grey_pixels(grey: np.ndarray) -> tuple[int, int, int]:
    """Count the pixels between the least and the greatest level: all, sloped, and solid ones.

    A sloped pixel, as smoothing leaves it, lies near a higher level and in no 2x2 block of one
    level. A solid pixel is mid-grey and lies in such a block, as the pixels of a class do.
    """
    top = grey.max()
    between = (grey > max(grey.min(), 0)) & (grey < top)
    corner = grey[:-1, :-1]
    blocks = (corner == grey[1:, :-1]) & (corner == grey[:-1, 1:]) & (corner == grey[1:, 1:])
    flat = np.pad(blocks, 1)
    flat = flat[1:, 1:] | flat[1:, :-1] | flat[:-1, 1:] | flat[:-1, :-1]
    sloped = between & ~flat & (ndimage.maximum_filter(grey, 5) > grey)
    solid = between & flat & (np.abs(grey - top / 2) < top / 4)
    return int(between.sum()), int(sloped.sum()), int(solid.sum())


def summarise(path: Path, decoding: Decoding) -> MaskSummary:
    key = hashlib.sha256(path.read_bytes()).digest(), decoding
    if key not in _SUMMARIES:
        codes, coloured, lossy, deep, indices = read_mask_picture(path, decoding)
        regions = _regions(codes[:1, :1] * 0 if lossy else codes)
        first, last = (
            None if indices is None else next(iter(codes[indices == index][:1].tolist()), None)
            for index in (0, VOID)
        )
        may_be_soft = not coloured and len(regions) > 2 and regions.code[-1] >= 128
        between = _count_grey_pixels(codes) if may_be_soft else (0, 0, 0)
        _SUMMARIES[key] = MaskSummary(regions, coloured, lossy, deep, first, last, between)
    return _SUMMARIES[key]


def share_of_one_region(path: Path) -> float:
    """The share of the picture that a mask covers, if it marks one region. Otherwise 0."""
    whole = summarise(path, Decoding())
    marked = whole.without(0).regions
    is_one = len(marked) == 1 and marked.largest[0] > 0.9 * marked.area[0]
    return marked.area[0] / whole.regions.area.sum() if is_one else 0.0
