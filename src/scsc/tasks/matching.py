"""Scored points against true objects: which are hits, and the threshold that suits them best."""

from collections.abc import Iterable
from itertools import repeat
from typing import NamedTuple

import numpy as np


class Matches(NamedTuple):
    """The points of some images, best first, with whether each found an object."""

    scores: np.ndarray
    hits: np.ndarray
    n_objects: int

    def average_precision(self) -> float:
        """The mean over objects of the precision at the score that finds each; NaN without any."""
        if not self.n_objects:
            return float("nan")
        # No threshold parts equal scores.
        marked = np.searchsorted(-self.scores, -self.scores[self.hits], "right")
        return float(np.sum(np.cumsum(self.hits)[marked - 1] / marked) / self.n_objects)

    def f1(self, threshold: float) -> float:
        """The F1 of the points above ``threshold``; NaN without objects."""
        if not self.n_objects:
            return float("nan")
        marked = self.hits[self.scores > threshold]
        return float(2 * marked.sum() / (len(marked) + self.n_objects))

    def best_threshold(self) -> float | None:
        """The threshold with the highest F1, or None if no point is a hit.

        It lies halfway between two scores, so that rounding cannot move a point across it.
        """
        if not self.hits.any():
            return None
        f1 = 2 * np.cumsum(self.hits) / (np.arange(1, len(self.hits) + 1) + self.n_objects)
        below = np.append(self.scores[1:], self.scores[-1] - 1)
        # No threshold parts equal scores.
        last = np.where(below < self.scores, f1, -1).argmax()
        return float((self.scores[last] + below[last]) / 2)


def match(
    detections: Iterable[np.ndarray],
    objects: Iterable[np.ndarray],
    value: int,
    clicked: Iterable[np.ndarray] | None = None,
) -> Matches:
    """Pair each image's (row, column, score) points with its objects of the class ``value``.

    In order of score, a point claims the nearest object whose box holds it. It is a false alarm if
    there is none, or if a better point has claimed that object. Where ``clicked`` is true, an
    object was marked by a single point, and only the circle within its box counts.
    """
    scores, hits, n_objects = [np.zeros(0)], [np.zeros(0, bool)], 0
    pairs = zip(detections, objects, strict=True)
    for (points, rows), circular in zip(pairs, clicked or repeat(np.array(False)), strict=False):
        ranked, chosen = points[np.argsort(-points[:, 2], kind="stable")], rows[:, 0] == value
        boxes, circles = rows[chosen], np.broadcast_to(circular, len(rows))[chosen]
        scores.append(ranked[:, 2])
        hits.append(_first_claims(ranked[:, :2], boxes, circles))
        n_objects += len(boxes)
    pooled = np.concatenate(scores)
    order = np.argsort(-pooled, kind="stable")
    return Matches(pooled[order], np.concatenate(hits)[order], n_objects)


def _first_claims(positions: np.ndarray, boxes: np.ndarray, circles: np.ndarray) -> np.ndarray:
    nearest, least = np.full(len(positions), -1), np.full(len(positions), np.inf)
    # A large picture has thousands of objects, and each needs only the points in its rows.
    by_row = np.argsort(positions[:, 0])
    reach = np.maximum(boxes[:, 3] / 2, 0.5) + 1
    starts, ends = np.searchsorted(positions[by_row, 0], [boxes[:, 1] - reach, boxes[:, 1] + reach])
    for index, (box, circle) in enumerate(zip(boxes, circles, strict=True)):
        near = by_row[starts[index] : ends[index]]
        offsets = np.abs(positions[near] - box[1:3])
        inside = (offsets <= np.maximum(box[3:] / 2, 0.5)).all(axis=1)
        distances = np.hypot(*offsets.T)
        if circle:
            # However small the circle, the pixel that was clicked is within it.
            inside &= distances <= max(box[3] / 2, 0.5**0.5)
        closer = inside & (distances < least[near])
        nearest[near[closer]], least[near[closer]] = index, distances[closer]
    claimed, first = np.unique(nearest, return_index=True)
    return np.isin(np.arange(len(positions)), first[claimed >= 0])
