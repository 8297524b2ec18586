"""The metrics of a model on held-out samples, which are coded without their labels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scsc.data.prepared import Lazy, Prepared
from scsc.data.resize import values_at
from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.solvers.code import Code
from scsc.tasks.held_out import HeldOutClass, HeldOutImage, HeldOutSplit
from scsc.tasks.metrics import Measure, load_metrics
from scsc.tasks.metrics.pixel_ranking import precision_curve
from scsc.workflow.trained import TrainedModel

# This many samples are normalised and coded at a time, which bounds the memory.
_CHUNK = 16


class Example(NamedTuple):
    """One sample to look at. ``split`` is val or test, and ``scores`` has each class's log-odds."""

    split: str
    held_out: HeldOutImage
    scores: dict[str, np.ndarray]


@dataclass(frozen=True)
class Evaluation:
    """Flat ``metrics``, and the results behind them. An undefined metric is None."""

    metrics: dict[str, float | None]
    splits: dict[str, HeldOutSplit]

    def curves(self) -> dict[str, dict[str, np.ndarray]]:
        """By split and class, rows of (recall, precision)."""
        return {
            part: {found.name: precision_curve(found) for found in split.classes}
            for part, split in self.splits.items()
        }

    def example(self) -> Example | None:
        """The first labelled sample of the first split, or else its first sample."""
        for part, split in self.splits.items():
            first = split.images[split.labelled[0] if split.labelled else 0]
            return Example(part, first, {found.name: found.scores[0] for found in split.classes})
        return None


def evaluate_model(
    model: TrainedModel,
    prepared: Prepared,
    extra: Iterable[str] = (),
    validation_codes: list[Code] | None = None,
) -> Evaluation:
    """The head's own and the ``extra`` metrics of the validation and the test samples."""
    parts = {"val": (prepared.val, validation_codes), "test": (prepared.test, None)}
    splits = {
        part: _held_out(model, samples, codes)
        for part, (samples, codes) in parts.items()
        if len(samples)
    }
    estimator, measures = model.estimator, load_metrics([*model.head.metrics, *extra])
    metrics = {"train/n_iter": estimator.n_iter_, "train/converged": float(estimator.converged_)}
    for part, split in splits.items():
        metrics |= {f"{part}/{key}": value for key, value in _measure(split, measures).items()}
    metrics |= model.head.chosen(model)
    return Evaluation({k: v if math.isfinite(v) else None for k, v in metrics.items()}, splits)


def score_samples(model: TrainedModel, samples: Sequence[Sample]) -> dict[str, float]:
    """The head's own metrics of any samples. An undefined one is NaN."""
    return _measure(_held_out(model, samples, None), load_metrics(model.head.metrics))


def _measure(split: HeldOutSplit, measures: Mapping[str, Measure]) -> dict[str, float]:
    metrics: dict[str, float] = {}
    for name, measure in measures.items():
        for key, value in measure(split).items():
            if key in metrics:
                raise InputError(f"the metric {name} gives {key!r}, which another metric gives too")
            metrics[key] = float(value)
    return metrics


def encode_samples(model: TrainedModel, samples: Sequence[Sample]) -> list[Code] | None:
    """The codes for the model's head, or None if it codes its input itself."""
    if not model.head.takes_codes:
        return None
    codes = []
    for start in range(0, len(samples), _CHUNK):
        chunk = list(samples[start : start + _CHUNK])
        codes += model.encode([s.image for s in chunk], [s.mask for s in chunk])
    return codes


def _held_out(
    model: TrainedModel, samples: Sequence[Sample], codes: list[Code] | None
) -> HeldOutSplit:
    if model.head.takes_codes:
        # Every sample is then kept with its reconstruction, so each is read from disk only once.
        samples = list(samples)
    codes = codes or encode_samples(model, samples)

    def reconstructed(index: int) -> HeldOutImage:
        sample = samples[index]
        code = codes[index] if codes else model.encode([sample.image], [sample.mask])[0]
        image = model.coding_preprocessing.coded_part(sample.image)
        decoded = model.decode(code, sample.image, sample.mask)
        is_picture = model.preprocessing.files.are_pictures
        peak = 1.0 if is_picture or not sample.seen.any() else float(np.ptp(image[sample.seen]))
        return HeldOutImage(sample.name, image, sample.seen, code, decoded, peak or 1.0)

    # Without codes, a sample is coded and reconstructed only if a metric or a picture asks for it.
    images = Lazy(reconstructed, range(len(samples)))
    labelled = [index for index, sample in enumerate(samples) if sample.segments is not None]
    classes = held_out_classes(model, samples, codes)
    return HeldOutSplit(list(images) if codes else images, classes, labelled)


def held_out_classes(
    model: TrainedModel, samples: Sequence[Sample], codes: list[Code] | None
) -> list[HeldOutClass]:
    """Each class's labels beside the model's predictions. It is empty if no sample has labels."""
    classes = [
        HeldOutClass(name, value, model.threshold(name).value)
        for value, name in enumerate(model.classes, 1)
    ]
    for index, sample in enumerate(samples):
        if sample.targets is None or sample.segments is None:
            continue
        code = codes[index] if codes else None
        prediction = model.at_rate(sample.rate).predict(sample.image, sample.mask, code)
        objects, known = model.head.truth(sample)
        is_point = np.zeros(len(objects), bool) if sample.is_point is None else sample.is_point
        seen = sample.seen
        targets, segments = np.where(seen, sample.targets, -1), np.where(seen, sample.segments, -1)
        maps = prediction.scores(sample.shape)
        for found, scores, points in zip(classes, maps, prediction.points, strict=True):
            # A point where the labels are not known is neither a hit nor a false alarm.
            judged = values_at(known, points[:, :-1])
            found.targets.append(targets)
            found.segments.append(segments)
            found.objects.append(objects)
            found.is_point.append(is_point)
            found.scores.append(scores)
            found.points.append(points[judged])
            if prediction.estimates:
                unjudged = np.sum(points[~judged, -1] > found.threshold)
                found.estimates.append(max(prediction.estimates[found.value - 1] - unjudged, 0))
    return [found for found in classes if found.scores]
