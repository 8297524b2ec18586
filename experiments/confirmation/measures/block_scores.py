"""The scores of one model on the test facades of its block."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from experiments.paper.measures.resemblance import resemblance
from experiments.paper.measures.table2 import inpainted
from scsc.runs.job import Job
from scsc.workflow.evaluation import score_samples

# How many pixels off centre a filter may show a window in `best_resemblance`.
MAX_SHIFT = 2


def measure(job: Job) -> dict[str, float]:
    """The paper pipeline's measures of the four claims, and the checks that stand beside them."""
    model, test = job.model(), list(job.prepared.test)
    scores = score_samples(model, test)
    metrics = {
        f"test/{name}": scores[name]
        for name in ("ap/window", "chance/window", "psnr", "nonzero_share")
    }
    restored = inpainted(job, model, test, "same", model.estimator.beta)
    images = model.normalizer.transform([sample.image for sample in test])
    centres = [sample.objects[:, 1:3] for sample in test]
    return metrics | {
        **resemblance(job),
        "test/best_resemblance/window": best_resemblance(model.estimator.bank_, images, centres),
        "test/inpainting": float(np.mean(restored)),
        "train/converged": float(model.estimator.converged_),
    }


def best_resemblance(
    filters: np.ndarray, images: Sequence[np.ndarray], centres: Sequence[np.ndarray]
) -> float:
    """The largest cosine between the mean object and any filter, of either sign and off centre.

    The read-out plays no part here. So this finds a filter that shows a window even if the
    read-out does not put it first, as may happen to a model that has never seen a label.
    """
    shape = filters.shape[1:]
    patches = []
    for image, points in zip(images, centres, strict=True):
        padded = np.pad(image, [(side // 2 + MAX_SHIFT, side + MAX_SHIFT) for side in shape])
        around = sliding_window_view(padded, [side + 2 * MAX_SHIFT for side in shape])
        patches += [around[row, col] for row, col in np.rint(points).clip(0).astype(int)]
    shifted = sliding_window_view(np.mean(patches, axis=0), shape).reshape(-1, filters[0].size)
    flat = filters.reshape(len(filters), -1)
    norms = np.outer(np.linalg.norm(flat, axis=1), np.linalg.norm(shifted, axis=1))
    return float(np.max(np.abs(flat @ shifted.T) / norms.clip(1e-12)))
