"""scikit-image's Laplacian blob detector, on the mixture of colours that best shows the objects."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import blob_log

from experiments.baselines.count_errors import Found, best_rule, count_metrics, parts
from scsc.data.sample import Sample
from scsc.runs.job import Job

# In deviations of the mixture. Each blob keeps its strength, so higher thresholds cost nothing.
_LEAST_STRENGTH = 0.1


def _mixture(train: Sequence[Sample]) -> np.ndarray:
    """Fisher's direction from all pixels to the objects' centres, scaled to unit deviation."""
    pixels = np.concatenate([np.atleast_3d(s.image)[s.targets >= 0] for s in train])
    centres = np.concatenate([np.atleast_3d(s.image)[s.targets > 0] for s in train])
    covariance = np.atleast_2d(np.cov(pixels.T))
    ridge = 0.01 * np.trace(covariance) * np.eye(len(covariance))
    direction = np.linalg.solve(covariance + ridge, centres.mean(axis=0) - pixels.mean(axis=0))
    return direction / np.std(pixels @ direction)


def _find(grey: np.ndarray, sigma: float, stretch: float) -> Found:
    sizes = np.unique(np.linspace(sigma, stretch * sigma, 3))
    blobs = blob_log(grey, sizes[0], sizes[-1], len(sizes), _LEAST_STRENGTH, overlap=0.8)
    responses = np.array([-(size**2) * ndimage.gaussian_laplace(grey, size) for size in sizes])
    strengths = responses.max(axis=0)[*blobs[:, :2].astype(int).T]
    return Found(np.column_stack([blobs[:, :2], strengths]))


def measure(job: Job, sigmas: Sequence[float], stretches: Sequence[float]) -> dict[str, Any]:
    """Blobs have deviations from a sigma to a stretch of it: the pair that counts best."""
    train, val, test = parts(job)
    mixture = _mixture(train).astype(np.float32)

    def found(samples: Sequence[Sample], setting: tuple[float, float]) -> list[Found]:
        return [_find(np.atleast_3d(sample.image) @ mixture, *setting) for sample in samples]

    tried = {setting: found(val, setting) for setting in product(sigmas, stretches)}
    best = min(tried, key=lambda key: best_rule(tried[key], val).error(tried[key], val))
    chosen = {"chosen/sigma": best[0], "chosen/stretch": best[1]}
    return chosen | count_metrics(job, (tried[best], val), (found(test, best), test))
