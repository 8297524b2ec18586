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
    instruments fill only part of its range. ``inverted`` says that low values are bright.
    ``no_data`` is the value that the file declares to stand for no measurement.
    """

    channels: np.ndarray
    alpha: np.ndarray | None
    white: int | None
    inverted: bool = False
    no_data: float | None = None


class ImageHeader(NamedTuple):
    """The upright ``(H, W)``, the EXIF orientation, and whether ``white`` will be known.

    ``decode(indices)`` reads the pixels. A palette gives its colours, or with ``indices`` those.
    """

    shape: tuple[int, int]
    orientation: int
    has_white: bool
    decode: Callable[[bool], StoredPixels]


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
