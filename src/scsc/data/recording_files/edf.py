"""EDF, EDF+ and BDF files, which the package edfio reads."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scsc.data.recording import Recording, checked_rate, event_table
from scsc.data.recording_files.common_grid import choose_channels, stretched, with_gaps
from scsc.errors import InputError

# The header has this many bytes for the file, and as many again for each signal.
_FIELDS = 256
# edfio needs several times the memory of its result, so it is given this many bytes at a time.
_BLOCK_BYTES = 2**23


class _Records(NamedTuple):
    """Where a file's data records lie. ``size`` is the number of bytes in each."""

    header: bytes
    size: int
    number: int
    # The bytes of a record that hold its first annotation signal, if there is one.
    annotations: slice | None


def read_edf(path: Path, channels: Sequence[str | int] | None) -> Recording:
    records = _find_records(path)
    blocks = _blocks(path, records)
    first = next(blocks)
    available = first[0].signals
    chosen, notes = choose_channels(
        channels,
        [signal.label for signal in available],
        [signal.sampling_frequency for signal in available],
        triggers=("Status",),
    )
    signals = [available[number] for number in chosen]
    rate = checked_rate(max(signal.sampling_frequency for signal in signals))
    per_record = max(signal.samples_per_data_record for signal in signals)
    values = np.empty((records.number * per_record, len(signals)), np.float32)
    onsets: list[float] = []
    marks, start = [], 0
    for edf, its_onsets in chain([first], blocks):
        rows = values[start : start + edf.num_data_records * per_record]
        start += len(rows)
        for column, number in enumerate(chosen):
            rows[:, column] = stretched(edf.signals[number].data, len(rows))
        onsets += its_onsets
        for mark in edf.annotations:
            # edfio counts from the first record that it was given.
            onset = round(mark.onset + its_onsets[0] - onsets[0], 9)
            marks.append((onset, mark.duration or 0, mark.text.strip()))
    if (stated := int(records.header[236:244])) not in (records.number, -1):
        notes.append(f"holds {records.number} data records, though its header says {stated}")
    if onsets and first[0].reserved.startswith(("EDF+D", "BDF+D")):
        values = _spread_records(
            values, np.round((np.array(onsets) - onsets[0]) * rate).astype(int)
        )
        if missing := len(values) - records.number * per_record:
            notes.append(f"its interruptions, {missing / rate:g} s in all, are gaps")
    return Recording(
        values,
        rate,
        tuple(signal.label for signal in signals),
        tuple(signal.physical_dimension for signal in signals),
        event_table(*zip(*marks, strict=True)) if marks else None,
        tuple(notes),
        start_date=_start_date(records.header),
    )


def _is_bdf(header: bytes) -> bool:
    """The first byte tells the formats apart, even where a BDF file is named .edf."""
    return header.startswith(b"\xff")


def _find_records(path: Path) -> _Records:
    with path.open("rb") as stream:
        header = stream.read(_FIELDS)
        count = int(header[252:])
        header += stream.read(_FIELDS * max(count, 0))
    # Each field is stored for all the signals in turn: first the labels, of 16 bytes, and after
    # 216 bytes for each signal the numbers of samples in a record, of 8 bytes.
    size, annotations = 0, None
    for signal in range(count):
        label = header[_FIELDS + 16 * signal :][:16].strip()
        length = int(header[_FIELDS + 216 * count + 8 * signal :][:8]) * (2 + _is_bdf(header))
        if annotations is None and label.endswith(b"DF Annotations"):
            annotations = slice(size, size + length)
        size += length
    if size <= 0 or not (number := (path.stat().st_size - len(header)) // size):
        raise InputError("holds no samples")
    return _Records(header, size, number, annotations)


def _blocks(path: Path, records: _Records) -> Iterator[tuple[Any, list[float]]]:
    """Each run of data records as edfio reads it, and the times at which those records start.

    edfio does not give these times. Each is the number that begins the record's annotations.
    """
    try:
        import edfio
    except ImportError as error:
        raise InputError("EDF and BDF need the extra scsc[edf]: pip install edfio") from error
    read = edfio.read_bdf if _is_bdf(records.header) else edfio.read_edf
    step, size = max(1, _BLOCK_BYTES // records.size), records.size
    with path.open("rb") as stream:
        stream.seek(len(records.header))
        for start in range(0, records.number, step):
            count = min(step, records.number - start)
            content = stream.read(count * size)
            header = records.header[:236] + f"{count:<8}".encode() + records.header[244:]
            onsets = [
                float(content[at : at + size][records.annotations].partition(b"\x14")[0])
                for at in range(0, len(content), size)
                if records.annotations
            ]
            # The standard asks for ASCII, but many devices write the µ of µV in Latin-1.
            yield read(header + content, header_encoding="latin-1"), onsets


def _start_date(header: bytes) -> pd.Timestamp | None:
    """The date in the old header field, which even an anonymised file has, and which MNE uses."""
    try:
        day, month, year, *time = map(int, re.findall(rb"\d\d", header[168:184]))
        return pd.Timestamp(year + (1900 if year >= 85 else 2000), month, day, *time)
    except ValueError:
        return None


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
