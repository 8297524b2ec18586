"""Pictures, masks and label maps at the working scale."""

import numpy as np
from PIL import Image

from scsc.data.decoding import MAX_PIXELS
from scsc.errors import InputError

Shape = tuple[int, ...]


def scaled_shape(shape: Shape, scale: float) -> tuple[int, int]:
    height, width = (max(1, round(n * scale)) for n in shape[:2])
    if height * width > MAX_PIXELS:
        raise InputError(
            f"scale {scale:g} makes {width}x{height} pixels; the limit is {MAX_PIXELS}"
        )
    return height, width


def moved(positions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
    """Rows and columns in a resized picture. Resizing lines up the edges of pixels."""
    return (positions + 0.5) * np.divide(new[:2], old[:2]) - 0.5


def _resample(plane: np.ndarray, shape: Shape, kernel: Image.Resampling) -> np.ndarray:
    return np.asarray(
        Image.fromarray(plane.astype(np.float32)).resize((shape[1], shape[0]), kernel)
    )


def resize_image(image: np.ndarray, shape: Shape, mask: np.ndarray | None = None) -> np.ndarray:
    """An anti-aliased [0, 1] picture, to which hidden pixels contribute nothing."""
    if image.ndim == 3:
        return np.dstack([resize_image(plane, shape, mask) for plane in np.moveaxis(image, 2, 0)])
    if mask is None or mask.all():
        return _resample(image, shape, Image.Resampling.BICUBIC).clip(0, 1)
    # Dividing by the seen weight needs a kernel without negative lobes.
    total, weight = (
        _resample(plane, shape, Image.Resampling.BILINEAR)
        for plane in (np.where(mask, image, 0), mask)
    )
    return (total / np.maximum(weight, 1e-12)).clip(0, 1)


def resize_mask(mask: np.ndarray, shape: Shape) -> np.ndarray:
    """Seen wherever a quarter of the pixels behind it were."""
    return _resample(mask, shape, Image.Resampling.BOX) >= 0.25


def resize_labels(labels: np.ndarray, shape: Shape) -> np.ndarray:
    """The label under each new pixel's centre."""
    rows, cols = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(shape, labels.shape, strict=True)
    )
    return labels[np.ix_(rows, cols)].astype(np.int16)
