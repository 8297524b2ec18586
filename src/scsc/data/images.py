"""Reads image files as images in [0, 1], by the rules of docs/image-files.md, and writes them."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from scsc.data.decoding import open_image
from scsc.data.findings import progress
from scsc.data.intensity import (
    WHITES,
    IntensityRange,
    checked_range,
    covering_range,
    to_unit,
)
from scsc.data.stored_pixels import StoredPixels, stored_positions
from scsc.errors import InputError
from scsc.files import StrPath, atomic_path

SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp"}
SUFFIXES |= {".pgm", ".ppm", ".pbm", ".pnm"}
_LUMA = np.array([0.299, 0.587, 0.114])
# The numbers of the channels to read, counted from 0. None reads them all.
Channels = tuple[int, ...] | None


class ModelInput(NamedTuple):
    """An upright image in [0, 1], ready for a model.

    ``seen`` is false at hidden pixels, or None if there are none. ``deep`` says that the source
    has more than 8 bits a value. ``orientation`` is the EXIF orientation that was undone.
    """

    image: np.ndarray
    seen: np.ndarray | None
    deep: bool
    orientation: int = 1
    # In hertz, if the input is a recording.
    rate: float | None = None

    def stored_positions(self, positions: np.ndarray) -> np.ndarray:
        """Map rows of (row, column) in ``image`` to the file's pixels before they were turned."""
        return stored_positions(positions, self.image.shape[:2], self.orientation)


class Selection(NamedTuple):
    """The channels that were chosen from a picture, and its hidden pixels for each reason."""

    stored: StoredPixels
    hidden: dict[str, np.ndarray]

    def seen(self, mask: np.ndarray | None = None) -> np.ndarray | None:
        """Where a pixel is neither hidden nor false in ``mask``. None means everywhere."""
        for hidden in self.hidden.values():
            mask = ~hidden if mask is None else mask & ~hidden
        return mask

    def seen_values(self, mask: np.ndarray | None = None) -> np.ndarray:
        seen = self.seen(mask)
        return self.stored.channels if seen is None else self.stored.channels[seen]


def is_litter(path: Path) -> bool:
    """Whether this is a file that an operating system or an archiver adds, such as Thumbs.db."""
    name = path.name.lower()
    return name.startswith(".") or name in ("thumbs.db", "desktop.ini", "__macosx")


def list_images(folder: StrPath) -> list[Path]:
    """The image files directly in a folder, by name."""
    files = (p for p in Path(folder).iterdir() if p.is_file() and not is_litter(p))
    return sorted(p for p in files if p.suffix.lower() in SUFFIXES)


def checked_channels(value: Any, name: str) -> Channels:
    """Check a choice of channels, given as one number or a list. None stays None."""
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


def select_channels(stored: StoredPixels, channels: Channels, source: StrPath) -> Selection:
    """Take the chosen channels, and find the hidden pixels. No-data and NaN become 0."""
    stored = stored.as_image()
    chosen, alpha = stored.channels, stored.alpha
    if channels is None:
        warn_of_unused_bands(stored, source)
    elif max(channels) >= (count := stored.n_bands):
        raise InputError(
            f"{source}: has no channel {max(channels)}; it has {count}, and dataset.channels "
            "counts them from 0"
        )
    else:
        chosen = stored.choose(channels)
        # A band that is read as a measurement does not also hide pixels.
        alpha = None if stored.alpha_band in channels else alpha

    hidden = {}
    if chosen.dtype.kind == "f":
        hidden["NaN or infinite"] = ~np.isfinite(chosen).all(axis=2)
    if stored.no_data in (0, 255):
        # These are measurements too, such as the green of pure red, unless all channels agree.
        everywhere = stored.is_no_data(stored.channels).all(axis=2)
        hidden["no-data"] = everywhere & stored.is_no_data(chosen).all(axis=2)
    elif stored.no_data is not None:
        hidden["no-data"] = stored.is_no_data(chosen).any(axis=2)
    hidden = {reason: where for reason, where in hidden.items() if where.any()}
    for where in hidden.values():
        chosen = np.where(where[..., None], 0, chosen)
    if (opaque := opaque_area(alpha)) is not None:
        hidden["transparent"] = ~opaque
    return Selection(stored._replace(channels=chosen), hidden)


def warn_of_unused_bands(stored: StoredPixels, path: StrPath) -> None:
    """Warn if the file has bands that are neither its colours nor its alpha."""
    if stored.n_bands > stored.channels.shape[2] + (stored.alpha_band is not None):
        warnings.warn(
            f"{path}: its extra samples are left out, as it does not declare them to be alpha; "
            "dataset.channels can choose them",
            stacklevel=1,
        )


