"""The precision and the recall of the detections, at the model's own threshold."""

import math

from scsc.tasks.held_out import HeldOutSplit


def measure(split: HeldOutSplit) -> dict[str, float]:
    """For each class. Precision is NaN without detections, and recall without objects."""
    metrics = {}
    for found in split.classes:
        matches = found.matches()
        hits, n_objects = matches.hits[matches.scores > found.threshold], matches.n_objects
        metrics[f"precision/{found.name}"] = hits.mean() if len(hits) else math.nan
        metrics[f"recall/{found.name}"] = hits.sum() / n_objects if n_objects else math.nan
    return metrics
