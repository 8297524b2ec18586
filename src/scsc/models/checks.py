"""Checks on what users pass to the library.

A check returns its value in the form that the solvers take, or raises an InputError. Its ``name``
argument is what the message calls the value.
"""

import math
import numbers
import warnings
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models.array_forms import (
    FORMS,
    CheckedImage,
    as_array,
    as_mask,
    as_planes,
    masked_entries,
    numeric,
)
from scsc.solvers.solve import method
from scsc.solvers.threads import cores

# A sum of the squares of larger values would overflow float32.
MAX_MAGNITUDE = 1e12
# The limits on sizes, which docs/api.md lists. Work beyond them would run for hours.
MAX_FILTERS = 10_000
MAX_FILTER_VALUES = 2**21
MAX_SCALES, MAX_SCALE_FACTOR, MAX_STRETCHED_LENGTH = 100, 100, 10_000
MAX_CODING_STEPS = 10_000
MAX_THREADS = 4096
# A filter with more values than this must have at least an eighth of them inside the image.
_LARGE_FILTER = 2**15


def number(name: str, value: Any, *, positive: bool = False, most: float | None = None) -> float:
    """Check for a finite number of at least zero, or above zero if ``positive``, up to ``most``."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not math.isfinite(value) or value < 0 or (positive and value == 0):
        bound = "above 0" if positive else "of at least 0"
        raise InputError(f"{name} must be a finite number {bound}, not {value!r}")
    _refuse_above(name, value, most)
    return float(value)


def count(name: str, value: Any, *, most: int | None = None) -> int:
    """Check for a whole number from one up to ``most``."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    _refuse_above(name, value, most)
    return int(value)


def _refuse_above(name: str, value: Any, most: float | None) -> None:
    if most is not None and value > most:
        raise InputError(f"{name} must be at most {most:,}, not {value:,}")


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def solver(name: Any) -> str:
    method(name)
    return name


def threads(n_jobs: Any) -> int:
    """The number of threads. None and -1 mean every usable core, -2 all but one, and so on."""
    if n_jobs is None or (isinstance(n_jobs, numbers.Integral) and n_jobs < 0):
        return max(1, cores() + 1 + int(n_jobs or -1))
    return count("n_jobs", n_jobs, most=MAX_THREADS)


def huber(value: Any) -> float | None:
    return None if value is None else number("huber", value, positive=True)


def filter_size(value: Any) -> tuple[int, ...]:
    """The filters' length on each axis, which also gives the dimension. A number is a square."""
    sizes = list(value) if np.iterable(value) else [value, value]
    if len(sizes) not in FORMS:
        raise InputError(
            f"filter_size must be (L,) for signals, a number or (h, w) for images, or (d, h, w) "
            f"for volumes, not {value!r}"
        )
    size = tuple(count("filter_size", length) for length in sizes)
    _refuse_above(f"the number of values in filter_size={size}", math.prod(size), MAX_FILTER_VALUES)
    return size


def stretched_size(size: tuple[int, ...]) -> None:
    """Refuse ``scales`` that stretch the filters to too large a ``size``."""
    name = f"a filter that scales stretch to {size}"
    _refuse_above(f"the length of {name}", max(size), MAX_STRETCHED_LENGTH)
    _refuse_above(f"the number of values in {name}", math.prod(size), MAX_FILTER_VALUES)


def filters_fit(size: tuple[int, ...], shape: tuple[int, ...], name: str) -> None:
    """Refuse large filters that are far larger than an image of this ``shape``.

    A code has an entry for every overlap of a filter with the image, so the work grows with the
    square of the filter's size, however small the image is.
    """
    values, inside = math.prod(size), math.prod(map(min, size, shape))
    if values > max(_LARGE_FILTER, 8 * inside):
        raise InputError(
            f"filters of size {size} are far larger than {name}, which is {shape}. A filter may "
            f"have at most {_LARGE_FILTER:,} values, or 8 times as many as fit inside the image; "
            "lower filter_size"
        )


