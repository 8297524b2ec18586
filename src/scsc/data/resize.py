"""Images, masks and label maps at another scale.

A ``shape`` here never includes the channel axis, which comes last in an image that has one.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PIL import Image
from scipy import ndimage

from scsc.data.decoding import MAX_PIXELS
from scsc.errors import InputError

Shape = tuple[int, ...]
# One factor for all axes, or one for each.
Scale = float | Sequence[float]


def scaled_shape(shape: Shape, scale: Scale) -> Shape:
    factors = np.broadcast_to(scale, len(shape)).tolist()
    scaled = tuple(max(1, round(n * factor)) for n, factor in zip(shape, factors, strict=True))
    if math.prod(scaled) > MAX_PIXELS:
        size = "x".join(map(str, scaled[::-1]))
        raise InputError(
            f"scale {scale_text(scale)} makes {size} pixels; the limit is {MAX_PIXELS}"
        )
    return scaled


def scale_text(scale: Scale) -> str:
    return " by ".join(f"{factor:g}" for factor in np.ravel(scale))


def moved(positions: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
    """Where these positions lie after resizing, which lines up the outer edges of the pixels."""
    ndim = positions.shape[1]
    return (positions + 0.5) * np.divide(new[:ndim], old[:ndim]) - 0.5


def values_at(array: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The values of the pixels that are nearest to these positions."""
    last = np.subtract(array.shape[: positions.shape[1]], 1)
    return array[*np.rint(positions).astype(int).clip(0, last).T]


def resize_plane(plane: np.ndarray, shape: Shape, kernel: Image.Resampling) -> np.ndarray:
    """One channel of a picture, resized by Pillow."""
    return np.asarray(
        Image.fromarray(plane.astype(np.float32)).resize((shape[1], shape[0]), kernel)
    )


def resize_picture(image: np.ndarray, shape: Shape, mask: np.ndarray | None = None) -> np.ndarray:
    """An anti-aliased picture in [0, 1], to which hidden pixels contribute nothing."""
    if image.ndim > len(shape):
        return np.dstack([resize_picture(one, shape, mask) for one in np.moveaxis(image, 2, 0)])
    if mask is None or mask.all():
        return resize_plane(image, shape, Image.Resampling.BICUBIC).clip(0, 1)
    # Dividing by the weight of the seen pixels needs a kernel without negative lobes.
    smooth = _of_seen(lambda one: resize_plane(one, shape, Image.Resampling.BILINEAR), image, mask)
    return smooth.clip(0, 1)


def resize_array(image: np.ndarray, shape: Shape, mask: np.ndarray | None = None) -> np.ndarray:
    """As ``resize_picture``, for an array of any dimension and in any unit."""
    if image.shape[: len(shape)] == shape:
        return image if mask is None else np.where(mask.T, image.T, 0).T
    if image.ndim > len(shape):
        planes = [resize_array(one, shape, mask) for one in np.moveaxis(image, -1, 0)]
        return np.stack(planes, axis=-1)
    # Slow to import, and a picture at its own scale never needs it.
    from skimage.transform import resize

    def smooth(plane: np.ndarray) -> np.ndarray:
        return resize(plane.astype(image.dtype), shape, order=1, mode="edge", preserve_range=True)

    return smooth(image) if mask is None else _of_seen(smooth, image, mask)


def _of_seen(
    resize: Callable[[np.ndarray], np.ndarray], plane: np.ndarray, mask: np.ndarray
) -> np.ndarray:
    """Resize a plane so that each new pixel is a weighted mean of seen pixels alone."""
    return resize(np.where(mask, plane, 0)) / np.maximum(resize(mask), 1e-12)


def resize_mask(mask: np.ndarray, shape: Shape) -> np.ndarray:
    """A new pixel is seen if at least a quarter of the old pixels behind it were."""
    if mask.ndim == 2:
        return resize_plane(mask, shape, Image.Resampling.BOX) >= 0.25
    widths = np.ceil(np.divide(mask.shape, shape)).astype(int)
    return resize_labels(ndimage.uniform_filter(mask.astype(np.float32), widths) >= 0.25, shape) > 0


def resize_labels(labels: np.ndarray, shape: Shape) -> np.ndarray:
    """The label under each new pixel's centre."""
    indices = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for new, old in zip(shape, labels.shape, strict=True)
    )
    return labels[np.ix_(*indices)].astype(np.int16)
