"""Decides which stored values are black and white, for files whose type does not say."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from scsc.errors import InputError

IntensityRange = tuple[float, float]
# White at each bit depth that cameras and scanners have. The odd depths are left out, so that dim
# 12-bit data is not mistaken for 11-bit data.
WHITES = tuple(2**depth - 1 for depth in (8, 10, 12, 14, 16))
# How far rounding may carry a float picture outside [0, 1].
_SLACK = 0.001
# Up to this share of a picture, values outside a model's range are taken for hot pixels.
MOST_CLIPPED = 0.01


def checked_range(value: Any, name: str) -> IntensityRange | None:
    """Check a user's (black, white). None stays None."""
    if value is None:
        return None
    try:
        black, white = (float(end) for end in (() if isinstance(value, str) else value))
    except (TypeError, ValueError):
        black = white = math.nan
    if not -math.inf < black < white < math.inf:
        raise InputError(f"{name} must be [black, white], such as [0, 4095], not {value!r}")
    return black, white


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)] if values.dtype.kind == "f" else values


def _is_unit(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" and np.abs(_finite(values) - 0.5).max(initial=0) <= 0.5 + _SLACK


def covering_range(arrays: Iterable[np.ndarray]) -> IntensityRange | None:
    """One range for all these values, or None if they are floats in [0, 1].

    Whole numbers from 0 up get the range of the smallest usual bit depth that holds them. Other
    values get their own extremes, widened to include 0 and 1.
    """
    least, most, whole, needed = 0.0, 1.0, True, False
    for values in map(_finite, arrays):
        if not _is_unit(values):
            least, most = min(least, float(values.min(initial=0))), max(most, values.max(initial=0))
            whole &= values.dtype.kind != "f" or not (values % 1).any()
            needed = True
    if whole and least == 0:
        most = next((white for white in WHITES if most <= white), most)
    return (least, float(most)) if needed else None


def _range_for(values: np.ndarray, known: IntensityRange | None) -> IntensityRange | None:
    """The known range, except that floats in [0, 1] keep theirs.

    In a dataset of 12-bit files, such a file has been scaled already. It is not nearly black.
    """
    if (known is None or known[1] - known[0] >= WHITES[0]) and _is_unit(values):
        return 0.0, 1.0
    return known


def to_unit(values: np.ndarray, known: IntensityRange | None) -> np.ndarray:
    """Scale stored values to float32 in [0, 1]. If no range is known, 16-bit white is 65535."""
    if (ends := _range_for(values, known)) is None and values.dtype != np.uint16:
        raise InputError(
            f"its {values.dtype} values run from {np.nanmin(values):g} to {np.nanmax(values):g}, "
            "so white is ambiguous; pass intensity_range=(black, white)"
        )
    black, white = ends or (0, WHITES[-1])
    # Wide integers would lose their last digits in float32 before black is taken off.
    shifted = np.subtract(values, black, dtype=float) if black else values
    return (shifted.astype(np.float32) / np.float32(white - black)).clip(0, 1)


def range_to_apply(
    values: np.ndarray, trained: IntensityRange | None, most_clipped: float = MOST_CLIPPED
) -> IntensityRange | None:
    """The range for a new picture: the model's, unless it clips too large a share of values."""
    values = _finite(values)
    if (ends := _range_for(values, trained)) is None:
        reason = "the model has no intensity range"
    else:
        black, white = ends
        outside = np.count_nonzero((values < black - _SLACK) | (values > white + _SLACK))
        reason = f"{outside:,} values lie outside the model's range of {black:g} to {white:g}"
        if outside <= most_clipped * values.size:
            if outside:
                warnings.warn(f"{reason}, and are clipped", stacklevel=2)
            return ends
    measured = covering_range([values]) or (0.0, 1.0)
    if trained is not None or measured != (0, WHITES[-1]):
        black, white = measured
        warnings.warn(f"{reason}, so {black:g} is black and {white:g} white", stacklevel=2)
    return measured
