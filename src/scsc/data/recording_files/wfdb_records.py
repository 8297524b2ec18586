"""PhysioNet's WFDB records and their annotation files, which the package wfdb reads."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scsc.data.recording import Recording, checked_rate, event_table
from scsc.data.recording_files.common_grid import choose_channels, stretched
from scsc.errors import InputError

# The symbols for noise, artefacts, changes of rhythm or of shape, comments and a wave's limits.
_NOT_EVENTS = set(' ~|+[]sT"=@?()')
# Files with a record's name that are never its annotations, whatever their last bytes.
_NOT_ANNOTATIONS = {".hea", ".dat", ".mat", ".edf", ".bdf", ".wav", ".npy", ".csv", ".tsv", ".txt"}
# wfdb needs several times the memory of its result, so a long record is read in blocks.
_BLOCK_VALUES = 2**22


def read_wfdb(
    header_path: Path, channels: Sequence[str | int] | None, annotator: str | None
) -> Recording:
    try:
        import wfdb
    except ImportError as error:
        raise InputError("WFDB needs the extra scsc[ecg]: pip install wfdb") from error
    stem = str(header_path.absolute().with_suffix(""))
    header = wfdb.rdheader(stem)
    if not header.n_sig:
        raise InputError("holds no signals")
    # A header need not state the length, and format 8 stores differences from the first sample on.
    at_once = not header.sig_len or "8" in getattr(header, "fmt", ())
    first = wfdb.rdrecord(stem, sampto=None if at_once else 1, smooth_frames=False)
    frames = header.sig_len or first.sig_len
    names = [name or str(number) for number, name in enumerate(first.sig_name)]
    # A frame holds several samples of a channel that is faster than the record's stated rate.
    counts = [count or 1 for count in first.samps_per_frame]
    chosen, notes = choose_channels(channels, names, [first.fs * count for count in counts])
    per_frame = max(counts[number] for number in chosen)
    if not at_once:
        # Fail on a file that is shorter than its header says, before taking memory for it.
        wfdb.rdrecord(stem, frames - 1, smooth_frames=False)
    values = np.empty((frames * per_frame, len(chosen)), np.float32)
    step = frames if at_once else max(1, _BLOCK_VALUES // sum(counts))
    for start in range(0, frames, step):
        stop = min(start + step, frames)
        block = first if at_once else wfdb.rdrecord(stem, start, stop, smooth_frames=False)
        rows = values[start * per_frame : stop * per_frame]
        for column, number in enumerate(chosen):
            rows[:, column] = stretched(block.e_p_signal[number], len(rows))
    annotations, remarks = _annotations(wfdb, header_path, first.fs, annotator)
    return Recording(
        values,
        checked_rate(first.fs * per_frame),
        tuple(names[number] for number in chosen) if any(first.sig_name) else None,
        tuple(first.units[number] or "" for number in chosen),
        annotations,
        (*notes, *remarks),
        start_date=header.base_datetime and pd.Timestamp(header.base_datetime),
    )


def wfdb_files(header_path: Path) -> list[Path]:
    """The header, the files of samples that it names, and the annotation files."""
    lines = header_path.read_text("latin-1").splitlines()
    named = [line.split()[0] for line in lines if line.strip() and line.strip()[0] != "#"][1:]
    # The header of a record in segments names other headers, without their extension.
    paths = [header_path.parent / (name + end) for name in named for end in ("", ".hea", ".dat")]
    found = [header_path, *filter(Path.is_file, paths), *_annotation_files(header_path)]
    return list(dict.fromkeys(found))


def _annotation_files(header_path: Path) -> list[Path]:
    """Their extension is free, so they are known by the two zero bytes that end them."""
    header = header_path.read_text("latin-1").split()
    found = []
    for path in sorted(header_path.parent.glob(f"{glob.escape(header_path.stem)}.*")):
        is_other = path.suffix.lower() in _NOT_ANNOTATIONS or path.name in header
        if path.stem == header_path.stem and path.is_file() and not is_other:
            with path.open("rb") as stream:
                stream.seek(max(path.stat().st_size - 2, 0))
                if stream.read() == b"\0\0":
                    found.append(path)
    return found


def _annotations(
    wfdb: Any, header_path: Path, frame_rate: float, annotator: str | None
) -> tuple[pd.DataFrame | None, list[str]]:
    """The events of the annotation file, and notes for the user.

    Having no usable file is no error, since a recording that is only searched needs none.
    """
    found = [path.suffix[1:] for path in _annotation_files(header_path)]
    if annotator is None and found:
        if len(found) > 1 and "atr" not in found:
            return None, [f"has the annotation files {', '.join(found)}; set dataset.annotator"]
        # By convention, atr holds the reference annotations.
        annotator = "atr" if "atr" in found else found[0]
    if annotator not in found:
        return None, [f"has no annotation file .{annotator}"] if annotator else []
    try:
        marks = wfdb.rdann(str(header_path.absolute().with_suffix("")), annotator)
    except (LookupError, TypeError, ValueError) as error:
        return None, [f"its annotation file .{annotator} is damaged ({error})"]
    notes = []
    if others := [name for name in found if name != annotator]:
        notes.append(f"read the annotations .{annotator}, not {', '.join(others)}")
    symbols = np.array(marks.symbol, str)
    is_event = ~np.isin(symbols, list(_NOT_EVENTS))
    if not is_event.all():
        notes.append("left out the annotations of noise, rhythm and comments")
    onsets = marks.sample[is_event] / (marks.fs or frame_rate)
    return event_table(onsets, 0, symbols[is_event]), notes
