"""Detectors that need no dictionary: a matched filter, and boosted trees on raw windows."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier
from threadpoolctl import threadpool_limits

from experiments.events.measures.beat_scores import beat_ap, strips_and_signals
from scsc.data.sample import Sample
from scsc.runs.job import Job

Detector = Callable[[np.ndarray], np.ndarray]


def measure(job: Job, lengths: Sequence[int]) -> dict[str, Any]:
    """Metrics such as ``val/ap/trees 45``, for every variant. The report takes the best."""
    strips, signals = strips_and_signals(job)
    metrics = {}
    with threadpool_limits(job.cfg.n_jobs):
        for length in lengths:
            beat = _mean_beat(strips["train"], signals["train"], length)
            detectors = _matched_filters(beat) | {"trees": _trees(job, signals["train"], length)}
            for part in ("val", "test"):
                rows = np.concatenate([_rows(signal, length) for signal in signals[part]])
                for name, detector in detectors.items():
                    scores = detector(rows).reshape(len(strips[part]), -1)
                    metrics[f"{part}/ap/{name} {length}"] = beat_ap(scores, strips[part])
    return metrics


def _rows(signal: np.ndarray, length: int) -> np.ndarray:
    """The flattened window around each sample, with zeros beyond the ends."""
    padded = np.pad(signal, [(length // 2, (length - 1) // 2), (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=0)
    return windows.swapaxes(1, 2).reshape(len(signal), -1)


def _mean_beat(strips: Sequence[Sample], signals: Sequence[np.ndarray], length: int) -> np.ndarray:
    pairs = zip(strips, signals, strict=True)
    beats = [_rows(x, length)[np.round(strip.objects[:, 1]).astype(int)] for strip, x in pairs]
    return np.concatenate(beats).mean(axis=0)


def _matched_filters(beat: np.ndarray) -> dict[str, Detector]:
    return {
        "matched correlation": lambda rows: rows @ beat,
        "matched cosine": lambda rows: rows @ beat / np.linalg.norm(rows, axis=1),
        "matched distance": lambda rows: -np.linalg.norm(rows - beat, axis=1),
    }


def _trees(job: Job, signals: Sequence[np.ndarray], length: int) -> Detector:
    """The trees learn from the same labelled samples as the read-outs."""
    labels = np.concatenate([one.ravel() for one in job.prepared.labels])
    rows = np.concatenate([_rows(signal, length) for signal in signals])
    trees = HistGradientBoostingClassifier(
        max_leaf_nodes=15,
        l2_regularization=1.0,
        max_bins=32,
        early_stopping=False,
        random_state=job.cfg.seed,
    )
    return trees.fit(rows[labels >= 0], labels[labels >= 0] == 1).decision_function
