"""A random forest on scikit-image's multiscale features, which regresses the density of objects.

This is the method of Fiaschi et al. (2012) that ilastik offers for counting, on single pixels.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestRegressor

from experiments.baselines.count_errors import Found, best_rule, count_metrics, parts
from scsc import detect
from scsc.data.sample import Sample
from scsc.runs.job import Job

# The maps are smooth, so every second row and column is enough.
_STRIDE = 2
# A channel that varies less than this share of the strongest holds only noise.
_LEAST_DEVIATION = 0.15


def _features(sample: Sample, channels: np.ndarray) -> np.ndarray:
    image = np.atleast_3d(sample.image)[..., channels]
    options = {"sigma_min": 1, "sigma_max": 8, "channel_axis": -1, "workers": 1}
    return multiscale_basic_features(image, **options)[::_STRIDE, ::_STRIDE].copy()


def _density(sample: Sample, sigma: float) -> np.ndarray:
    spikes = np.zeros(sample.image.shape[:2])
    np.add.at(spikes, tuple(np.rint(sample.objects[:, 1:3]).astype(int).T), _STRIDE**2)
    return ndimage.gaussian_filter(spikes, sigma)[::_STRIDE, ::_STRIDE]


def _find(forest: RandomForestRegressor, features: np.ndarray) -> Found:
    density = forest.predict(features.reshape(-1, features.shape[2])).reshape(features.shape[:2])
    return Found(detect(density, 1) * [_STRIDE, _STRIDE, 1], float(density.sum()))


def measure(
    job: Job, sigmas: Sequence[float], leaves: Sequence[int], trees: int, pixels: int
) -> dict[str, Any]:
    """The density's deviation and the least leaf are the pair that counts best.

    Each tree is grown on its own draw of this many ``pixels``.
    """
    train, val, test = parts(job)
    deviations = np.mean([np.atleast_3d(s.image).std(axis=(0, 1)) for s in train], axis=0)
    channels = deviations >= _LEAST_DEVIATION * deviations.max()
    rows = np.concatenate([np.concatenate(_features(sample, channels)) for sample in train])
    val_features, tried = [_features(sample, channels) for sample in val], {}
    for sigma, leaf in product(sigmas, leaves):
        forest = RandomForestRegressor(
            trees,
            min_samples_leaf=leaf,
            max_features="sqrt",
            max_samples=min(pixels, len(rows)),
            random_state=job.cfg.seed,
        ).fit(rows, np.concatenate([_density(sample, sigma).ravel() for sample in train]))
        found = [_find(forest, features) for features in val_features]
        tried[sigma, leaf] = best_rule(found, val).error(found, val), forest, found
    sigma, leaf = min(tried, key=lambda setting: tried[setting][0])
    _, forest, found = tried[sigma, leaf]
    tested = [_find(forest, _features(sample, channels)) for sample in test]
    chosen = {"chosen/sigma": sigma, "chosen/leaf": leaf}
    return chosen | count_metrics(job, (found, val), (tested, test))
