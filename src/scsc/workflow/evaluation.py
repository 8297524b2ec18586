"""The metrics of a model on held-out images, which are coded without their labels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.solvers.code import Code
from scsc.tasks.held_out import HeldOutImage, HeldOutSplit
from scsc.tasks.metrics import Measure, load_metrics
from scsc.tasks.metrics.pixel_ranking import precision_curve
from scsc.workflow.prepared import Prepared
from scsc.workflow.thresholds import encode_samples, held_out_classes, seen_pixels, split_identity
from scsc.workflow.trained import TrainedModel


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


def evaluate_model(
    model: TrainedModel, prepared: Prepared, extra: Iterable[str] = ()
) -> Evaluation:
    """The standard and the ``extra`` metrics of the validation and the test images."""
    splits, example = {}, None
    for part, samples in (("val", prepared.val), ("test", prepared.test)):
        if len(samples):
            codes = model.known_codes.pop(split_identity(prepared, part), None)
            splits[part] = _held_out(model, list(samples), codes)
            example = example or _example(model, part, splits[part].images[0])
    return Evaluation(run_metrics(model, splits, load_metrics(extra)), splits, example)


def run_metrics(
    model: TrainedModel, splits: Mapping[str, HeldOutSplit], measures: Mapping[str, Measure]
) -> dict[str, float | None]:
    """The flat metrics of the fit and of each split. An undefined one is None."""
    estimator = model.estimator
    metrics = {"train/n_iter": estimator.n_iter_, "train/converged": float(estimator.converged_)}
    for part, split in splits.items():
        metrics |= {f"{part}/{key}": value for key, value in _measure(split, measures).items()}
    return {key: value if math.isfinite(value) else None for key, value in metrics.items()}


def score_samples(
    model: TrainedModel, samples: Sequence[Sample], extra: Iterable[str] = ()
) -> dict[str, float]:
    """The metrics of any samples. An undefined one is NaN."""
    return _measure(_held_out(model, list(samples), None), load_metrics(extra))


def _measure(split: HeldOutSplit, measures: Mapping[str, Measure]) -> dict[str, float]:
    metrics: dict[str, float] = {}
    for name, measure in measures.items():
        for key, value in measure(split).items():
            if key in metrics:
                raise InputError(f"the metric {name} gives {key!r}, which another metric gives too")
            metrics[key] = float(value)
    return metrics


def _held_out(model: TrainedModel, samples: list[Sample], codes: list[Code] | None) -> HeldOutSplit:
    codes = codes or encode_samples(model, samples)
    images = [
        HeldOutImage(s.name, s.image, seen_pixels(s), code, model.decode(code, s.image, s.mask))
        for s, code in zip(samples, codes, strict=True)
    ]
    return HeldOutSplit(images, held_out_classes(model, samples, codes))


def _example(model: TrainedModel, part: str, one: HeldOutImage) -> Example:
    scores = zip(model.classes, model.class_scores(one.code) if model.classes else (), strict=True)
    return Example(part, one.name, one.image, one.reconstruction, dict(scores))
