"""Work out from its first lines how a text file of samples is laid out."""

import csv
import json
import re
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from scsc.data import csv_files
from scsc.data.recording import channel_name
from scsc.data.recording_files.time_columns import CLOCK, DATE
from scsc.errors import InputError

_HEAD_BYTES, _HEAD_LINES = 2**20, 1000
# The comma comes late, because it may be the decimal mark between the other delimiters.
_DELIMITERS = "\t;|, "
NUMBER = re.compile(
    r"[-+\u2212]?((\d{1,3}([ \xa0\u202f'\u2019.,]\d{3})+|\d+)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?"
    r"|[-+]?inf",
    re.IGNORECASE,
)
_UNIT = (
    r"[numkµμ\ufffd]?(?:V|A|T|s|Pa|N|g|m)|pA|fT|m/s\^?[2²]?|(?:deg|rad|°)(?:/s)?|mmHg|%|°C"
    r"|a\.?u\.?|adu|sec|(?:milli)?seconds|min|samples?|hh:mm:ss[.m]*"
)


class Layout(NamedTuple):
    """The samples begin after ``skipped`` lines. The lists have an entry for each column.

    A column's kind is number, date, clock, text or empty. Its title and its unit may be "".
    """

    encoding: str
    delimiter: str
    skipped: int
    kinds: list[str]
    titles: list[str]
    units: list[str]
    blank_is_gap: bool
    to_number: Callable[[str], float]


def find_layout(path: Path) -> Layout:
    with path.open("rb") as stream:
        content = stream.read(_HEAD_BYTES)
    encoding = json.detect_encoding(content)
    lines = re.split(r"\r\n|\r|\n", content.decode(encoding, "replace").lstrip("\ufeff"))
    # The last line may be cut short.
    lines = lines[: -1 if len(content) == _HEAD_BYTES else None][:_HEAD_LINES]
    delimiter = _delimiter(lines)
    rows = [_cells(line, delimiter) for line in lines]
    kinds = _column_kinds(_later_rows(rows))
    start = next((i for i, row in enumerate(rows) if _holds_samples(row, kinds)), None)
    if start is None:
        raise InputError("holds no columns of numbers, so it is not a recording")
    # pandas numbers the columns of an array from 0, and leaves the title of its index blank.
    if len(kinds) > 1 and _is_numbering(rows[start]):
        start += 1
    # Samples that are missing at the start still take their time.
    while start and rows[start - 1] and all(map(csv_files.is_missing, rows[start - 1])):
        start -= 1
    titles, units = _titles(rows[:start], kinds)
    body = rows[start:]
    numbers = (c for row in body for c, kind in zip(row, kinds, strict=False) if kind == "number")
    # In a single column an empty cell is a blank line, unless every other line is blank.
    blank_is_gap = len(kinds) == 1 and any(a and b for a, b in pairwise(body))
    to_number = csv_files.number_reader(numbers, delimiter)
    return Layout(encoding, delimiter, start, kinds, titles, units, blank_is_gap, to_number)


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        line = " ".join(line.split()) if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [plain_cell(cell) for cell in cells]


def plain_cell(cell: str) -> str:
    """Without spaces, PhysioNet's single quotes, and a spreadsheet's way to keep text: ="007"."""
    return cell.strip().removeprefix("=").strip("'\"\x1a")


def _kind(cell: str) -> str:
    if csv_files.is_missing(cell):
        return "empty"
    patterns = {"number": NUMBER, "date": DATE, "clock": CLOCK}
    return next((kind for kind, pattern in patterns.items() if pattern.fullmatch(cell)), "text")


