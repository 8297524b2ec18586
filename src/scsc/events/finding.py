"""Fit the detector's three parts to marked recordings, and find events with them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy import stats

from scsc.data.recording import Recording
from scsc.errors import InputError
from scsc.events import background
from scsc.events.event_head import EventHead, EventKind, dictionaries, peaks_of
from scsc.events.excerpts import Budget, Excerpt, evenly, excerpt_of
from scsc.events.held_out_marks import HeldOutMarks
from scsc.events.marks import MarkedRecording, usable_labels
from scsc.events.matched_filter import MatchedFilter
from scsc.events.mixing import Coded, fit_mixture
from scsc.events.time_scale import TimeScale, propose_time_scales
from scsc.events.working_signal import RecordingPreprocessing, WorkingSignal
from scsc.models import checks, first_filters
from scsc.models.estimators import CSC
from scsc.tasks import verdict

Fitted = TypeVar("Fitted")

DICTIONARY_BUDGET = Budget(marked=12, empty=4, unlabelled=12)
HEAD_BUDGET = Budget(marked=96, empty=160, unlabelled=32)
# A recording is scored in chunks of at most so many working samples, and so many of its own.
_CHUNK, _RAW_CHUNK = 2**17, 2**21
# The fit that is kept has the least cost (loss + _LOSS_FLOOR) * _COST_OF_A_STEP ** step, where step
# counts down the working rates. The floor is there because a few marks cannot rank tiny losses.
_LOSS_FLOOR, _COST_OF_A_STEP = 0.05, 1.2
# Above this held-out loss, a good F1 on the marks owes too much to the choices made on them.
_THIN_MARGIN_LOSS = 0.2
_ADVICE = (
    "Check that the marks are in seconds and at the same point of each waveform, that every event "
    "inside the labelled span is marked, and that the rate is right. Events whose waveform does "
    "not repeat cannot be found. More marks may help."
)


class EventParts(NamedTuple):
    """A fitted detector. The estimator holds the filters of all the head's dictionaries."""

    preprocessing: RecordingPreprocessing
    estimator: CSC
    head: EventHead


def fit_events(
    sources: Sequence[MarkedRecording],
    *,
    duration: float | None = None,
    random_state: Any = 0,
    n_jobs: int | None = None,
) -> EventParts:
    """Make every choice and fit every part. ``marked_recording`` builds each of the sources."""
    if duration is not None:
        duration = checks.number("duration", duration, positive=True)
    random, labels = first_filters.random_state(random_state), usable_labels(sources)

    def fit_at(scale: TimeScale) -> tuple[EventParts, float]:
        signals = [scale.preprocessing.working(source.recording) for source in sources]
        excerpt = excerpt_of(sources, labels, signals, DICTIONARY_BUDGET)
        estimator = background.learn_dictionaries(excerpt, scale, random, n_jobs)
        head = fit_head(sources, signals, scale, background.BETAS, estimator.filters_, n_jobs)
        return EventParts(scale.preprocessing, estimator, head), head.held_out_loss

    return first_good(map(fit_at, propose_time_scales(sources, labels, duration)))


def first_good(fits: Iterable[tuple[Fitted, float]]) -> Fitted:
    """Of fits at falling rates with their held-out losses, the one to keep.

    A lower rate has fewer peaks and a wider tolerance, which flatter its loss, so each step down
    must gain clearly. The fits are made on demand, and only while a further one could still win.
    """
    costs, made = [], []
    for step, (fit, loss) in enumerate(fits):
        made.append(fit)
        costs.append((loss + _LOSS_FLOOR) * _COST_OF_A_STEP**step)
        if min(costs) <= _LOSS_FLOOR * _COST_OF_A_STEP ** (step + 1):
            break
    return made[int(np.argmin(costs))]


def fit_head(
    sources: Sequence[MarkedRecording],
    signals: Sequence[WorkingSignal],
    scale: TimeScale,
    betas: Sequence[float],
    filters: np.ndarray,
    n_jobs: int | None = None,
) -> EventHead:
    """Fit each label's read-outs and threshold to these dictionaries, on held-out marks."""
    excerpt = excerpt_of(sources, list(scale.shifts), signals, HEAD_BUDGET)
    if betas:
        whole = background.inpainted(
            excerpt.signal, excerpt.gaps, *dictionaries(betas, filters)[0], n_jobs
        )
        excerpt = replace(excerpt, signal=whole)
    coded = [
        Coded(own, beta, background.code_of(excerpt.signal, own, beta, n_jobs))
        for own, beta in dictionaries(betas, filters)
    ]
    matched = MatchedFilter(excerpt.signal, int(excerpt.seen.sum()), scale.length)
    marks, kinds, doubts = pd.concat([source.marks for source in sources]), {}, []
    for label, shift in scale.shifts.items():
        held_out = HeldOutMarks(excerpt, label, scale.length, shift)
        scores, terms, readout = fit_mixture(held_out, matched, coded)
        separation = held_out.separation(scores)
        threshold = held_out.threshold(scores, separation)
        matches = held_out.matches(scores, separation)
        hits = matches.hits[matches.scores > threshold]
        centres = _nearest_peaks(scores, held_out)
        delay = (shift + np.mean(centres - held_out.centres)) / scale.preprocessing.rate
        kinds[label] = EventKind(
            terms,
            waveform=_mean_waveform(signals, excerpt, centres, scale),
            readout=readout,
            separation=separation,
            threshold=threshold,
            delay=float(delay),
            duration=float(marks["duration"][marks["label"] == label].median()),
            waveform_start=float(delay + _waveform_times(scale)[0]),
            loss=held_out.loss(scores, held_out.narrow(separation)),
            n_marks=matches.n_objects,
            precision=float(hits.mean()) if len(hits) else 0.0,
            recall=float(hits.sum() / matches.n_objects),
        )
        poor = verdict.doubts(repr(label), matches, threshold, things="events", otherwise=_ADVICE)
        if not poor and kinds[label].loss > _THIN_MARGIN_LOSS:
            poor = [
                f"the result for {label!r} is doubtful: the held-out marks score little higher "
                f"than other peaks, so new events will be found less well than they were. {_ADVICE}"
            ]
        doubts += poor
    return EventHead(kinds, tuple(betas), doubts)


