"""Reading one array in any form: plain, masked or a DataFrame, with its channels on any axis."""

import numbers
import os
import sys
import warnings
from typing import Any, NamedTuple

import numpy as np

from scsc.errors import InputError

# The most values in one image. It is low enough that the solvers can index them with 32 bits.
MAX_VALUES = 2**29
# An axis no longer than this is more likely to be colour than space.
MOST_COLOURS = 4
# For messages, by dimension: what an input is called, and the axes of the input and of a filter.
FORMS = {
    1: ("a signal", "T", "L"),
    2: ("an image", "H, W", "h, w"),
    3: ("a volume", "D, H, W", "d, h, w"),
}


class CheckedImage(NamedTuple):
    """An image as the solvers take it: ``planes`` is ``(C, *shape)``, a plane for each channel.

    ``seen`` is true where a value is known. It has the shape ``shape`` if all channels share it,
    the shape of ``planes`` if they differ, and is None without a mask. Hidden values may be NaN.
    """

    planes: np.ndarray
    seen: np.ndarray | None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channels."""
        return self.planes.shape[1:]

    @property
    def n_seen(self) -> float:
        """The number of seen pixels. A pixel that is seen in half of its channels counts half."""
        pixels = self.planes[0].size
        return pixels if self.seen is None else int(self.seen.sum()) * pixels / self.seen.size

    @property
    def masked_by_channel(self) -> bool:
        return self.seen is not None and self.seen.ndim == self.planes.ndim

    def visible(self) -> np.ndarray:
        """The planes, with zeros in place of the hidden values."""
        return self.planes if self.seen is None else np.where(self.seen, self.planes, 0)

    def seen_values(self, channel: int) -> np.ndarray:
        if self.seen is None:
            return self.planes[channel]
        return self.planes[channel][self.seen[channel] if self.masked_by_channel else self.seen]

    def seen_anywhere(self) -> np.ndarray | None:
        """The mask of the pixels that are seen in at least one channel."""
        return np.any(self.seen, axis=0) if self.masked_by_channel else self.seen

    def why_blank(self) -> str | None:
        """Say why the image has nothing to code, or return None if it has something."""
        if not self.n_seen:
            return "wholly hidden"
        channels = map(self.seen_values, range(len(self.planes)))
        return None if any(values.size and np.ptp(values) for values in channels) else "flat"


def as_array(value: Any) -> np.ndarray:
    """``np.asarray``, except that numeric pandas columns never become Python objects.

    NumPy makes objects of nullable columns, and of columns of mixed types. A missing value
    becomes NaN.
    """
    array = np.asarray(value)
    if array.dtype != object or not hasattr(value, "iloc"):
        return array
    table = value.infer_objects()
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    dtypes = [getattr(dtype, "numpy_dtype", dtype) for dtype in dtypes]
    if not dtypes or not all(isinstance(d, np.dtype) and d.kind in "biuf" for d in dtypes):
        return array
    if table.isna().any(axis=None):
        return table.astype(np.result_type(np.float32, *dtypes)).to_numpy()
    return table.to_numpy(np.result_type(*dtypes))


def numeric(name: str, value: Any, masked: int | None = None) -> np.ndarray:
    """Convert ``value`` to a plain array of real numbers.

    The hidden entries of a masked array get the value ``masked``, or are refused if it is None.
    """
    try:
        array = as_array(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array") from error
    if array.dtype.kind not in "biuf":
        hint = "; scsc.read_image reads a file" if isinstance(value, str | os.PathLike) else ""
        if hasattr(value, "select_dtypes"):
            others = value.select_dtypes(exclude=["number", "bool"]).columns
            hint = f"; drop the columns {list(others)}"
        raise InputError(f"{name} must hold real numbers, not {array.dtype}{hint}")
    if (hidden := masked_entries(value)) is None:
        return array
    if masked is None:
        raise InputError(f"{name} must have no masked entries")
    return np.where(hidden, np.int8(masked) if masked else False, array)


def masked_entries(value: Any) -> np.ndarray | None:
    """The entries that a masked array hides, or None if ``value`` hides none."""
    # numpy.ma is slow to import, and no masked array can exist until someone has imported it.
    masked = "numpy.ma" in sys.modules and np.ma.isMaskedArray(value) and np.ma.is_masked(value)
    return np.ma.getmaskarray(value) if masked else None


def two_valued(array: np.ndarray) -> bool:
    """Whether an array can be a mask: it holds only 0 and 1, or 0 and 255 as a file does."""
    if array.dtype == bool:
        return True
    marked = array[array != 0]
    return bool((marked == 1).all() or (marked == 255).all())


def looks_like_channels(length: int, other_length: int) -> bool:
    """Whether an axis is so short beside another that it probably holds channels or classes."""
    return length <= MOST_COLOURS < other_length // 4 or 25 * length <= other_length


def as_planes(array: np.ndarray, channel_axis: Any, name: str, ndim: int | None) -> np.ndarray:
    """View an image as ``(C, *shape)``. ``shape`` must have ``ndim`` axes; None allows 1 to 3."""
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


def as_mask(
    value: Any,
    shape: tuple[int, ...],
    channel_axis: int | None,
    name: str,
    *,
    by_channel: bool = False,
) -> np.ndarray:
    """Check the mask of an image whose ``shape`` includes its channels, and make it boolean.

    The result has no channel axis if all channels agree. If they differ, it has its channels
    first, or is refused unless ``by_channel`` allows that.
    """
    mask = numeric(f"the mask of {name}", value, masked=0)
    if not two_valued(mask):
        raise InputError(f"the mask of {name} must be boolean, true where a pixel is seen")
    mask = mask.astype(bool, copy=False)
    pixels = shape if channel_axis is None else tuple(np.delete(shape, channel_axis).tolist())
    if mask.shape == pixels:
        return mask
    if channel_axis is not None and mask.ndim == len(shape) and mask.size:
        layers = np.moveaxis(mask, channel_axis, 0)
        if layers.shape[1:] == pixels and (layers == layers[0]).all():
            return layers[0]
        if mask.shape == shape:
            if not by_channel:
                raise InputError(f"the mask of {name} differs between channels, which must agree")
            return layers
    raise InputError(f"{name} is {pixels}, but its mask is {mask.shape}")
