"""What the ``score`` methods share."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models import checks, collection


def held_out(model: Any, images: Sequence[Any], masks: Any) -> Sequence[Any]:
    """The images to score. Unless it routes metadata, a search gives masks to ``fit`` alone.

    After a fit with masks, NaN therefore counts as hidden, and images without any are doubted.
    """
    if masks is not None or not getattr(model, "_had_masks", False):
        return images
    marked = [np.ma.masked_invalid(images[index]) for index in range(len(images))]
    if not any(map(np.ma.is_masked, marked)):
        warnings.warn(
            "fit had masks but score has none, so it counts every pixel. In a search, call "
            "sklearn.set_config(enable_metadata_routing=True), or pass masked arrays as images",
            stacklevel=3,
        )
    return marked


def mean_average_precision(scores: Sequence[np.ndarray], labels: Any) -> float:
    """Over all labelled pixels, for the classes that have one; ``scores`` are ``(p, *shape)``."""
    # Slow to import, and only a search needs it.
    from sklearn.metrics import average_precision_score

    labels, values, truths = collection.one_per_image("labels", labels, scores), [], []
    for n, planes in enumerate(scores):
        label_map = checks.label_map(labels[n], planes.shape[1:], f"labels[{n}]")
        values.append(planes[:, label_map >= 0])
        truths.append(label_map[label_map >= 0])
    value, truth = np.hstack(values), np.concatenate(truths)
    classes = np.unique(truth[truth > 0])
    if not len(classes) or classes[-1] > len(value):
        raise InputError(f"labels must show some of the classes 1..{len(value)}, and no other")
    return float(np.mean([average_precision_score(truth == c, value[c - 1]) for c in classes]))
