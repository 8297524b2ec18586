"""How much the filters that best detect a class look like that class's objects."""

from itertools import product

import numpy as np

from scsc.runs.job import Job

N_BEST = 5


def resemblance(job: Job) -> dict[str, float]:
    """For each class, the cosine between its filters and the mean of its objects in test images.

    ``resemblance`` is the mean over the ``N_BEST`` filters of largest read-out weight, and
    ``top_resemblance`` is the cosine of the first alone.
    """
    model, samples = job.model(), list(job.prepared.test)
    images = model.normalizer.transform([sample.image for sample in samples])
    scores = {}
    for value, name in enumerate(model.classes, 1):
        centres = [sample.objects[sample.objects[:, 0] == value, 1:3] for sample in samples]
        weights = model.readout.coef_[value - 1]
        cosines = match(model.estimator.bank_, weights, images, centres)
        scores[f"test/resemblance/{name}"] = float(np.mean(cosines))
        scores[f"test/top_resemblance/{name}"] = float(cosines[0])
    return scores


def match(
    filters: np.ndarray, weights: np.ndarray, images: list[np.ndarray], centres: list[np.ndarray]
) -> np.ndarray:
    """The cosine with the mean object of the ``N_BEST`` filters of largest weight, in that order.

    A filter takes the sign that raises the class's score, and may be one pixel off centre, as the
    positive labels may.
    """
    height, width = filters.shape[1:]
    patches = [
        np.pad(image, ((height // 2 + 1, height), (width // 2 + 1, width)))[
            row : row + height + 2, col : col + width + 2
        ]
        for image, points in zip(images, centres, strict=True)
        for row, col in np.rint(points).clip(0).astype(int)
    ]
    mean = np.mean(patches, axis=0)
    shifted = [mean[i : i + height, j : j + width] for i, j in product(range(3), repeat=2)]
    best = np.argsort(-np.abs(weights), kind="stable")[:N_BEST]
    signed = filters[best] * np.sign(weights[best])[:, None, None]
    return np.max(_unit(signed) @ _unit(np.array(shifted)).T, axis=1)


def _unit(patches: np.ndarray) -> np.ndarray:
    rows = patches.reshape(len(patches), -1)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-12)
