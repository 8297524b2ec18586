"""Judge scores on marks that they were not fitted to. Every automatic choice is made this way."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.special import expit

from scsc.events.excerpts import Excerpt, windows
from scsc.events.matched_filter import GREATEST_SHIFT
from scsc.tasks.detection import detect
from scsc.tasks.matching import Matches, match

_FOLDS = 5
# Scores count as uncertain by this share of a usual event's. Twenty marks are often ranked
# perfectly by many settings, and the blur then prefers the one with the widest margin.
_BLUR = 0.1
# When a threshold is chosen, the square roots of the scores count as uncertain by this much. Hits
# get the larger blur, because later events drift away from the marked ones.
_HIT_BLUR, _FALSE_BLUR = 0.05, 0.02
# The least threshold, as a share of a usual event's score.
_LEAST_THRESHOLD = 0.25
# False peaks below the highest so many hardly change a result.
_MOST_FALSE = 500
# Marks are regular if their shortest gap is this share of the median one. A gap of more than so
# many working samples may span a cut in the excerpt, and says nothing.
_REGULAR, _LONGEST_GAP = 0.5, 1000


def folds_of(marks: np.ndarray) -> np.ndarray:
    """The fold of each mark. Neighbours share a fold, because they resemble each other most."""
    return np.arange(len(marks)) * min(_FOLDS, len(marks)) // len(marks)


def _tolerance(excerpt: Excerpt, label: str, length: int) -> float:
    """How many working samples from a mark a peak may lie, and still have found it.

    It is a small share of the gap between marks, or else chance would find them. But a mark may
    always be a few of the recording's own samples off.
    """
    few = GREATEST_SHIFT + 1.5
    wanted, gap = max(few, min(length / 5, 12)), np.median(np.diff(excerpt.marks[label]))
    return float(max(min(wanted, gap / 8), few / excerpt.decimation, 2))


class HeldOutMarks:
    """One label's marks in an excerpt, split into folds that are stretches of time.

    Positions are those of the windows' centres, which lie ``shift`` samples after the marks.
    """

    def __init__(self, excerpt: Excerpt, label: str, length: int, shift: int) -> None:
        self.length, self.tolerance = length, _tolerance(excerpt, label, length)
        self.centres, self._false_weight = excerpt.marks[label] + shift, excerpt.false_weight
        self.folds = folds_of(self.centres)
        firsts = np.flatnonzero(np.diff(self.folds)) + 1
        cuts = ((self.centres[firsts - 1] + self.centres[firsts]) / 2).astype(int)
        self.bounds = np.array([0, *cuts, len(excerpt.signal)])
        # A labelled span may end at a mark, whose event can peak just outside it.
        self.labelled = np.roll(excerpt.labelled, shift)
        self.labelled[self._near_marks(len(self.labelled))] = True

    def _near_marks(self, size: int) -> np.ndarray:
        return windows(np.arange(size), self.centres, 2 * int(self.tolerance) + 1)

    def fold_at(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.bounds, positions, "right") - 1

    def scores(
        self, signal: np.ndarray, scorers: Sequence[Callable[[np.ndarray], np.ndarray]]
    ) -> np.ndarray:
        """Score each fold's stretch, as far as it is labelled, with that fold's own function."""
        joined = np.zeros(len(signal), np.float32)
        first, last = np.flatnonzero(self.labelled)[[0, -1]]
        bounds = self.bounds.clip(first - self.length, last + self.length).tolist()
        for scorer, (start, stop) in zip(scorers, pairwise(bounds), strict=True):
            before = min(self.length, start)
            scores = scorer(signal[start - before : stop + self.length])
            joined[start:stop] = scores[before : before + stop - start]
        return joined

    def usual_score(self, scores: np.ndarray) -> float:
        """The median over the marks of the highest score near each."""
        return float(np.median(scores[self._near_marks(len(scores))].max(axis=1)))

    def matches(self, scores: np.ndarray, separation: int) -> Matches:
        """The peaks in the labelled part, with whether each found a mark."""
        peaks = detect(scores, separation)
        peaks = peaks[self.labelled[peaks[:, 0].astype(int)]]
        objects = np.column_stack(np.broadcast_arrays(1, self.centres, 2 * self.tolerance))
        return match([peaks], [objects], 1)

    def loss(self, scores: np.ndarray, separation: int) -> float:
        """One minus the average precision, with every comparison of two scores blurred."""
        matches, blur = self.matches(scores, separation), _BLUR * self.usual_score(scores)
        if blur <= 0:
            return 1.0
        hits, false = matches.scores[matches.hits], matches.scores[~matches.hits][:_MOST_FALSE]
        hits_above = expit((hits - hits[:, None]) / blur).sum(axis=1) + 0.5
        false_above = expit((false - hits[:, None]) / blur).sum(axis=1) * self._false_weight
        return float(1 - np.sum(hits_above / (hits_above + false_above)) / matches.n_objects)

    def separation(self, scores: np.ndarray) -> int:
        """The least distance between two detections. A wider one must clearly lower the loss.

        It may grow beyond the window if the marks are regular, which shows that an event cannot
        soon recur.
        """
        gaps = np.diff(self.centres)
        options = [self.length // 8, self.length // 4, self.length // 2, self.length]
        if _REGULAR * np.median(gaps) <= gaps.min() <= _LONGEST_GAP:
            options = sorted({*options, *(max(int(share * gaps.min()), 1) for share in (0.4, 0.6))})
        losses = np.array([self.loss(scores, option) for option in options])
        return options[int(np.argmax(losses <= 1.1 * losses.min() + 0.002))]

    def threshold(self, scores: np.ndarray, separation: int) -> float:
        """The threshold with the highest F1, with each peak's side of it blurred.

        The threshold must also suit a narrow separation: where the events pause, none of them
        suppresses the false peaks.
        """
        if (usual := self.usual_score(scores)) <= 0:
            return float(scores.max())
        options, total = np.arange(_LEAST_THRESHOLD, 1.5, 0.01), 0
        for one in {separation, self.narrow(separation)}:
            matches = self.matches(scores / usual, one)
            kept = matches.scores > 0
            roots, hits = np.sqrt(matches.scores[kept]), matches.hits[kept]
            blurs = np.where(hits, _HIT_BLUR, _FALSE_BLUR)
            above = expit((roots[:, None] - np.sqrt(options)) / blurs[:, None])
            found, false = above[hits].sum(axis=0), above[~hits].sum(axis=0)
            total += 2 * found / (found + self._false_weight * false + matches.n_objects)
        return float(usual * options[np.argmax(total)])

    def narrow(self, separation: int) -> int:
        """The separation without what it owes to the marks' regularity."""
        quarter_gap = int(np.median(np.diff(self.centres)) / 4)
        return min(separation, self.length // 2, max(quarter_gap, 2))
