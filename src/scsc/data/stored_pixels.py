"""What every image decoder gives: a file's header, and its values as they are stored."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# EXIF orientation: whether to transpose, and then which axes to reverse.
_TURNS = {
    2: (False, (1,)),
    3: (False, (0, 1)),
    4: (False, (0,)),
    5: (True, ()),
    6: (True, (1,)),
    7: (True, (0, 1)),
    8: (True, (0,)),
}


class StoredPixels(NamedTuple):
    """Upright ``(H, W, C)`` channels, and the ``(H, W)`` alpha if the file declares one.

    ``white`` is the brightest value, if the file settles it. A 16-bit or float file does not, as
    instruments fill only part of its range. ``no_data`` is the value that the file declares to
    stand for no measurement.

    The other fields say how the values are shown: ``inverted`` with the low ones bright, or through
    a ``palette`` of RGB rows. That is ``for_display`` alone where a program such as ImageJ wrote
    the file, which keeps the values as they were measured.
    """

    channels: np.ndarray
    alpha: np.ndarray | None
    white: int | None
    no_data: float | None = None
    inverted: bool = False
    palette: np.ndarray | None = None
    for_display: bool = False

    def through_palette(self) -> "StoredPixels":
        if self.palette is None:
            return self
        indices, alpha = self.channels[..., 0], self.alpha
        if self.no_data is not None:
            alpha = (indices != self.no_data) * np.uint8(255)
        return StoredPixels(self.palette.take(indices, axis=0, mode="clip"), alpha, 255)

    def as_photo(self) -> "StoredPixels":
        """Measurements as they are, and any other picture as a viewer shows it."""
        if self.for_display and (self.palette is None or _is_ramp(self.palette)):
            return self._replace(inverted=False, palette=None)
        return self.through_palette()

    def as_labels(self, indices: bool | None) -> "StoredPixels":
        """The values, but for a palette its colours or its ``indices``. None takes the indices
        where the palette only serves to show them."""
        if self.palette is None:
            return self
        if indices is None:
            indices = self.for_display or _is_ramp(self.palette)
        return self._replace(alpha=None) if indices else self.through_palette()


class ImageHeader(NamedTuple):
    """The upright ``(H, W)``, the EXIF orientation, and whether ``white`` will be known."""

    shape: tuple[int, int]
    orientation: int
    has_white: bool
    decode: Callable[[], StoredPixels]


def _is_ramp(palette: np.ndarray) -> bool:
    """A viewer's table glides through its colours; those chosen for one picture do not."""
    steps = np.abs(np.diff(palette.astype(int), axis=0)).max(axis=1)
    return bool(np.count_nonzero((steps > 0) & (steps <= 24)) >= 240)


def upright(array: np.ndarray, orientation: int) -> np.ndarray:
    """Stored pixels as a viewer shows them."""
    transpose, axes = _TURNS.get(orientation, (False, ()))
    return np.flip(array.swapaxes(0, 1) if transpose else array, axes)


def upright_shape(height: int, width: int, orientation: int) -> tuple[int, int]:
    return (width, height) if orientation in (5, 6, 7, 8) else (height, width)


def with_trailing_alpha(pixels: np.ndarray, white: int | None) -> StoredPixels:
    """From grey or RGB pixels, after which a second or fourth channel is alpha."""
    pixels = np.atleast_3d(pixels)
    if pixels.shape[2] in (2, 4):
        return StoredPixels(pixels[..., :-1], pixels[..., -1], white)
    return StoredPixels(pixels, None, white)
