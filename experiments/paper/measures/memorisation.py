"""Are the filters pieces of single training images, or patterns that recur in new images too?"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import fftconvolve

from scsc.runs.job import Job


def memorisation(job: Job) -> dict[str, list[float]]:
    """A value for each filter, beginning with the filter of largest read-out weight.

    ``match/train`` is the filter's best cosine with a patch of the training images, and
    ``match/test`` that with a patch of equally many test images. ``largest_use`` is the share of
    the filter's energy (its squared code, summed over the training images) in its largest entry.
    A filter that copies one patch has a first cosine and a share near 1, and a low second cosine.
    """
    model, train = job.model(), list(job.prepared.train)
    order = np.argsort(-np.abs(model.readout.coef_[0]), kind="stable")
    filters, metrics = model.estimator.bank_, {}
    for split, samples in (("train", train), ("test", job.prepared.test[: len(train)])):
        images = model.normalizer.transform([sample.image for sample in samples])
        metrics[f"match/{split}"] = best_cosines(filters, images)

    largest, total = np.zeros((2, len(filters)))
    for code in model.encode([s.image for s in train], [s.mask for s in train]):
        np.maximum.at(largest, code.maps, code.values**2)
        np.add.at(total, code.maps, code.values**2)
    metrics["largest_use"] = largest / total.clip(1e-12)
    return {name: values[order].round(3).tolist() for name, values in metrics.items()}


def best_cosines(filters: np.ndarray, images: Sequence[np.ndarray]) -> np.ndarray:
    """For each filter, the largest absolute cosine with a patch that lies within an image."""
    norms = np.linalg.norm(filters.astype(float), axis=(1, 2), keepdims=True)
    flipped = (filters / norms.clip(1e-12))[:, ::-1, ::-1]
    best = np.zeros(len(filters))
    for image in (image.astype(float) for image in images):
        energies = fftconvolve(image**2, np.ones(filters.shape[1:]), "valid")
        products = np.array([fftconvolve(image, one, "valid") for one in flipped])
        best = np.maximum(best, np.max(np.abs(products) / np.sqrt(energies.clip(1e-6)), (1, 2)))
    return best