def scored_peaks(
    preprocessing: RecordingPreprocessing,
    estimator: CSC,
    head: EventHead,
    recording: Recording,
    n_jobs: int | None = None,
    above: float = 0.0,
) -> pd.DataFrame:
    """Every peak with a score ``above`` this, in the order of time: onset, label and score.

    ``head.detections`` keeps those above their labels' thresholds.
    """
    return peaks_in(preprocessing.working(recording), estimator.filters_, head, n_jobs, above)


def peaks_in(
    signal: WorkingSignal,
    filters: np.ndarray,
    head: EventHead,
    n_jobs: int | None,
    above: float = 0.0,
) -> pd.DataFrame:
    """``scored_peaks`` of a working signal, which is read in overlapping chunks."""
    tables = []
    margin = 4 * head.length + max(kind.separation for kind in head.kinds.values())
    has_signal = False
    size = min(_CHUNK, max(int(_RAW_CHUNK * signal.rate / signal.recording.rate), 4 * margin))
    for start in range(0, len(signal), size):
        stop = min(start + size, len(signal))
        chunk, gaps = signal.read(start - margin, stop + margin)
        if head.betas:
            chunk = background.inpainted(chunk, gaps, *dictionaries(head.betas, filters)[0], n_jobs)
        has_signal |= bool(chunk.any())
        for label, scores in head.scores(chunk, filters, n_jobs).items():
            positions, heights = peaks_of(scores, head.kinds[label].separation)
            positions += start - margin
            onsets = positions / signal.rate - head.kinds[label].delay
            kept = (np.rint(positions) >= start) & (np.rint(positions) < stop) & (heights > above)
            kept &= (onsets >= 0) & (onsets <= signal.recording.seconds)
            columns = {"onset": onsets[kept], "label": label, "score": heights[kept]}
            tables.append(pd.DataFrame(columns))
    if not has_signal:
        raise InputError("the recording holds no signal: every channel is constant or NaN")
    return pd.concat(tables).sort_values("onset", kind="stable", ignore_index=True)


def describe(preprocessing: RecordingPreprocessing, head: EventHead) -> str:
    """The choices that a fit made and its held-out result, without the head's doubts."""
    rate = preprocessing.rate
    lines = [
        f"Working rate {rate:.4g} Hz, drift removed below {preprocessing.cutoff:.3g} Hz, "
        f"waveforms of {head.length / rate:.3g} s."
    ]
    for label, kind in head.kinds.items():
        lines += [
            f"{label}: precision {kind.precision:.0%} and recall {kind.recall:.0%} on "
            f"{kind.n_marks} held-out marks, at a threshold of {kind.threshold:.2f}.",
            f"  Read-out: {kind.readout}.",
            f"  Detections are more than {kind.separation / rate:.3g} s apart.",
        ]
    return "\n".join(lines)


def _nearest_peaks(scores: np.ndarray, held_out: HeldOutMarks) -> np.ndarray:
    """For each mark, the position of the highest peak within the tolerance, or else its own."""
    positions, _ = peaks_of(scores, 1)
    centres = held_out.centres.copy()
    for index, centre in enumerate(held_out.centres):
        if len(near := positions[np.abs(positions - centre) <= held_out.tolerance]):
            centres[index] = near[0]
    return centres


def _waveform_times(scale: TimeScale) -> np.ndarray:
    """The seconds from a window's centre to each of its samples, at the recording's own rate."""
    source_rate = scale.preprocessing.source_rate
    count = round(scale.length * source_rate / scale.preprocessing.rate)
    return (np.arange(count) - count // 2) / source_rate


def _mean_waveform(
    signals: Sequence[WorkingSignal], excerpt: Excerpt, centres: np.ndarray, scale: TimeScale
) -> np.ndarray:
    """The trimmed mean of the unfiltered events, each less the median of the samples around it."""
    times, events = _waveform_times(scale), []
    offsets = [run.offset for run in excerpt.runs]
    ends = [run.offset + run.stop - run.start for run in excerpt.runs]
    for centre in evenly(centres, 200):
        outside = np.maximum(np.subtract(offsets, centre), np.subtract(centre, ends))
        run = excerpt.runs[outside.argmin()]
        signal = signals[run.source]
        values, rate = signal.recording.values, signal.recording.rate
        middle = (centre - run.offset + run.start) / signal.rate
        inner, outer = (
            values[np.rint((middle + width * times) * rate).astype(int).clip(0, len(values) - 1)]
            for width in (1, 3)
        )
        level = np.ma.median(np.ma.masked_invalid(outer), axis=0).filled(0)
        events.append((inner - level)[:, signal.columns] * signal.gains)
    masked = np.ma.masked_invalid(events)
    filled = np.where(masked.mask, np.ma.median(masked, axis=0).filled(0), events)
    return stats.trim_mean(filled, 0.2, axis=0)
