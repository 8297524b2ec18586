"""Reads image files whose values are labels or a mask, and so are kept as they are stored."""

import numpy as np

from scsc.data.images import as_rgb, decode, opaque_area, warn_of_unused_bands
from scsc.data.stored_pixels import StoredPixels
from scsc.errors import InputError
from scsc.files import StrPath


def read_pixels(path: StrPath, *, indices: bool | None = False) -> tuple[np.ndarray, int]:
    """A label picture's upright ``(H, W, C)`` values, and the EXIF orientation that was undone."""
    stored, orientation = decode(path)
    return label_pixels(stored.as_labels(indices), path), orientation


def label_pixels(stored: StoredPixels, path: StrPath) -> np.ndarray:
    """A label picture's one grey or three colour channels, followed by its alpha if it has one."""
    warn_of_unused_bands(stored, path)
    channels = stored.channels if stored.channels.shape[2] == 1 else as_rgb(stored.channels, path)
    pixels = channels if stored.alpha is None else np.dstack([channels, stored.alpha])
    # Classes are named by 8-bit colours, which some editors save with 16 bits.
    if pixels.dtype == np.uint16 and channels.shape[2] == 3:
        high, low = pixels >> 8, pixels & 255
        if ((low == high) | (low == 0)).all():
            pixels = high.astype(np.uint8)
    return pixels


def split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Split label pixels into their colour channels and the opaque area (None for all)."""
    if pixels.shape[2] not in (2, 4):
        return pixels, None
    return pixels[..., :-1], opaque_area(pixels[..., -1])


def two_level(values: np.ndarray, path: StrPath) -> np.ndarray:
    """Threshold a mask of two levels, such as 0 and 255. Blurred edges pass, grey areas do not."""
    from scipy import ndimage

    top = float(values.max())
    between = np.abs(values - top / 2) < top / 4
    grey = between.mean() > 0.02 and (
        between.mean() > 0.25 or ndimage.minimum_filter(between, 5).sum() > 0.1 * between.sum()
    )
    if np.isnan(top) or grey:
        raise InputError(f"{path}: not a mask of two levels; it has grey areas")
    return values > top / 2


def read_mask(path: StrPath) -> np.ndarray:
    """True where a mask file holds the higher of its two values, and is not transparent."""
    channels, seen = split_alpha(read_pixels(path, indices=None)[0])
    values = channels.max(axis=2)
    if seen is not None and np.ptp(values) == 0:
        return seen
    return two_level(values, path) & (True if seen is None else seen)
