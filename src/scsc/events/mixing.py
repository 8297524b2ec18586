"""Fit one label's read-outs, and mix them as the held-out marks prefer.

Subtracting the background wins when larger events hide the marked one. The support vector machine
wins when the marked event has several shapes, or is a variant of a common event. The plain matched
filter serves where a dictionary finds nothing to explain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scsc.events.background import background_filters, explained
from scsc.events.event_readouts import WindowReadout, fit_gaussian, fit_matched, unmarked_events
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.matched_filter import MatchedFilter
from scsc.solvers.code import Code

# A mixture has at most this many equal shares. A further one must lower the loss by this much.
_MOST_SHARES, _LEAST_GAIN = 10, 0.01
# A read-out's loss is near the least if it exceeds this multiple of it by no more than the loss
# of so many marks.
_NEAR_FACTOR, _NEAR_MARKS = 1.2, 1.6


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


class _Option(NamedTuple):
    """A read-out that may join the mixture, with the signal that it reads."""

    name: str
    matched: MatchedFilter
    held_out_scores: np.ndarray
    term: Term


def fit_mixture(held_out: HeldOutMarks, matched: MatchedFilter, coded: Sequence[Coded]) -> Mixture:
    """``matched`` belongs to the excerpt's own signal. A usual event scores about 1.

    A first mixture finds unmarked events. They join the templates, and the mixture is chosen again.
    """
    scores, readout = fit_matched(matched, held_out)
    linear, others = [_Option("matched filter", matched, scores, Term(readout))], []
    if machine := fit_gaussian(matched, held_out, scores):
        others.append(_Option("support vector machine", matched, machine[0], Term(machine[1])))
    for index, one in enumerate(coded):
        if subtracted := background_filters(one.code, one.filters, held_out, matched):
            rest = matched.of(matched.signal - explained(one.code, one.filters, subtracted))
            scores, readout = fit_matched(rest, held_out)
            name = f"matched filter less the background at β = {one.beta:g}"
            linear.append(_Option(name, rest, scores, Term(readout, index, subtracted)))
    first, chosen = _mix(held_out, linear + others)
    everywhere = [one.term.readout.scores(one.matched.signal) for one in chosen]
    unmarked = unmarked_events(held_out, first.scores, np.sum(everywhere, axis=0))
    if not len(unmarked):
        return first
    for index, option in enumerate(linear):
        scores, readout = fit_matched(option.matched, held_out, unmarked)
        term = option.term._replace(readout=readout)
        linear[index] = option._replace(held_out_scores=scores, term=term)
    return _mix(held_out, linear + others)[0]


def _mix(held_out: HeldOutMarks, options: Sequence[_Option]) -> tuple[Mixture, list[_Option]]:
    """The mixture, and the options that are in it, with their terms weighted."""
    usual = [held_out.usual_score(option.held_out_scores) for option in options]
    factors = [1 / one if one > 1e-6 else 0.0 for one in usual]
    scaled = [f * option.held_out_scores for f, option in zip(factors, options, strict=True)]
    shares, chosen, words = _choose_shares(held_out, scaled), [], []
    for option, factor, share in zip(options, factors, shares.tolist(), strict=True):
        if share:
            term = option.term._replace(readout=option.term.readout.times(factor * share))
            chosen.append(option._replace(term=term))
            words.append(f"{share:.0%} {option.name}")
    terms = [option.term for option in chosen]
    return Mixture(shares @ np.array(scaled), terms, ", ".join(words)), chosen


def _choose_shares(held_out: HeldOutMarks, scores: Sequence[np.ndarray]) -> np.ndarray:
    """Every read-out near the best gets one share, and more shares go where they clearly help.

    This overfits a few marks less than free weights do, or than taking the best read-out alone.
    """
    separation = held_out.narrow(held_out.separation(np.sum(scores, axis=0)))
    losses = np.array([held_out.loss(one, separation) for one in scores])
    limit = _NEAR_FACTOR * losses.min() + _NEAR_MARKS / len(held_out.centres)
    counts = (losses <= limit).astype(np.float32)
    loss = held_out.loss(counts @ np.array(scores), separation)
    while counts.sum() < _MOST_SHARES:
        total = counts @ np.array(scores)
        losses = np.array([held_out.loss(total + one, separation) for one in scores])
        if losses.min() > loss - _LEAST_GAIN:
            break
        counts[losses.argmin()] += 1
        loss = losses.min()
    return counts / counts.sum()
