"""Find the recordings in a folder, and the table of events that belongs to each."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scsc.data import csv_files
from scsc.data.findings import Findings, examples
from scsc.data.recording import Recording
from scsc.data.recording_files import (
    ANNOTATED_SUFFIXES,
    FORMATS,
    SUFFIXES,
    TEXT_SUFFIXES,
    files_of,
    read_recording,
    recording_path,
)
from scsc.data.text import Document
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.labels.file_lists import walk
from scsc.labels.marks.event_columns import find_table
from scsc.labels.marks.event_tables import TableSettings, names_recording, read_event_table

_TABLE_WORDS = r"events?|labels?|marks?|markers?|annot|annotations?|selections|onsets?"
# What may follow a recording's name in the name of its table. Raven's is ".Table.1.selections".
_TABLE_ENDING = re.compile(
    rf"([-_. ]table[-_. ]\d+)?[-_. ]+({_TABLE_WORDS}|times|beats|peaks|spikes)$"
)
# In BIDS, sub-01_task-a_eeg.edf has the table sub-01_task-a_events.tsv.
_BIDS_ENDING = re.compile(r"_(eeg|ieeg|meg|emg|physio|motion)$")
_DESCRIPTIONS = re.compile(
    r"readme.*|licen[cs]e.*|records|annotators|sha\d+sums|participants"
    r"|.*_(channels|electrodes|scans|sessions)"
)


@dataclass(frozen=True)
class RecordingFile:
    """A recording, and its table of events if it has one. ``name`` is unique in the folder."""

    name: str
    path: Path
    table: Path | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        return (*files_of(self.path), *filter(None, [self.table]))

    @property
    def may_have_marks(self) -> bool:
        return self.table is not None or self.path.suffix.lower() in ANNOTATED_SUFFIXES

    def read(
        self, rate: float | None, channels: Any, annotator: str | None = None, **settings: Any
    ) -> Recording:
        """The recording, whose annotations are the marks that lie inside it.

        A table wins over the annotations in the file. ``settings`` are those of ``TableSettings``.
        """
        recording = read_recording(self.path, rate, channels, annotator)
        marks, notes = recording.annotations, list(recording.notes)
        if rate is not None and not np.isclose(rate, recording.rate, rtol=1e-3):
            notes.append(f"read at the {recording.rate:g} Hz that it states, not at {rate:g} Hz")
        if self.table:
            if marks is not None:
                notes.append("a table of events beside it replaces its own annotations")
            chosen = TableSettings(**settings)
            marks, remarks = read_event_table(self.table, recording, self.path.stem, chosen)
            notes += [f"its table of events: {remark}" for remark in remarks]
        if marks is not None:
            inside = marks["onset"].between(0, recording.seconds)
            if self.table and 2 * inside.sum() < len(marks):
                raise InputError(
                    f"{self.table}: its marks run from {marks['onset'].min():g} to "
                    f"{marks['onset'].max():g} s, but {self.path.name} lasts "
                    f"{recording.seconds:g} s; check dataset.time_unit and dataset.rate"
                )
            if not inside.all():
                notes.append(f"left out {(~inside).sum()} marks that lie outside the recording")
            if (repeated := marks.duplicated(["onset", "label"])).any():
                notes.append(f"left out {repeated.sum()} marks that repeat another")
            marks = marks[inside & ~repeated].reset_index(drop=True)
        return replace(recording, annotations=marks, notes=tuple(notes))


def find_recordings(
    path: StrPath, tables: StrPath | None = None, *, with_marks: bool = True
) -> tuple[list[RecordingFile], Findings]:
    """The recordings at ``path``, a file or a folder, and what was left out.

    Their tables of events lie among them, or else at ``tables``, a file or a folder. Without
    ``with_marks`` no table is paired, as for recordings that are only to be searched.
    """
    root, findings = recording_path(path), Findings()
    if not root.exists():
        raise InputError(f"{path}: no such recording or folder")
    if root.is_dir():
        recordings, found = _sort_files(root, findings)
        if not recordings:
            raise InputError(
                "\n".join([f"{path}: holds no recordings ({FORMATS})", *findings.left_out_lines()])
            )
    else:
        recordings, root = [root], root.parent
        beside = [file for file in sorted(root.iterdir()) if _belongs(file, recordings[0])]
        found = [file for file in beside if file != recordings[0] and _is_table(file, recordings)]
    if tables is not None:
        if not Path(tables).exists():
            raise InputError(f"dataset.labels: no such file or folder: {tables}")
        found = _files_below(Path(tables), findings) if Path(tables).is_dir() else [Path(tables)]
        found = [file for file in found if _is_text(file) or file == Path(tables)]
        recordings = [file for file in recordings if not any(map(file.samefile, found))]
    paired = _pair(recordings, found if with_marks else [], findings)
    stems = [file.relative_to(root).with_suffix("").as_posix() for file in recordings]
    counts = Counter(stem.casefold() for stem in stems)
    return [
        RecordingFile(stem + file.suffix * (counts[stem.casefold()] > 1), file, paired.get(file))
        for stem, file in zip(stems, recordings, strict=True)
    ], findings


def _files_below(folder: Path, findings: Findings) -> list[Path]:
    """Without the lock files that Office keeps beside an open table."""
    return sorted(file for file in walk(folder, findings) if not file.name.startswith("~$"))


def _is_text(file: Path) -> bool:
    return file.suffix.lower() in TEXT_SUFFIXES and not _DESCRIPTIONS.fullmatch(file.stem.lower())


def _sort_files(folder: Path, findings: Findings) -> tuple[list[Path], list[Path]]:
    """The recordings and the tables of events below a folder."""
    files = _files_below(folder, findings)
    binary = [file for file in files if file.suffix.lower() in set(SUFFIXES) - set(TEXT_SUFFIXES)]
    parts = {part for file in binary for part in files_of(file) if part != file}
    recordings, tables = [file for file in binary if file not in parts], []
    # Of two text files with one name, the larger is the recording.
    for file in sorted(filter(_is_text, files), key=lambda file: -file.stat().st_size):
        if _is_table(file, recordings):
            tables.append(file)
        elif sum(bool(re.search(r"\d", line)) for line in Document(file).head[-10:]) >= 10:
            recordings.append(file)
    used = {*recordings, *tables, *parts}
    unused = (file.relative_to(folder).as_posix() for file in files if file not in used)
    findings.leave("files that are neither recordings nor tables of events", *unused)
    return sorted(recordings), sorted(tables)


def _belongs(table: Path, recording: Path) -> bool:
    """Whether a text file is named after the recording."""
    stem, own = table.stem.casefold(), recording.stem.casefold()
    names = {own, recording.name.casefold(), _BIDS_ENDING.sub("", own)}
    return _is_text(table) and bool(names & {stem, _TABLE_ENDING.sub("", stem)})


def _is_table(file: Path, recordings: list[Path]) -> bool:
    """Whether a text file holds events, and not samples, by its name or its first lines."""
    if re.search(rf"(^|[-_. ])({_TABLE_WORDS})($|[-_. ])", file.stem.casefold()):
        return True
    size = file.stat().st_size
    if any(_belongs(file, other) and size < other.stat().st_size for other in recordings):
        return True
    try:
        table, columns = find_table(Document(file).head, file)
        to_number = csv_files.number_reader(
            (row[columns.onset] for _, row in table.rows), table.delimiter
        )
        times = [to_number(row[columns.onset]) for _, row in table.rows]
    except ValueError:
        return False
    if columns.onset.startswith(("onset", "begin", "start")) or columns.unit:
        return True
    # Beside a recording's times stand numbers. Beside those of events stand words, ends or nothing.
    # Kinds may be numbered, though a column called value is more likely a channel.
    own = {columns.onset, columns.end, columns.duration, columns.label} - {"value"}
    others = (row[name] for _, row in table.rows for name in row if name not in own)
    has_numbers = any(re.fullmatch(r"[-+\d.,eE]+", cell) for cell in others)
    return not has_numbers and len(times) > 1 and bool((np.diff(times) > 0).all())


def _pair(recordings: list[Path], tables: list[Path], findings: Findings) -> dict[Path, Path]:
    """The table of each recording that has one."""
    paired = {}
    for recording in recordings:
        named = [table for table in tables if _belongs(table, recording)]
        # Where names repeat in several folders, a table belongs to the recording nearest to it.
        namesakes = [other for other in recordings if other.name == recording.name]
        named = [
            table
            for table in named
            if _nearness(table, recording) == max(_nearness(table, other) for other in namesakes)
        ]
        if len(named) > 1:
            raise InputError(
                f"{recording}: has several tables of events ({examples(named)}); keep one, or "
                "name it with dataset.labels"
            )
        if named:
            paired[recording] = named[0]
    if not paired and len(tables) == 1:
        served = recordings if len(recordings) == 1 else _listed_in(tables[0], recordings)
        paired = dict.fromkeys(served, tables[0])
    if len(tables) == 1 and any(not _belongs(tables[0], recording) for recording in paired):
        findings.lines.append(f"marks: from {tables[0].name}, the only table of events")
    unused = (table.name for table in tables if table not in paired.values())
    findings.leave("tables of events that are named after no recording", *unused)
    return paired


def _nearness(table: Path, recording: Path) -> int:
    """How many names of folders the two paths share."""
    return len(set(table.absolute().parent.parts) & set(recording.absolute().parent.parts))


def _listed_in(path: Path, recordings: list[Path]) -> list[Path]:
    """The recordings that a table names in its column of files, if it has one."""
    try:
        table, columns = find_table(Document(path).lines("replace"), path)
    except InputError:
        return []
    cells = {row[columns.file] for _, row in table.rows} if columns.file else set()
    return [file for file in recordings if any(names_recording(cell, file.stem) for cell in cells)]
