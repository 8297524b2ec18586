"""The one parser of delimited text, as programs and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from scsc.errors import InputError

_DELIMITERS = ",;\t| "
# A title and notes may stand above the header.
_HEADER_WITHIN = 20
# Saved in a Western code page, the micro sign cannot be decoded.
_UNIT = re.compile(
    r"(?:^|[\s_(\[])[\s(\[]*(px|pixel|[µμu\ufffd]m|micron|nm|mm|cm|inch)(?:e?s)?[)\]]?$",
    re.IGNORECASE,
)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Table(NamedTuple):
    """``titles`` has each column's header as it is written, by the column's name. Each row comes
    with the number of its line, and has its cells by name; surplus cells are under ``+``."""

    titles: dict[str, str]
    rows: list[tuple[int, dict[str, str]]]
    delimiter: str


def column_name(title: str) -> str:
    """``Position X (px)`` and ``POSITION_X`` are both ``positionx``."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", title).casefold())


def unit_in(title: str) -> str | None:
    if not (found := _UNIT.search(title)):
        return None
    unit = found[1].lower()
    return "pixel" if unit[0] == "p" else unit if unit in ("nm", "mm", "cm", "inch") else "µm"


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    text = ((line.strip() if delimiter == " " else line) + "\n" for line in lines)
    for cells in csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != "\t"):
        # Spreadsheets keep a number as text by writing it as ="007".
        yield [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in cells]


def find_header(lines: list[str], fits: Callable[[list[str]], object]) -> tuple[int, str] | None:
    """The first line whose names ``fit``, and its delimiter."""
    filled = [index for index, line in enumerate(lines[:1000]) if line.strip()]
    for index in filled[:_HEADER_WITHIN]:
        for delimiter in _DELIMITERS if len(lines[index]) < csv.field_size_limit() else "":
            if fits([column_name(cell) for cell in next(_records([lines[index]], delimiter))]):
                return index, delimiter
    return None


def read_table(lines: list[str], start: int, delimiter: str, where: object) -> Table:
    """The rows below the header at ``start``, without blank ones and repeats of the header."""
    rows, number, titles = [], start + 1, list[str]()
    try:
        for cells in _records(lines[start:], delimiter):
            if not titles:
                titles, names = cells, [column_name(cell) for cell in cells]
            elif any(cells) and cells != titles:
                surplus = {"+": "".join(cells[len(names) :])}
                # Of two columns with one name, the first counts.
                pairs = reversed(list(zip(names, cells, strict=False)))
                rows.append((number, dict.fromkeys(names, "") | dict(pairs) | surplus))
            # A quoted cell may hold several lines, and an unclosed one holds all that follow.
            last, number = number, number + 1 + sum(cell.count("\n") for cell in cells)
        if number > last + 1 and sum(line.count('"') for line in lines[last - 1 :]) % 2:
            raise InputError(f"{where}, line {last}: a quotation mark is never closed")
    except csv.Error as error:
        raise InputError(f"{where}, line {number}: not a valid table ({error})") from error
    return Table({name: titles[names.index(name)] for name in names}, rows, delimiter)


def number_reader(cells: Iterable[str], delimiter: str) -> Callable[[str], float]:
    """A parser for numbers that are written as these are. 1,234 alone could be either of two."""
    present = [cell for cell in cells if any(map(str.isdigit, cell))]
    marks = {cell: found[-1] for cell in present if (found := re.findall("[.,]", cell))}
    decimal = {mark for cell, mark in marks.items() if not _GROUPED.fullmatch(cell)}
    if not decimal and (delimiter != ";" and "." in marks.values()):
        decimal = {"."}
    elif not decimal and delimiter != "," and all(cell in marks for cell in present):
        decimal = set(marks.values())

    def read(cell: str) -> float:
        text = re.sub(r"[\s'\u2019]", "", cell).replace("\u2212", "-")
        if _GROUPED.fullmatch(text) and not decimal:
            raise ValueError(f"{cell!r} may have decimals or thousands; save plain numbers")
        if len(decimal) == 1:
            text = text.replace("," if "." in decimal else ".", "")
        if not math.isfinite(value := float(text.replace(",", "."))):
            raise ValueError(f"{cell!r} is no coordinate")
        return value

    return read
