"""A model on held-out images, which are coded without their labels: thresholds and metrics."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.solvers.code import Code
from scsc.tasks.detection import detect
from scsc.tasks.held_out import HeldOutClass, HeldOutImage, HeldOutSplit
from scsc.tasks.metrics import load_metrics
from scsc.tasks.metrics.pixel_ranking import precision_curve
from scsc.workflow.prepared import Prepared
from scsc.workflow.trained import Threshold, TrainedModel

# Images that are coded side by side.
_CHUNK = 16


class Example(NamedTuple):
    """One image to look at. ``scores`` has each class's log-odds, and ``split`` is val or test."""

    split: str
    name: str
    image: np.ndarray
    reconstruction: np.ndarray
    scores: dict[str, np.ndarray]


@dataclass(frozen=True)
class Evaluation:
    """Flat ``metrics``, and the results behind them. An undefined metric is None."""

    metrics: dict[str, float | None]
    splits: dict[str, HeldOutSplit]
    example: Example | None

    @property
    def curves(self) -> dict[str, dict[str, np.ndarray]]:
        """By split and class, rows of (recall, precision). They are computed on each use."""
        return {
            part: {found.name: precision_curve(found) for found in split.classes}
            for part, split in self.splits.items()
        }


def finish_model(model: TrainedModel, prepared: Prepared) -> TrainedModel:
    """A fitted model with its dataset's intensity range, and a threshold for each class.

    The threshold has the best F1 on the validation images. If none of their points finds an
    object of the class, it is chosen on the first few training images, and failing that it is 0.
    """
    chosen: dict[str, Threshold] = {}
    codes: dict[str, list[Code]] = {}
    for source, samples in (("validation", prepared.val), ("training", prepared.train[:_CHUNK])):
        if len(chosen) == len(model.classes):
            break
        loaded = list(samples)
        codes[source] = _encode(model, loaded)
        for found in _classes(model, loaded, codes[source]):
            value = found.matches().best_threshold()
            if value is not None:
                chosen.setdefault(found.name, Threshold(value, source))
    finished = replace(model, thresholds=chosen, intensity_range=prepared.intensity_range)
    if codes:
        finished.known_codes[_identity(prepared, "val")] = codes["validation"]
    return finished


def evaluate_model(
    model: TrainedModel, prepared: Prepared, extra: Iterable[str] = ()
) -> Evaluation:
    """The standard and the ``extra`` metrics of the validation and the test images."""
    estimator, splits, example = model.estimator, {}, None
    metrics = {"train/n_iter": estimator.n_iter_, "train/converged": float(estimator.converged_)}
    for part, samples in (("val", prepared.val), ("test", prepared.test)):
        if len(samples):
            codes = model.known_codes.pop(_identity(prepared, part), None)
            splits[part] = _held_out(model, list(samples), codes)
            metrics |= {f"{part}/{k}": v for k, v in _measure(splits[part], extra).items()}
            example = example or _example(model, part, splits[part].images[0])
    defined = {key: value if math.isfinite(value) else None for key, value in metrics.items()}
    return Evaluation(defined, splits, example)


def score_samples(
    model: TrainedModel, samples: Sequence[Sample], extra: Iterable[str] = ()
) -> dict[str, float]:
    """The metrics of any samples. An undefined one is NaN."""
    return _measure(_held_out(model, list(samples), None), extra)


def _measure(split: HeldOutSplit, extra: Iterable[str]) -> dict[str, float]:
    metrics: dict[str, float] = {}
    for name, measure in load_metrics(extra).items():
        for key, value in measure(split).items():
            if key in metrics:
                raise InputError(f"the metric {name} gives {key!r}, which another metric gives too")
            metrics[key] = float(value)
    return metrics


def _identity(prepared: Prepared, part: str) -> tuple[Any, ...]:
    return prepared.folder, *prepared.indices[part]


def _encode(model: TrainedModel, samples: list[Sample]) -> list[Code]:
    codes = []
    for start in range(0, len(samples), _CHUNK):
        chunk = samples[start : start + _CHUNK]
        codes += model.encode([s.image for s in chunk], [s.mask for s in chunk])
    return codes


def _seen(sample: Sample) -> np.ndarray:
    return np.ones(sample.image.shape[:2], bool) if sample.mask is None else sample.mask


def _held_out(model: TrainedModel, samples: list[Sample], codes: list[Code] | None) -> HeldOutSplit:
    codes = codes or _encode(model, samples)
    images = [
        HeldOutImage(s.name, s.image, _seen(s), code, model.decode(code, s.image, s.mask))
        for s, code in zip(samples, codes, strict=True)
    ]
    return HeldOutSplit(images, _classes(model, samples, codes))


def _classes(model: TrainedModel, samples: list[Sample], codes: list[Code]) -> list[HeldOutClass]:
    scores, targets, segments, objects, clicked = [], [], [], [], []
    for sample, code in zip(samples, codes, strict=True):
        if sample.targets is not None and sample.segments is not None:
            scores.append(model.class_scores(code))
            targets.append(np.where(_seen(sample), sample.targets, -1))
            segments.append(np.where(_seen(sample), sample.segments, -1))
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


def _example(model: TrainedModel, part: str, one: HeldOutImage) -> Example:
    scores = zip(model.classes, model.class_scores(one.code) if model.classes else (), strict=True)
    return Example(part, one.name, one.image, one.reconstruction, dict(scores))
