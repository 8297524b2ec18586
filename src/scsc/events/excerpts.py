"""The parts of the training recordings that a fit looks at, joined into one signal.

A fit reads a bounded number of blocks, so that its time does not grow with the recordings.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from scsc.data.recording import Recording
from scsc.errors import InputError
from scsc.events.marks import MarkedRecording
from scsc.events.working_signal import BASELINE_BLOCK, Gap, RecordingPreprocessing, WorkingSignal

# Blocks have this many working samples, and each run of blocks has this much context at its ends.
_BLOCK, _CONTEXT = 1024, 256
# A glitch deviates this many times as far as the marked events, and as the large background does.
_GLITCH_FACTOR = 5.0
# Of more channels, only so many mixtures are kept: those in which the marked events are strongest.
_MOST_COMPONENTS = 16
# Noise counts as at least this share of the events' peak. Else a clean signal has a dense code.
_NOISE_FLOOR = 0.02
# Added to the channels' correlations, so that a copied or a dead channel leaves them invertible.
_RIDGE = 1e-3
_MEDIAN_OF_NORMAL_MAGNITUDE = 0.6745


class Budget(NamedTuple):
    """The most blocks to read: with marks, labelled but without marks, and unlabelled."""

    marked: int
    empty: int
    unlabelled: int


class Run(NamedTuple):
    """Working samples ``start`` to ``stop`` of a source, which lie at ``offset`` in the excerpt."""

    source: int
    start: int
    stop: int
    offset: int


@dataclass(frozen=True, eq=False)
class Excerpt:
    """``signal`` is ``(T, components)``, and ``marks`` has each label's positions in it.

    ``seen`` is true where some channel has a value, and ``labelled`` where every event is marked.
    If labelled blocks were left out, a false detection stands for ``false_weight`` of them.
    One working sample spans ``decimation`` samples of the recording.
    """

    signal: np.ndarray
    seen: np.ndarray
    labelled: np.ndarray
    marks: dict[str, np.ndarray]
    false_weight: float
    decimation: float
    runs: list[Run]
    gaps: Sequence[Gap] = ()


def excerpt_of(
    sources: Sequence[MarkedRecording],
    labels: Sequence[str],
    signals: Sequence[WorkingSignal],
    budget: Budget,
) -> Excerpt:
    """Read an excerpt from each source's signal under a fitted preprocessing."""
    excerpt, bad = _filtered_excerpt(sources, labels, signals, budget)
    return _whitened(excerpt, bad, signals[0].preprocessing)


def fit_preprocessing(
    sources: Sequence[MarkedRecording],
    labels: Sequence[str],
    rate: float,
    cutoff: float,
    budget: Budget,
) -> tuple[RecordingPreprocessing, Excerpt]:
    """Measure the channels at this working rate and cutoff, and return the excerpt that was read.

    The levels are measured only if several sources need them to be brought to one unit.
    """
    reference = _reference(sources)
    recording, count = reference.recording, reference.recording.values.shape[1]
    preprocessing = RecordingPreprocessing(
        rate,
        cutoff,
        recording.rate,
        recording.channels,
        recording.units,
        limits=_glitch_limits(reference, labels, rate),
        levels=np.zeros((2, count)),
        covariance=np.eye(count),
        whitening=np.eye(count),
    )
    if len(sources) > 1:
        preprocessing = with_levels(preprocessing, sources)
    signals = [preprocessing.working(source.recording, warn=False) for source in sources]
    excerpt, bad = _filtered_excerpt(sources, labels, signals, budget)
    preprocessing = _with_whitening(preprocessing, excerpt, bad)
    return preprocessing, _whitened(excerpt, bad, preprocessing)


def with_levels(
    preprocessing: RecordingPreprocessing, sources: Sequence[MarkedRecording]
) -> RecordingPreprocessing:
    """Add the channels' levels, by which a recording in another unit is recognised."""
    signal = preprocessing.working(_reference(sources).recording, warn=False)
    return replace(preprocessing, levels=signal.levels())


def _reference(sources: Sequence[MarkedRecording]) -> MarkedRecording:
    """The source that sets the channels and their units."""
    return max(sources, key=lambda source: len(source.marks))


