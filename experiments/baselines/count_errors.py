"""What the peers of the counter share: tuning a count on validation images, and its metrics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.runs.job import Job
from scsc.tasks.matching import Matches, match

_THRESHOLDS = 40


class Found(NamedTuple):
    """In one image: rows of (row, column, score), and the sum of a density if there is one."""

    points: np.ndarray
    total: float | None = None


class CountRule(NamedTuple):
    """``gain`` times the points above ``threshold``, or without one the density's sum."""

    threshold: float | None
    gain: float = 1.0

    def counts(self, found: Sequence[Found]) -> np.ndarray:
        if self.threshold is None:
            return self.gain * np.array([one.total for one in found])
        return self.gain * np.array([np.sum(one.points[:, 2] > self.threshold) for one in found])

    def error(self, found: Sequence[Found], samples: Sequence[Sample]) -> float:
        return float(np.abs(self.counts(found) - [len(s.objects) for s in samples]).mean())


def parts(job: Job) -> list[list[Sample]]:
    """The training, validation and test images of a dataset that a peer can count."""
    prepared = job.prepared
    if len(prepared.classes) != 1 or not len(prepared.val):
        raise InputError("the peers of the counter take one class, and need validation images")
    return [list(part) for part in (prepared.train, prepared.val, prepared.test)]


def best_rule(found: Sequence[Found], samples: Sequence[Sample]) -> CountRule:
    """The rule with the least error. Like the counter, a peer may correct its count by a factor."""
    scores = np.concatenate([one.points[:, 2] for one in found])
    total = sum(len(sample.objects) for sample in samples)
    ranks = np.geomspace(total / 2, 2 * total, _THRESHOLDS).astype(int).clip(max=len(scores))
    thresholds = np.append(np.sort(scores)[::-1], -np.inf)[ranks].tolist()
    plain = [CountRule(value) for value in thresholds + [None] * (found[0].total is not None)]
    scaled = [rule._replace(gain=total / max(rule.counts(found).sum(), 1)) for rule in plain]
    return min(scaled, key=lambda rule: rule.error(found, samples))


def _matches(found: Sequence[Found], samples: Sequence[Sample]) -> Matches:
    clicked = [np.array(False) if s.is_point is None else s.is_point for s in samples]
    return match([one.points for one in found], [s.objects for s in samples], 1, clicked)


def count_metrics(
    job: Job, val: tuple[list[Found], list[Sample]], test: tuple[list[Found], list[Sample]]
) -> dict[str, float]:
    """Under the counter's names. The count and the F1 each have their own best threshold."""
    (name,), rule = job.prepared.classes, best_rule(*val)
    return {
        f"val/estimate_error/{name}": rule.error(*val),
        f"test/estimate_error/{name}": rule.error(*test),
        f"test/f1/{name}": _matches(*test).f1(_matches(*val).best_threshold() or 0),
    }
