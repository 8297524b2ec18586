"""Lists of images, and of what goes with each, in the forms that users pass them."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import MOST_COLOURS, two_valued
from scsc.solvers.code import Code

Arrays = Iterable[Any] | np.ndarray


def items(name: str, values: Any) -> Any:
    """``values`` with a length and positional indices. A lazy sequence stays lazy."""
    if isinstance(values, Mapping) and set(values) != set(range(len(values))):
        raise InputError(f"{name} must be a list, not a mapping: pass its values()")
    if isinstance(values, str | bytes | os.PathLike):
        raise InputError(f"{name} must be a list of arrays; scsc.read_image reads a file")
    if hasattr(values, "iloc"):
        # pandas indexes by label, and a shuffled split keeps its old labels.
        return values.to_numpy()
    indexed = isinstance(values, Sized) and hasattr(values, "__getitem__")
    if not indexed and isinstance(values, Iterable):
        return list(values)
    if np.isscalar(values) or getattr(values, "shape", None) == ():
        raise InputError(f"{name} must be a list of arrays, not one number")
    return values


def image_list(
    images: Any, channel_axis: int | None, ndim: int = 2, filter_width: int | None = None
) -> Any:
    """``items`` of images. One image in their place is refused, or its rows would pass for them."""
    images = items("images", images)
    checks.collection(images)
    shape: tuple[int, ...] = tuple(getattr(images, "shape", ()))
    if len(shape) == ndim + (channel_axis is not None):
        raise InputError(
            f"images is one array of shape {shape}, but must be a list: pass [image]. Signals "
            "need filter_size=(L,), and a stack without channels needs channel_axis=None"
        )
    narrow = len(shape) == ndim + 1 and shape[-1] <= MOST_COLOURS < shape[-2]
    if narrow and filter_width != 1:
        like = "one colour image" if ndim == 2 else "one array with channels"
        raise InputError(
            f"images has shape {shape}, like {like}: pass [image] with channel_axis=-1, or "
            f"list(images) if each is only {shape[-1]} wide"
        )
    return images


def one_per_image(name: str, values: Any, images: Sized) -> Any:
    """``items`` that go with the images, one each; or None."""
    values = None if values is None else items(name, values)
    checks.one_each(name, values, images)
    return values


def code_list(codes: Any) -> Iterator[Code]:
    """Each of ``codes``, which may be made on demand."""
    for code in codes if isinstance(codes, Iterable) else [None]:
        if not isinstance(code, Code):
            raise InputError("codes must be a list of scsc.Code, as transform returns it")
        yield code


def sizes(
    images: Sequence[Any], masks: Any, channel_axis: int | None, ndim: int = 2
) -> Iterator[tuple[tuple[int, ...], int]]:
    """The shape of each image, and the number of its pixels that no mask hides."""
    for index in range(len(images)):
        name, mask = f"images[{index}]", None if masks is None else masks[index]
        planes, seen = checks.image_and_mask(images[index], mask, channel_axis, name, ndim)
        yield planes.shape[1:], planes[0].size if seen is None else int(seen.sum())


def looks_like_masks(y: Any, images: Sized, kinds: str, ndim: int = 2) -> bool:
    """Whether ``y`` is a two-valued map for each image, with a dtype of these ``kinds``."""
    if not isinstance(y, Sized) or len(y) != len(images):
        return False
    y, found = items("y", y), False
    for item in (y[index] for index in range(len(y))):
        if item is not None:
            array, found = np.asarray(item), True
            if array.ndim < ndim or array.dtype.kind not in kinds or not two_valued(array):
                return False
    return found


def masks_of(images: Sequence[Any], y: Any, masks: Any, ndim: int = 2) -> Any:
    """The masks of a call to ``CSC``, whose second argument is scikit-learn's ``y``.

    Labels may stand there, and mean nothing to it. Masks may too, as they do in ``transform``.
    """
    if masks is not None or y is None or isinstance(y, str) or np.isscalar(y):
        return one_per_image("masks", masks, images)
    y = y if isinstance(y, Sized) else items("y", y)
    lone = getattr(y, "ndim", None) == ndim and y.dtype == bool and y.shape[-1] > 1
    if lone and y.shape == np.shape(images[0])[: y.ndim]:
        raise InputError("y looks like one mask: pass masks=, with one for each image")
    if looks_like_masks(y, images, "buf", ndim):
        warnings.warn(
            "CSC takes no labels, so y is used as masks, true where a pixel is seen. "
            "Pass masks= to say so, or leave y out if it holds labels",
            stacklevel=3,
        )
        return items("y", y)
    if looks_like_masks(y, images, "i", ndim):
        message = "y is taken for labels, which CSC ignores; if it holds masks, pass masks="
        warnings.warn(message, stacklevel=3)
    return None
