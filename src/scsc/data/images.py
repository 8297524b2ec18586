"""Image files as pictures, masks and label values. docs/image-files.md gives the rules."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from scsc.data.decoding import open_image
from scsc.data.intensity import (
    MOST_CLIPPED,
    WHITES,
    IntensityRange,
    checked_range,
    covering_range,
    range_to_apply,
    to_unit,
)
from scsc.data.stored_pixels import StoredPixels
from scsc.errors import InputError
from scsc.files import StrPath, atomic_path

SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp"}
SUFFIXES |= {".pgm", ".ppm", ".pbm", ".pnm"}
_LUMA = np.array([0.299, 0.587, 0.114])
# The numbers of the channels to read, from 0; or None for all.
Channels = tuple[int, ...] | None


class ModelInput(NamedTuple):
    """A [0, 1] picture, where it is seen, and whether its file has more than 8 bits."""

    image: np.ndarray
    seen: np.ndarray | None
    deep: bool


def is_litter(path: Path) -> bool:
    """Whether an operating system or an archiver left this behind."""
    return path.name.startswith(".") or path.name.lower() in (
        "thumbs.db",
        "desktop.ini",
        "__macosx",
    )


def list_images(folder: StrPath) -> list[Path]:
    """The image files directly in a folder, by name."""
    files = (p for p in Path(folder).iterdir() if p.is_file() and not is_litter(p))
    return sorted(p for p in files if p.suffix.lower() in SUFFIXES)


def checked_channels(value: Any, name: str) -> Channels:
    """One channel's number or a list of them as a tuple, or None for None."""
    if value is None:
        return None
    chosen = tuple(value) if isinstance(value, Iterable) else (value,)
    if not chosen or any(type(n) is not int or n < 0 or chosen.count(n) > 1 for n in chosen):
        raise InputError(
            f"{name} must list different channels by their numbers from 0, such as [0] or [2,1], "
            f"not {value!r}"
        )
    return chosen


def decode(path: StrPath) -> tuple[StoredPixels, int]:
    """A file's upright values, and the EXIF orientation that was undone."""
    with open_image(path) as header:
        return header.decode(), header.orientation


def _photo(path: StrPath, channels: Channels) -> tuple[StoredPixels, np.ndarray | None, int]:
    """A photo's chosen channels, where they are seen, and its EXIF orientation."""
    stored, orientation = decode(path)
    stored = stored.as_photo()
    values, no_data, seen = stored.channels, stored.no_data, _opaque(stored.alpha)
    if channels and max(channels) >= (count := values.shape[2]):
        raise InputError(
            f"{path}: has no channel {max(channels)}; it has {count}, and dataset.channels "
            "counts them from 0"
        )
    chosen = values[..., list(channels)] if channels else values
    hidden = np.zeros(values.shape[:2], bool)
    if values.dtype.kind == "f":
        hidden |= ~np.isfinite(chosen).all(axis=2)
    if no_data in (0, 255):
        # These are measurements too, such as the green of pure red, unless all channels agree.
        hidden |= (values == no_data).all(axis=2)
    elif no_data is not None:
        # The declaration is text, in which writers round a float.
        slack = abs(no_data) * 1e-5 * (values.dtype.kind == "f")
        low, high = np.float64(no_data - slack), np.float64(no_data + slack)
        hidden |= ((chosen >= low) & (chosen <= high)).any(axis=2)
    if hidden.any():
        chosen = np.where(hidden[..., None], 0, chosen)
        seen = ~hidden if seen is None else seen & ~hidden
    return stored._replace(channels=chosen), seen, orientation


def read_size(path: StrPath) -> tuple[tuple[int, int], int]:
    """The upright ``(H, W)`` of a picture and its EXIF orientation, without decoding it."""
    with open_image(path) as header:
        return header.shape, header.orientation


def read_pixels(path: StrPath, *, indices: bool | None = False) -> tuple[np.ndarray, int]:
    """A label picture's upright ``(H, W, C)`` values, and the EXIF orientation that was undone."""
    stored, orientation = decode(path)
    return label_pixels(stored.as_labels(indices), path), orientation


def label_pixels(stored: StoredPixels, path: StrPath) -> np.ndarray:
    """One or three channels, and after them any alpha."""
    channels = stored.channels if stored.channels.shape[2] == 1 else _as_rgb(stored.channels, path)
    pixels = channels if stored.alpha is None else np.dstack([channels, stored.alpha])
    # Classes are named by 8-bit colours, which some editors save with 16 bits.
    if pixels.dtype == np.uint16 and channels.shape[2] == 3:
        high, low = pixels >> 8, pixels & 255
        if ((low == high) | (low == 0)).all():
            pixels = high.astype(np.uint8)
    return pixels


def _as_rgb(channels: np.ndarray, path: StrPath) -> np.ndarray:
    """Grey in all three colours, or two stains as red and green."""
    if (count := channels.shape[2]) > 3:
        raise InputError(
            f"{path}: has {count} channels, and a colour picture takes at most 3; choose them "
            "with dataset.channels"
        )
    if count == 2:
        return np.pad(channels, ((0, 0), (0, 0), (0, 1)))
    return channels if count == 3 else channels.repeat(3, axis=2)


