"""The two read-outs, which give a score to the window around every sample of a signal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from sklearn.svm import SVC

from scsc.events.excerpts import evenly, windows
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.matched_filter import MatchedFilter, correlate
from scsc.tasks.detection import detect

# A window with more power than this quantile of the marked ones has its linear score damped.
_POWER_QUANTILE = 0.9
# The support vector machine sees at most so many marks, and so many negatives of each of two
# sorts: those that the matched filter likes best, and those from anywhere.
_MOST_MARKS, _MOST_NEGATIVES = 100, 800
_SVM_C = 10.0
# So many unmarked events may join a template, if they reach this share of a usual mark's score.
_MOST_UNMARKED, _CONFIDENT = 200, 0.6
# Windows are compared with the support vectors in blocks that fit the processor's cache.
_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class WindowReadout:
    """A weighted sum over ``prototypes``, which are ``(n, length, channels)``, plus an intercept.

    If ``gaussian`` is false, the one prototype is a matched filter's kernel. Its product with a
    window shrinks where the power exceeds ``width``, so that an artefact cannot win by its size.
    If it is true, each prototype ``p`` adds ``weight * exp(-|window - p|^2 / width)``.
    """

    gaussian: bool
    prototypes: np.ndarray
    weights: np.ndarray
    width: float
    intercept: float = 0.0

    def times(self, factor: float) -> "WindowReadout":
        return replace(self, weights=self.weights * factor, intercept=self.intercept * factor)

    def scores(self, signal: np.ndarray) -> np.ndarray:
        length = self.prototypes.shape[1]
        if not self.gaussian:
            damping = _damping(_power(signal, length), self.width)
            return correlate(signal, self.prototypes[0] * self.weights[0]) * damping
        padded = np.pad(signal, [(length // 2, (length - 1) // 2), (0, 0)])
        rows = np.lib.stride_tricks.sliding_window_view(padded.ravel(), length * signal.shape[1])
        rows, prototypes = rows[:: signal.shape[1]], self.prototypes.reshape(len(self.weights), -1)
        sums = [
            _similarity(rows[start : start + _BLOCK].copy(), prototypes, self.width) @ self.weights
            for start in range(0, len(signal), _BLOCK)
        ]
        return np.concatenate(sums) + np.float32(self.intercept)


def fit_matched(
    matched: MatchedFilter, held_out: HeldOutMarks, unmarked: Sequence[int] | np.ndarray = ()
) -> tuple[np.ndarray, WindowReadout]:
    """The held-out scores of a matched filter, and the mean of the folds' filters.

    ``unmarked`` are the centres of further events, which join the template of every fold.
    """
    centres = matched.aligned(held_out.centres)
    in_fold = np.concatenate([held_out.folds, np.full(len(unmarked), -1)])
    kernels = matched.kernels(np.concatenate([centres, unmarked]), in_fold).astype(np.float32)
    marked = windows(_power(matched.signal, matched.length), centres, 1)
    width, one = max(float(np.quantile(marked, _POWER_QUANTILE)), 1e-6), np.ones(1, np.float32)
    folds = [WindowReadout(False, kernel[None], one, width).scores for kernel in kernels]
    mean = WindowReadout(False, kernels.mean(axis=0)[None], one, width)
    return held_out.scores(matched.signal, folds), mean


def unmarked_events(
    held_out: HeldOutMarks, held_out_scores: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """The confident peaks of ``scores`` outside the labelled part.

    A template of twenty faint events is mostly noise, and these events average it away.
    """
    separation = held_out.separation(held_out_scores)
    least = _CONFIDENT * held_out.usual_score(held_out_scores)
    peaks = detect(scores, separation)
    confident = peaks[:, 1] > max(held_out.threshold(held_out_scores, separation), least)
    centres = np.sort(peaks[confident, 0].astype(int))
    return evenly(centres[~held_out.labelled[centres]], _MOST_UNMARKED)


def fit_gaussian(
    matched: MatchedFilter, held_out: HeldOutMarks, linear_scores: np.ndarray
) -> tuple[np.ndarray, WindowReadout] | None:
    """The held-out scores of a support vector machine, and the mean of the folds' machines.

    Unlike a matched filter, it can learn several shapes, and tell the event from a similar one.
    The result is None if some fold has no negatives to learn from.
    """
    signal = matched.signal
    positions, is_event = training_positions(matched, held_out, linear_scores)
    folds = held_out.fold_at(positions)
    examples = windows(signal, positions, matched.length)
    rows = examples.reshape(len(examples), -1)
    width = max(float(np.median(np.sum(rows[is_event] ** 2, axis=1))), 1e-6)
    similarity = _similarity(rows, rows, width).astype(float)
    weights = np.zeros((held_out.folds.max() + 1, len(rows)), np.float32)
    for fold, own in enumerate(weights):
        train = np.flatnonzero(folds != fold)
        if len(np.unique(is_event[train])) < 2:
            return None
        machine = SVC(C=_SVM_C, kernel="precomputed")
        machine.fit(similarity[np.ix_(train, train)], is_event[train])
        own[train[machine.support_]] = machine.dual_coef_[0]

    def readout(own: np.ndarray) -> WindowReadout:
        # This intercept puts the usual negative at zero, as it is for a matched filter.
        level = float(np.median(similarity[~is_event] @ own))
        return WindowReadout(True, examples[own != 0], own[own != 0], width, -level)

    scores = held_out.scores(signal, [readout(own).scores for own in weights])
    return scores, readout(weights.mean(axis=0))


def training_positions(
    matched: MatchedFilter, held_out: HeldOutMarks, linear_scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the windows that a classifier learns from, and which of them are events."""
    samples, centres = np.arange(len(matched.signal)), matched.aligned(held_out.centres)
    far = held_out.labelled.copy()
    far[windows(samples, centres, 2 * int(held_out.tolerance) + 1)] = False
    peaks = detect(linear_scores, 3)[:, 0].astype(int)
    negatives = [peaks[far[peaks]][:_MOST_NEGATIVES], evenly(samples[far], _MOST_NEGATIVES)]
    positives = windows(samples, evenly(centres, _MOST_MARKS), 3).ravel()
    positions = np.concatenate([positives, np.union1d(*negatives)])
    return positions, np.arange(len(positions)) < len(positives)


def _similarity(rows: np.ndarray, prototypes: np.ndarray, width: float) -> np.ndarray:
    exponents = rows @ (prototypes.T * np.float32(2 / width))
    exponents -= np.einsum("nd,nd->n", rows, rows)[:, None] / np.float32(width)
    exponents -= np.einsum("nd,nd->n", prototypes, prototypes) / np.float32(width)
    # Far smaller values would be subnormal numbers, with which processors are slow.
    return np.exp(np.maximum(exponents, -30, out=exponents), out=exponents)


def _power(signal: np.ndarray, length: int) -> np.ndarray:
    return ndimage.gaussian_filter1d(np.einsum("tc,tc->t", signal, signal), length / 4, truncate=2)


def _damping(power: np.ndarray, usual: float) -> np.ndarray:
    return np.sqrt(usual / np.maximum(power, usual))
