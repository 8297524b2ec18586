"""Reads image files and users' arrays as images, masks or labels, by docs/image-files.md."""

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
    MOST_CLIPPED,
    WHITES,
    IntensityRange,
    checked_range,
    covering_range,
    range_to_apply,
    to_unit,
)
from scsc.data.stored_pixels import StoredPixels, stored_positions, with_trailing_alpha
from scsc.errors import InputError
from scsc.files import StrPath, atomic_path
from scsc.models.array_forms import as_mask, masked_entries, numeric

SUFFIXES = {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp"}
SUFFIXES |= {".pgm", ".ppm", ".pbm", ".pnm"}
_LUMA = np.array([0.299, 0.587, 0.114])
# The numbers of the channels to read, counted from 0. None reads them all.
Channels = tuple[int, ...] | None
# A model's user is warned when more than this share of a picture is hidden.
_MUCH_HIDDEN = 0.05
# Each reason for which a file hides a pixel, and what to do if that is not meant.
_CURES = {
    "transparent": (
        "if the alpha band holds a measurement, such as infrared, save the picture without it, or "
        "train with that band among dataset.channels"
    ),
    "no-data": "if that value is a measurement, remove the file's GDAL_NODATA tag",
    "NaN or infinite": "fill in those values if they should be used",
}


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


class _Selection(NamedTuple):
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


def _select(stored: StoredPixels, channels: Channels, source: StrPath) -> _Selection:
    """Take the chosen channels, and find the hidden pixels. No-data and NaN become 0."""
    stored = stored.as_image()
    chosen, alpha = stored.channels, stored.alpha
    if channels is None:
        _warn_of_unused_bands(stored, source)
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
    if (opaque := _opaque(alpha)) is not None:
        hidden["transparent"] = ~opaque
    return _Selection(stored._replace(channels=chosen), hidden)


def _warn_of_unused_bands(stored: StoredPixels, path: StrPath) -> None:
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


def read_pixels(path: StrPath, *, indices: bool | None = False) -> tuple[np.ndarray, int]:
    """A label picture's upright ``(H, W, C)`` values, and the EXIF orientation that was undone."""
    stored, orientation = decode(path)
    return label_pixels(stored.as_labels(indices), path), orientation


def label_pixels(stored: StoredPixels, path: StrPath) -> np.ndarray:
    """A label picture's one grey or three colour channels, followed by its alpha if it has one."""
    _warn_of_unused_bands(stored, path)
    channels = stored.channels if stored.channels.shape[2] == 1 else _as_rgb(stored.channels, path)
    pixels = channels if stored.alpha is None else np.dstack([channels, stored.alpha])
    # Classes are named by 8-bit colours, which some editors save with 16 bits.
    if pixels.dtype == np.uint16 and channels.shape[2] == 3:
        high, low = pixels >> 8, pixels & 255
        if ((low == high) | (low == 0)).all():
            pixels = high.astype(np.uint8)
    return pixels


def _as_rgb(channels: np.ndarray, path: StrPath) -> np.ndarray:
    """Repeat one channel in all three colours, or use two channels as red and green."""
    if (count := channels.shape[2]) > 3:
        raise InputError(
            f"{path}: has {count} channels, and a colour picture takes at most 3; choose them "
            "with dataset.channels"
        )
    if count == 2:
        return np.pad(channels, ((0, 0), (0, 0), (0, 1)))
    return channels if count == 3 else channels.repeat(3, axis=2)


def _opaque(alpha: np.ndarray | None) -> np.ndarray | None:
    """Where the picture is at least half opaque, or None if that is everywhere."""
    if alpha is None:
        return None
    full = 1 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max
    # Beside 12-bit colours, alpha may have 12 bits too.
    seen = alpha >= (top if (top := alpha.max()) in WHITES else full) / 2
    return None if seen.all() else seen


def split_alpha(pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Split label pixels into their colour channels and the opaque area (None for all)."""
    if pixels.shape[2] not in (2, 4):
        return pixels, None
    return pixels[..., :-1], _opaque(pixels[..., -1])


def measure_range(paths: Iterable[StrPath], channels: Channels = None) -> IntensityRange | None:
    """One (black, white) for all these files, or None if every file states its own white."""

    def deep_values() -> Iterator[np.ndarray]:
        for path in paths:
            with open_image(path) as header:
                has_white = header.has_white
            if not has_white:
                yield _select(decode(path)[0], channels, path).seen_values()

    return covering_range(deep_values())


def _scaled(stored: StoredPixels, ends: IntensityRange | None, source: StrPath) -> np.ndarray:
    """The ``(H, W, C)`` values in [0, 1]. ``ends`` serves a file that does not state its white."""
    channels, white, inverted = stored.channels, stored.white, stored.inverted
    if white is not None:
        return (white - channels if inverted else channels) / np.float32(white)
    try:
        pixels = to_unit(channels, ends)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return 1 - pixels if inverted else pixels


def _grey_or_rgb(pixels: np.ndarray, colour: bool, source: StrPath) -> np.ndarray:
    if colour:
        return np.ascontiguousarray(_as_rgb(pixels, source))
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
        selection = _select(stored, self.channels, path)
        pixels = _scaled(selection.stored, self.intensity_range, path)
        return _grey_or_rgb(pixels, self._colour, path), selection.seen(), orientation


def read_for_model(
    path: StrPath,
    colour: bool,
    trained_range: IntensityRange | None,
    mask_file: StrPath | None = None,
    channels: Channels = None,
    most_clipped: float = MOST_CLIPPED,
    *,
    warn: bool = True,
    needs_colour: bool = True,
) -> ModelInput:
    """Read a file as the model's dataset would have, with its intensity range and ``channels``.

    There is a warning if the file hides many of its pixels, or is grey although the model uses
    colour. ``warn=False`` turns these two off, for tasks that expect such pictures.
    ``needs_colour=False`` is for a model that reads colour, but learned from grey pictures.
    """
    stored, orientation = decode(path)
    selection, shape = _select(stored, channels, path), stored.channels.shape[:2]
    mask = None if mask_file is None else read_mask(mask_file)
    if mask is not None and mask.shape != shape:
        raise InputError(f"{path} is {shape}, but its mask {mask_file} is {mask.shape}")
    pixels = _scaled_for_model(selection, mask, trained_range, most_clipped, path)
    image = _grey_or_rgb(pixels, colour, path)
    if warn:
        _warn_if_unsuited(selection, mask, colour and needs_colour, channels, path)
    deep = selection.stored.channels.itemsize > 1
    return ModelInput(image, selection.seen(mask), deep, orientation)


def array_for_model(
    array: Any,
    colour: bool,
    trained_range: IntensityRange | None,
    mask: Any = None,
    channels: Channels = None,
    most_clipped: float = MOST_CLIPPED,
    *,
    warn: bool = True,
    needs_colour: bool = True,
    n_channels: int = 3,
) -> ModelInput:
    """Read an ``(H, W)`` or ``(H, W, C)`` array as ``read_for_model`` reads a file of its values.

    ``mask`` is true where a pixel is seen; what a masked array hides is hidden too. The array may
    hold all the channels of the model's files, or only the chosen ``channels``. ``n_channels`` is
    the number that a colour model takes. Only a model fitted in the library can have another
    number than three, and its arrays must then have exactly that many.
    """
    source = "the image"
    if getattr(array, "mode", None) in ("P", "PA"):
        raise InputError(f"{source} holds the indices of a palette; convert it to RGB or grey")
    values = numeric(source, array, masked=0)
    as_given = colour and n_channels != 3
    if not as_given:
        stored, to_choose = _array_as_stored(values, colour, channels)
    elif values.shape[2:] == (n_channels,) and values.size:
        stored, to_choose = StoredPixels(values, None, None), None
    else:
        raise InputError(f"{source} has shape {values.shape}; expected (H, W, {n_channels})")
    if mask is not None:
        mask = as_mask(mask, stored.channels.shape, -1, source)
    if (masked := masked_entries(array)) is not None:
        masked = np.atleast_3d(masked)
        shown = ~(masked[..., list(to_choose)] if to_choose else masked).any(axis=2)
        mask = shown if mask is None else mask & shown

    stored = stored._replace(white=255 if values.dtype == np.uint8 else None)
    selection = _select(stored, to_choose, source)
    counts = values.dtype in (np.uint8, np.uint16)
    if not counts and np.abs(selection.seen_values(mask) - 0.5).max(initial=0) <= 2.5:
        # This is an image in [0, 1] already. Noise may have carried it a little outside.
        pixels = selection.stored.channels.astype(np.float32)
    else:
        pixels = _scaled_for_model(selection, mask, trained_range, most_clipped, source)
    image = pixels if as_given else _grey_or_rgb(pixels, colour, source)
    if warn:
        _warn_if_unsuited(
            selection, mask, colour and needs_colour and not as_given, channels, source
        )
    return ModelInput(image, selection.seen(mask), values.itemsize > 1)


def _array_as_stored(
    values: np.ndarray, colour: bool, channels: Channels
) -> tuple[StoredPixels, Channels]:
    """Decide from its shape what an array's channels are, and which must still be chosen."""
    planes = np.atleast_3d(values)
    count = planes.shape[2]
    # More channels than rows or columns mean a batch, or that the channels come first.
    is_image = values.ndim in (2, 3) and values.size and count <= max(4, min(planes.shape[:2]))
    if is_image and channels and (count == 1 or _is_chosen_already(planes, colour, channels)):
        return StoredPixels(planes, None, None), None
    if is_image and (count > max(channels) if channels else count <= 4 or not colour):
        has_alpha = (count == 4 and not channels) or (
            count in (2, 4) and _is_alpha(planes[..., -1])
        )
        stored = (
            with_trailing_alpha(planes, None) if has_alpha else StoredPixels(planes, None, None)
        )
        return stored, channels
    expected = "(H, W) for grey, (H, W, 3) for RGB or (H, W, 4) for RGBA"
    if channels:
        expected = (
            f"(H, W, {len(channels)}) with the model's channels {list(channels)}, or (H, W, C) "
            f"with all the channels of its files, which are at least {max(channels) + 1}"
        )
    raise InputError(f"the image has shape {values.shape}; expected {expected}")


def _is_chosen_already(planes: np.ndarray, colour: bool, channels: tuple[int, ...]) -> bool:
    """Whether an array holds only the chosen channels, perhaps as RGB from ``read_image``."""
    count = planes.shape[2]
    if count == len(channels):
        if max(channels) < count and list(channels) != sorted(channels):
            message = f"the image's channels are taken to be in the model's order, {list(channels)}"
            warnings.warn(f"{message}, and not in the order of its files", stacklevel=1)
        return True
    if not colour or count != 3 or len(channels) > 3:
        return False
    return np.array_equal(planes, _as_rgb(planes[..., : len(channels)], ""), equal_nan=True)


def _is_alpha(plane: np.ndarray) -> bool:
    """Whether a channel looks like alpha: nearly every pixel is clear or opaque, many opaque."""
    opaque = np.isin(plane, (255, 65535) if plane.max() > 1 else 1).mean()
    return bool(opaque > 0.1 and opaque + (plane == 0).mean() > 0.9)


def _scaled_for_model(
    selection: _Selection,
    mask: np.ndarray | None,
    trained_range: IntensityRange | None,
    most_clipped: float,
    source: StrPath,
) -> np.ndarray:
    if selection.stored.white is not None:
        return _scaled(selection.stored, None, source)
    ends = range_to_apply(selection.seen_values(mask), trained_range, most_clipped)
    return _scaled(selection.stored, ends, source)


def _warn_if_unsuited(
    selection: _Selection,
    mask: np.ndarray | None,
    colour: bool,
    channels: Channels,
    source: StrPath,
) -> None:
    """Warn if much of a picture is hidden, or if a colour model is given a grey one."""
    # What the user's own mask hides is no surprise.
    shares = {
        reason: (hidden if mask is None else hidden & mask).mean()
        for reason, hidden in selection.hidden.items()
    }
    if sum(shares.values()) > _MUCH_HIDDEN:
        for reason, share in shares.items():
            warnings.warn(
                f"{source}: {share:.0%} of its pixels are hidden because they are {reason}, and "
                f"nothing is found there; {_CURES[reason]}",
                stacklevel=1,
            )
    values = selection.stored.channels
    if colour and (channels is None or len(channels) > 1) and (values == values[..., :1]).all():
        warnings.warn(
            f"{source}: it is grey, but the model was trained in colour and may miss or confuse "
            "objects; use the colour original, or train with dataset.colour=false",
            stacklevel=1,
        )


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
    selection = _select(decode(path)[0], checked_channels(channels, "channels"), path)
    if missing := [where for reason, where in selection.hidden.items() if reason != "transparent"]:
        count = np.count_nonzero(np.any(missing, axis=0))
        message = f"{count:,} pixels are NaN or no-data, and are read as 0"
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return _grey_or_rgb(_scaled(selection.stored, ends, path), colour, path)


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