def windows(signal: np.ndarray, centres: np.ndarray, length: int) -> np.ndarray:
    """``(*centres.shape, length, channels)``: the samples around each centre."""
    indices = np.rint(centres).astype(int)[..., None] + np.arange(length) - length // 2
    return signal[indices.clip(0, len(signal) - 1)]


def evenly(items: np.ndarray, count: int) -> np.ndarray:
    """At most ``count`` of the items, spread evenly over them."""
    return items[np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)]


def _filtered_excerpt(
    sources: Sequence[MarkedRecording],
    labels: Sequence[str],
    signals: Sequence[WorkingSignal],
    budget: Budget,
) -> tuple[Excerpt, np.ndarray]:
    """The excerpt before whitening, and which samples of each channel are bad."""
    runs, false_weight = _choose_runs(sources, labels, signals, budget)
    pieces = [signals[r.source].filtered(r.start - _CONTEXT, r.stop + _CONTEXT) for r in runs]
    values, bad = (np.concatenate(parts) for parts in zip(*pieces, strict=True))
    seen, labelled = np.asarray(~bad.all(axis=1)), np.zeros(len(values), bool)
    found: dict[str, list[float]] = {label: [] for label in labels}
    for run in runs:
        source, rate = sources[run.source], signals[run.source].rate
        shift = run.offset - run.start
        for start, end in (source.spans * rate).clip(run.start, run.stop).astype(int):
            labelled[start + shift : end + shift] = True
        for label in labels:
            positions = _positions(source.onsets(label), signals[run.source])
            found[label] += list(
                positions[(positions >= run.start) & (positions < run.stop)] + shift
            )
    marks = {label: np.array(positions) for label, positions in found.items()}
    decimation = signals[0].preprocessing.source_rate / signals[0].preprocessing.rate
    return Excerpt(values, seen, labelled & seen, marks, false_weight, decimation, runs), bad


def _whitened(excerpt: Excerpt, bad: np.ndarray, preprocessing: RecordingPreprocessing) -> Excerpt:
    signal, gaps = preprocessing.whitened(excerpt.signal, bad)
    return replace(excerpt, signal=signal, gaps=gaps)


def _positions(seconds: np.ndarray, signal: WorkingSignal) -> np.ndarray:
    return np.minimum(seconds * signal.rate, len(signal) - 1)


