"""Propose a few working rates, each with its window and its drift filter.

A candidate is judged by the signal-to-noise ratio of a whitened matched filter on held-out marks.
That ratio grows with the rate and the window until they hold the whole waveform, and is far
steadier than the precision of twenty marks. The rates are fractions of the recording's own, so no
time scale is built in.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.events.excerpts import Budget, Excerpt, evenly, fit_preprocessing, with_levels
from scsc.events.held_out_marks import folds_of
from scsc.events.marks import MarkedRecording
from scsc.events.matched_filter import MatchedFilter
from scsc.events.working_signal import RecordingPreprocessing

_BUDGET, _MOST_MARKS = Budget(marked=24, empty=0, unlabelled=8), 60
# Windows have these lengths in working samples. The longer ones serve waveforms that ring, and are
# tried only while a window holds at most so many values.
_LENGTHS, _MOST_VALUES = (32, 64, 128, 256), 800
_SHORTEST = 16
# A mark may stand at the middle of its waveform, at its start or at its end. These are the
# distances from the mark to the window's centre, as shares of the window.
_SHIFTS = (0.0, 0.35, -0.35)
# The rates are compared with a cutoff of one period in the shortest window. Those that are
# proposed then try that cutoff divided by these.
_CUTOFF_DIVISORS = (2.5, 8.0)
# The shares of the best signal-to-noise ratio that count as near it, and as worth a whole fit.
_NEAR, _WORTH_A_FIT = 0.92, 0.45
# Marks on nothing but noise do not reach this signal-to-noise ratio.
_CLEAR_RATIO = 4.0


class TimeScale(NamedTuple):
    """A preprocessing, the window's length in working samples, and each label's shift."""

    preprocessing: RecordingPreprocessing
    length: int
    shifts: dict[str, int]


class _Trial(NamedTuple):
    """Each label's signal-to-noise ratio, and its geometric mean with the template's norm.

    Loud events fill the covariance themselves, and their ratio stops growing before the window
    holds them whole. So ``fits`` chooses the window. The norms of two rates cannot be compared.
    """

    scale: TimeScale
    ratios: np.ndarray
    fits: np.ndarray


def propose_time_scales(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> Iterator[TimeScale]:
    """The lowest rate that comes near the best ratio, the one above and three below it, in turn.

    ``duration`` fixes the window, in seconds.
    """
    shortest: list[_Trial] = []
    trials: list[_Trial] = []
    for rate, lengths in _candidates(sources, labels, duration):
        fitted = fit_preprocessing(sources, labels, rate, rate / lengths[0], _BUDGET)
        shortest.append(_trial(*fitted, lengths[0]))
        trials.append(_lengthened(shortest[-1], fitted[1], lengths[1:]))
        best = np.max([trial.ratios for trial in trials], axis=0)
        # Each lower rate reads twice as much of a long recording, and the events have faded.
        if (best > _CLEAR_RATIO).all() and (trials[-1].ratios < _WORTH_A_FIT * best).all():
            break
    lowest = np.flatnonzero(_merits([trial.ratios for trial in trials]) >= _NEAR)[-1]
    # Below that rate, a longer window would only add the events' surroundings.
    trials[lowest + 1 :] = shortest[lowest + 1 :]
    merits = _merits([trial.ratios for trial in trials])
    around = range(max(lowest - 1, 0), min(lowest + 4, len(trials)))
    return (_with_cutoff(sources, labels, trials[i]) for i in around if merits[i] >= _WORTH_A_FIT)


def _lengthened(first: _Trial, excerpt: Excerpt, lengths: Sequence[int]) -> _Trial:
    """Lengthen the window for as long as each step clearly fits the events better."""
    best = first
    for length in lengths:
        if length * excerpt.signal.shape[1] > _MOST_VALUES:
            break
        longer = _trial(first.scale.preprocessing, excerpt, length)
        if _first_near_best([best.fits, longer.fits]) == 0:
            break
        best = longer
    return best


def _with_cutoff(
    sources: Sequence[MarkedRecording], labels: Sequence[str], first: _Trial
) -> TimeScale:
    """Lower the cutoff for as long as that clearly raises the ratio."""
    best, (preprocessing, length, _) = first, first.scale
    for divisor in _CUTOFF_DIVISORS:
        cutoff = preprocessing.cutoff / divisor
        fitted = fit_preprocessing(sources, labels, preprocessing.rate, cutoff, _BUDGET)
        better = _trial(*fitted, length)
        if _first_near_best([best.ratios, better.ratios]) == 0:
            break
        best = better
    return best.scale._replace(preprocessing=with_levels(best.scale.preprocessing, sources))


def _merits(values: ArrayLike) -> np.ndarray:
    """Each row as a share of the best. The columns are labels, and all count alike."""
    merits = (np.asarray(values) / np.max(values, axis=0)).mean(axis=1)
    return merits / merits.max()


def _first_near_best(values: ArrayLike) -> int:
    return int(np.argmax(_merits(values) >= _NEAR))


def _candidates(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> Iterator[tuple[float, list[int]]]:
    """Each working rate, in falling octaves, with the lengths of window to try at it."""
    rate = min(source.recording.rate for source in sources if len(source.marks))
    if duration is None:
        # A window that held several events would learn their rhythm, which need not last.
        most = max(max(_usual_gap(sources, label) for label in labels) * rate, _SHORTEST)
        while most >= _SHORTEST:
            yield rate, sorted({min(length, int(most)) for length in _LENGTHS})
            rate, most = rate / 2, most / 2
        return
    seconds = max(source.recording.seconds for source in sources)
    if not 3 / rate <= duration <= seconds / 3:
        raise InputError(
            f"duration={duration:g} s does not suit a recording of {seconds:g} s at {rate:g} Hz; "
            "give it in seconds, or leave it out"
        )
    while True:
        if (length := max(round(duration * rate), _SHORTEST)) <= _LENGTHS[-1]:
            yield rate, [length]
        if length < 1.5 * _LENGTHS[0]:
            return
        rate /= 2


def _usual_gap(sources: Sequence[MarkedRecording], label: str) -> float:
    """The median seconds between two marks, or a recording's length if each has only one."""
    gaps = np.concatenate([np.diff(source.onsets(label)) for source in sources])
    return float(np.median(gaps)) if len(gaps) else min(s.recording.seconds for s in sources) / 2


def _trial(preprocessing: RecordingPreprocessing, excerpt: Excerpt, length: int) -> _Trial:
    matched = MatchedFilter(excerpt.signal, int(excerpt.seen.sum()), length)
    options, shifts, chosen = [round(share * length) for share in _SHIFTS], {}, []
    for label, every_mark in excerpt.marks.items():
        marks = evenly(every_mark, _MOST_MARKS)
        strengths = [matched.held_out_strength(marks + shift, folds_of(marks)) for shift in options]
        fits = np.sqrt(np.prod(strengths, axis=1))
        index = _first_near_best(fits[:, None])
        shifts[label] = options[index]
        chosen.append((strengths[index][0], fits[index]))
    return _Trial(TimeScale(preprocessing, length, shifts), *np.transpose(chosen))
