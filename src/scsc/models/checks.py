"""Checks on what users pass to the library, and its conversion to the solvers' arrays."""

import math
import numbers
import warnings
from collections.abc import Sized
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models.array_forms import FORMS, as_mask, as_planes, masked_entries, numeric
from scsc.solvers.solve import method
from scsc.solvers.threads import cores

# Squares of larger numbers, summed, overflow float32.
MAX_MAGNITUDE = 1e12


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
    """``None`` and -1 mean every core that this process may use, -2 all but one, and so on."""
    if n_jobs is None or (isinstance(n_jobs, numbers.Integral) and n_jobs < 0):
        return max(1, cores() + 1 + int(n_jobs or -1))
    return count("n_jobs", n_jobs)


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
    return tuple(count("filter_size", size) for size in sizes)


def scale_factors(value: Any, ndim: int = 2) -> list[tuple[float, ...]]:
    """``scales`` as a factor for each axis."""
    if value is None:
        return [(1.0,) * ndim]
    rows = [[v] * ndim if np.ndim(v) == 0 else v for v in value] if np.iterable(value) else []
    if not rows or any(len(row) != ndim for row in rows):
        raise InputError(
            f"scales must list factors, or tuples of one for each of {ndim} axes, not {value!r}"
        )
    factors = [tuple(number("scales", factor) for factor in row) for row in rows]
    if min(map(min, factors)) < 1:
        raise InputError(f"scales must be at least 1, as filter_size is the smallest: {value!r}")
    return factors


def one_each(name: str, values: Any, images: Sized) -> None:
    """``values`` is None, or has an item for each image."""
    if values is not None and (not isinstance(values, Sized) or len(values) != len(images)):
        raise InputError(
            f"{name} must have one item for each of the {len(images)} images, in a list"
        )


def collection(images: Any) -> None:
    if not isinstance(images, Sized) or not hasattr(images, "__getitem__") or not len(images):
        raise InputError("images must be a non-empty sequence of arrays, such as [image]")


def image_and_mask(
    image: Any, mask: Any, channel_axis: int | None, name: str = "image", ndim: int | None = 2
) -> tuple[np.ndarray, np.ndarray | None]:
    """The image as ``(C, *shape)``, float64 if it needs that and else float32, and its mask.

    It must have ``ndim`` axes besides its channels, or one to three if that is None. A pixel that
    a masked array hides, in any channel, is hidden.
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
        mask = as_mask(mask, array.shape, channel_axis, name)
    if (hidden := masked_entries(image)) is not None:
        shown = ~(hidden if channel_axis is None else hidden.any(axis=channel_axis))
        mask = shown if mask is None else mask & shown
    if planes.min() >= -MAX_MAGNITUDE and planes.max() <= MAX_MAGNITUDE:
        return planes, mask
    bad = ~(np.abs(planes) <= MAX_MAGNITUDE).all(axis=0) & (True if mask is None else mask)
    if bad.any():
        raise InputError(
            f"{name} is NaN, infinite or beyond {MAX_MAGNITUDE:g} at the seen pixel "
            f"{tuple(np.argwhere(bad)[0].tolist())}; hide such pixels with a mask that is false "
            "there, or with np.ma.masked_invalid"
        )
    return planes, mask


def warn_if_mask_inverted(seen: np.ndarray | None, name: str, stacklevel: int) -> None:
    """Warn of a mask that seems to mark the damage, as scikit-image's and NumPy's masks do.

    Damage is a sliver of the picture, or a smaller part that hangs together. Pixels that are seen
    at random are neither.
    """
    if seen is None or not 0 < (share := seen.mean()) < 1 / 3:
        return
    lines = (seen.swapaxes(0, axis) for axis in range(seen.ndim))
    together = max((line[1:] & line[:-1]).sum() for line in lines) / seen.sum()
    if share < 0.04 or together > share + 0.35:
        warnings.warn(
            f"the mask of {name} hides {1 - share:.0%} of it. A mask is true where a pixel is "
            "seen, the opposite of scikit-image's: if yours marks the damage, pass ~mask",
            stacklevel=stacklevel + 1,
        )


def filters(value: Any, like: np.ndarray, channel_axis: int | None, name: str) -> np.ndarray:
    """``(K, *size)`` or ``(K, *size, C)`` filters as ``(K, C, *size)``, for the image ``like``."""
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
    def unit(axis: int) -> bool:
        rows = np.moveaxis(array, axis, 0).reshape(array.shape[axis], -1)
        return np.allclose(np.square(rows, dtype=float).sum(axis=1), 1, atol=1e-3)

    return array.shape[-1] > 1 and not unit(0) and unit(-1)


def channels_first(public: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """Public filters as the solvers' ``(K, C, *size)``."""
    return public[:, None] if channel_axis is None else np.moveaxis(public, -1, 1)


def public_filters(internal: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """The inverse of ``channels_first``, as a copy."""
    return (internal[:, 0] if channel_axis is None else np.moveaxis(internal, 1, -1)).copy()


def label_map(value: Any, shape: tuple[int, ...], name: str) -> np.ndarray:
    """An integer map: -1 unlabelled, 0 background, 1..p the classes. Masked is unlabelled."""
    array = numeric(name, value, masked=-1)
    if array.shape != shape:
        raise InputError(f"{name} has shape {array.shape}, but its image is {shape}")
    if not ((array >= -1) & (array < 2**15) & (array == np.round(array))).all():
        raise InputError(f"{name} must hold whole numbers: -1 unlabelled, 0 background, 1..p")
    return array.astype(np.int16)


def classes_present(present: set[int]) -> int:
    """The number of classes, given every value in the label maps."""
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
    """Rows of (class, *centre, *size), with one for each class in ``labels``."""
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
    """Settings as JSON values. A random generator has none: it is stored as None."""
    if isinstance(value, dict):
        return {key: json_values(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    return (
        [json_values(item) for item in value]
        if np.iterable(value) and not isinstance(value, str)
        else value
    )
