"""scikit-image's Laplacian blob detector, on the mixture of colours that best shows the objects."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import blob_log

from experiments.baselines.count_errors import Found, best_rule, count_metrics, split_samples
from scsc.data.sample import Sample
from scsc.runs.job import Job

# Weaker blobs are not listed. The unit is the standard deviation of the mixture. Each blob comes
# with its strength, so that higher thresholds can be tried without searching the image again.
_LEAST_STRENGTH = 0.1


def _mixture(train: Sequence[Sample]) -> np.ndarray:
    """The weights of the colour channels that best part the objects' centres from all pixels.

    They are Fisher's linear discriminant, scaled so that the mixture has a standard deviation of 1.
    """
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
    """The metrics of the detector whose range of sizes counts the validation images best.

    A range runs from one of ``sigmas`` to that sigma times one of ``stretches``.
    """
    train, val, test = split_samples(job)
    mixture = _mixture(train).astype(np.float32)

    def found(samples: Sequence[Sample], setting: tuple[float, float]) -> list[Found]:
        return [_find(np.atleast_3d(sample.image) @ mixture, *setting) for sample in samples]

    tried = {setting: found(val, setting) for setting in product(sigmas, stretches)}
    best = min(tried, key=lambda key: best_rule(tried[key], val).error(tried[key], val))
    chosen = {"chosen/sigma": best[0], "chosen/stretch": best[1]}
    return chosen | count_metrics(job, (tried[best], val), (found(test, best), test))
