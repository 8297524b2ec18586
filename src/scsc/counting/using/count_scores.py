"""A counter on the validation and test images."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from scsc.counting.counter import TrainedCounter
from scsc.counting.scenes import Scene, values_at
from scsc.data.sample import Sample
from scsc.tasks.held_out import HeldOutClass, HeldOutImage, HeldOutSplit
from scsc.tasks.metrics import load_metrics
from scsc.workflow.evaluation import Evaluation, Example, run_metrics
from scsc.workflow.prepared import Lazy, Prepared
from scsc.workflow.thresholds import seen_pixels


def evaluate_counter(
    counter: TrainedCounter, prepared: Prepared, extra: Iterable[str] = ()
) -> Evaluation:
    """As ``evaluate_model``, without the fidelity of the codes, for which a counter has no use."""
    parts = {"val": prepared.val, "test": prepared.test}
    splits = {part: _held_out(counter, samples) for part, samples in parts.items() if len(samples)}
    example = None
    for part in list(splits)[:1]:
        first = parts[part][0]
        scores = dict(zip(counter.classes, counter.score(first.image, first.mask), strict=True))
        example = Example(part, first.name, first.image, splits[part].images[0][-1], scores)
    measures = {name: one for name, one in load_metrics(extra).items() if name != "fidelity"}
    metrics = run_metrics(counter, splits, measures) | {"counter/scale": counter.working_scale}
    return Evaluation(metrics, splits, example)


def _held_out(counter: TrainedCounter, samples: Sequence[Sample]) -> HeldOutSplit:
    def coded(sample: Sample) -> HeldOutImage:
        code = counter.encode([sample.image], [sample.mask])[0]
        decoded = counter.decode(code, sample.image, sample.mask)
        grey = counter.grey(sample.image)
        return HeldOutImage(sample.name, grey, seen_pixels(sample), code, decoded)

    labelled = (s for s in samples if s.targets is not None and s.segments is not None)
    by_class = zip(*(_judged(counter, sample) for sample in labelled), strict=True)
    classes = [
        HeldOutClass(
            name, value, counter.threshold(name).value, *map(list, zip(*rows, strict=True))
        )
        for value, (name, rows) in enumerate(zip(counter.classes, by_class, strict=False), 1)
    ]
    return HeldOutSplit(Lazy(coded, samples), classes)


def _judged(counter: TrainedCounter, sample: Sample) -> Iterator[tuple[Any, ...]]:
    """For each class, one image's entry in each list of a ``HeldOutClass``."""
    scene = Scene.of(sample).with_dot_size(counter.dot_size)
    labels = [
        np.where(scene.seen, np.asarray(one), -1) for one in (sample.targets, sample.segments)
    ]
    counted = counter.count(sample.image, sample.mask)
    maps = counter.score_maps(counted.centres, scene.seen.shape)
    for name, points, estimate, scores in zip(counter.classes, *counted[:2], maps, strict=True):
        # Detections where the labels are not known are neither hits nor false alarms.
        known = values_at(scene.known, points[:, :2])
        estimate -= np.sum(points[~known, 2] > counter.threshold(name).value)
        yield *labels, scene.objects, scene.clicked, scores, points[known], max(estimate, 0)