def scale_factors(value: Any, ndim: int = 2) -> list[tuple[float, ...]]:
    """Check ``scales``, and return for each scale a tuple with a factor for each axis."""
    if value is None:
        return [(1.0,) * ndim]
    rows = [[v] * ndim if np.ndim(v) == 0 else v for v in value] if np.iterable(value) else []
    if not rows or any(len(row) != ndim for row in rows):
        raise InputError(
            f"scales must list factors, or tuples of one for each of {ndim} axes, not {value!r}"
        )
    _refuse_above("the number of scales", len(rows), MAX_SCALES)
    factors = [tuple(number("scales", f, most=MAX_SCALE_FACTOR) for f in row) for row in rows]
    if min(map(min, factors)) < 1:
        raise InputError(f"scales must be at least 1, as filter_size is the smallest: {value!r}")
    return factors


def checked_image(
    image: Any, mask: Any, channel_axis: int | None, name: str = "image", ndim: int | None = 2
) -> CheckedImage:
    """Check an image and its mask. The planes are float32, unless the values need float64.

    The image must have ``ndim`` axes besides its channels, or one to three if that is None. A
    value is hidden if ``mask`` is false there, or if the image is a masked array that hides it.
    """
    if getattr(image, "mode", None) in ("P", "PA"):
        raise InputError(f"{name} holds the indices of a palette; convert it to RGB or grey")
    array = numeric(name, image, masked=0)
    planes = as_planes(array, channel_axis, name, ndim)
    # float32 holds whole numbers only up to 2**24.
    wide = array.dtype.kind != "f" and array.itemsize > 2 and np.abs(array).max() > 2**24
    double = wide or (array.dtype.kind == "f" and array.itemsize >= 8)
    planes = planes.astype(np.float64 if double else np.float32, copy=False)
    if mask is not None:
        mask = as_mask(mask, array.shape, channel_axis, name, by_channel=True)
    if (hidden := masked_entries(image)) is not None:
        shown = as_mask(~hidden, array.shape, channel_axis, name, by_channel=True)
        mask = shown if mask is None else mask & shown
    if not (planes.min() >= -MAX_MAGNITUDE and planes.max() <= MAX_MAGNITUDE):
        bad = ~(np.abs(planes) <= MAX_MAGNITUDE) & (True if mask is None else mask)
        if bad.any():
            raise InputError(
                f"{name} is NaN, infinite or beyond {MAX_MAGNITUDE:g} at the seen pixel "
                f"{tuple(np.argwhere(bad.any(axis=0))[0].tolist())}; hide such values with a mask "
                "that is false there, or with np.ma.masked_invalid"
            )
    return CheckedImage(planes, mask)


def image_and_mask(
    image: Any, mask: Any, channel_axis: int | None, name: str = "image", ndim: int | None = 2
) -> CheckedImage:
    """``checked_image`` for work in which all channels must share one mask."""
    checked = checked_image(image, mask, channel_axis, name, ndim)
    if not checked.masked_by_channel:
        return checked
    warnings.warn(
        f"the mask of {name} differs between channels, which must share one here: a pixel that "
        "is hidden in one channel is hidden in all",
        stacklevel=3,
    )
    return checked._replace(seen=np.all(checked.seen, axis=0))


def warn_if_mask_inverted(seen: np.ndarray | None, name: str, stacklevel: int) -> None:
    """Warn of a mask that seems to mark the damage, as scikit-image's and NumPy's masks do.

    Such a mask is true on a tiny share of the image, or on a small connected part. A random sample
    of seen pixels is not connected: few of its pixels have a seen neighbour.
    """
    if seen is None or not 0 < (share := seen.mean()) < 1 / 3:
        return
    lines = (seen.swapaxes(0, axis) for axis in range(seen.ndim))
    with_neighbour = max((line[1:] & line[:-1]).sum() for line in lines) / seen.sum()
    if share < 0.04 or with_neighbour > share + 0.35:
        warnings.warn(
            f"the mask of {name} hides {1 - share:.0%} of it. A mask is true where a pixel is "
            "seen, the opposite of scikit-image's: if yours marks the damage, pass ~mask",
            stacklevel=stacklevel + 1,
        )


