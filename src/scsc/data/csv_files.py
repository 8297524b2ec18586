"""Reads delimited text as programs and spreadsheets save it, and writes it safely for them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from scsc.errors import InputError

_DELIMITERS = ",;\t| "
# A title and notes may stand above the header.
_HEADER_WITHIN = 20
# A unit at the end of a title. A micro sign from a Western code page is decoded as U+FFFD.
_UNIT = re.compile(
    r"(?:^|[\s_(\[])[\s(\[]*(px|pixel|[µμu\ufffd]m|micron|nm|mm|cm|inch)(?:e?s)?[)\]]?$",
    re.IGNORECASE,
)
_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "none", "null"}
# A number such as 1,234 or 1.234, whose mark could separate either decimals or thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet takes a cell for a formula if it starts with one of these, also in its wide form.
_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_NUMBER = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?( ± [\d.]+)?")


class Table(NamedTuple):
    """A table whose columns go by their ``column_name``.

    ``titles`` maps each name to the title as it is written. Each row is the number of its line and
    its cells by name. Any cells beyond the header's are joined under the name ``+``.
    """

    titles: dict[str, str]
    rows: list[tuple[int, dict[str, str]]]
    delimiter: str


def _needs_escape(text: str) -> bool:
    # Looking behind the text's own apostrophes is what makes the escape reversible.
    core = text.lstrip("'")
    is_formula = core.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(core)
    return is_formula or core != core.strip()


def escape_csv(text: str) -> str:
    """Put an apostrophe before text that would be run as a formula, or lose its outer spaces."""
    return "'" + text if _needs_escape(text) else text


def unescape_csv(cell: str) -> str:
    """The exact inverse of ``escape_csv``. ``read_table`` applies it to every cell."""
    return cell[1:] if cell.startswith("'") and _needs_escape(cell) else cell


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    """The rows as a table that ``read_table`` reads back exactly. This escapes every string."""
    lines = []
    for row in rows:
        line, cells = io.StringIO(), [escape_csv(c) if isinstance(c, str) else c for c in row]
        # The writer quotes a carriage return only if its line ending has one, as the default does.
        csv.writer(line, delimiter=delimiter).writerow(cells)
        lines.append(line.getvalue().removesuffix("\r\n") + "\n")
    return "".join(lines)


def column_name(title: str) -> str:
    """A title without case, punctuation or unit: ``Position X (px)`` becomes ``positionx``."""
    return re.sub(r"[\W_]+", "", _UNIT.sub("", title).casefold())


def unit_in(title: str) -> str | None:
    """The unit of length that ends a title: pixel, nm, µm, mm, cm or inch."""
    if not (found := _UNIT.search(title)):
        return None
    unit = found[1].lower()
    return "pixel" if unit[0] == "p" else unit if unit in ("nm", "mm", "cm", "inch") else "µm"


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def _records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    stripped = (line.strip() if delimiter == " " else line for line in lines)
    text = (line if line.endswith(("\r", "\n")) else line + "\n" for line in stripped)
    for cells in csv.reader(text, delimiter=delimiter, skipinitialspace=delimiter != "\t"):
        yield [_cell_text(cell) for cell in cells]


def _cell_text(cell: str) -> str:
    if (unescaped := unescape_csv(cell)) != cell:
        return unescaped
    # Spreadsheets keep a number as text by writing it as ="007".
    return re.sub(r'^="(.*)"$', r"\1", cell.strip())


def find_header(lines: list[str], fits: Callable[[list[str]], object]) -> tuple[int, str] | None:
    """The index and the delimiter of the first line whose column names satisfy ``fits``."""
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
    """A parser for the numbers of one table, whose ``cells`` show which mark is the decimal one.

    The parser refuses a number such as 1,234 if the other cells do not decide what it means.
    """
    present = [cell for cell in cells if any(map(str.isdigit, cell))]
    marks = {cell: found[-1] for cell in present if (found := re.findall("[.,]", cell))}
    decimal = {mark for cell, mark in marks.items() if not _AMBIGUOUS.fullmatch(cell)}
    if not decimal and (delimiter != ";" and "." in marks.values()):
        decimal = {"."}
    elif not decimal and delimiter != "," and all(cell in marks for cell in present):
        decimal = set(marks.values())

    def read(cell: str) -> float:
        text = re.sub(r"[\s'\u2019]", "", cell).replace("\u2212", "-")
        if _AMBIGUOUS.fullmatch(text) and not decimal:
            raise ValueError(f"{cell!r} may have decimals or thousands; save plain numbers")
        if len(decimal) == 1:
            text = text.replace("," if "." in decimal else ".", "")
        if not math.isfinite(value := float(text.replace(",", "."))):
            raise ValueError(f"{cell!r} is no coordinate")
        return value

    return read
