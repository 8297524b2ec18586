"""Tune a peer's way of counting on the validation images, and score it as the counter is scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.runs.job import Job
from scsc.tasks.matching import Matches, match

_N_THRESHOLDS = 40


class Found(NamedTuple):
    """What a peer found in one image.

    ``points`` has rows of (row, column, score). ``total`` is the sum of the predicted density of
    objects, for a peer that predicts one.
    """

    points: np.ndarray
    total: float | None = None


class CountRule(NamedTuple):
    """A way to count: ``factor`` times the number of points that score above ``threshold``.

    If ``threshold`` is None, the count is ``factor`` times the sum of the density.
    """

    threshold: float | None
    factor: float = 1.0

    def counts(self, found: Sequence[Found]) -> np.ndarray:
        if self.threshold is None:
            return self.factor * np.array([one.total for one in found])
        return self.factor * np.array([np.sum(one.points[:, 2] > self.threshold) for one in found])

    def error(self, found: Sequence[Found], samples: Sequence[Sample]) -> float:
        """The mean absolute error of an image's count."""
        return float(np.abs(self.counts(found) - [len(s.objects) for s in samples]).mean())


def split_samples(job: Job) -> list[list[Sample]]:
    """The training, validation and test images, if the dataset is one that the peers can count."""
    prepared = job.prepared
    if len(prepared.classes) != 1 or not len(prepared.val):
        raise InputError("the peers of the counter take one class, and need validation images")
    return [list(part) for part in (prepared.train, prepared.val, prepared.test)]


def best_rule(found: Sequence[Found], samples: Sequence[Sample]) -> CountRule:
    """The rule that counts these images best.

    The thresholds that are tried keep from half to twice as many points as there are objects. As
    in the counter, each rule gets the factor that makes its total over the images right.
    """
    scores = np.concatenate([one.points[:, 2] for one in found])
    total = sum(len(sample.objects) for sample in samples)
    ranks = np.geomspace(total / 2, 2 * total, _N_THRESHOLDS).astype(int).clip(max=len(scores))
    rules = [CountRule(float(value)) for value in np.append(np.sort(scores)[::-1], -np.inf)[ranks]]
    if found[0].total is not None:
        rules.append(CountRule(None))
    scaled = [rule._replace(factor=total / max(rule.counts(found).sum(), 1)) for rule in rules]
    return min(scaled, key=lambda rule: rule.error(found, samples))


def _matches(found: Sequence[Found], samples: Sequence[Sample]) -> Matches:
    clicked = [np.array(False) if s.is_point is None else s.is_point for s in samples]
    return match([one.points for one in found], [s.objects for s in samples], 1, clicked)


def count_metrics(
    job: Job, val: tuple[list[Found], list[Sample]], test: tuple[list[Found], list[Sample]]
) -> dict[str, float]:
    """A peer's metrics, under the names that the counter's have.

    The estimate follows the rule that counts the validation images best. The detections are the
    points above the threshold that has the best F1 on those images.
    """
    (name,), rule = job.prepared.classes, best_rule(*val)
    threshold = _matches(*val).best_threshold() or 0
    return {
        f"val/estimate_error/{name}": rule.error(*val),
        f"test/estimate_error/{name}": rule.error(*test),
        f"test/count_error/{name}": CountRule(threshold).error(*test),
        f"test/f1/{name}": _matches(*test).f1(threshold),
    }