def filters(value: Any, like: np.ndarray, channel_axis: int | None, name: str) -> np.ndarray:
    """Check that filters suit the planes ``like``, and return them as ``(K, C, *size)``."""
    array, (kind, _, axes) = numeric(name, value), FORMS[like.ndim - 1]
    expected = f"(K, {axes})" if channel_axis is None else f"(K, {axes}, C)"
    if array.ndim != like.ndim + (channel_axis is not None) or not array.size:
        raise InputError(
            f"{name} must have shape {expected} for {kind} with channel_axis={channel_axis}, not "
            f"{array.shape}; colour needs channel_axis, as do other channels"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite")
    if _filters_last(array):
        warnings.warn(
            f"{name} of shape {array.shape} have unit norms along their last axis, as SPORCO's do, "
            f"but are read as {expected}: pass np.moveaxis(filters, -1, 0)",
            stacklevel=3,
        )
    array = channels_first(array, channel_axis)
    if array.shape[1] != len(like):
        raise InputError(
            f"{name} have {array.shape[1]} channels, but the image has {len(like)}: filters are "
            f"{expected}, whichever axis of the image holds its channels"
        )
    return array.astype(like.dtype, order="C")


def _filters_last(array: np.ndarray) -> bool:
    """Whether the array holds unit-norm filters along its last axis, and not along its first."""

    def unit(axis: int) -> bool:
        rows = np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1)
        return np.allclose(np.square(rows, dtype=float).sum(axis=1), 1, atol=1e-3)

    return array.shape[-1] > 1 and not unit(0) and unit(-1)


def channels_first(public: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """View users' filters, ``(K, *size)`` or ``(K, *size, C)``, as ``(K, C, *size)``."""
    return public[:, None] if channel_axis is None else np.moveaxis(public, -1, 1)


def public_filters(internal: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """The inverse of ``channels_first``, as a copy."""
    return (internal[:, 0] if channel_axis is None else np.moveaxis(internal, 1, -1)).copy()


def label_map(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Check labels: -1 or masked is unlabelled, 0 is background, and 1..p are the classes."""
    array = numeric(name, value, masked=-1)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but its image is {shape}")
    if not ((array >= -1) & (array < 2**15) & (array == np.round(array))).all():
        raise InputError(f"{name} must hold whole numbers: -1 unlabelled, 0 background, 1..p")
    return array.astype(np.int16)


def classes_present(present: set[int]) -> int:
    """Check the set of values in all the label maps, and return the number of classes."""
    n_classes = max(present)
    if n_classes < 1:
        raise InputError("labels have no positive pixel: classes are numbered from 1")
    if missing := sorted(set(range(1, n_classes)) - present):
        raise InputError(
            f"labels go up to {n_classes}, but class {missing[0]} has no positive pixel; "
            "number the classes 1..p, and divide a 0/255 mask by 255"
        )
    if len(present - {-1}) < 2:
        raise InputError("labels have no negative pixel: mark some background with 0")
    return n_classes


def objects(value: Any, labels: np.ndarray, name: str) -> np.ndarray:
    """Check rows of (class, *centre, *size). Each class in ``labels`` needs at least one."""
    array, width = numeric(name, value).astype(float), 1 + 2 * labels.ndim
    array = array.reshape(0, width) if not array.size else array
    shaped = array.shape[1:] == (width,) and np.isfinite(array).all()
    if not shaped or (array[:, -labels.ndim :] <= 0).any():
        raise InputError(
            f"{name} must have rows of {width} numbers: the class, the centre and a size above 0 "
            "on each axis, so (class, row, column, height, width) in an image"
        )
    if missing := set(np.unique(labels[labels > 0]).tolist()) - set(array[:, 0].tolist()):
        raise InputError(f"{name} has no object of class {min(missing)}, which its labels show")
    return array


def json_values(value: Any) -> Any:
    """Convert settings to JSON values. A random generator cannot be stored, and becomes None."""
    if isinstance(value, dict):
        return {key: json_values(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic) or hasattr(value, "iloc"):
        return as_array(value).tolist()
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    if np.iterable(value) and not isinstance(value, str):
        return [json_values(item) for item in value]
    return value
