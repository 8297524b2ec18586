"""Find the columns of a table of events, with a header or without one."""

import re
from pathlib import Path
from typing import NamedTuple

from scsc.data import csv_files
from scsc.data.csv_files import Table
from scsc.data.recording_files.sample_layout import NUMBER
from scsc.data.recording_files.time_columns import CLOCK
from scsc.errors import InputError

# The unit that may end a column's name, as in "timeinms".
_UNIT = r"(in)?(s|secs?|seconds?|ms|msec|milliseconds?|us|min|minutes|samples?|index|idx|frames?)?"
# The titles of each column, as csv_files.column_name spells them, from the best to the worst.
_ONSETS = (
    *("onset", "onsettime", "begintime", "starttime", "start", "begin", "time", "timestamp"),
    *("(event|spike|peak|beat)time", "t", "latency", "sample", "sampleindex", "samplenumber"),
    *("seconds", "position", "peak", "rpeak"),
)
_ENDS = ("endtime", "end", "stoptime", "stop", "offset")
_DURATIONS = ("duration", "dur", "length")
_LABELS = (
    *("trialtype", "label", "description", "annotation", "class", "eventtype", "type", "kind"),
    *("event", "species", "category", "symbol", "name", "cluster", "unit", "value"),
)
_FILES = ("beginfile", "file", "filename", "recording", "record")
# Raven's own columns of text, which are not labels.
_NOT_LABELS = {"view", "beginpath", "endfile", "endpath", "note", "notes", "comment", "comments"}


class Columns(NamedTuple):
    """The names of a table's columns. ``unit`` is the unit of time that its format prescribes."""

    onset: str
    end: str | None = None
    duration: str | None = None
    label: str | None = None
    file: str | None = None
    unit: str | None = None


def find_table(
    lines: list[str], path: Path, time_column: str | None = None, label_column: str | None = None
) -> tuple[Table, Columns]:
    """Parse the lines of a table of events. The user may name two of its columns."""
    onsets = _ONSETS if time_column is None else (re.escape(csv_files.column_name(time_column)),)

    def is_header(names: list[str]) -> bool:
        # A row of events may have a label such as "start", but it begins with a number.
        return bool(_timed_column(onsets, names)) and not names[0].isdigit()

    below = list(lines)
    while header := csv_files.find_header(below, is_header):
        table = csv_files.read_table(below, *header, path)
        # A single title, such as "Time (s)", does not show the delimiter: 1,5 is then one number.
        if len(table.titles) == 1 and header[1] == ",":
            table = csv_files.read_table(below, header[0], ";", path)
        onset = _timed_column(onsets, list(table.titles))
        if onset and _begins_with_time([row[onset] for _, row in table.rows]):
            return table, _titled_columns(table, onset, time_column is None, label_column, path)
        # That line was a note above the header, with a word such as "time" in it.
        below[header[0]] = ""
    if time_column is not None:
        raise InputError(f"{path}: has no column {time_column!r}, which dataset.time_column names")
    return _without_header(lines, path)


def _begins_with_time(cells: list[str]) -> bool:
    first = next((cell for cell in cells if not csv_files.is_missing(cell)), "")
    return not cells or bool(re.match(r"[-+\u2212.,]*\d", first))


def _timed_column(titles: tuple[str, ...], names: list[str]) -> str | None:
    """The first name that is one of the ``titles``, perhaps in the plural or with a unit."""
    for title in titles:
        for name in names:
            if re.fullmatch(f"{title}s?{_UNIT}", name):
                return name
    return None


