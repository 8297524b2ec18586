"""Choose the working rate, the window and the drift filter.

Each candidate is tried with a whitened matched filter on held-out marks. The candidates are
multiples of the recording's sampling interval, so that no time scale is built in.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from scsc.errors import InputError
from scsc.events.excerpts import Budget, Excerpt, fit_preprocessing
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.marks import MarkedRecording
from scsc.events.matched_filter import MatchedFilter
from scsc.events.working_signal import RecordingPreprocessing

_BUDGET = Budget(marked=24, empty=8, unlabelled=16)
# Windows have these lengths in working samples. The two longest serve waveforms that ring, and
# are tried only while a window holds at most so many values.
_LENGTHS, _MOST_VALUES = (16, 32, 64, 128, 256), 512
_SHORTEST = 8
# A mark may stand at the middle of its waveform, at its start or at its end. These are the
# distances from the mark to the window's centre, as shares of the window.
_SHIFTS = (0.0, 0.375, -0.375)
# The rates are compared with a cutoff of this share of each. The winner then tries cutoffs of
# these numbers of periods in a window.
_FIRST_CUTOFF, _CUTOFFS = 1 / 64, (1.0, 0.5, 0.25)
# An option that comes later in one of these lists must lower the loss to this share.
_CLEARLY = 0.8


class TimeScale(NamedTuple):
    """A preprocessing, the window's length in working samples, and each label's shift."""

    preprocessing: RecordingPreprocessing
    length: int
    shifts: dict[str, int]
    loss: float


def choose_time_scale(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> TimeScale:
    """The candidate with the least held-out loss. ``duration`` fixes the window, in seconds."""
    tried = []
    for rate, lengths in _candidates(sources, labels, duration):
        fitted = fit_preprocessing(sources, labels, rate, _FIRST_CUTOFF * rate, _BUDGET)
        values = fitted[1].signal.shape[1] * np.array(lengths)
        affordable = [
            n for n, v in zip(lengths, values, strict=True) if n <= 64 or v <= _MOST_VALUES
        ]
        tried += [_judged(*fitted, length) for length in affordable]
    best = min(tried, key=lambda one: one.loss)
    rate, length = best.preprocessing.rate, best.length
    tried = [
        _judged(*fit_preprocessing(sources, labels, rate, periods * rate / length, _BUDGET), length)
        for periods in _CUTOFFS
    ]
    tried.append(best)
    return tried[_first_good([one.loss for one in tried])]


def _first_good(losses: Sequence[float]) -> int:
    """The index of the first loss that is not clearly worse than the least."""
    return int(np.argmax(_CLEARLY * np.array(losses) <= min(losses) + 1e-3))


def _candidates(
    sources: Sequence[MarkedRecording], labels: Sequence[str], duration: float | None
) -> Iterator[tuple[float, list[int]]]:
    """Each working rate, an octave apart, with the lengths of window to try at it."""
    rate = min(source.recording.rate for source in sources if len(source.marks))
    if duration is not None:
        if duration * rate < _SHORTEST / 2:
            raise InputError(
                f"duration={duration:g} s is only {duration * rate:.2g} samples at {rate:g} Hz; "
                "give it in seconds, or leave it out"
            )
        if duration > (longest := max(source.recording.seconds for source in sources)) / 3:
            raise InputError(
                f"duration={duration:g} s is too long for a recording of {longest:g} s; "
                "give it in seconds, or leave it out"
            )
        while True:
            if (length := max(round(duration * rate), _SHORTEST)) <= _LENGTHS[-1]:
                yield rate, [length]
            if length < 2 * _LENGTHS[0]:
                return
            rate /= 2
    # A window that held several events would learn their rhythm, which need not last.
    longest = max(max(_mean_gap(sources, label) for label in labels), _LENGTHS[0] / rate)
    while lengths := [length for length in _LENGTHS if length / rate <= longest]:
        yield rate, lengths
        rate /= 2


def _mean_gap(sources: Sequence[MarkedRecording], label: str) -> float:
    labelled = sum(np.diff(source.spans).sum() for source in sources)
    return float(labelled / sum(len(source.onsets(label)) for source in sources))


def _judged(preprocessing: RecordingPreprocessing, excerpt: Excerpt, length: int) -> TimeScale:
    matched = MatchedFilter(excerpt.signal, int(excerpt.seen.sum()), length)
    options, shifts, least = [round(share * length) for share in _SHIFTS], {}, []
    for label in excerpt.marks:
        held_out = [HeldOutMarks(excerpt, label, length, shift) for shift in options]
        losses = [one.loss(one.matched(matched)[0], length // 2) for one in held_out]
        shifts[label] = options[best := _first_good(losses)]
        least.append(losses[best])
    return TimeScale(preprocessing, length, shifts, float(np.mean(least)))
