"""Read a table of events: BIDS, Audacity, Raven, MNE, a list of times, or anyone's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from scsc.data import csv_files
from scsc.data.csv_files import Table
from scsc.data.recording import DEFAULT_LABEL, Recording, event_table
from scsc.data.recording_files import time_columns
from scsc.data.recording_files.time_columns import CLOCK, DATE, SECONDS_IN
from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels.marks.event_columns import Columns, find_table

# This completes the message "not valid ...".
_KIND = "as a table of events"


@dataclass(frozen=True)
class TableSettings:
    """The keys of ``dataset=recordings`` that settle what a table leaves open."""

    time_unit: str | None = None
    time_origin: str | None = None
    time_column: str | None = None
    label_column: str | None = None


def read_event_table(
    path: Path, recording: Recording, name: str, settings: TableSettings
) -> tuple[pd.DataFrame, list[str]]:
    """The events of the recording called ``name``, in seconds from its first sample, and notes."""
    lines = Document(path).lines("replace")
    table, columns = find_table(lines, path, settings.time_column, settings.label_column)
    table, notes = _rows_of_events(table, columns, name, path)
    if not table.rows:
        return event_table([]), notes
    if DATE.fullmatch(table.rows[0][1][columns.onset]):
        onsets, unit = _seconds_since_start(table, columns.onset, recording, path), "seconds"
    else:
        times = _times(table, columns.onset, path)
        unit = _unit(table, columns, times, settings, path, notes)
        onsets = times * _seconds_in(unit, recording)
    if columns.duration:
        own = time_columns.time_unit_in(table.titles[columns.duration]) or unit
        durations = _times(table, columns.duration, path) * _seconds_in(own, recording)
    elif columns.end:
        durations = _times(table, columns.end, path) * _seconds_in(unit, recording) - onsets
    else:
        durations = np.zeros(len(onsets))
    if (backwards := durations < 0).any():
        raise InputError(
            f"{path}, line {table.rows[np.argmax(backwards)][0]}: the event ends before it begins; "
            "if the second column is not an end, give the table a header, such as onset, duration"
        )
    onsets = onsets - _origin(onsets, recording, settings, path, notes)
    if columns.label and len(table.titles) > 3 and columns.label != "trialtype":
        onset_title, label_title = table.titles[columns.onset], table.titles[columns.label]
        notes.append(f"took the times from the column {onset_title}, the kinds from {label_title}")
    return event_table(onsets, np.nan_to_num(durations), _labels(table, columns, path)), notes


def _rows_of_events(
    table: Table, columns: Columns, name: str, path: Path
) -> tuple[Table, list[str]]:
    """The rows that are events of this recording, each once."""
    rows, notes = table.rows, []
    for number, row in rows:
        if row["+"]:
            raise InputError(f"{path}, line {number}: has more cells than the table has columns")
    if columns.file and len({row[columns.file] for _, row in rows}) > 1:
        rows = [(number, row) for number, row in rows if names_recording(row[columns.file], name)]
    if "selection" in table.titles and "view" in table.titles:
        # Raven repeats a selection for each view, such as the waveform and the spectrogram.
        rows = list({row["selection"]: (number, row) for number, row in rows}.values())
    timed = [(number, row) for number, row in rows if not csv_files.is_missing(row[columns.onset])]
    if len(timed) < len(rows):
        notes.append(f"left out {len(rows) - len(timed)} rows that have no time")
    return table._replace(rows=timed), notes


def names_recording(cell: str, name: str) -> bool:
    """Whether a cell names the recording, perhaps with a folder and an extension."""
    file = Path(cell.replace("\\", "/").casefold())
    return name.casefold() in (file.name, file.stem)


def _times(table: Table, column: str, path: Path) -> np.ndarray:
    """A column's numbers, with NaN where one is missing."""
    to_number = csv_files.number_reader((row[column] for _, row in table.rows), table.delimiter)
    times = np.full(len(table.rows), np.nan)
    for index, (number, row) in enumerate(table.rows):
        if not csv_files.is_missing(cell := row[column]):
            with malformed(f"{path}, line {number}", _KIND):
                is_clock = CLOCK.fullmatch(cell)
                times[index] = time_columns.clock_seconds(cell) if is_clock else to_number(cell)
    return times


def _labels(table: Table, columns: Columns, path: Path) -> list[str]:
    labels = []
    for number, row in table.rows:
        label = row[columns.label] if columns.label else ""
        if "\ufffd" in label:
            raise InputError(f"{path}, line {number}: {label!r} is not UTF-8; save it as UTF-8")
        labels.append(DEFAULT_LABEL if label.lower() in ("", "n/a") else label)
    return labels


def _seconds_in(unit: str, recording: Recording) -> float:
    return 1 / recording.rate if unit == "samples" else SECONDS_IN[unit]


def _unit(
    table: Table,
    columns: Columns,
    times: np.ndarray,
    settings: TableSettings,
    path: Path,
    notes: list[str],
) -> str:
    """The unit that the table states, or else the one that the user set."""
    if CLOCK.fullmatch(table.rows[0][1][columns.onset]):
        return "seconds"
    are_whole = not (times % 1).any()
    # People also write numbers of samples into tables that look like those of BIDS.
    prescribed = None if are_whole and settings.time_unit else columns.unit
    if stated := time_columns.time_unit_in(table.titles[columns.onset]) or prescribed:
        if settings.time_unit not in (None, stated):
            notes.append(f"read its times in the {stated} that it states")
        return stated
    if settings.time_unit:
        return settings.time_unit
    if are_whole:
        raise InputError(
            f"{path}: its times are whole numbers from {times.min():.0f} to {times.max():.0f}, "
            "and it does not say of what; set dataset.time_unit to samples, seconds or milliseconds"
        )
    notes.append("took its times to be seconds, as they have fractions (see dataset.time_unit)")
    return "seconds"


def _seconds_since_start(table: Table, column: str, recording: Recording, path: Path) -> np.ndarray:
    """MNE's CSV files have dates, which count from 1970 if the recording had no date."""
    with malformed(path, _KIND):
        dates = time_columns.as_dates(pd.Series([row[column] for _, row in table.rows]))
    start = pd.Timestamp(0) if dates.iloc[0].year == 1970 else recording.start_date
    if start is None:
        raise InputError(
            f"{path}: its times are dates, but the recording does not say when it began; give "
            "them in seconds, as MNE does when it saves annotations as .txt"
        )
    return (dates - start).dt.total_seconds().to_numpy()


def _origin(
    onsets: np.ndarray, recording: Recording, settings: TableSettings, path: Path, notes: list[str]
) -> float:
    """The time of the first sample, as the table counts.

    If the recording's time column does not begin at 0, the table may count from the first sample
    or on that column's clock.
    """
    if not recording.first_time or path.name.lower().endswith("events.tsv"):
        return recording.first_time if settings.time_origin == "clock" else 0.0
    origins = {"first_sample": 0.0, "clock": recording.first_time}
    if settings.time_origin:
        return origins[settings.time_origin]
    fitting = [
        name
        for name, origin in origins.items()
        if np.mean((onsets >= origin) & (onsets <= origin + recording.seconds)) > 0.5
    ]
    if len(fitting) != 1:
        raise InputError(
            f"{path}: the recording's time column begins at {recording.first_time:g} s; set "
            "dataset.time_origin=clock if the marks count as that column does, or "
            "dataset.time_origin=first_sample if they count from 0"
        )
    notes.append(f"its times fit the recording only with dataset.time_origin={fitting[0]}")
    return origins[fitting[0]]
