"""Propose a few working rates, each with its window and its drift filter.

A candidate is judged by the signal-to-noise ratio of a whitened matched filter on held-out marks.
That ratio grows with the rate and the window until they hold the whole waveform, and is far
steadier than the precision of twenty marks. The rates are fractions of the recording's own, so no
time scale is built in.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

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
_SHORTEST = 12
# A mark may stand at the middle of its waveform, at its start or at its end. These are the
# distances from the mark to the window's centre, as shares of the window.
_SHIFTS = (0.0, 0.35, -0.35)
# The rates are compared with a cutoff of one period in the shortest window. Those that are
# proposed then try that cutoff divided by these.
_CUTOFF_DIVISORS = (2.5, 8.0)
# The shares of the best signal-to-noise ratio that count as near it, and as worth a whole fit.
_NEAR, _WORTH_A_FIT = 0.92, 0.45


class TimeScale(NamedTuple):
    """A preprocessing, the window's length in working samples, and each label's shift."""

    preprocessing: RecordingPreprocessing
    length: int
    shifts: dict[str, int]


class _Trial(NamedTuple):
    scale: TimeScale
    ratios: list[float]


def propose_time_scales(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> Iterator[TimeScale]:
    """The lowest rate that comes near the best ratio, the one above and three below it, in turn.

    ``duration`` fixes the window, in seconds.
    """
    trials = []
    for rate, lengths in _candidates(sources, labels, duration):
        fitted = fit_preprocessing(sources, labels, rate, rate / lengths[0], _BUDGET)
        longer = [n for n in lengths[1:] if n * fitted[1].signal.shape[1] <= _MOST_VALUES]
        trials.append(_first_near_best([_trial(*fitted, n) for n in (lengths[0], *longer)]))
    merits = _merits(trials)
    lowest = np.flatnonzero(merits >= _NEAR)[-1]
    around = range(max(lowest - 1, 0), min(lowest + 4, len(trials)))
    return (_with_cutoff(sources, labels, trials[i]) for i in around if merits[i] >= _WORTH_A_FIT)


def _with_cutoff(
    sources: Sequence[MarkedRecording], labels: Sequence[str], first: _Trial
) -> TimeScale:
    """Lower the cutoff for as long as that clearly raises the ratio."""
    best, (preprocessing, length, _) = first, first.scale
    for divisor in _CUTOFF_DIVISORS:
        cutoff = preprocessing.cutoff / divisor
        fitted = fit_preprocessing(sources, labels, preprocessing.rate, cutoff, _BUDGET)
        if (better := _first_near_best([best, _trial(*fitted, length)])) is best:
            break
        best = better
    return best.scale._replace(preprocessing=with_levels(best.scale.preprocessing, sources))


def _merits(trials: Sequence[_Trial]) -> np.ndarray:
    """Each trial's ratio as a share of the best. Every label counts alike, however faint it is."""
    ratios = np.array([trial.ratios for trial in trials]).clip(1e-6)
    merits = (ratios / ratios.max(axis=0)).mean(axis=1)
    return merits / merits.max()


def _first_near_best(trials: Sequence[_Trial]) -> _Trial:
    return trials[int(np.argmax(_merits(trials) >= _NEAR))]


def _candidates(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> Iterator[tuple[float, list[int]]]:
    """Each working rate, in falling octaves, with the lengths of window to try at it."""
    rate = min(source.recording.rate for source in sources if len(source.marks))
    if duration is None:
        # A window that held several events would learn their rhythm, which need not last.
        longest = max(_usual_gap(sources, label) for label in labels)
        if longest * rate < _LENGTHS[0]:
            yield rate, [max(int(longest * rate), _SHORTEST)]
        while lengths := [length for length in _LENGTHS if length / rate <= longest]:
            yield rate, lengths
            rate /= 2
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
    options, shifts, best = [round(share * length) for share in _SHIFTS], {}, []
    for label, every_mark in excerpt.marks.items():
        marks = evenly(every_mark, _MOST_MARKS)
        ratios = np.array([matched.held_out_ratio(marks + s, folds_of(marks)) for s in options])
        index = int(np.argmax(ratios >= min(_NEAR * ratios.max(), ratios.max())))
        shifts[label] = options[index]
        best.append(float(ratios[index]))
    return _Trial(TimeScale(preprocessing, length, shifts), best)
