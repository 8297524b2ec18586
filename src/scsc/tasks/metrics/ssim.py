"""The structural similarity of the reconstructions (Wang et al., 2004)."""

import math

import numpy as np
from skimage.metrics import structural_similarity

from scsc.tasks.held_out import HeldOutImage, HeldOutSplit

# Half the width of Wang et al.'s Gaussian window. They score no pixel nearer to the edge.
_MARGIN = 5


def _similarity(one: HeldOutImage) -> float | None:
    inner = (slice(_MARGIN, -_MARGIN),) * one.seen.ndim
    if not one.seen[inner].any():
        return None
    # Hidden pixels have no true value, so they must not count as errors in their neighbours.
    estimate = one.reconstruction.reshape(*one.seen.shape, -1)
    truth = np.where(one.seen[..., None], one.image.reshape(estimate.shape), estimate)
    _, local = structural_similarity(
        truth,
        estimate,
        data_range=one.peak,
        channel_axis=-1,
        gaussian_weights=True,
        use_sample_covariance=False,
        full=True,
    )
    return float(local[inner][one.seen[inner]].mean())


def measure(split: HeldOutSplit) -> dict[str, float]:
    """The mean SSIM of the samples that are at least 11 pixels long on every axis."""
    values = [value for value in map(_similarity, split.images) if value is not None]
    return {"ssim": float(np.mean(values)) if values else math.nan}
