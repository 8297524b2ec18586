"""What every image decoder gives: a file's header, and its values as they are stored."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# To undo each EXIF orientation: whether to transpose, and then which axes to reverse.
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
    """A picture's upright ``(H, W, C)`` channels, and its ``(H, W)`` alpha if it has one.

    ``white`` is the brightest possible value, if the file states it. A 16-bit or float file does
    not, because instruments fill only part of its range. ``no_data`` is the value that the file
    declares to stand for a missing measurement.

    A viewer shows low values bright if the picture is ``inverted``, and looks them up in the RGB
    rows of the ``palette`` if there is one. ``for_display`` marks a file from a program such as
    ImageJ, in which these two only affect the display and the values are the measurements.

    If a file has more than its colour channels, ``bands`` holds all of them in the file's order,
    and ``alpha_band`` is the number of the one that is tagged as alpha.
    """

    channels: np.ndarray
    alpha: np.ndarray | None
    white: int | None
    no_data: float | None = None
    inverted: bool = False
    palette: np.ndarray | None = None
    for_display: bool = False
    bands: np.ndarray | None = None
    alpha_band: int | None = None

    @property
    def n_bands(self) -> int:
        return int((self.channels if self.bands is None else self.bands).shape[2])

    def choose(self, numbers: tuple[int, ...]) -> np.ndarray:
        """The bands with these numbers."""
        # Unlike the bands, the channels have had any premultiplied alpha divided out.
        n_colours = self.channels.shape[2] if self.alpha_band is None else self.alpha_band
        if self.bands is None or max(numbers) < min(n_colours, self.channels.shape[2]):
            return self.channels[..., list(numbers)]
        return self.bands[..., list(numbers)]

    def is_no_data(self, values: np.ndarray) -> np.ndarray:
        """Which of these values of the picture equal its no-data value."""
        if self.no_data is None:
            return np.zeros(values.shape, bool)
        if values.dtype.kind != "f":
            return np.asarray(values == self.no_data)
        # The file declares the value as text, to which some writers give only six digits.
        with np.errstate(over="ignore"):
            close = np.isclose(values, np.float64(self.no_data), rtol=1e-5, atol=0)
            return np.asarray(close | (values == values.dtype.type(self.no_data)))

    def through_palette(self) -> "StoredPixels":
        """The picture with its palette indices replaced by their colours."""
        if self.palette is None:
            return self
        indices, alpha = self.channels[..., 0], self.alpha
        if self.no_data is not None:
            alpha = (indices != self.no_data) * (np.uint8(255) if alpha is None else alpha)
        return StoredPixels(self.palette.take(indices, axis=0, mode="clip"), alpha, 255)

    def as_image(self) -> "StoredPixels":
        """The values to learn from: measurements as they are, and otherwise what a viewer shows."""
        if self.for_display and (self.palette is None or _is_gradient(self.palette)):
            return self._replace(inverted=False, palette=None)
        return self.through_palette()

    def as_labels(self, indices: bool | None) -> "StoredPixels":
        """The values of a label picture. A palette gives its ``indices``, or else its colours.

        With None, it gives the indices if the palette only serves to display them.
        """
        if self.palette is None:
            return self
        if indices is None:
            indices = self.for_display or _is_gradient(self.palette)
        return self._replace(alpha=None) if indices else self.through_palette()


class ImageHeader(NamedTuple):
    """What is known of a file before its pixels are decoded, and the function that decodes them.

    ``shape`` is the upright ``(H, W)``, and ``has_white`` says whether the file states its white.
    """

    shape: tuple[int, int]
    orientation: int
    has_white: bool
    decode: Callable[[], StoredPixels]


def _is_gradient(palette: np.ndarray) -> bool:
    """Whether the colours change in small steps, as in a viewer's colour map.

    A palette that was chosen to compress one picture jumps from colour to colour.
    """
    steps = np.abs(np.diff(palette.astype(int), axis=0)).max(axis=1)
    return bool(np.count_nonzero((steps > 0) & (steps <= 24)) >= 240)


def upright(array: np.ndarray, orientation: int) -> np.ndarray:
    """Turn stored pixels as their EXIF orientation says."""
    transpose, axes = _TURNS.get(orientation, (False, ()))
    return np.flip(array.swapaxes(0, 1) if transpose else array, axes)


def stored_positions(positions: np.ndarray, shape: tuple[int, ...], orientation: int) -> np.ndarray:
    """Map rows of (row, column) in the upright picture of this ``shape`` to its stored pixels."""
    transpose, axes = _TURNS.get(orientation, (False, ()))
    moved = np.array(positions, float).reshape(-1, 2)
    for axis in axes:
        moved[:, axis] = shape[axis] - 1 - moved[:, axis]
    return moved[:, ::-1] if transpose else moved


def upright_shape(height: int, width: int, orientation: int) -> tuple[int, int]:
    return (width, height) if orientation in (5, 6, 7, 8) else (height, width)


def with_trailing_alpha(pixels: np.ndarray, white: int | None) -> StoredPixels:
    """Wrap grey or RGB pixels. If there is a second or a fourth channel, it is alpha."""
    pixels = np.atleast_3d(pixels)
    if (last := pixels.shape[2] - 1) in (1, 3):
        colours, alpha = pixels[..., :last], pixels[..., last]
        return StoredPixels(colours, alpha, white, bands=pixels, alpha_band=last)
    return StoredPixels(pixels, None, white)
