"""One record of the MIT-BIH Arrhythmia Database, cut into strips of half a minute.

A strip is a signal in millivolts with a channel for each lead, and a beat is an object in it. Only
the first five minutes are for training and validation, as if someone had labelled no more.
"""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from scsc.data import sources
from scsc.data.file_kinds import ArrayFiles
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.sample import Contents, Raw, Record
from scsc.errors import InputError

# The record is resampled to this rate in hertz. The heart's waves lie well below half of it.
RATE = 90
_STRIP, _LABELLED = 30 * RATE, 300 * RATE
# A detection within 150 ms of a beat has found it.
_BEAT = round(0.3 * RATE)
_SYMBOLS = {"ventricular": "VE", "normal": "NLRej", "supraventricular": "AaJS", "fusion": "F"}
_LAYOUT = "each record's files, such as 200.hea, 200.dat and 200.atr"


@dataclass
class Keys(DatasetKeys):
    NDIM = 1

    record: str = "200"

    def check(self) -> None:
        super().check()
        if self.scale != 1:
            raise InputError(f"dataset.scale must be 1 for mitbih, which is read at {RATE} Hz")


def _load(stem: Path) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The ``(T, leads)`` signal, and the time and symbol of each annotation."""
    try:
        import wfdb
    except ImportError as error:
        raise InputError('dataset=mitbih needs the package wfdb: pip install ".[ecg]"') from error
    try:
        record, notes = wfdb.rdrecord(str(stem)), wfdb.rdann(str(stem), "atr")
    except (IndexError, KeyError, ValueError) as error:
        raise InputError(f"{stem}: damaged, or not a WFDB record ({error})") from error
    signal = resample_poly(record.p_signal, RATE, round(record.fs), padtype="line")
    times = np.round(notes.sample * RATE / record.fs)
    return signal.astype(np.float32), times, notes.symbol


def _strip(signal: np.ndarray, beats: np.ndarray | None, start: int) -> Raw:
    image = signal[start : start + _STRIP]
    if beats is None:
        return Raw(image)
    inside = beats[(beats[:, 1] >= start) & (beats[:, 1] < start + _STRIP)] - [0, start]
    segments = np.zeros(len(image), np.int16)
    for value, time in inside.astype(int):
        segments[max(time - _BEAT // 2, 0) : time + _BEAT // 2 + 1] = value
    objects = np.array([[value, time, _BEAT] for value, time in inside], float)
    return Raw(image, None, segments, objects.reshape(-1, 3))


def records(keys: Keys) -> Contents:
    stem = sources.folder_of(keys.name).absolute() / str(keys.record)
    files = tuple(stem.with_name(f"{stem.name}.{kind}") for kind in ("dat", "hea", "atr"))
    if not all(path.is_file() for path in files):
        if known := sorted(path.stem for path in stem.parent.glob("*.atr") if path != files[2]):
            raise InputError(f"no whole record {stem}; dataset.record may be {', '.join(known)}")
        raise sources.missing(keys.name, _LAYOUT)
    values = class_values(keys.classes, list(_SYMBOLS))
    signal, times, symbols = _load(stem)
    value_of = {symbol: value for name, value in values.items() for symbol in _SYMBOLS[name]}
    beats = [(value_of[s], time) for s, time in zip(symbols, times, strict=True) if s in value_of]
    read = partial(
        _strip,
        signal if keys.colour else signal[:, 0],
        np.reshape(beats, (-1, 2)) if values else None,
    )
    strips = [
        Record(
            f"{stem.name} at {start // RATE} s",
            files,
            partial(read, start),
            part="train" if start < _LABELLED else "test",
        )
        for start in range(0, len(signal) - _STRIP + 1, _STRIP)
    ]
    kind = ArrayFiles(1, -1, signal.shape[1]) if keys.colour else ArrayFiles(1)
    contents = Contents(strips, list(values), files=kind)
    if rest := len(signal) % _STRIP:
        contents.findings.leave("ends shorter than a strip", f"the last {rest / RATE:.0f} s")
    return contents
