"""An estimator's ``l1_weights``, which serve every image and every scale."""

from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.solvers.penalty import Penalty


def for_bank(value: Any, n_filters: int, n_scales: int, ndim: int) -> np.ndarray | None:
    """The weights with the axes of a code. A flat list has one weight for each filter."""
    if value is None:
        return None
    try:
        weights = np.array(value, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"l1_weights must be an array of numbers ({error})") from error
    flat = weights.ndim == 1
    weights = weights.reshape(-1, *[1] * ndim) if flat else np.array(weights, ndmin=1 + ndim)
    if weights.ndim > 1 + ndim or len(weights) not in (1, n_filters, n_scales * n_filters):
        raise InputError(
            f"l1_weights of shape {np.shape(value)} must list a weight for each of the "
            f"{n_filters} filters, or broadcast to the codes"
        )
    if not weights.size or not 0 < weights.min() <= weights.max() < np.inf:
        raise InputError("l1_weights must be finite and above 0")
    return np.concatenate([weights] * n_scales) if len(weights) == n_filters > 1 else weights


def by_position(penalty: Penalty) -> bool:
    return penalty.weights is not None and max(penalty.weights.shape[1:]) > 1


def check_positions(
    penalty: Penalty, pixels: tuple[int, ...], frame: tuple[int, ...], name: str
) -> None:
    """Refuse weights by position that were made for images of another size."""
    if penalty.weights is None:
        return
    given, needed = penalty.weights.shape[1:], tuple((np.add(pixels, frame) - 1).tolist())
    if any(length not in (1, full) for length, full in zip(given, needed, strict=True)):
        raise InputError(f"l1_weights has {given} positions, but the code of {name} has {needed}")