def _later_rows(rows: list[list[str]]) -> list[list[str]]:
    """Rows that are surely below any title, notes and header."""
    filled = [row for row in rows if any(row)]
    return filled[len(filled) // 2 :][-100:]


def _column_kinds(rows: list[list[str]]) -> list[str]:
    """The commonest kind of cell in each column."""
    kinds = []
    for column in range(max(map(len, rows), default=0)):
        counts = Counter(_kind(row[column]) for row in rows if column < len(row))
        del counts["empty"]
        kinds.append(counts.most_common(1)[0][0] if counts else "empty")
    return kinds


def _delimiter(lines: list[str]) -> str:
    """The first delimiter that the later lines hold, and that splits numbers off them."""
    later = [line for (line,) in _later_rows([[line.strip()] for line in lines])]
    for delimiter in _DELIMITERS:
        if 2 * sum(delimiter in line for line in later) <= len(later):
            continue
        kinds = _column_kinds([_cells(line, delimiter) for line in later])
        if delimiter == "," and _splits_decimals(lines, later):
            continue
        if "number" in kinds:
            return delimiter
    return ";" if any("," in line for line in later) else ","


def _splits_decimals(lines: list[str], later: list[str]) -> bool:
    """Whether the commas are decimal marks, in one column or in columns that spaces separate."""
    number = r"-?\d+(,\d+)?([eE][-+]?\d+)?"
    if not all(re.fullmatch(rf"{number}( +{number})*", line) for line in later):
        return False
    # Otherwise 1,5 could be two whole numbers. But those have no leading zeros, and two titles.
    first = next(line for line in lines if line.strip())
    has_one_title = "," not in first and not any(re.search(r"[^\W\d].*,", line) for line in lines)
    return has_one_title or any(re.search(r" |^-0,|,0\d", line) for line in later)


def _holds_samples(row: list[str], kinds: list[str]) -> bool:
    """Whether every column of numbers or times has one, or a missing value, in this row."""
    pairs = zip(map(_kind, row), kinds, strict=False)
    found = [(cell, kind) for cell, kind in pairs if kind not in ("text", "empty")]
    filled = [cell == kind for cell, kind in found if cell != "empty"]
    # One bad cell among decimals makes no header, whereas "time, 1, 2, 3" is one.
    has_decimals = any(NUMBER.fullmatch(cell) and re.search("[.,]", cell) for cell in row)
    fits = all(filled) or (has_decimals and 2 * sum(filled) > len(filled))
    return bool(filled) and fits and 2 * len(row) > len(kinds)


def _is_numbering(row: list[str]) -> bool:
    cells = row[1:] if row[0] == "" else row
    return cells == [str(number) for number in range(len(cells))]


def _titles(above: list[list[str]], kinds: list[str]) -> tuple[list[str], list[str]]:
    """Each column's title and unit, from the rows of the header that stand above the samples."""
    width = len(kinds)
    needed = max(column for column, kind in enumerate(kinds) if kind != "empty") + 1
    header: list[list[str]] = []
    units, index_name = [""] * width, ""
    for row in reversed(above):
        # NumPy's savetxt begins the header with a #.
        is_comment = bool(row) and row[0].startswith(("#", "%"))
        if is_comment:
            row = (
                row[1:] if len(row) > width and len(row[0]) == 1 else [row[0][1:].strip(), *row[1:]]
            )
        # R gives no title to the column of row names.
        if row and len(row) == needed - 1 and not header:
            row = ["", *row]
        cells = (row + [""] * width)[:width]
        is_title = not any(row[1:]) and needed > 1
        if not any(row) or len(row) < needed or any(row[width:]) or is_title:
            if header:
                break
            # Below several header rows, pandas gives the name of the index a row of its own.
            if not index_name and len(row) >= needed:
                index_name = cells[0]
        elif not header and not any(units) and _are_units(cells) and len(above) > 1:
            units = [cell.strip("()[]") for cell in cells]
        elif header and (is_comment or not _continues_header(cells, header)):
            break
        else:
            header.insert(0, cells)
    if not header or (len(header) == 1 and _is_numbering(header[0])):
        return [""] * width, units
    # A spreadsheet writes a title that spans several columns only above the first of them.
    for upper in header[:-1]:
        for column in range(1, width):
            # The title of an index, which has none in the last row, does not span the channels.
            if not upper[column] and (column > 1 or header[-1][0]):
                upper[column] = upper[column - 1]
    titles = [channel_name(column) for column in zip(*header, strict=True)]
    if index_name and len(header) > 1:
        titles[0] = index_name
    stated = [re.search(rf"[(\[]({_UNIT})[)\]]$", title) for title in titles]
    return titles, [
        unit or (found[1] if found else "") for unit, found in zip(units, stated, strict=True)
    ]


def _are_units(cells: list[str]) -> bool:
    return all(re.fullmatch(rf"|[(\[].*[)\]]|{_UNIT}", cell) for cell in cells)


def _continues_header(cells: list[str], header: list[list[str]]) -> bool:
    """A row above the titles is part of them if it groups columns, or if they repeat without it.

    Otherwise it is a note, such as "Subject, 12".
    """
    titles = [title for title in zip(*header, strict=True) if any(title)]
    named = [cell for cell in cells if cell]
    return len(set(titles)) < len(titles) or len(set(named)) < len(named)
