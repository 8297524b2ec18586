"""The level of white noise in a picture, from the directions in which its patches vary least."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scsc.errors import InputError
from scsc.tasks.restoration.interpolation import Picture, low_pass

# A clean photo has a grain that looks like white noise, and removing it would be damage. This
# much, as a share of the picture's range, is therefore taken to be the picture's own.
_GRAIN = 0.02
# Under strong noise the trend with texture is unsure, so it may explain only this share.
_MOST_LEAK = 0.035
# Two groups of n patches of pure noise can differ by this over the root of n.
_CHANCE = 3
_FEWEST_PATCHES, _MOST_PATCHES = 100, 50_000
# Fewer patches for each dimension than this would spread the eigenvalues of pure noise too far.
_PER_DIMENSION = 40
# Channels whose deviations differ by more than this factor each have a level of their own.
_UNEQUAL = 1.25


def channel_noise(picture: Picture) -> np.ndarray:
    """``added_noise`` for each channel. Nearly equal levels are measured together, more surely."""
    varied = np.ptp(picture.planes[:, picture.seen], axis=1) > 0
    singles = [Picture(plane[None], picture.seen) for plane in picture.planes[varied]]
    levels = np.full(len(varied), added_noise(picture))
    if len(singles) > 1:
        variances = np.array([white_variance(single) for single in singles])
        grain = (_GRAIN * _extent(picture)) ** 2
        # Together the channels show the quietest one's noise. One alone also shows its texture, so
        # it must stand out by twice the grain's deviation, and only its excess is added.
        if variances.max() > max(_UNEQUAL**2 * variances.min(), 4 * grain):
            excess = variances - variances.min() - grain
            levels[varied] = np.sqrt(levels[varied] ** 2 + excess.clip(0))
            levels[~varied] = 0
    return levels


def added_noise(picture: Picture) -> float:
    """The deviation of the noise beyond what may be grain; 0 if there is none."""
    return float(np.sqrt(max(white_variance(picture) - (_GRAIN * _extent(picture)) ** 2, 0)))


def white_variance(picture: Picture) -> float:
    """The variance of noise and grain together."""
    patches = _patches(picture)
    patches -= patches.mean(axis=0)
    size = patches.shape[1]
    if len(patches) < size * _PER_DIMENSION:
        return _floor(patches)
    # The strong directions sort the patches by texture, and the weak ones measure them. White noise
    # is independent between directions, so the sorting does not bias the measurements.
    # Each half takes its directions from the other, where they have not been fitted to its noise.
    top, bottom = np.array_split(patches, 2)
    parts = np.vstack([a @ np.linalg.eigh(b.T @ b)[1] for a, b in ((top, bottom), (bottom, top))])
    weak, strong = parts[:, : size // 2], parts[:, size // 2 : -len(picture.planes)]
    order = np.argsort(np.sum(strong[:, ::2] ** 2, axis=1))
    count = max(len(order) // 4, size // 2 * _PER_DIMENSION)
    groups = order[:count], order[count : 3 * count]
    floors = [_floor(weak[group]) for group in groups]
    textures = [np.mean(strong[group, 1::2] ** 2) for group in groups]
    # Texture leaks into the weak directions. Follow that trend down to a patch with no texture,
    # where all directions vary alike.
    rise = floors[1] - floors[0] * (1 + _CHANCE / np.sqrt(count))
    slope = np.clip(rise / max(textures[1] - textures[0], 1e-30), 0, 0.5)
    leak = slope / (1 - slope) * max(textures[0] - floors[0], 0)
    return float(max(floors[0] - min(leak, (_MOST_LEAK * _extent(picture)) ** 2), 0))


def _extent(picture: Picture) -> float:
    """The range of the picture. The percentiles of a blur leave out the noise, and hot pixels."""
    smooth = low_pass(picture.planes, 1)[:, picture.seen]
    return float(np.ptp(np.percentile(smooth, (0.1, 99.9), axis=1), axis=0).max())


def _floor(patches: np.ndarray) -> float:
    """The mean of the smallest eigenvalues of the covariance."""
    values = np.linalg.eigvalsh(np.cov(patches.T))
    # Noise alone spreads evenly about its variance, so drop the top until the mean is the median.
    while len(values) > 2 and values.mean() > np.median(values):
        values = values[:-1]
    return float(values.mean())


def _patches(picture: Picture) -> np.ndarray:
    """Rows of wholly seen patches: the largest of which there are enough."""
    # A constant channel, such as an opaque alpha, would pass for one without noise.
    planes = picture.planes[np.ptp(picture.planes[:, picture.seen], axis=1) > 0]
    values = planes[:, picture.seen]
    # Saturated pixels and blank borders have lost their noise.
    unclipped = ((planes > values.min()) & (planes < values.max())).all(axis=0)
    height, width = picture.seen.shape
    small = (1, 25) if height < 5 else (25, 1) if width < 5 else (5, 5)
    if np.less((height, width), small).any():
        raise InputError("the image is too small to estimate its noise; pass noise")
    for size, usable, enough in (
        ((7, 7), picture.seen & unclipped, 49 * len(planes) * _PER_DIMENSION),
        (small, picture.seen & unclipped, 25 * len(planes) * _PER_DIMENSION),
        (small, picture.seen, _FEWEST_PATCHES),
    ):
        if np.less((height, width), size).any():
            continue
        whole = np.argwhere(sliding_window_view(usable, size).all(axis=(2, 3)))
        if len(whole) >= enough:
            rows, cols = whole[:: len(whole) // _MOST_PATCHES + 1].T
            patches = sliding_window_view(planes, size, axis=(1, 2))[:, rows, cols]
            return patches.swapaxes(0, 1).reshape(len(rows), -1).astype(float)
    raise InputError("too few unbroken patches are seen to estimate the noise; pass noise")
