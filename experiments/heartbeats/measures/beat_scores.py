"""One scorer for every detector. None is told where the beats of a held-out strip are."""

from collections.abc import Iterable, Sequence

import numpy as np

from scsc import ContrastNormalizer, detect
from scsc.data.sample import Sample
from scsc.datasets.mitbih import RATE
from scsc.runs.job import Job
from scsc.tasks.metrics import object_average_precision

PARTS = ("train", "val", "test")
# A heart cannot beat twice in a fifth of a second.
_REFRACTORY = RATE // 5


def beat_ap(scores: Iterable[np.ndarray], strips: Sequence[Sample]) -> float:
    """The AP of the peaks of each strip's ``(1, T)`` scores, against the beats of the class."""
    peaks = (detect(one, (1, _REFRACTORY)) for one in scores)
    return object_average_precision(peaks, [strip.objects for strip in strips], 1)


def strips_and_signals(job: Job) -> tuple[dict[str, list[Sample]], dict[str, list[np.ndarray]]]:
    """For each part of the split, its strips, and their ``(1, T, leads)`` normalised signals."""
    normalizer = ContrastNormalizer(**job.settings["contrast"], channel_axis=-1)
    strips = {part: list(getattr(job.prepared, part)) for part in PARTS}
    signals = {part: normalizer.transform([s.image for s in strips[part]]) for part in PARTS}
    return strips, signals


def windows(signal: np.ndarray, length: int) -> np.ndarray:
    """``(T, length, leads)``: what lies around each sample, with zeros beyond the ends."""
    padded = np.pad(signal[0], [(length // 2, (length - 1) // 2), (0, 0)])
    return np.lib.stride_tricks.sliding_window_view(padded, length, axis=0).swapaxes(1, 2)


def mean_beat(strips: Sequence[Sample], signals: Sequence[np.ndarray], length: int) -> np.ndarray:
    """The ``(length, leads)`` mean of the windows that are centred on the labelled beats."""
    pairs = zip(strips, signals, strict=True)
    beats = [windows(x, length)[np.round(strip.objects[:, 2]).astype(int)] for strip, x in pairs]
    return np.concatenate(beats).mean(axis=0)
