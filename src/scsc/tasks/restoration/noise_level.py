"""The level of white noise in an image, from the directions in which its patches vary least."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from scsc.errors import InputError
from scsc.tasks.restoration.interpolation import FilledImage, low_pass

# Even a clean picture has a grain that looks like white noise, and removing it would do damage. A
# deviation of this share of the image's range is therefore taken to belong to the image.
_GRAIN = 0.02
# Under strong noise, the correction for texture is unreliable. It may therefore explain a deviation
# of at most this share of the image's range.
_MOST_LEAK = 0.035
# By chance, the variances of two groups of n patches of pure noise differ by up to this / sqrt(n).
_CHANCE = 3
_FEWEST_PATCHES, _MOST_PATCHES = 100, 50_000
# A covariance needs this many patches for each value in a patch. With fewer, the eigenvalues of
# pure noise spread too widely.
_PER_DIMENSION = 40
# Channels whose deviations differ by more than this factor each have a level of their own.
_UNEQUAL = 1.25


def channel_noise(image: FilledImage) -> np.ndarray:
    """The noise level of each channel. Nearly equal levels get one joint, more precise estimate."""
    varied = np.ptp(image.planes[:, image.seen], axis=1) > 0
    singles = [FilledImage(plane[None], image.seen) for plane in image.planes[varied]]
    levels = np.full(len(varied), added_noise(image))
    if len(singles) > 1:
        variances = np.array([white_variance(single) for single in singles])
        grain = (_GRAIN * _value_range(image)) ** 2
        # The joint estimate is the noise of the quietest channel. The estimate of a single channel
        # includes some of its texture. So a channel counts as noisier only above twice the grain's
        # deviation, and then only its excess over the quietest is added to the joint estimate.
        if variances.max() > max(_UNEQUAL**2 * variances.min(), 4 * grain):
            excess = variances - variances.min() - grain
            levels[varied] = np.sqrt(levels[varied] ** 2 + excess.clip(0))
            levels[~varied] = 0
    return levels


def added_noise(image: FilledImage) -> float:
    """The deviation of the noise that exceeds the image's own grain, or 0 if none does."""
    return float(np.sqrt(max(white_variance(image) - (_GRAIN * _value_range(image)) ** 2, 0)))


def white_variance(image: FilledImage) -> float:
    """The variance of noise and grain together."""
    patches = _patches(image)
    patches -= patches.mean(axis=0)
    size = patches.shape[1]
    if len(patches) < size * _PER_DIMENSION:
        return _smallest_variance(patches)
    # Project the patches on their principal components. The strong components sort the patches by
    # texture, and the weak ones measure their noise. White noise is independent between components,
    # so the sorting does not bias the measurement. Each half of the patches is projected on the
    # components of the other half, which have not been fitted to its noise.
    top, bottom = np.array_split(patches, 2)
    parts = np.vstack([a @ np.linalg.eigh(b.T @ b)[1] for a, b in ((top, bottom), (bottom, top))])
    weak, strong = parts[:, : size // 2], parts[:, size // 2 : -len(image.planes)]
    order = np.argsort(np.sum(strong[:, ::2] ** 2, axis=1))
    count = max(len(order) // 4, size // 2 * _PER_DIMENSION)
    groups = order[:count], order[count : 3 * count]
    variances = [_smallest_variance(weak[group]) for group in groups]
    textures = [np.mean(strong[group, 1::2] ** 2) for group in groups]
    # Some texture leaks into the weak components. The flattest group and the next one show how the
    # leak grows with texture. Extrapolate to a patch without texture, whose components vary alike.
    rise = variances[1] - variances[0] * (1 + _CHANCE / np.sqrt(count))
    slope = np.clip(rise / max(textures[1] - textures[0], 1e-30), 0, 0.5)
    leak = slope / (1 - slope) * max(textures[0] - variances[0], 0)
    return float(max(variances[0] - min(leak, (_MOST_LEAK * _value_range(image)) ** 2), 0))


def _value_range(image: FilledImage) -> float:
    """The range of the values. Percentiles of a blurred copy leave out noise and hot pixels."""
    smooth = low_pass(image.planes, 1)[:, image.seen]
    return float(np.ptp(np.percentile(smooth, (0.1, 99.9), axis=1), axis=0).max())


def _smallest_variance(patches: np.ndarray) -> float:
    """The mean of the smallest eigenvalues of the covariance."""
    values = np.linalg.eigvalsh(np.cov(patches.T))
    # The eigenvalues of pure noise lie symmetrically about its variance. So drop the largest
    # eigenvalues until their mean is no longer above their median.
    while len(values) > 2 and values.mean() > np.median(values):
        values = values[:-1]
    return float(values.mean())


def _patches(image: FilledImage) -> np.ndarray:
    """Wholly seen patches, one in each row, of the largest size of which there are enough."""
    # A constant channel, such as an opaque alpha, would pass for one without noise.
    planes = image.planes[np.ptp(image.planes[:, image.seen], axis=1) > 0]
    values = planes[:, image.seen]
    # Saturated pixels and blank borders have lost their noise.
    unclipped = ((planes > values.min()) & (planes < values.max())).all(axis=0)
    height, width = image.seen.shape
    small = (1, 25) if height < 5 else (25, 1) if width < 5 else (5, 5)
    if np.less((height, width), small).any():
        raise InputError("the image is too small to estimate its noise; pass noise")
    for size, usable, enough in (
        ((7, 7), image.seen & unclipped, 49 * len(planes) * _PER_DIMENSION),
        (small, image.seen & unclipped, 25 * len(planes) * _PER_DIMENSION),
        (small, image.seen, _FEWEST_PATCHES),
    ):
        if np.less((height, width), size).any():
            continue
        whole = np.argwhere(sliding_window_view(usable, size).all(axis=(2, 3)))
        if len(whole) >= enough:
            rows, cols = whole[:: len(whole) // _MOST_PATCHES + 1].T
            patches = sliding_window_view(planes, size, axis=(1, 2))[:, rows, cols]
            return patches.swapaxes(0, 1).reshape(len(rows), -1).astype(float)
    raise InputError("too few unbroken patches are seen to estimate the noise; pass noise")
