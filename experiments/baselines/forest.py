"""A random forest on scikit-image's multiscale features, which regresses the density of objects.

This is the method of Fiaschi et al. (2012) that ilastik offers for counting, on single pixels.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestRegressor

from experiments.baselines.count_errors import Found, best_rule, count_metrics, split_samples
from scsc import detect
from scsc.data.sample import Sample
from scsc.runs.job import Job

# The density is smooth, so it is enough to predict every second row and column.
_STRIDE = 2
# A channel that varies less than this share of the strongest holds only noise.
_LEAST_DEVIATION = 0.15

# A value for each parameter of the forest that is tuned.
Setting = tuple[float, ...]


def _features(sample: Sample, channels: np.ndarray) -> np.ndarray:
    image = np.atleast_3d(sample.image)[..., channels]
    options = {"sigma_min": 1, "sigma_max": 8, "channel_axis": -1, "workers": 1}
    return multiscale_basic_features(image, **options)[::_STRIDE, ::_STRIDE].copy()


def _density(sample: Sample, sigma: float) -> np.ndarray:
    """A Gaussian at each object, scaled so that the pixels that are kept add up to the count."""
    spikes = np.zeros(sample.image.shape[:2])
    np.add.at(spikes, tuple(np.rint(sample.objects[:, 1:3]).astype(int).T), _STRIDE**2)
    return ndimage.gaussian_filter(spikes, sigma)[::_STRIDE, ::_STRIDE]


def _find(forest: RandomForestRegressor, features: np.ndarray) -> Found:
    density = forest.predict(features.reshape(-1, features.shape[2])).reshape(features.shape[:2])
    return Found(detect(density, 1) * [_STRIDE, _STRIDE, 1], float(density.sum()))


def _climb(error: Callable[[Setting], float], grid: Sequence[Sequence[float]]) -> Setting:
    """Start in the middle of the grid, and move to the best neighbour until none is better.

    ``grid`` lists the values of each parameter in order. A neighbour differs by one step in one.
    """
    best = tuple(values[(len(values) - 1) // 2] for values in grid)
    while True:
        nearby = [best]
        for axis, values in enumerate(grid):
            index = values.index(best[axis])
            steps = values[max(index - 1, 0) : index + 2]
            nearby += [(*best[:axis], value, *best[axis + 1 :]) for value in steps]
        winner = min(nearby, key=error)
        if winner == best:
            return best
        best = winner


def measure(
    job: Job, sigmas: Sequence[float], leaves: Sequence[int], trees: int, pixels: int
) -> dict[str, Any]:
    """The metrics of the forest whose settings count the validation images best.

    ``sigmas`` are the widths of the Gaussian that stands for an object in the density, and
    ``leaves`` the least numbers of pixels in a leaf. Each tree is grown on its own random draw of
    as many training pixels as ``pixels`` says.
    """
    train, val, test = split_samples(job)
    deviations = np.mean([np.atleast_3d(s.image).std(axis=(0, 1)) for s in train], axis=0)
    channels = deviations >= _LEAST_DEVIATION * deviations.max()
    rows = np.concatenate([np.concatenate(_features(sample, channels)) for sample in train])
    val_features = [_features(sample, channels) for sample in val]

    @cache
    def fitted(setting: Setting) -> tuple[RandomForestRegressor, list[Found]]:
        """The forest, and what it finds in the validation images."""
        sigma, leaf = setting
        forest = RandomForestRegressor(
            trees,
            min_samples_leaf=leaf,
            max_features="sqrt",
            max_samples=min(pixels, len(rows)),
            random_state=job.cfg.seed,
        ).fit(rows, np.concatenate([_density(sample, sigma).ravel() for sample in train]))
        return forest, [_find(forest, features) for features in val_features]

    def validation_error(setting: Setting) -> float:
        found = fitted(setting)[1]
        return best_rule(found, val).error(found, val)

    best = _climb(validation_error, [list(sigmas), list(leaves)])
    forest, found = fitted(best)
    tested = [_find(forest, _features(sample, channels)) for sample in test]
    chosen = {"chosen/sigma": best[0], "chosen/leaf": best[1]}
    return chosen | count_metrics(job, (found, val), (tested, test))