def _titled_columns(
    table: Table, onset: str, is_start: bool, label_column: str | None, path: Path
) -> Columns:
    """``is_start`` is false if the user chose the onset, which may then be any point of a row."""
    names = list(table.titles)
    file = next((name for name in _FILES if name in names), None)
    if label_column is None:
        label = _label_column(table, file)
    elif (label := csv_files.column_name(label_column)) not in names:
        raise InputError(
            f"{path}: has no column {label_column!r}, which dataset.label_column names; "
            f"its columns are {', '.join(table.titles.values())}"
        )
    if not is_start:
        return Columns(onset, label=label, file=file)
    duration = _timed_column(_DURATIONS, names)
    # BIDS and MNE both have these two columns, and both prescribe seconds.
    unit = "seconds" if (onset, duration) == ("onset", "duration") else None
    if file and "fileoffsets" in names:
        # Raven's begin time runs on through a sequence of files.
        return Columns("fileoffsets", None, _timed_column(("deltatime",), names), label, file)
    return Columns(onset, _timed_column(_ENDS, names), duration, label, file, unit)


def _label_column(table: Table, file: str | None) -> str | None:
    """A column with the title of labels, or else the only column of words that repeat."""
    cells = {name: [row[name] for _, row in table.rows] for name in table.titles}
    for name in _LABELS:
        if not all(map(csv_files.is_missing, cells.get(name, []))):
            return name
    repeating = [
        name
        for name, column in cells.items()
        if name not in {*_NOT_LABELS, file}
        and all(re.match(r"[^\W\d]", cell) and not csv_files.is_missing(cell) for cell in column)
        and 0 < 2 * len(set(column)) <= len(column)
    ]
    return repeating[0] if len(repeating) == 1 else None


def _without_header(lines: list[str], path: Path) -> tuple[Table, Columns]:
    """Audacity's labels, or a list of times, each perhaps with an end and a label."""
    # Below a label with frequencies, Audacity writes them on a line that begins with a backslash.
    lines = ["" if line.lstrip().startswith(("\\", "#")) else line for line in lines]
    filled = [line.strip() for line in lines if line.strip(" \t,;")]
    if len(filled) > 1 and not re.match(r"[-+.\"]*\d", filled[0]) and _are_times(filled[1:]):
        # A list of times may have any title.
        title = filled.pop(0)
        lines[[line.strip() for line in lines].index(title)] = ""
    else:
        title = "time"
    # All the times may stand on one line.
    times = re.split(r"\s*[;,]\s*|\s+", filled[0].strip("[]")) if len(filled) == 1 else []
    if len(times) > 3 and _are_times(times):
        lines = filled = times
    delimiter = _delimiter(filled)
    table = csv_files.read_table([delimiter.join("abc"), *lines], 0, delimiter, path)
    rows = [(number - 1, row) for number, row in table.rows]
    table = Table({"a": title, "b": "end", "c": "label"}, rows, delimiter)
    if not _begins_with_time([row["a"] for _, row in rows]):
        raise InputError(
            f"{path}: found no column of times in {filled[0][:80]!r}; call it onset, or name it "
            "with dataset.time_column"
        )
    second = [row["b"] for _, row in rows]
    # Whole numbers that repeat, as in "0.35, 2", are labels and not ends.
    are_codes = all(map(str.isdigit, second)) and 2 * len(set(second)) <= len(second)
    if not _are_times(second[:1]) or (are_codes and not any(row["c"] for _, row in rows)):
        return table, Columns("a", label="b")
    is_audacity = delimiter == "\t" and all(re.search("[.,]", cell) for cell in second)
    return table, Columns("a", "b", label="c", unit="seconds" if is_audacity else None)


def _are_times(cells: list[str]) -> bool:
    bare = (cell.strip('",;') for cell in cells)
    return all(NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell) for cell in bare)


def _delimiter(lines: list[str]) -> str:
    for delimiter in "\t;|":
        if any(delimiter in line for line in lines):
            return delimiter
    # 1,5 is a time with a decimal comma, unless what follows the commas repeats as labels do.
    after = [line.partition(",")[2] for line in lines]
    if all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines):
        return "," if all(after) and 4 * len(set(after)) <= len(after) else ";"
    return "," if any("," in line for line in lines) else " "