def _opaque(alpha: np.ndarray | None) -> np.ndarray | None:
    if alpha is None:
        return None
    full = 1 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max
    # Beside 12-bit colours, alpha may have 12 bits too.
    seen = alpha >= (top if (top := alpha.max()) in WHITES else full) / 2
    return None if seen.all() else seen


def split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The colour channels, and where the picture is at least half opaque (None if everywhere)."""
    if pixels.shape[2] not in (2, 4):
        return pixels, None
    return pixels[..., :-1], _opaque(pixels[..., -1])


def _values_at(stored: StoredPixels, seen: np.ndarray | None) -> np.ndarray:
    return stored.channels if seen is None else stored.channels[seen]


def measure_range(paths: Iterable[StrPath], channels: Channels = None) -> IntensityRange | None:
    """One (black, white) for all these pictures, or None if each file settles its own."""

    def unsettled() -> Iterator[np.ndarray]:
        for path in paths:
            with open_image(path) as header:
                settled = header.has_white
            if not settled:
                yield _values_at(*_photo(path, channels)[:2])

    return covering_range(unsettled())


def _picture(
    stored: StoredPixels, colour: bool, intensity_range: IntensityRange | None, path: StrPath
) -> np.ndarray:
    channels, white, inverted = stored.channels, stored.white, stored.inverted
    if white is not None:
        pixels = (white - channels if inverted else channels) / np.float32(white)
    else:
        try:
            pixels = to_unit(channels, intensity_range)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        pixels = 1 - pixels if inverted else pixels
    if colour:
        return np.ascontiguousarray(_as_rgb(pixels, path))
    grey = np.einsum("ijc,c->ij", pixels, _LUMA) if pixels.shape[2] == 3 else pixels.mean(axis=2)
    return grey.astype(np.float32, order="C")


def read_picture(
    path: StrPath,
    colour: bool = False,
    intensity_range: IntensityRange | None = None,
    channels: Channels = None,
) -> tuple[np.ndarray, np.ndarray | None, int]:
    """The picture of ``read_image``, where it is seen, and its EXIF orientation.

    A pixel is hidden if it is transparent, NaN or declared no-data. None says that none is.
    """
    stored, seen, orientation = _photo(path, channels)
    return _picture(stored, colour, intensity_range, path), seen, orientation


def read_for_model(
    path: StrPath,
    colour: bool,
    trained: IntensityRange | None,
    mask_file: StrPath | None = None,
    channels: Channels = None,
    most_clipped: float = MOST_CLIPPED,
) -> ModelInput:
    """A picture for a model whose dataset had the range ``trained`` and these ``channels``."""
    stored, seen, _ = _photo(path, channels)
    shape = stored.channels.shape[:2]
    if mask_file is not None:
        if (mask := read_mask(mask_file)).shape != shape:
            raise InputError(f"{path} is {shape}, but its mask {mask_file} is {mask.shape}")
        seen = mask if seen is None else mask & seen
    ends = None if stored.white else range_to_apply(_values_at(stored, seen), trained, most_clipped)
    return ModelInput(_picture(stored, colour, ends, path), seen, stored.channels.itemsize > 1)


def read_image(
    path: StrPath,
    *,
    colour: bool = False,
    intensity_range: IntensityRange | None = None,
    channels: int | Sequence[int] | None = None,
) -> np.ndarray:
    """An upright float32 picture in [0, 1]: grey ``(H, W)``, or with ``colour`` ``(H, W, 3)``.

    ``intensity_range`` gives the stored values of black and white in a file of 16 bits or more,
    such as ``(0, 4095)`` for 12-bit data. By default they are 0 and 65535, or 0 and 1 for floats.
    ``channels`` chooses among the file's channels, counted from 0. NaN and declared no-data are
    read as the stored value 0, with a warning.
    """
    ends = checked_range(intensity_range, "intensity_range")
    stored, seen, _ = _photo(path, checked_channels(channels, "channels"))
    if seen is not None and stored.alpha is None:
        message = f"{np.count_nonzero(~seen):,} pixels are NaN or no-data, and are read as 0"
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return _picture(stored, colour, ends, path)


def two_level(values: np.ndarray, path: StrPath) -> np.ndarray:
    """Where a mask of 0/1, 0/255 or the like is set, also if its edges are blurred."""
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


def write_image(path: StrPath, array: np.ndarray, *, deep: bool = False) -> None:
    """Write a [0, 1] picture with 8 bits in the suffix's format, or if ``deep`` as 16-bit PNG."""
    dtype = np.uint16 if deep else np.uint8
    levels = np.rint(np.iinfo(dtype).max * np.clip(array, 0, 1)).astype(dtype, order="C")
    with atomic_path(path) as temporary:
        if deep:
            import imagecodecs

            temporary.write_bytes(imagecodecs.png_encode(levels))
        else:
            Image.fromarray(levels).save(temporary)