def _choose_runs(
    sources: Sequence[MarkedRecording],
    labels: Sequence[str],
    signals: Sequence[WorkingSignal],
    budget: Budget,
) -> tuple[list[Run], float]:
    """The runs of blocks that the budget allows, and the weight of a false detection in them."""
    # Blocks are numbered through all sources. An unused number between two sources ends a run.
    firsts = np.cumsum([0, *(-(-len(signal) // _BLOCK) + 1 for signal in signals)])
    labelled = np.zeros(firsts[-1], bool)
    marked: dict[str, list[int]] = {label: [] for label in labels}
    for source, signal, first in zip(sources, signals, firsts, strict=False):
        for start, end in first + _positions(source.spans, signal).astype(int) // _BLOCK:
            labelled[start : end + 1] = True
        for label in labels:
            marked[label] += list(first + _positions(source.onsets(label), signal) // _BLOCK)
    with_marks = [np.array(blocks, int) for blocks in marked.values()]
    every_mark, share = np.concatenate(with_marks), max(budget.marked // len(labels), 12)
    empty = np.setdiff1d(np.flatnonzero(labelled), every_mark)
    unlabelled = np.setdiff1d(np.flatnonzero(~labelled), firsts[1:] - 1)
    chosen = np.zeros(firsts[-1], bool)
    for blocks in with_marks:
        chosen[evenly(np.unique(blocks), share)] = True
    chosen[evenly(empty, budget.empty)] = True
    # The unlabelled blocks come in groups of four, because every run costs its context.
    groups = evenly(np.unique(unlabelled // 4), budget.unlabelled // 4)
    chosen[unlabelled[np.isin(unlabelled // 4, groups)]] = True
    runs, offset = [], _CONTEXT
    for first, last in np.flatnonzero(np.diff(chosen, prepend=False)).reshape(-1, 2).tolist():
        index = int(np.searchsorted(firsts, first, "right")) - 1
        start, stop = (int(block - firsts[index]) * _BLOCK for block in (first, last))
        runs.append(Run(index, start, min(stop, len(signals[index])), offset))
        offset += runs[-1].stop - start + 2 * _CONTEXT
    return runs, float(chosen[every_mark].mean() / chosen[labelled].mean())


def _glitch_limits(source: MarkedRecording, labels: Sequence[str], rate: float) -> np.ndarray:
    recording = source.recording
    reach = round(BASELINE_BLOCK * recording.rate / rate)
    anywhere = np.arange(0, len(recording.values), 2 * reach) + reach
    groups = [evenly(anywhere, 60)]
    groups += [evenly(source.onsets(label) * recording.rate, 20).astype(int) for label in labels]
    usual = [_usual_peak(recording, centres, reach) for centres in groups if len(centres)]
    peaks = np.max(usual, axis=0)
    # A channel that was constant in every stretch gives no measure, and gets no limit.
    return np.where(peaks > 0, _GLITCH_FACTOR * peaks, np.finfo(np.float32).max)


def _usual_peak(recording: Recording, centres: np.ndarray, reach: int) -> np.ndarray:
    """Each channel's largest range around the centres, but for a fifth that may hold glitches."""
    stretches = (recording.values[max(c - reach, 0) : c + reach].T.copy() for c in centres)
    ranges = [np.fmax.reduce(one, axis=1) - np.fmin.reduce(one, axis=1) for one in stretches]
    return np.quantile(np.nan_to_num(ranges), 0.8, axis=0, method="lower").astype(float)


def _with_whitening(
    preprocessing: RecordingPreprocessing, excerpt: Excerpt, bad: np.ndarray
) -> RecordingPreprocessing:
    values, count = np.where(bad, 0.0, excerpt.signal), bad.shape[1]
    deviations = np.sqrt((values**2).sum(axis=0) / np.maximum((~bad).sum(axis=0), 1))
    if not (alive := deviations > 0).any():
        raise InputError("the recording holds no signal: every channel is constant or NaN")
    deviations[~alive] = 1
    values /= deviations
    centres = np.concatenate(list(excerpt.marks.values()))
    near_marks = windows(values, centres, BASELINE_BLOCK // 2)
    events, rows = near_marks.reshape(-1, count), evenly(values[excerpt.seen], 2**14)
    whitening = _robust_whitening(rows)
    covariance = np.linalg.inv(whitening @ whitening.T)
    whitening *= alive[:, None]
    if alive.sum() > _MOST_COMPONENTS:
        strongest = np.linalg.eigh(_second_moments(events @ whitening))[1][:, -_MOST_COMPONENTS:]
        whitening = whitening @ strongest
    else:
        whitening = whitening[:, alive]
    noise = np.median(np.abs(rows @ whitening)) / _MEDIAN_OF_NORMAL_MAGNITUDE
    peak = np.median(np.abs(near_marks @ whitening).max(axis=(1, 2)))
    scale = max(noise, _NOISE_FLOOR * peak) or 1.0
    return replace(
        preprocessing,
        covariance=covariance * np.outer(deviations, deviations),
        whitening=whitening / deviations[:, None] / scale,
    )


def _second_moments(rows: np.ndarray) -> np.ndarray:
    moments = rows.T @ rows / len(rows)
    return moments + _RIDGE * max(np.diag(moments).mean(), _RIDGE) * np.eye(len(moments))


def _robust_whitening(rows: np.ndarray) -> np.ndarray:
    """The matrix that whitens the noise: large samples, which are events, get less weight."""
    weights = np.ones(len(rows))
    for _ in range(4):
        variances, axes = np.linalg.eigh(_second_moments(rows * weights[:, None]))
        whitening = axes / np.sqrt(variances) @ axes.T
        norms = np.linalg.norm(rows @ whitening, axis=1)
        usual = max(np.quantile(norms, 0.75), _NOISE_FLOOR * norms.max())
        weights = usual / np.maximum(norms, usual)
    return whitening
