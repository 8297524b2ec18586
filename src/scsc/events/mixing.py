"""Fit one label's read-outs, and mix them as the held-out marks prefer.

Subtracting the background wins when larger events hide the marked one. The pooled codes win when
the marked event is a variant of a common one. The plain matched filter serves where a dictionary
finds nothing to explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from scsc.events.background import background_filters, explained
from scsc.events.excerpts import Excerpt, evenly, windows
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.matched_filter import MatchedFilter
from scsc.models.readout_kinds import pooled
from scsc.solvers.code import Code

# The logistic regression on the pooled codes has at most this many negative samples.
_MOST_NEGATIVES = 6000
_INVERSE_PENALTY = 1.0
# A mixture is built from this many equal shares, each given to the read-out that helps most.
_SHARES = 6


class Coded(NamedTuple):
    """One dictionary's filters and β, and its code of the excerpt."""

    filters: np.ndarray
    beta: float
    code: Code


class Mixture(NamedTuple):
    """The held-out scores of the excerpt, and the fields of ``EventKind`` that give such scores."""

    scores: np.ndarray
    kernels: np.ndarray
    pooled_weights: np.ndarray
    is_background: np.ndarray
    intercept: float
    readout: str


def fit_mixture(
    excerpt: Excerpt, held_out: HeldOutMarks, matched: MatchedFilter, coded: Sequence[Coded]
) -> Mixture:
    """``matched`` belongs to the excerpt's own signal. Without dictionaries it is the result."""
    count = len(coded)
    is_background = [background_filters(c.code, c.filters, held_out, matched) for c in coded]
    linear, names = [held_out.matched(matched)], ["matched filter"]
    for one, chosen in zip(coded, is_background, strict=True):
        rest = excerpt.signal - explained(one.code, one.filters, chosen)
        linear.append(held_out.matched(MatchedFilter(rest, excerpt.seen.sum(), held_out.length)))
        names.append(f"matched filter without the background at β = {one.beta:g}")
    scores, kernels = (list(part) for part in zip(*linear, strict=True))
    weights, intercept = np.zeros((0, 0)), 0.0
    if coded:
        centres = matched.aligned(held_out.centres)
        pooled_scores, weights, intercept = _pooled_readout(held_out, centres, coded)
        scores.append(pooled_scores)
        names.append("pooled codes")
    usual = np.array([held_out.usual_score(one) for one in scores])
    factors = np.divide(1, usual, out=np.zeros(len(usual)), where=usual > 1e-6)
    shares = _choose_shares(held_out, np.array(scores) * factors[:, None].astype(np.float32))
    factors *= shares
    return Mixture(
        factors @ np.array(scores),
        np.array(kernels) * factors[: 1 + count, None, None],
        weights * factors[-1],
        np.array(is_background, bool).reshape(count, -1 if count else 0),
        float(intercept * factors[-1]),
        ", ".join(
            f"{share:.0%} {name}" for share, name in zip(shares, names, strict=True) if share
        ),
    )


def _choose_shares(held_out: HeldOutMarks, scores: np.ndarray) -> np.ndarray:
    """Greedy selection with replacement, which overfits a few marks less than free weights do."""
    counts, total = np.zeros(len(scores)), np.zeros_like(scores[0])
    for _ in range(_SHARES):
        best = np.argmin([held_out.loss(total + one, held_out.length // 2) for one in scores])
        counts[best] += 1
        total += scores[best]
    return counts / _SHARES


def _pooled_readout(
    held_out: HeldOutMarks, centres: np.ndarray, coded: Sequence[Coded]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Held-out scores of a logistic regression on all pooled codes, its weights and intercept.

    The intercept is not the regression's own: it puts the median of the labelled part at zero.
    """
    samples = np.arange(len(held_out.labelled))
    positives = windows(samples, centres, 3).ravel()
    far = held_out.labelled.copy()
    far[windows(samples, centres, 2 * int(held_out.tolerance) + 1)] = False
    rows = np.concatenate([positives, evenly(np.flatnonzero(far), _MOST_NEGATIVES)])
    is_event = np.arange(len(rows)) < len(positives)
    folds = np.searchsorted(held_out.bounds, rows, "right") - 1
    features = sparse.hstack([pooled.features(one.code, rows) for one in coded]).toarray()
    weights = np.zeros((len(held_out.bounds) - 1, features.shape[1]))
    for fold in range(len(weights)):
        if len(np.unique(is_event[folds != fold])) == 2:
            model = LogisticRegression(C=_INVERSE_PENALTY, solver="liblinear", intercept_scaling=10)
            weights[fold] = model.fit(features[folds != fold], is_event[folds != fold]).coef_[0]
    weights = weights.reshape(len(weights), len(coded), -1)

    def score(fold: int, start: int, stop: int) -> np.ndarray:
        parts = [pooled.scores(one.code, w) for one, w in zip(coded, weights[fold], strict=True)]
        return np.sum(parts, axis=0)[start:stop]

    scores = held_out.scores(score)
    level = float(np.median(scores[held_out.labelled]))
    return scores - level, weights.mean(axis=0), -level
