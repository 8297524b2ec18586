"""How well points find objects: AP at any threshold, and F1 and count error at the model's own."""

import math
from collections.abc import Iterable

import numpy as np

from scsc.tasks.held_out import HeldOutClass, HeldOutSplit
from scsc.tasks.matching import match


def object_average_precision(
    detections: Iterable[np.ndarray], objects: Iterable[np.ndarray], class_index: int
) -> float:
    """AP over objects, from each image's (*position, score) points; NaN without objects."""
    return match(detections, objects, class_index).average_precision()


def _count_error(found: HeldOutClass, counts: Iterable[float]) -> float:
    """The mean absolute difference between an image's count and its number of objects."""
    errors = [
        abs(count - np.sum(objects[:, 0] == found.value))
        for count, objects, labels in zip(counts, found.objects, found.segments, strict=True)
        # An image whose labels are all unknown has no true count.
        if labels.max() >= 0
    ]
    return float(np.mean(errors)) if errors else math.nan


def measure(split: HeldOutSplit) -> dict[str, float]:
    """For each class, object AP, F1, and the error of the count and of a counter's estimate."""
    metrics = {}
    for found in split.classes:
        matches = found.matches()
        metrics[f"object_ap/{found.name}"] = matches.average_precision()
        metrics[f"f1/{found.name}"] = matches.f1(found.threshold)
        counts = (float(np.sum(points[:, -1] > found.threshold)) for points in found.points)
        metrics[f"count_error/{found.name}"] = _count_error(found, counts)
        if found.estimates:
            metrics[f"estimate_error/{found.name}"] = _count_error(found, found.estimates)
    return metrics
