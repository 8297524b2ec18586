"""Fit one label's read-outs, and mix them as the held-out marks prefer.

Subtracting the background wins when larger events hide the marked one. The support vector machine
wins when the marked event has several shapes, or is a variant of a common event. The plain matched
filter serves where a dictionary finds nothing to explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsc.events.background import background_filters, explained
from scsc.events.event_readouts import WindowReadout, fit_gaussian, fit_matched
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.matched_filter import MatchedFilter
from scsc.solvers.code import Code

# A mixture is built from this many equal shares, each given to the read-out that helps most.
_SHARES = 6


class Coded(NamedTuple):
    """One dictionary's filters and β, and its code of the excerpt."""

    filters: np.ndarray
    beta: float
    code: Code


class Term(NamedTuple):
    """A read-out in a mixture, weighted already.

    It reads the signal less what the filters ``subtracted`` explain. These are numbers within the
    dictionary number ``dictionary``. With none, it reads the signal itself.
    """

    readout: WindowReadout
    dictionary: int = 0
    subtracted: tuple[int, ...] = ()


class Mixture(NamedTuple):
    """The held-out scores of the excerpt, the terms that give such scores, and these in words."""

    scores: np.ndarray
    terms: list[Term]
    description: str


def fit_mixture(held_out: HeldOutMarks, matched: MatchedFilter, coded: Sequence[Coded]) -> Mixture:
    """``matched`` belongs to the excerpt's own signal. A usual event scores about 1."""
    plain_scores, readout = fit_matched(matched, held_out)
    options = [("matched filter", plain_scores, Term(readout))]
    for index, one in enumerate(coded):
        if subtracted := background_filters(one.code, one.filters, held_out, matched):
            rest = matched.signal - explained(one.code, one.filters, subtracted)
            scores, readout = fit_matched(matched.of(rest), held_out)
            name = f"matched filter less the background at β = {one.beta:g}"
            options.append((name, scores, Term(readout, index, subtracted)))
    if machine := fit_gaussian(matched, held_out, plain_scores):
        options.append(("support vector machine", machine[0], Term(machine[1])))
    usual = [held_out.usual_score(scores) for _, scores, _ in options]
    factors = [1 / one if one > 1e-6 else 0.0 for one in usual]
    scaled = [factor * scores for factor, (_, scores, _) in zip(factors, options, strict=True)]
    shares = _choose_shares(held_out, scaled)
    terms, words = [], []
    for (name, _, term), factor, share in zip(options, factors, shares.tolist(), strict=True):
        if share:
            terms.append(term._replace(readout=term.readout.times(factor * share)))
            words.append(f"{share:.0%} {name}")
    return Mixture(shares @ np.array(scaled), terms, ", ".join(words))


def _choose_shares(held_out: HeldOutMarks, scores: Sequence[np.ndarray]) -> np.ndarray:
    """Greedy selection with replacement, which overfits a few marks less than free weights do."""
    counts, total = np.zeros(len(scores)), np.zeros_like(scores[0])
    separation = min(held_out.separation(np.sum(scores, axis=0)), held_out.length // 2)
    for _ in range(_SHARES):
        best = np.argmin([held_out.loss(total + one, separation) for one in scores])
        counts[best] += 1
        total += scores[best]
    return counts / _SHARES
