"""Dictionaries of whatever recurs in a recording, and the subtraction of what they explain."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scsc.events.excerpts import Excerpt, windows
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.matched_filter import MatchedFilter, correlate
from scsc.events.time_scale import TimeScale
from scsc.events.working_signal import Gap
from scsc.models import coding
from scsc.models.estimators import CSC
from scsc.solvers.code import Code

# One dictionary is learned at each β, in deviations of the noise. The head weighs them.
BETAS = (5.0, 8.0, 13.0)
N_BACKGROUND_FILTERS = 8
_ITERATIONS, _JOINT_ITERATIONS = 15, 5
# The duality gap at which coding stops. A subtraction gains nothing from a smaller one.
_TOL = 1e-2
# A filter stands for a label if the marked events account for this share of what it explains.
_OWN_SHARE = 0.4
# In that share, the likeness of the filter to the template counts as this many events.
_PRIOR_EVENTS = 2
# Each pattern of lost channels costs a code, so only the commonest so many are filled in.
_MOST_GAPS = 8


def learn_dictionaries(
    excerpt: Excerpt, scale: TimeScale, random: np.random.RandomState, n_jobs: int | None
) -> CSC:
    """One estimator that holds the dictionaries' filters, one dictionary after the other.

    Each dictionary learns the background without labels. Each label's template then joins it, and
    a short joint fit lets the templates take their events over from the background filters.
    """
    matched = MatchedFilter(excerpt.signal, int(excerpt.seen.sum()), scale.length)
    centres = [excerpt.marks[label] + shift for label, shift in scale.shifts.items()]
    templates = np.array([matched.template(matched.aligned(one)) for one in centres])
    templates /= np.linalg.norm(templates, axis=(1, 2), keepdims=True).clip(1e-12)
    filters = []
    for beta in BETAS:
        model = CSC(
            N_BACKGROUND_FILTERS,
            filter_size=(scale.length,),
            beta=beta,
            init="patches",
            max_iter=_ITERATIONS,
            n_jobs=n_jobs,
            random_state=int(random.randint(2**31 - 1)),
            channel_axis=-1,
            verbose=False,
            positive_code=True,
        )
        with warnings.catch_warnings():
            # The fits are short on purpose, and a plain background leaves filters unused.
            warnings.simplefilter("ignore")
            first = np.concatenate([model.fit([excerpt.signal]).filters_, templates])
            model.set_params(n_filters=len(first), init=first, max_iter=_JOINT_ITERATIONS)
            filters.append(model.fit([excerpt.signal]).to_arrays()["filters"])
    stacked = np.concatenate(filters)
    params = model.get_params() | {"n_filters": len(stacked), "init": None, "beta": BETAS[1]}
    return CSC.from_arrays(params, model.to_arrays() | {"filters": stacked}, model.history_)


def code_of(signal: np.ndarray, filters: np.ndarray, beta: float, n_jobs: int | None) -> Code:
    """The non-negative code, debiased so that a subtraction leaves no shrunken copy behind."""
    with warnings.catch_warnings():
        # A quiet stretch has an empty code, and that is no fault.
        warnings.simplefilter("ignore")
        return coding.encode(
            signal,
            filters,
            beta,
            tol=_TOL,
            channel_axis=-1,
            n_jobs=n_jobs,
            positive_code=True,
            debias=True,
        )


def explained(code: Code, filters: np.ndarray, chosen: Sequence[int]) -> np.ndarray:
    """The part of the signal that the filters with these numbers explain."""
    values = code.values * np.isin(code.maps, chosen)
    return coding.decode(replace(code, values=values), filters, -1)


def inpainted(
    signal: np.ndarray, gaps: Sequence[Gap], filters: np.ndarray, beta: float, n_jobs: int | None
) -> np.ndarray:
    """Fill in the lost channels: code what is left of the signal by what is left of the filters.

    An event then keeps its usual shape in a gap, and the read-outs need not know of the gap.
    """
    whole, length = signal.copy(), filters.shape[1]
    for rows, projection in gaps[:_MOST_GAPS]:
        first = max(rows[0] - length, 0)
        stretch = signal[first : rows[-1] + length] @ projection
        code = code_of(stretch, filters @ projection, beta, n_jobs)
        whole[rows] += coding.decode(code, filters - filters @ projection, -1)[rows - first]
    return whole


def background_filters(
    code: Code, filters: np.ndarray, held_out: HeldOutMarks, matched: MatchedFilter
) -> tuple[int, ...]:
    """The numbers of the filters that stand for something other than the marked events.

    The codes decide, because a common event may look much like the marked one. Only for a filter
    that the labelled part hardly uses does its likeness to the template decide.
    """
    centres = matched.aligned(held_out.centres)
    template = matched.template(centres)
    energy = max(float(np.sum(template**2)), 1e-12)
    template, prior = template / energy**0.5, _PRIOR_EVENTS * energy
    inside = held_out.labelled.copy()
    inside[windows(np.arange(len(inside)), centres, held_out.length)] = True
    numbers = []
    for number in np.unique(code.maps).tolist():
        part = explained(code, filters, [number])
        at_marks = np.tensordot(windows(part, centres, held_out.length), template, 2).clip(0)
        padded = np.pad(filters[number], [(held_out.length, held_out.length), (0, 0)])
        likeness = max(correlate(padded, template).max(), 0)
        own = np.sum(at_marks**2) + prior * likeness**2
        if own <= _OWN_SHARE * (np.sum(part[inside] ** 2) + prior):
            numbers.append(number)
    return tuple(numbers)
