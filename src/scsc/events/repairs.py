"""Find the samples of a channel that hold no signal, and bridge them so that no filter rings."""

import numpy as np
from scipy import ndimage


def repaired(
    values: np.ndarray, limit: float, block: int, smoothing: int
) -> tuple[np.ndarray, np.ndarray]:
    """One channel less its offset and with its bad samples bridged, and which samples were bad.

    A sample is bad if it is NaN, if it lies in a constant stretch of at least ``block`` samples,
    or if it is a glitch: further than ``limit`` from the medians of the blocks around it. A bridge
    is a straight line between the means of ``smoothing`` samples at either end of a gap.
    """
    bad = np.isnan(values) | _constant(values, block)
    if bad.all():
        return np.zeros(len(values)), bad
    bridged = _bridged(values, bad, smoothing)
    level = baseline(bridged, block)
    if (glitches := np.abs(bridged - level) > limit).any():
        bad |= glitches
        bridged = level if bad.all() else _bridged(values, bad, smoothing)
    return bridged - np.median(level[::block]), bad


def baseline(values: np.ndarray, block: int) -> np.ndarray:
    """The line through the medians of successive blocks."""
    block = min(block, len(values))
    medians = np.median(values[: len(values) // block * block].reshape(-1, block), axis=1)
    return np.interp(np.arange(len(values)), (np.arange(len(medians)) + 0.5) * block, medians)


def _constant(values: np.ndarray, block: int) -> np.ndarray:
    """True inside each run of ``block`` or more equal samples. Its two ends count as signal."""
    repeats = np.flatnonzero(np.diff(values[1:] == values[:-1], prepend=False, append=False))
    runs, inside = repeats.reshape(-1, 2), np.zeros(len(values), bool)
    for start, stop in runs[runs[:, 1] - runs[:, 0] >= min(block, len(values) - 1)]:
        inside[start + (start > 0) : stop + (stop == len(values) - 1)] = True
    return inside


def _bridged(values: np.ndarray, bad: np.ndarray, smoothing: int) -> np.ndarray:
    if not bad.any():
        return values
    good, bridged = np.flatnonzero(~bad), values.copy()
    sums = ndimage.uniform_filter1d(np.where(bad, 0.0, values), 2 * smoothing - 1)
    shares = ndimage.uniform_filter1d((~bad).astype(float), 2 * smoothing - 1)
    bridged[bad] = np.interp(np.flatnonzero(bad), good, sums[good] / shares[good])
    return bridged
