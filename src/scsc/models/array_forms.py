"""The forms that one array can come in: masked or plain, with its channels on any axis."""

import numbers
import os
import sys
import warnings
from typing import Any

import numpy as np

from scsc.errors import InputError

# Far above any photo, and low enough that positions fit in 32 bits.
MAX_VALUES = 2**29
# An axis no longer than this is more likely to be colour than space.
MOST_COLOURS = 4
# By dimension: what an input is called, the letters of its axes, and those of its filters.
FORMS = {
    1: ("a signal", "T", "L"),
    2: ("an image", "H, W", "h, w"),
    3: ("a volume", "D, H, W", "d, h, w"),
}


def numeric(name: str, value: Any, masked: int | None = None) -> np.ndarray:
    """A plain array of reals. What a masked array hides becomes ``masked``, or is refused."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    if array.dtype.kind not in "biuf":
        hint = "; scsc.read_image reads a file" if isinstance(value, str | os.PathLike) else ""
        raise InputError(f"{name} must hold real numbers, not {array.dtype}{hint}")
    if (hidden := masked_entries(value)) is None:
        return array
    if masked is None:
        raise InputError(f"{name} must have no masked entries")
    return np.where(hidden, np.int8(masked) if masked else False, array)


def masked_entries(value: Any) -> np.ndarray | None:
    """The entries that a masked array hides, if any. Its module takes a while to load."""
    masked = "numpy.ma" in sys.modules and np.ma.isMaskedArray(value) and np.ma.is_masked(value)
    return np.ma.getmaskarray(value) if masked else None


def two_valued(array: np.ndarray) -> bool:
    """Whether an array can be a mask: 0 and 1, or 0 and 255 as in a file."""
    if array.dtype == bool:
        return True
    marked = array[array != 0]
    return bool((marked == 1).all() or (marked == 255).all())


def as_planes(array: np.ndarray, channel_axis: Any, name: str, ndim: int | None) -> np.ndarray:
    """The ``(C, *shape)`` view of an image of dimension ``ndim``, or of any if that is None."""
    found = array.ndim - (channel_axis is not None)
    if found != ndim and not (ndim is None and found in FORMS):
        forms = FORMS.values() if ndim is None else [FORMS[ndim]]
        expected = " or ".join(f"{kind} ({axes})" for kind, axes, _ in forms).replace("(T)", "(T,)")
        channels = "" if channel_axis is None else f" and one more for channel_axis={channel_axis}"
        raise InputError(
            f"{name} has shape {array.shape}, but needs the axes of {expected}{channels}. "
            "Estimators take a list; colour needs channel_axis, as do other channels; filter_size "
            "is (L,) for signals, a number or (h, w) for images, and (d, h, w) for volumes"
        )
    whole = isinstance(channel_axis, numbers.Integral) and not isinstance(channel_axis, bool)
    if channel_axis is not None and not (whole and -array.ndim <= channel_axis < array.ndim):
        raise InputError(f"{name} of shape {array.shape} does not fit channel_axis={channel_axis}")
    if not 0 < array.size <= MAX_VALUES:
        raise InputError(f"{name} has {array.size} values; it needs 1 to {MAX_VALUES}")
    planes = array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)
    mistaken = len(planes) > planes.shape[1] if found == 1 else {3, 4} & set(planes.shape[1:])
    if len(planes) > MOST_COLOURS and mistaken:
        warnings.warn(
            f"channel_axis={channel_axis} gives {len(planes)} channels of {planes.shape[1:]}; "
            "it counts the axes of one image, and another of them looks like colour or channels",
            stacklevel=4,
        )
    return planes


def as_mask(value: Any, shape: tuple[int, ...], channel_axis: int | None, name: str) -> np.ndarray:
    """The boolean mask, without a channel axis, of an image of this ``shape``."""
    mask = numeric(f"the mask of {name}", value, masked=0)
    pixels = shape if channel_axis is None else tuple(np.delete(shape, channel_axis).tolist())
    if channel_axis is not None and mask.ndim == len(shape) and mask.size:
        layers = np.moveaxis(mask, channel_axis, 0)
        if layers.shape[1:] == pixels and (layers != layers[0]).any():
            raise InputError(f"the mask of {name} differs between channels, which share one mask")
        mask = layers[0] if layers.shape[1:] == pixels else mask
    if mask.shape != pixels:
        raise InputError(f"{name} is {pixels}, but its mask is {mask.shape}")
    if not two_valued(mask):
        raise InputError(f"the mask of {name} must be boolean, true where a pixel is seen")
    return mask.astype(bool, copy=False)
