"""Detections on images that are coded without their labels, and the threshold that counts them."""

from dataclasses import replace
from typing import Any

import numpy as np

from scsc.data.sample import Sample
from scsc.solvers.code import Code
from scsc.tasks.detection import detect
from scsc.tasks.held_out import HeldOutClass
from scsc.workflow.prepared import Prepared
from scsc.workflow.trained import Threshold, TrainedModel

# Images that are coded side by side.
_CHUNK = 16


def finish_model(model: TrainedModel, prepared: Prepared) -> TrainedModel:
    """A fitted model with its dataset's range and channels, and a threshold for each class.

    The threshold has the best F1 on the validation images. If none of their points finds an
    object of the class, it is chosen on the first few training images, and failing that it is 0.
    """
    chosen: dict[str, Threshold] = {}
    codes: dict[str, list[Code]] = {}
    for source, samples in (("validation", prepared.val), ("training", prepared.train[:_CHUNK])):
        if len(chosen) == len(model.classes):
            break
        loaded = list(samples)
        codes[source] = encode_samples(model, loaded)
        for found in held_out_classes(model, loaded, codes[source]):
            value = found.matches().best_threshold()
            if value is not None:
                chosen.setdefault(found.name, Threshold(value, source))
    finished = replace(
        model,
        thresholds=chosen,
        intensity_range=prepared.intensity_range,
        channels=prepared.channels,
    )
    if codes:
        finished.known_codes[split_identity(prepared, "val")] = codes["validation"]
    return finished


def split_identity(prepared: Prepared, part: str) -> tuple[Any, ...]:
    return prepared.folder, *prepared.indices[part]


def encode_samples(model: TrainedModel, samples: list[Sample]) -> list[Code]:
    codes = []
    for start in range(0, len(samples), _CHUNK):
        chunk = samples[start : start + _CHUNK]
        codes += model.encode([s.image for s in chunk], [s.mask for s in chunk])
    return codes


def seen_pixels(sample: Sample) -> np.ndarray:
    return np.ones(sample.image.shape[:2], bool) if sample.mask is None else sample.mask


def held_out_classes(
    model: TrainedModel, samples: list[Sample], codes: list[Code]
) -> list[HeldOutClass]:
    scores, targets, segments, objects, clicked = [], [], [], [], []
    for sample, code in zip(samples, codes, strict=True):
        if sample.targets is not None and sample.segments is not None:
            scores.append(model.class_scores(code))
            targets.append(np.where(seen_pixels(sample), sample.targets, -1))
            segments.append(np.where(seen_pixels(sample), sample.segments, -1))
            objects.append(sample.objects)
            is_point = sample.is_point
            clicked.append(np.zeros(len(sample.objects), bool) if is_point is None else is_point)
    classes = []
    for value, name in enumerate(model.classes if scores else [], 1):
        maps, threshold = [score[value - 1] for score in scores], model.threshold(name).value
        points = [_judged(detect(m), labels) for m, labels in zip(maps, segments, strict=True)]
        classes.append(
            HeldOutClass(name, value, threshold, targets, segments, objects, clicked, maps, points)
        )
    return classes


def _judged(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """Without the points on void or hidden pixels, which are neither hits nor false alarms."""
    rows, cols = points[:, :2].astype(int).T
    return points[segments[rows, cols] >= 0]
