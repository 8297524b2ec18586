"""Average precision over pixels, the paper's measure of classification."""

from collections.abc import Iterable

import numpy as np

from scsc.tasks.held_out import HeldOutClass, HeldOutSplit

_CURVE_POINTS = 100


def _pooled(
    scores: Iterable[np.ndarray], labels: Iterable[np.ndarray], value: int
) -> tuple[np.ndarray, np.ndarray]:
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
    # The mean precision at the positives' scores, as in scikit-learn, whose whole curve would take
    # ten times the time and memory of these plain sorts.
    positives = np.sort(pooled[truth])
    hits, marked = _at_or_above(positives, positives, np.sort(pooled))
    return float(np.mean(hits / marked)), float(truth.mean())


def _at_or_above(thresholds: np.ndarray, *sorted_scores: np.ndarray) -> list[np.ndarray]:
    return [len(scores) - np.searchsorted(scores, thresholds) for scores in sorted_scores]


def precision_curve(found: HeldOutClass) -> np.ndarray:
    """The curve under ``ap``: rows of (recall, precision), about one for each percent of recall."""
    truth, pooled = _pooled(found.scores, found.targets, found.value)
    if not truth.any():
        return np.zeros((0, 2))
    positives, everything = np.sort(pooled[truth]), np.sort(pooled)
    ranks = np.linspace(0, len(positives) - 1, _CURVE_POINTS).astype(int)
    thresholds = np.unique(positives[ranks])[::-1]
    hits, marked = _at_or_above(thresholds, positives, everything)
    return np.column_stack([hits / len(positives), hits / marked])


def measure(split: HeldOutSplit) -> dict[str, float]:
    """For each class, AP and its chance level against the targets and against whole segments."""
    metrics: dict[str, float] = {}
    for found in split.classes:
        for suffix, truth in (("", found.targets), ("_segments", found.segments)):
            ap, chance = average_precision(found.scores, truth, found.value)
            metrics |= {f"ap{suffix}/{found.name}": ap, f"chance{suffix}/{found.name}": chance}
    return metrics
