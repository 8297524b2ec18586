"""Lists of images, masks and labels as users pass them, and the base of their estimators."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import TransformerTags
from sklearn.utils.metadata_routing import MetadataRequest

from scsc.errors import InputError
from scsc.models.array_forms import MOST_COLOURS, as_array, two_valued
from scsc.solvers.code import Code

Arrays = Iterable[Any] | np.ndarray

# These arguments are our names for X and y. scikit-learn must not take them for metadata.
_POSITIONAL = ("images", "codes", "labels")
# These arguments belong to the images, so a search or a pipeline should always hand them on.
_WANTED = ("masks", "objects")
_METHODS = ("fit", "partial_fit", "transform", "inverse_transform", "decision_function", "score")


class ImageEstimator(BaseEstimator):
    """An estimator of lists of images or codes, which asks for masks when metadata is routed."""

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        if hasattr(self, "transform"):
            tags.transformer_tags = TransformerTags(preserves_dtype=[])
        return tags

    def get_metadata_routing(self) -> MetadataRequest:
        routing = super().get_metadata_routing()
        for requests in (getattr(routing, method).requests for method in _METHODS):
            for name in _POSITIONAL:
                requests.pop(name, None)
            requests |= {name: True for name in _WANTED if requests.get(name, False) is None}
        if hasattr(self, "score"):
            # Pipeline.score always routes this name, even as None, and fails if no step knows it.
            routing.score.add_request(param="sample_weight", alias=None)
        return routing


def items(name: str, values: Any) -> Any:
    """Return ``values`` as something with a length and indices. A lazy sequence is not read."""
    if isinstance(values, Mapping) and set(values) != set(range(len(values))):
        raise InputError(f"{name} must be a list, not a mapping: pass its values()")
    if isinstance(values, str | bytes | os.PathLike):
        raise InputError(f"{name} must be a list of arrays; scsc.read_image reads a file")
    if hasattr(values, "iloc"):
        # pandas indexes by label, and a shuffled split keeps its old labels.
        return as_array(values)
    indexed = isinstance(values, Sized) and hasattr(values, "__getitem__")
    if not indexed and isinstance(values, Iterable):
        return list(values)
    if np.isscalar(values) or getattr(values, "shape", None) == ():
        raise InputError(f"{name} must be a list of arrays, not one number")
    return values


def image_list(
    images: Any, channel_axis: int | None, ndim: int = 2, filter_width: int | None = None
) -> Any:
    """Check a list of images. A single image is refused, as its rows would be read as images."""
    images = items("images", images)
    if not isinstance(images, Sized) or not hasattr(images, "__getitem__") or not len(images):
        raise InputError("images must be a non-empty sequence of arrays, such as [image]")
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
    """Check that ``values``, such as masks or labels, is None or has an item for each image."""
    values = None if values is None else items(name, values)
    if values is not None and (not isinstance(values, Sized) or len(values) != len(images)):
        raise InputError(
            f"{name} must have one item for each of the {len(images)} images, in a list"
        )
    return values


def code_list(codes: Any) -> Iterator[Code]:
    """Yield the codes, checking one at a time, so that a generator of them stays lazy."""
    for code in codes if isinstance(codes, Iterable) else [None]:
        if not isinstance(code, Code):
            raise InputError("codes must be a list of scsc.Code, as transform returns it")
        yield code


def looks_like_masks(y: Any, images: Sized, kinds: str, ndim: int = 2) -> bool:
    """Whether ``y`` is a two-valued map for each image, with a dtype of these ``kinds``."""
    if not isinstance(y, Sized) or len(y) != len(images):
        return False
    y, found = items("y", y), False
    for item in (y[index] for index in range(len(y))):
        if item is not None:
            array, found = as_array(item), True
            if array.ndim < ndim or array.dtype.kind not in kinds or not two_valued(array):
                return False
    return found


def masks_of(images: Sequence[Any], y: Any, masks: Any, ndim: int = 2) -> Any:
    """Find the masks among the arguments of a method of ``CSC``.

    The second argument of ``fit`` is scikit-learn's ``y``, and ``CSC`` ignores labels there. But
    the second argument of ``transform`` is the masks, so users also pass masks as ``y``.
    """
    if masks is not None or y is None or isinstance(y, str) or np.isscalar(y):
        return one_per_image("masks", masks, images)
    y = y if isinstance(y, Sized) else items("y", y)
    one_mask = getattr(y, "ndim", None) == ndim and y.dtype == bool and y.shape[-1] > 1
    if one_mask and y.shape == np.shape(images[0])[: y.ndim]:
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
