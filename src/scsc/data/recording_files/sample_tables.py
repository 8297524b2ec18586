"""Delimited text with a row for each sample and a column for each channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from scsc.data import csv_files
from scsc.data.recording import Recording, as_values, channel_numbers, checked_rate
from scsc.data.recording_files import time_columns
from scsc.data.recording_files.sample_layout import Layout, find_layout, plain_cell
from scsc.data.recording_files.time_columns import SECONDS_IN, time_unit_in, words_of
from scsc.errors import InputError

# pandas parses this many cells at a time, so that a long file's text is never all in memory.
_BLOCK_CELLS = 2**20
_TIME_WORDS = {"t", "time", "times", "timestamp", "timestamps", "elapsed", "zeit", "temps"}
# A column with such a title holds the answer, which a detector must not be given.
_MARKS = re.compile(r"(is)?(label|marker|mark|trigger|event|annotation|class|target)s?")


def read_sample_table(
    path: Path, rate: float | None, channels: Sequence[str | int] | None
) -> Recording:
    layout = find_layout(path)
    columns, start_date = _read_columns(path, layout)
    clocks = [number for number, column in columns.items() if _is_clock(number, column, layout)]
    signals = [number for number in columns if number not in clocks]
    # A delimiter at the end of every line makes a last column with nothing in it.
    signals = [n for n in signals if layout.titles[n] or not np.isnan(columns[n]).all()]
    if not signals:
        raise InputError("holds only times, so it is not a recording")
    notes = []
    if channels is None:
        text = [number for number, kind in enumerate(layout.kinds) if kind == "text"]
        marks = [n for n in signals if _MARKS.fullmatch(csv_files.column_name(layout.titles[n]))]
        # If every column is titled like marks, they are the signals after all.
        if unused := text + (marks if marks != signals else []):
            titles = ", ".join(layout.titles[n] or f"number {n + 1}" for n in unused)
            notes.append(f"left out the columns of text or of marks: {titles}")
        signals = [number for number in signals if number not in unused]
    is_named = any(layout.titles[number] for number in signals)
    if channels is not None:
        names = [layout.titles[number] for number in signals] if is_named else None
        signals = [signals[i] for i in channel_numbers(channels, names, len(signals))]
    values = as_values(np.column_stack([columns.pop(number) for number in signals]))
    if clocks:
        # A column in a unit of time says more than one that counts the rows.
        clock = min(clocks, key=lambda number: _unit(number, layout) not in SECONDS_IN)
        recording = _timed(values, columns[clock], _unit(clock, layout), rate)
    else:
        recording = Recording(values, checked_rate(rate), states_rate=False)
    units = tuple(layout.units[number] for number in signals)
    return replace(
        recording,
        channels=tuple(layout.titles[number] for number in signals) if is_named else None,
        units=units if any(units) else None,
        notes=(*notes, *recording.notes),
        start_date=start_date,
    )


def _read_columns(path: Path, layout: Layout) -> tuple[dict[int, np.ndarray], pd.Timestamp | None]:
    """Each column that is not text, by its number, and the first date if there are dates.

    Dates become seconds since the first.
    """
    width = len(layout.kinds)
    blocks: dict[int, list[np.ndarray]] = {n: [] for n in range(width) if layout.kinds[n] != "text"}
    start_date = None
    with path.open(encoding=layout.encoding, errors="replace") as stream:
        for _ in range(layout.skipped):
            stream.readline()
        for block in pd.read_csv(
            stream,
            sep=r"\s+" if layout.delimiter == " " else layout.delimiter,
            header=None,
            names=range(width + 1),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=not layout.blank_is_gap,
            low_memory=False,
            chunksize=max(1, _BLOCK_CELLS // width),
        ):
            if (surplus := block[width].notna()).any():
                raise InputError(f"sample {surplus.idxmax() + 1} has more cells than the others")
            for number, parts in blocks.items():
                if layout.kinds[number] == "date":
                    dates = time_columns.as_dates(block[number].str.strip("'\" "))
                    start_date = start_date or dates.iloc[0]
                    parts.append((dates - start_date).dt.total_seconds().to_numpy())
                else:
                    parts.append(_numbers(block[number], layout, number))
    columns = {number: np.concatenate(blocks.pop(number)) for number in list(blocks)}
    # Spreadsheets leave empty rows at the end.
    is_filled = np.any([~np.isnan(column) for column in columns.values()], axis=0)
    length = len(is_filled) - int(np.argmax(is_filled[::-1]))
    return {number: column[:length] for number, column in columns.items()}, start_date


def _numbers(cells: pd.Series, layout: Layout, column: int) -> np.ndarray:
    """pandas reads plain numbers. Decimal commas and the like are read here, one by one."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float)
    numbers = np.full(len(cells), np.nan)
    for row, (sample, cell) in enumerate(cells.items()):
        text = plain_cell(str(cell))
        if csv_files.is_missing(text) or text.lower().lstrip("+-") == "inf":
            continue
        try:
            is_clock = layout.kinds[column] == "clock"
            numbers[row] = time_columns.clock_seconds(text) if is_clock else layout.to_number(text)
        except ValueError as error:
            if layout.kinds[column] == "empty":
                # The first text in a column of occasional comments.
                continue
            raise InputError(
                f"sample {sample + 1} of column {layout.titles[column] or column + 1} is {text!r}, "
                "which is not a plain number; correct it, or empty the cell to make it a gap"
            ) from error
    return numbers


def _unit(number: int, layout: Layout) -> str | None:
    if layout.kinds[number] in ("date", "clock"):
        return "seconds"
    return time_unit_in(f"{layout.titles[number]} {layout.units[number]}")


def _is_clock(number: int, column: np.ndarray, layout: Layout) -> bool:
    """Whether a column holds times or counts the rows, and so is not a channel."""
    if layout.kinds[number] in ("date", "clock"):
        return True
    steps = np.diff(column[~np.isnan(column)])
    if not len(steps) or np.mean(steps >= 0) < 0.99 or not steps.any():
        return False
    is_titled = _TIME_WORDS & set(words_of(layout.titles[number])) or _unit(number, layout)
    # No signal rises at every step, so a first column that does needs no such title.
    return bool(is_titled) or (number == 0 and len(layout.kinds) > 1 and bool((steps > 0).all()))


def _timed(
    values: np.ndarray, times: np.ndarray, unit: str | None, rate: float | None
) -> Recording:
    """The recording whose samples were taken at ``times``, which may have no known ``unit``."""
    if (untimed := np.isnan(times)).any():
        if not np.isnan(values[untimed]).all():
            raise InputError(f"sample {np.argmax(untimed) + 1} has values but no time")
        values, times = values[~untimed], times[~untimed]
    values, step, notes = time_columns.on_regular_grid(times, values)
    fits_rate = rate is not None and np.isclose(step * rate, [1, 1e3, 1e6], rtol=1e-3).any()
    if unit is None and not fits_rate and (times % 1).any():
        unit = "seconds"
        notes.append("took its time column to be in seconds")
    if unit in SECONDS_IN:
        rate = float(f"{1 / (step * SECONDS_IN[unit]):.10g}")
    rate = checked_rate(rate)
    # A step of 1 may merely count the rows. Any other step that fits the rate confirms it.
    states_rate = unit in SECONDS_IN or bool(fits_rate and step != 1)
    # Spreadsheets and R count the rows from 1, which is no delay.
    first_time = times[0] / step / rate if abs(times[0]) > 1.5 * step else 0.0
    return Recording(
        values,
        rate,
        notes=tuple(notes),
        states_rate=states_rate,
        first_time=float(first_time),
    )
