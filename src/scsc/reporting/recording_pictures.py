"""Pictures of recordings: their marks, what was detected, and the waveform of each kind."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from scsc.data.prepared import Prepared
from scsc.data.recording import Recording
from scsc.data.recording_samples import RecordingFiles, labelled_spans, marks_of
from scsc.data.sample import Sample
from scsc.files import StrPath
from scsc.reporting import style

_MOST_CHANNELS, _MOST_RECORDINGS = 12, 3
# A stretch holds about this many marks, but no more samples than the eye can tell apart.
_MARKS_SHOWN, _MOST_SAMPLES = 12, 8000
# A longer curve is drawn as the lowest and the highest value in each of this many bins.
_BINS = 2000
_UNLABELLED = "#EEEEEE"


def stretch_of(sample: Sample) -> tuple[float, float]:
    """The seconds to show of a sample, around some marks of its rarest kind."""
    rate, (values, positions, _) = sample.rate or 1, sample.objects.T
    length = min(_MOST_SAMPLES, len(sample.image))
    if not len(values):
        return 0.0, length / rate
    if len(values) > 1:
        length = min(length, max(_MARKS_SHOWN * np.median(np.diff(np.sort(positions))), 100))
    kinds, counts = np.unique(values, return_counts=True)
    start = positions[values == kinds[counts.argmin()]].min() - length / 8
    start = np.clip(start, 0, len(sample.image) - length)
    return start / rate, (start + length) / rate


def save_inspection(prepared: Prepared, files: RecordingFiles, path: StrPath) -> None:
    """For each of the first training recordings, all of it and a stretch, with the marks."""
    samples = list((prepared.train or prepared.test)[:_MOST_RECORDINGS])
    size = (6.5, _height(files.n_channels))
    figure, grid = style.subplots(len(samples), 2, size=size, width_ratios=(1, 1.4))
    for (whole, close), sample in zip(grid, samples, strict=True):
        recording = files.recording(sample.image, sample.rate)
        _draw(whole, recording, sample, prepared.classes, (0, recording.seconds))
        _draw(close, recording, sample, prepared.classes, stretch_of(sample))
        whole.set_title(style.caption(sample.name))
        close.set_title("a stretch of it")
    _add_legend(figure, prepared.classes)
    style.save_figure(figure, path)


def save_detections(
    recording: Recording,
    sample: Sample,
    classes: Sequence[str],
    stretch: tuple[float, float],
    detections: pd.DataFrame,
    title: str,
    path: StrPath,
) -> None:
    """A stretch of a recording, with its marks above and the detections below."""
    figure, grid = style.subplots(size=(10, 0.6 + _height(recording.values.shape[1])))
    _draw(grid[0, 0], recording, sample, classes, stretch, detections)
    grid[0, 0].set_title(title)
    _add_legend(figure, classes)
    style.save_figure(figure, path, dpi=100)


def save_waveforms(
    classes: Sequence[str],
    waveforms: Sequence[tuple[float, np.ndarray]],
    files: RecordingFiles,
    path: StrPath,
) -> None:
    """A row for each channel and a column for each kind.

    For each kind, ``waveforms`` has the seconds from the mark to the first sample, and the samples.
    """
    rows = min(files.n_channels, _MOST_CHANNELS)
    size = (max(2.6, 4.5 / len(waveforms)), max(0.9, 3 / rows))
    figure, grid = style.subplots(rows, len(waveforms), size=size, sharex="col", sharey="row")
    for index, (label, (start, waveform)) in enumerate(zip(classes, waveforms, strict=True)):
        times = start + np.arange(len(waveform)) / files.rate
        for axes, values in zip(grid[:, index], waveform.T, strict=False):
            axes.axvline(0, color=style.NEUTRAL, linewidth=0.6)
            axes.plot(times, values, color=_colour(index))
        grid[0, index].set_title(style.caption(label))
        grid[-1, index].set_xlabel("seconds after the mark")
    for axes, name, unit in zip(
        grid[:, 0], _names(files.channels, rows), files.units or [""] * rows, strict=False
    ):
        axes.set_ylabel(f"{name}\n({unit})" if unit else name, rotation=0, ha="right", va="center")
    if files.n_channels > rows:
        figure.supxlabel(f"The first {rows} of {files.n_channels} channels are shown.")
    style.save_figure(figure, path, dpi=100)


def _height(n_channels: int) -> float:
    return 1.7 + 0.4 * min(n_channels, _MOST_CHANNELS)


def _colour(index: int) -> str:
    return (style.SCSC, style.CSC)[index] if index < 2 else style.colour("", index - 2)


def _names(channels: Sequence[str] | None, count: int) -> list[str]:
    return [style.caption(channels[i]) if channels else f"channel {i}" for i in range(count)]


def _draw(
    axes: Axes,
    recording: Recording,
    sample: Sample,
    classes: Sequence[str],
    stretch: tuple[float, float],
    detections: pd.DataFrame | None = None,
) -> None:
    """The channels one below the other, each scaled to fill its own lane."""
    first, stop = (round(seconds * recording.rate) for seconds in stretch)
    count = min(recording.values.shape[1], _MOST_CHANNELS)
    for lane in range(count):
        positions, values = _envelope(recording.values[first:stop, lane])
        if not np.isnan(values).all():
            low, high = np.nanquantile(values, [0.001, 0.999])
            scaled = ((values - (low + high) / 2) / (high - low or 1)).clip(-0.6, 0.6)
            times = (first + positions) / recording.rate
            axes.plot(times, 0.85 * scaled - lane, color="#222222", linewidth=0.5)
    axes.set_facecolor(_UNLABELLED)
    for start, end in labelled_spans(sample):
        axes.axvspan(start, end, color="white", zorder=0)
    rows = [("marks", marks_of(sample, classes), 0.9, "v")]
    if detections is not None:
        rows.append(("detections", detections, 0.1 - count, "^"))
    ticks = {float(-lane): name for lane, name in enumerate(_names(recording.channels, count))}
    for name, events, height, symbol in rows:
        ticks[height] = name
        for index, label in enumerate(classes):
            onsets = events["onset"][(events["label"] == label) & events["onset"].between(*stretch)]
            axes.plot(onsets, np.full(len(onsets), height), symbol, color=_colour(index), ms=6)
            if name == "marks" and len(onsets) <= 4 * _MARKS_SHOWN:
                axes.vlines(onsets, 0.5 - count, height, _colour(index), linewidth=0.6, alpha=0.5)
    axes.set(xlim=stretch, ylim=(min(ticks) - 0.6, 1.2), xlabel="seconds")
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.grid(False)
    if recording.values.shape[1] > count:
        axes.set_ylabel(f"the first {count} of {recording.values.shape[1]} channels")


def _envelope(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions and the values of a curve that looks like this one, with few points."""
    if len(values) <= _MOST_SAMPLES + 1:
        return np.arange(len(values)), values
    starts = np.linspace(0, len(values), _BINS, endpoint=False).astype(int)
    extremes = [np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)]
    return starts.repeat(2), np.column_stack(extremes).ravel()


def _add_legend(figure: Figure, classes: Sequence[str]) -> None:
    handles = [Line2D([], [], color=_colour(i), marker="v", ls="") for i in range(len(classes))]
    handles.append(Line2D([], [], color=_UNLABELLED, linewidth=8))
    names = [*map(style.caption, classes), "outside the labelled span"]
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 6))
