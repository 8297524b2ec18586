"""How a model that learned from pictures reads more of them, from files or from arrays."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from scsc.data.images import (
    SUFFIXES,
    Channels,
    ModelInput,
    Selection,
    as_rgb,
    decode,
    grey_or_rgb,
    scaled_pixels,
    select_channels,
)
from scsc.data.intensity import MOST_CLIPPED, IntensityRange, range_to_apply
from scsc.data.label_pictures import read_mask
from scsc.data.resize import resize_picture
from scsc.data.stored_pixels import StoredPixels, with_trailing_alpha
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models.array_forms import as_mask, masked_entries, numeric

# An array's last axis holds the bands of one picture if it is no longer than this.
_MOST_BANDS = 8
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


@dataclass(frozen=True)
class PictureFiles:
    """Image files, which are read as values from 0 for black to 1 for white.

    ``n_channels`` is the number that the model takes, or None for grey. If more than the share
    ``most_clipped`` of a picture lies outside ``intensity_range``, it gets a range of its own.
    """

    n_channels: int | None = None
    intensity_range: IntensityRange | None = None
    channels: Channels = None
    most_clipped: float = MOST_CLIPPED
    # False if the pictures are read in colour, but those of the training had none.
    needs_colour: bool = True

    ndim: ClassVar[int] = 2
    are_pictures: ClassVar[bool] = True
    suffixes: ClassVar[tuple[str, ...]] = tuple(sorted(SUFFIXES))
    resize = staticmethod(resize_picture)

    @property
    def colour(self) -> bool:
        return self.n_channels is not None

    def read_file(self, path: Path, mask: Path | None = None, *, warn: bool = True) -> ModelInput:
        """Read a file as the model's dataset would have. ``mask`` is white where it is seen.

        There is a warning if the file hides many of its pixels, or is grey although the model uses
        colour. ``warn=False`` turns these two off, for tasks that expect such pictures.
        """
        stored, orientation = decode(path)
        selection, shape = select_channels(stored, self.channels, path), stored.channels.shape[:2]
        seen = None if mask is None else read_mask(mask)
        if seen is not None and seen.shape != shape:
            raise InputError(f"{path} is {shape}, but its mask {mask} is {seen.shape}")
        image = grey_or_rgb(self._scaled(selection, seen, path), self.colour, path)
        if warn:
            self._warn_if_unsuited(selection, seen, path)
        deep = selection.stored.channels.itemsize > 1
        return ModelInput(image, selection.seen(seen), deep, orientation)

    def read_array(self, data: Any, mask: Any = None) -> ModelInput:
        """Read an ``(H, W)`` or ``(H, W, C)`` array as ``read_file`` reads a file of its values.

        ``mask`` is true where a pixel is seen; what a masked array hides is hidden too. The array
        may hold all the channels of the model's files, or only the chosen ``channels``. A model
        that was fitted in the library may take another number of channels than three, and its
        arrays must then have exactly that many.
        """
        source = "the image"
        if getattr(data, "mode", None) in ("P", "PA"):
            raise InputError(f"{source} holds the indices of a palette; convert it to RGB or grey")
        data = self._narrowed(data)
        values = numeric(source, data, masked=0)
        is_grey_or_rgb = self.n_channels in (None, 3)
        if is_grey_or_rgb:
            stored, to_choose = _array_as_stored(values, self.colour, self.channels)
        elif values.shape[2:] == (self.n_channels,) and values.size:
            stored, to_choose = StoredPixels(values, None, None), None
        else:
            expected = f"(H, W, {self.n_channels})"
            raise InputError(f"{source} has shape {values.shape}; expected {expected}")
        if mask is not None:
            mask = as_mask(mask, stored.channels.shape, -1, source)
        if (masked := masked_entries(data)) is not None:
            masked = np.atleast_3d(masked)
            shown = ~(masked[..., list(to_choose)] if to_choose else masked).any(axis=2)
            mask = shown if mask is None else mask & shown

        stored = stored._replace(white=255 if values.dtype == np.uint8 else None)
        selection = select_channels(stored, to_choose, source)
        are_counts = values.dtype in (np.uint8, np.uint16)
        if not are_counts and np.abs(selection.seen_values(mask) - 0.5).max(initial=0) <= 2.5:
            # This is an image in [0, 1] already. Noise may have carried it a little outside.
            pixels = selection.stored.channels.astype(np.float32)
        else:
            pixels = self._scaled(selection, mask, source)
        image = grey_or_rgb(pixels, self.colour, source) if is_grey_or_rgb else pixels
        self._warn_if_unsuited(selection, mask, source)
        return ModelInput(image, selection.seen(mask), values.itemsize > 1)

    def _narrowed(self, data: Any) -> Any:
        """JSON, and so MLflow's server, turns a picture's bytes into wide integers. Undo that."""
        values = np.asanyarray(data)
        is_wide = values.dtype.kind == "i" and self.intensity_range is None and values.size
        if is_wide and values.min() >= 0 and 1 < values.max() <= 255:
            return values.astype(np.uint8)
        return data

    def _scaled(self, selection: Selection, mask: np.ndarray | None, source: StrPath) -> np.ndarray:
        """The values in [0, 1]. The model's range serves a picture that states no white."""
        if selection.stored.white is not None:
            return scaled_pixels(selection.stored, None, source)
        ends = range_to_apply(selection.seen_values(mask), self.intensity_range, self.most_clipped)
        return scaled_pixels(selection.stored, ends, source)

    def _warn_if_unsuited(
        self, selection: Selection, mask: np.ndarray | None, source: StrPath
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
                    f"{source}: {share:.0%} of its pixels are hidden because they are {reason}, "
                    f"and nothing is found there; {_CURES[reason]}",
                    stacklevel=1,
                )
        values = selection.stored.channels
        uses_colour = self.n_channels == 3 and self.needs_colour and len(self.channels or ()) != 1
        if uses_colour and (values == values[..., :1]).all():
            warnings.warn(
                f"{source}: it is grey, but the model was trained in colour and may miss or "
                "confuse objects; use the colour original, or train with dataset.colour=false",
                stacklevel=1,
            )

    def is_batch(self, shape: tuple[int, ...]) -> bool:
        """Whether an array of this shape holds several pictures along its first axis."""
        bands = max(_MOST_BANDS, self.n_channels or 0)
        return len(shape) == 4 or (len(shape) == 3 and shape[2] > bands and not self.channels)

    def as_in_files(self, image: np.ndarray) -> np.ndarray:
        return image

    def stored(self) -> dict[str, Any]:
        return {"intensity_range": self.intensity_range, "channels": self.channels}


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
    return np.array_equal(planes, as_rgb(planes[..., : len(channels)], ""), equal_nan=True)


def _is_alpha(plane: np.ndarray) -> bool:
    """Whether a channel looks like alpha: nearly every pixel is clear or opaque, many opaque."""
    opaque = np.isin(plane, (255, 65535) if plane.max() > 1 else 1).mean()
    return bool(opaque > 0.1 and opaque + (plane == 0).mean() > 0.9)
