"""Detections as scored points."""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import MAX_VALUES, MOST_COLOURS, masked_entries, numeric


def detect(scores: ArrayLike, min_distance: int | tuple[int, ...] = 3) -> np.ndarray:
    """The peaks of one class's scores, best first.

    A peak is the highest score within ``min_distance`` along every axis, and stands above the
    lowest there. Of equal peaks that close, the first is kept.

    Parameters
    ----------
    scores : array of shape (T,), (H, W) or (D, H, W)
        For class ``c`` of the first image, ``model.decision_function(images)[0][c - 1]``. The
        hidden entries of a masked array are never peaks.
    min_distance : int, or one for each axis, default=3
        With one number, a very short leading axis gets a warning, since it may hold classes.

    Returns
    -------
    array of shape (n_peaks, scores.ndim + 1)
        Each peak's index on each axis and then its score, so (row, column, score) in an image.

    Examples
    --------
    >>> scores = np.zeros((9, 9)); scores[2, 2], scores[2, 3], scores[7, 6] = 2, 1, 3
    >>> detect(scores).tolist()
    [[7.0, 6.0, 3.0], [2.0, 2.0, 2.0]]
    >>> detect(scores[2]).tolist()
    [[2.0, 2.0]]
    """
    values = numeric("scores", scores, masked=0).astype(float)
    if (hidden := masked_entries(scores)) is not None:
        values[hidden] = values[~hidden].min(initial=0)
    # A volume of one slice is far more likely to be an image's scores with their class axis.
    shaped = values.ndim in (1, 2) or (values.ndim == 3 and len(values) > 1)
    if not shaped or not np.isfinite(values).all():
        raise InputError(
            "scores must be those of one class, finite and of shape (T,), (H, W) or (D, H, W); "
            f"the shape is {values.shape}"
        )
    if np.shape(min_distance) not in ((), (values.ndim,)):
        raise InputError(f"min_distance must be a number, or one for each of {values.ndim} axes")
    distances = [
        checks.count("min_distance", distance, most=MAX_VALUES)
        for distance in np.broadcast_to(min_distance, values.ndim).tolist()
    ]
    if values.ndim > 1 and np.ndim(min_distance) == 0:
        # The most entries that a leading axis can have and still look like an axis of classes.
        most_classes = max(MOST_COLOURS, values.shape[-1] // 8)
        if values.ndim == 3:
            most_classes = max(most_classes, 2 * distances[0])
        if min(values.shape[:-1]) <= most_classes:
            kind, parts = ("image", "rows") if values.ndim == 2 else ("volume", "slices")
            warnings.warn(
                f"scores of shape {values.shape} are taken for a thin {kind}. If the first axis "
                f"holds classes, pass one class; if {parts}, give min_distance for each axis",
                stacklevel=2,
            )
    # A distance beyond the array's length finds the same peaks, only more slowly.
    return peaks(values, np.minimum(distances, values.shape).tolist())


def peaks(values: np.ndarray, distance: int | Sequence[int], least: float = -np.inf) -> np.ndarray:
    """``detect`` without its checks, and without the peaks that are no higher than ``least``."""
    size = 2 * np.broadcast_to(distance, values.ndim) + 1
    peak = (values == ndimage.maximum_filter(values, size, mode="nearest")) & (values > least)
    peak &= values > ndimage.minimum_filter(values, size, mode="nearest")
    # Peaks that share a window are equal. Numbering them lets a filter find the first.
    count = np.count_nonzero(peak)
    numbers = np.full(values.shape, count, np.min_scalar_type(count))
    numbers[peak] = np.arange(count)
    peak &= numbers == ndimage.minimum_filter(numbers, size, mode="nearest")
    points = np.column_stack([np.argwhere(peak), values[peak].astype(float)])
    return points[np.argsort(-points[:, -1], kind="stable")]
