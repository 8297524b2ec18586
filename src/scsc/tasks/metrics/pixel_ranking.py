"""Average precision over pixels, the paper's measure of classification."""

from collections.abc import Iterable

import numpy as np

from scsc.models import ranking
from scsc.tasks.held_out import HeldOutClass, HeldOutSplit

_CURVE_POINTS = 100


def _pooled(
    scores: Iterable[np.ndarray], labels: Iterable[np.ndarray], value: int
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each labelled pixel of all images is of the class ``value``, and its score."""
    pairs = [(y[y >= 0] == value, s[y >= 0]) for s, y in zip(scores, labels, strict=True)]
    truth, pooled = (np.concatenate(part) for part in zip(*pairs, strict=True))
    return truth, pooled


def average_precision(
    scores: Iterable[np.ndarray], labels: Iterable[np.ndarray], class_index: int
) -> tuple[float, float]:
    """AP over the pixels of all images, and its chance level. Label -1 is left out.

    ``class_index`` is the label value, from 1. Without a positive pixel, AP is NaN.
    """
    truth, pooled = _pooled(scores, labels, class_index)
    if not truth.any():
        return float("nan"), 0.0
    positives = np.sort(pooled[truth])
    return ranking.average_precision(positives, pooled, len(positives)), float(truth.mean())


def precision_curve(found: HeldOutClass) -> np.ndarray:
    """The curve under ``ap``: rows of (recall, precision), about one for each percent of recall."""
    truth, pooled = _pooled(found.scores, found.targets, found.value)
    if not truth.any():
        return np.zeros((0, 2))
    positives = np.sort(pooled[truth])
    ranks = np.linspace(0, len(positives) - 1, _CURVE_POINTS).astype(int)
    thresholds = np.unique(positives[ranks])[::-1]
    hits, detected = (ranking.count_at_or_above(one, thresholds) for one in (positives, pooled))
    return np.column_stack([hits / len(positives), hits / detected])


def measure(split: HeldOutSplit) -> dict[str, float]:
    """For each class, AP and its chance level against the targets and against whole segments."""
    metrics: dict[str, float] = {}
    for found in split.classes:
        for suffix, truth in (("", found.targets), ("_segments", found.segments)):
            ap, chance = average_precision(found.scores, truth, found.value)
            metrics |= {f"ap{suffix}/{found.name}": ap, f"chance{suffix}/{found.name}": chance}
    return metrics
