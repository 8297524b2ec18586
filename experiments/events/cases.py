"""The recordings of the study: what each method is given, and what it must find."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from scsc.data import sources
from scsc.data.recording import Recording, as_recording, event_table
from scsc.data.recording_files import read_recording
from scsc.errors import InputError
from scsc.events.marks import MarkedRecording, marked_recording

_GAIT_RATE, _SPIKE_RATE = 204.8, 20_000.0


@dataclass(frozen=True, eq=False)
class Case:
    """``truth`` has every event, and a detection within ``tolerance`` seconds of one finds it.

    The events up to ``labelled`` seconds are marked, and those from there to ``end`` are the test.
    Synthetic spikes have a column ``collides``.
    """

    recording: Recording
    truth: pd.DataFrame
    labelled: float
    end: float
    tolerance: float

    @property
    def source(self) -> MarkedRecording:
        """All that a method may see."""
        marks = self.truth[self.truth["onset"] <= self.labelled]
        return marked_recording(self.recording, marks, (0.0, self.labelled))


def load_case(dataset: str, record: str) -> Case:
    readers = {"fetal": _fetal, "mitbih": _mitbih, "fetal_edf": _fetal_edf, "gait": _gait}
    return spikes(int(record)) if dataset == "spikes" else readers[dataset](record)


def _file(dataset: str, name: str) -> Path:
    if not (path := sources.folder_of(dataset) / name).is_file():
        raise InputError(f"{path} is missing; reports/events/README.md names the sources")
    return path


def _wfdb(dataset: str, record: str, extension: str) -> tuple[Recording, np.ndarray, list[str]]:
    import wfdb

    stem = str(_file(dataset, f"{record}.hea").with_suffix(""))
    signals, notes = wfdb.rdrecord(stem), wfdb.rdann(stem, extension)
    return as_recording(signals.p_signal, signals.fs), notes.sample / signals.fs, notes.symbol


def _first_marked(
    recording: Recording, onsets: np.ndarray, count: int, tolerance: float, end: float | None = None
) -> Case:
    labelled = onsets[count - 1] + tolerance
    return Case(recording, event_table(onsets), labelled, end or recording.seconds, tolerance)


def _fetal(record: str) -> Case:
    recording, onsets, _ = _wfdb("fetal", record, "fqrs")
    return Case(recording, event_table(onsets), 10.0, recording.seconds, 0.05)


def _mitbih(record: str) -> Case:
    recording, onsets, symbols = _wfdb("mitbih", record, "atr")
    return _first_marked(recording, onsets[np.isin(symbols, ["V", "E"])], 20, 0.15)


def _fetal_edf(record: str) -> Case:
    """The scalp electrode gives the answer away, and is left out."""
    recording = read_recording(_file("fetal_edf", f"{record}.edf"))
    abdomen = recording.select([name for name in recording.channels if name != "Direct_1"])
    return _first_marked(abdomen, recording.annotations["onset"].to_numpy(), 20, 0.05)


def _gait(record: str) -> Case:
    """``left_ic`` is the left foot's initial contact, and ``left_start`` its stride's start.

    The table of strides ends before the walk does, and the test ends with it.
    """
    foot, column = record.split("_")
    sensors = pd.read_csv(_file("gait", "imu_sample.csv"), header=[0, 1], index_col=0)
    strides = pd.read_csv(_file("gait", "stride_events_sample.csv"))
    onsets = strides.loc[strides["foot"] == foot, column].to_numpy() / _GAIT_RATE
    return _first_marked(as_recording(sensors, _GAIT_RATE), onsets, 10, 0.15, onsets[-1] + 0.15)


def spikes(seed: int, seconds: float = 10.0) -> Case:
    """Synthetic spikes of three kinds on four channels, in noise that is correlated in time.

    One slot in five holds two spikes of different kinds within 0.5 ms, so that a third of the
    spikes collide. Amplitudes vary by 10%. The first 60 slots, about 24 spikes a kind, are marked.
    """
    random, size = np.random.default_rng(seed), round(seconds * _SPIKE_RATE)
    noise = lfilter([0.8], [1, -0.6], random.standard_normal((size, 4)), axis=0)
    values = noise + 0.5 * noise.mean(axis=1, keepdims=True)
    widths, gains = random.uniform(2, 4, 3), random.uniform(0.15, 1, (3, 4))
    gains *= np.array([[18], [12], [8]]) / np.linalg.norm(gains, axis=1, keepdims=True)
    slots = np.cumsum(100 + random.exponential(400, size // 100))
    slots, rows = slots[slots < size - 100], []
    for slot in slots:
        kinds = random.permutation(3)[: 1 + (random.random() < 0.2)]
        for kind, time in zip(kinds, (slot, slot + random.uniform(-10, 10)), strict=False):
            samples = np.arange(int(time) - 20, int(time) + 50)
            phase = (samples - time) / widths[kind]
            shape = 0.35 * np.exp(-((phase - 3) ** 2) / 8) - np.exp(-(phase**2) / 2)
            values[samples] += random.normal(1, 0.1) * np.outer(shape, gains[kind])
            rows.append((time / _SPIKE_RATE, "abc"[kind], len(kinds) > 1))
    truth = pd.DataFrame(sorted(rows), columns=["onset", "label", "collides"])
    labelled = (slots[59] + 50) / _SPIKE_RATE
    return Case(as_recording(values, _SPIKE_RATE), truth, labelled, seconds, 0.0005)
