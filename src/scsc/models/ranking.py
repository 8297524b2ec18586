"""Average precision, the one measure of a ranking for pixels, objects and events."""

import numpy as np


def count_at_or_above(scores: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """For each threshold, how many of the scores reach it."""
    return len(scores) - np.searchsorted(np.sort(scores), thresholds)


def average_precision(hits: np.ndarray, scores: np.ndarray, n_positives: int) -> float:
    """The mean over all positives of the precision at the score that finds each one.

    ``scores`` are those of all candidates, and ``hits`` those of the candidates that are right. A
    positive that no candidate finds counts as precision 0, which scikit-learn's function of this
    name cannot express. Without positives the result is NaN.
    """
    if not n_positives:
        return float("nan")
    precisions = count_at_or_above(hits, hits) / count_at_or_above(scores, hits)
    return float(np.sum(precisions) / n_positives)
