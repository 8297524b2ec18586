"""EDF, EDF+ and BDF files, which the package edfio reads."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scsc.data.recording_files.common_grid import choose_channels, stretched, with_gaps
from scsc.data.recordings import Recording, checked_rate, event_table
from scsc.errors import InputError

# The header has this many bytes for the file, and as many again for each signal.
_BLOCK = 256


def read_edf(path: Path, channels: Sequence[str | int] | None) -> Recording:
    try:
        import edfio
    except ImportError as error:
        raise InputError('EDF and BDF need the package edfio: pip install "scsc[edf]"') from error
    with path.open("rb") as stream:
        header = stream.read(_BLOCK)
    # The first byte tells the formats apart, even where a BDF file is named .edf.
    is_bdf = header.startswith(b"\xff")
    # The standard asks for ASCII, but many devices write the µ of µV in Latin-1.
    edf: Any = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
    chosen, notes = choose_channels(
        channels,
        [signal.label for signal in edf.signals],
        [signal.sampling_frequency for signal in edf.signals],
        triggers=("Status",),
    )
    signals = [edf.signals[number] for number in chosen]
    rate = checked_rate(max(signal.sampling_frequency for signal in signals))
    per_record = max(signal.samples_per_data_record for signal in signals)
    values = np.empty((edf.num_data_records * per_record, len(signals)), np.float32)
    for column, signal in enumerate(signals):
        values[:, column] = stretched(signal.data, len(values))
    if not edf.is_continuous:
        onsets = _record_onsets(path, header, edf.num_data_records, 3 if is_bdf else 2)
        values = _spread_records(values, np.round((onsets - onsets[0]) * rate).astype(int))
        if missing := len(values) - edf.num_data_records * per_record:
            notes.append(f"its interruptions, {missing / rate:g} s in all, are gaps")
    marks = [(mark.onset, mark.duration or 0, mark.text.strip()) for mark in edf.annotations]
    return Recording(
        values,
        rate,
        tuple(signal.label for signal in signals),
        tuple(signal.physical_dimension for signal in signals),
        event_table(*zip(*marks, strict=True)) if marks else None,
        tuple(notes),
        start_date=_start_date(header),
    )


def _start_date(header: bytes) -> pd.Timestamp | None:
    """The date in the old header field, which even an anonymised file has, and which MNE uses."""
    try:
        day, month, year, *time = map(int, re.findall(rb"\d\d", header[168:184]))
        return pd.Timestamp(year + (1900 if year >= 85 else 2000), month, day, *time)
    except ValueError:
        return None


def _record_onsets(path: Path, header: bytes, n_records: int, sample_bytes: int) -> np.ndarray:
    """When each data record of an interrupted file (EDF+D) starts, in seconds.

    edfio does not give these times. Each is the number with which the record's first annotation
    signal begins.
    """
    count = int(header[252:])
    with path.open("rb") as stream:
        stream.seek(_BLOCK)
        labels = [stream.read(16).strip() for _ in range(count)]
        stream.seek(_BLOCK + 216 * count)
        sizes = [int(stream.read(8)) * sample_bytes for _ in range(count)]
        first = next(i for i, label in enumerate(labels) if label.endswith(b"DF Annotations"))
        onsets = np.empty(n_records)
        for record in range(n_records):
            stream.seek(_BLOCK * (count + 1) + record * sum(sizes) + sum(sizes[:first]))
            onsets[record] = float(stream.read(sizes[first]).partition(b"\x14")[0])
    return onsets


def _spread_records(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Move each data record to its first sample in ``starts``, and leave NaN between them."""
    records = values.reshape(len(starts), -1, values.shape[1])
    length = records.shape[1]
    # Rounding the onsets to samples may make two records overlap by one.
    if (np.diff(starts) < length - 1).any():
        raise ValueError("its data records overlap in time")
    spread = with_gaps(values, starts[-1] + length)
    for start, record in zip(starts, records, strict=True):
        spread[start : start + length] = record
    return spread
