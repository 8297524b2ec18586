"""Scored points against true objects: which are hits, and the threshold that suits them best.

In any dimension, a point is a row of ``(*position, score)``, and an object is a row of
``(class, *centre, *size)``.
"""

from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np

from scsc.models.ranking import average_precision


class Matches(NamedTuple):
    """The points of some images, best first, with whether each found an object.

    ``repeats`` is true for a point that lies on an object which a better point has found already.
    """

    scores: np.ndarray
    hits: np.ndarray
    n_objects: int
    repeats: np.ndarray | bool = False

    def average_precision(self) -> float:
        """The mean over objects of the precision at the score that finds each; NaN without any."""
        return average_precision(self.scores[self.hits], self.scores, self.n_objects)

    def f1(self, threshold: float) -> float:
        """The F1 of the points above ``threshold``; NaN without objects."""
        if not self.n_objects:
            return float("nan")
        detected = self.hits[self.scores > threshold]
        return float(2 * detected.sum() / (len(detected) + self.n_objects))

    def best_threshold(self) -> float | None:
        """The threshold with the highest F1, or None if no point is a hit.

        It lies halfway between two scores, so that rounding cannot move a point across it.
        """
        if not self.hits.any():
            return None
        f1 = 2 * np.cumsum(self.hits) / (np.arange(1, len(self.hits) + 1) + self.n_objects)
        below = np.append(self.scores[1:], self.scores[-1] - 1)
        # A threshold cannot lie between two equal scores, so such places are ruled out.
        last = np.where(below < self.scores, f1, -1).argmax()
        return float((self.scores[last] + below[last]) / 2)


def centres_and_sizes(objects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Views of the two halves that follow the class in each object's row."""
    ndim = objects.shape[1] // 2
    return objects[:, 1 : 1 + ndim], objects[:, 1 + ndim :]


def match(
    detections: Iterable[np.ndarray],
    objects: Iterable[np.ndarray],
    value: int,
    is_point: Iterable[np.ndarray] | None = None,
) -> Matches:
    """Pair each image's points with its objects of the class ``value``.

    In order of score, a point claims the nearest object whose box holds it. It is a false alarm if
    there is none, or if a better point has claimed that object. Where ``is_point`` is true, an
    object was labelled by a single click, and only the circle within its box counts.
    """
    scores, hits, n_objects = [np.zeros(0)], [np.zeros(0, bool)], 0
    on_object = [np.zeros(0, bool)]
    pairs = zip(detections, objects, strict=True)
    for (points, rows), circular in zip(pairs, is_point or repeat(np.array(False)), strict=False):
        ranked, chosen = points[np.argsort(-points[:, -1], kind="stable")], rows[:, 0] == value
        boxes, circles = rows[chosen], np.broadcast_to(circular, len(rows))[chosen]
        scores.append(ranked[:, -1])
        nearest = _nearest_objects(ranked[:, :-1], boxes, circles)
        claimed, first = np.unique(nearest, return_index=True)
        hits.append(np.isin(np.arange(len(ranked)), first[claimed >= 0]))
        on_object.append(nearest >= 0)
        n_objects += len(boxes)
    pooled = np.concatenate(scores)
    order = np.argsort(-pooled, kind="stable")
    is_hit = np.concatenate(hits)[order]
    return Matches(pooled[order], is_hit, n_objects, np.concatenate(on_object)[order] & ~is_hit)


def _nearest_objects(positions: np.ndarray, boxes: np.ndarray, circles: np.ndarray) -> np.ndarray:
    """For each position, the index of the nearest object that holds it, or -1 if none does."""
    centres, sizes = centres_and_sizes(boxes)
    nearest, least = np.full(len(positions), -1), np.full(len(positions), np.inf)
    # A large image has thousands of objects. Sorting the points along the first axis lets each
    # object look only at those that are level with it.
    order = np.argsort(positions[:, 0])
    reach = np.maximum(sizes[:, 0] / 2, 0.5) + 1
    limits = [centres[:, 0] - reach, centres[:, 0] + reach]
    starts, ends = np.searchsorted(positions[order, 0], limits)
    for index, (centre, size, circle) in enumerate(zip(centres, sizes, circles, strict=True)):
        near = order[starts[index] : ends[index]]
        offsets = np.abs(positions[near] - centre)
        inside = (offsets <= np.maximum(size / 2, 0.5)).all(axis=1)
        distances = np.hypot.reduce(offsets, axis=1)
        if circle:
            # However small the circle, the pixel that was clicked is within it.
            inside &= distances <= max(size.max() / 2, (len(size) / 4) ** 0.5)
        closer = inside & (distances < least[near])
        nearest[near[closer]], least[near[closer]] = index, distances[closer]
    return nearest
