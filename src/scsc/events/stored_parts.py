"""The check of an array that a model file hands to a part of the detector."""

from collections.abc import Mapping

import numpy as np


def stored_array(
    arrays: Mapping[str, np.ndarray], name: str, shape: tuple[int | None, ...]
) -> np.ndarray:
    """The named array, if it is finite and has this shape. None stands for any length."""
    array = np.asarray(arrays[name])
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits or array.dtype.kind not in "bif" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite and of shape {shape}, and is {array.shape}")
    return array
