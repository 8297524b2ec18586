"""The counter's dictionary, learned without labels from patches around the labelled objects."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from scsc.counting.features import ChannelMixer, FeatureExtractor, fitted_normalizer
from scsc.counting.scenes import Scene
from scsc.models.estimators import CSC, Callback, with_filters

# The filters are learned from this many square patches, of this side in working pixels.
_PATCHES, _SIDE = 16, 64
# No normalised image responds to a filter this strongly, so at this beta every code is zero. That
# is how the control ``counter.filters=none`` leaves the read-out only the brightness and colour.
_BETA_WITHOUT_CODES = 1e6


def learn_extractor(
    settings: Mapping[str, Any],
    tiles: Sequence[Scene],
    mixer: ChannelMixer,
    features: str,
    callback: Callback | None = None,
) -> FeatureExtractor:
    """Learn the run's ``model`` from tiles at working scale, each of which holds an object."""
    normalizer = fitted_normalizer(tiles, mixer)
    seed = settings["seed"] if settings["filter_seed"] is None else settings["filter_seed"]
    rng, images, masks = np.random.default_rng(seed), [], []
    for index in rng.permutation(max(_PATCHES, len(tiles)))[:_PATCHES]:
        tile = tiles[index % len(tiles)]
        last = np.subtract(tile.seen.shape, _SIDE).clip(0)
        top, left = (rng.choice(tile.objects)[1:3].astype(int) - _SIDE // 2).clip(0, last)
        patch = np.s_[top : top + _SIDE, left : left + _SIDE]
        masks.append(tile.seen[patch])
        images.append(normalizer.normalize(mixer.grey(tile.image[patch]), masks[-1]).image)
    params = {key: v for key, v in settings["model"].items() if key not in ("gamma", "alpha")}
    estimator = CSC(**params, solver=settings["solver"], random_state=seed, n_jobs=1)
    with warnings.catch_warnings():
        # The read-out copes with filters that have not settled, and with some that are not used.
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.filterwarnings("ignore", r"\d+ of \d+ filters are dead|the mask of")
        estimator.fit(images, masks=masks, callback=callback)
    estimator.n_jobs = settings["n_jobs"]
    extractor = FeatureExtractor(estimator, normalizer, mixer, features)
    if settings["counter"]["filters"] == "none":
        estimator.beta = _BETA_WITHOUT_CODES
    if settings["counter"]["filters"] == "random":
        return _with_random_filters(extractor, list(zip(images, masks, strict=True)), rng)
    return extractor


def _with_random_filters(
    learned: FeatureExtractor,
    patches: list[tuple[np.ndarray, np.ndarray]],
    rng: np.random.Generator,
) -> FeatureExtractor:
    """The control: Gaussian noise for filters, with the beta that makes their codes as dense."""
    noise = rng.standard_normal(learned.estimator.filters_.shape).astype(np.float32)
    noise /= np.sqrt(np.sum(noise**2, axis=(1, 2), keepdims=True))
    estimator = with_filters(learned.estimator, noise)
    control = replace(learned, estimator=estimator)
    wanted = sum(learned.code(*patch).nnz for patch in patches)
    # This is a bisection of log beta.
    for factor in 2.0 ** (2.0 ** np.arange(1, -5, -1)):
        too_dense = sum(control.code(*patch).nnz for patch in patches) > wanted
        estimator.beta = float(estimator.beta * (factor if too_dense else 1 / factor))
    return control
