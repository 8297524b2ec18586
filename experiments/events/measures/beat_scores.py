"""One scorer for every way to find ventricular beats. None is told where the beats are."""

from collections.abc import Iterable, Sequence

import numpy as np

from scsc import ContrastNormalizer, detect
from scsc.data.sample import Sample
from scsc.datasets.mitbih import RATE
from scsc.runs.job import Job
from scsc.tasks.matching import match

PARTS = ("train", "val", "test")
# A heart cannot beat twice in a fifth of a second.
_REFRACTORY = RATE // 5


def beat_ap(scores: Iterable[np.ndarray], strips: Sequence[Sample]) -> float:
    """The AP of the peaks of each strip's scores, against its ventricular beats."""
    peaks = (detect(one, _REFRACTORY) for one in scores)
    return match(peaks, [strip.objects for strip in strips], 1).average_precision()


def strips_and_signals(job: Job) -> tuple[dict[str, list[Sample]], dict[str, list[np.ndarray]]]:
    """For each part of the split, its strips, and their normalised ``(T, leads)`` signals."""
    normalizer = ContrastNormalizer(**job.settings["contrast"], channel_axis=-1)
    strips = {part: list(getattr(job.prepared, part)) for part in PARTS}
    signals = {part: normalizer.transform([s.image for s in strips[part]]) for part in PARTS}
    return strips, signals