def read_size(path: StrPath) -> tuple[tuple[int, int], int]:
    """The upright ``(H, W)`` of a picture and its EXIF orientation, without decoding it."""
    with open_image(path) as header:
        return header.shape, header.orientation


def as_rgb(channels: np.ndarray, path: StrPath) -> np.ndarray:
    """Repeat one channel in all three colours, or use two channels as red and green."""
    if (count := channels.shape[2]) > 3:
        raise InputError(
            f"{path}: has {count} channels, and a colour picture takes at most 3; choose them "
            "with dataset.channels"
        )
    if count == 2:
        return np.pad(channels, ((0, 0), (0, 0), (0, 1)))
    return channels if count == 3 else channels.repeat(3, axis=2)


def opaque_area(alpha: np.ndarray | None) -> np.ndarray | None:
    """Where the picture is at least half opaque, or None if that is everywhere."""
    if alpha is None:
        return None
    full = 1 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max
    # Beside 12-bit colours, alpha may have 12 bits too.
    seen = alpha >= (top if (top := alpha.max()) in WHITES else full) / 2
    return None if seen.all() else seen


def measure_range(paths: Iterable[StrPath], channels: Channels = None) -> IntensityRange | None:
    """One (black, white) for all these files, or None if every file states its own white."""

    def deep_values() -> Iterator[np.ndarray]:
        for path in paths:
            with open_image(path) as header:
                has_white = header.has_white
            if not has_white:
                yield select_channels(decode(path)[0], channels, path).seen_values()

    return covering_range(deep_values())


def scaled_pixels(stored: StoredPixels, ends: IntensityRange | None, source: StrPath) -> np.ndarray:
    """The ``(H, W, C)`` values in [0, 1]. ``ends`` serves a file that does not state its white."""
    channels, white, inverted = stored.channels, stored.white, stored.inverted
    if white is not None:
        return (white - channels if inverted else channels) / np.float32(white)
    try:
        pixels = to_unit(channels, ends)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return 1 - pixels if inverted else pixels


def grey_or_rgb(pixels: np.ndarray, colour: bool, source: StrPath) -> np.ndarray:
    """The image with three channels if ``colour``, and otherwise with no axis for channels."""
    if colour:
        return np.ascontiguousarray(as_rgb(pixels, source))
    grey = np.einsum("ijc,c->ij", pixels, _LUMA) if pixels.shape[2] == 3 else pixels.mean(axis=2)
    return grey.astype(np.float32, order="C")


class PhotoReader:
    """Reads the image files of one dataset, which all share one range of intensity."""

    def __init__(
        self, paths: list[Path], colour: bool, given: IntensityRange | None, channels: Channels
    ) -> None:
        self._paths, self._colour, self._given, self.channels = paths, colour, given, channels

    @cached_property
    def intensity_range(self) -> IntensityRange | None:
        """The stored values of black and white, or None if no file has more than 8 bits."""
        if self._given:
            return self._given
        return measure_range(progress(self._paths, "measuring intensity"), self.channels)

    def read(self, path: Path) -> tuple[np.ndarray, np.ndarray | None, int]:
        """The image, where it is seen (None if everywhere), and its EXIF orientation."""
        stored, orientation = decode(path)
        selection = select_channels(stored, self.channels, path)
        pixels = scaled_pixels(selection.stored, self.intensity_range, path)
        return grey_or_rgb(pixels, self._colour, path), selection.seen(), orientation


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
    selection = select_channels(decode(path)[0], checked_channels(channels, "channels"), path)
    if missing := [where for reason, where in selection.hidden.items() if reason != "transparent"]:
        count = np.count_nonzero(np.any(missing, axis=0))
        message = f"{count:,} pixels are NaN or no-data, and are read as 0"
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return grey_or_rgb(scaled_pixels(selection.stored, ends, path), colour, path)


def write_image(path: StrPath, array: np.ndarray, *, deep: bool = False) -> None:
    """Write a [0, 1] image with 8 bits in the suffix's format, or if ``deep`` as 16-bit PNG."""
    dtype = np.uint16 if deep else np.uint8
    levels = np.rint(np.iinfo(dtype).max * np.clip(array, 0, 1)).astype(dtype, order="C")
    with atomic_path(path) as temporary:
        if deep:
            import imagecodecs

            temporary.write_bytes(imagecodecs.png_encode(levels))
        else:
            Image.fromarray(levels).save(temporary)
