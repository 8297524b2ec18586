"""Columns of times: their unit, and the sampling rate and the gaps that they show."""

import re

import numpy as np
import pandas as pd

from scsc.data.recording_files.common_grid import with_gaps
from scsc.errors import InputError

SECONDS_IN = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
SECONDS_IN |= {"minutes": 60.0, "hours": 3600.0}
_SPELLINGS = {
    "seconds": r"s|secs?|seconds?",
    "milliseconds": r"ms|msecs?|millis|milliseconds?",
    "microseconds": r"[uµμ\ufffd]s|usecs?|micros|microseconds?",
    "nanoseconds": r"ns|nanoseconds?",
    "minutes": r"min|minutes?",
    "hours": r"h|hours?",
    "samples": r"samples?|index|idx|frames?",
}
# A date with a time of day, or a time such as 1:02.5 or 01:02:03.
DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d?:\d\d.*")
CLOCK = re.compile(r"(\d+:){1,2}\d\d([.,]\d+)?")
# A step between two rows that is this many times the usual one is a gap.
_GAP = 1.75


def words_of(title: str) -> list[str]:
    """``Time (ms)``, ``time_ms`` and ``timeMs`` all give time and ms."""
    return re.findall(r"(?:[^\W\d_]|\ufffd)+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


def time_unit_in(title: str) -> str | None:
    """The unit that a column's title names: a key of ``SECONDS_IN``, samples, or None."""
    for word in reversed(words_of(title)):
        for unit, spelling in _SPELLINGS.items():
            if re.fullmatch(spelling, word):
                return unit
    return None


def clock_seconds(cell: str) -> float:
    """The seconds in ``minutes:seconds`` or ``hours:minutes:seconds``."""
    parts = reversed(cell.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def as_dates(cells: pd.Series) -> pd.Series:
    """ISO dates without a time zone. Those that state one are converted to UTC."""
    return pd.to_datetime(cells, format="ISO8601", utc=True).dt.tz_localize(None)


def on_regular_grid(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float, list[str]]:
    """The values at equal steps of time, that step in the unit of ``times``, and notes.

    Rows that are missing become NaN, so that every later sample keeps its time.
    """
    times, steps = times - times[0], np.diff(times)
    if not times[-1] > 0:
        raise InputError("its time column does not increase")
    usual = float(np.median(steps[steps > 0]))
    step = times[-1] / len(steps)
    # Times that were rounded, or that were stamped on packets of samples, still follow a line.
    error = np.abs(times - step * np.arange(len(times))).max()
    is_rounded = np.mean(np.abs(steps - usual) > 0.01 * usual) > 0.01
    if error < (max(step, usual) if is_rounded else 0.25 * step):
        return values, _plainest(step, min(2 * error, step / 2) / len(steps)), []
    if (steps < 0).any():
        row = np.argmax(steps < 0) + 2
        raise InputError(f"its time column runs backwards at sample {row}; sort or split the file")
    is_gap = steps > _GAP * usual
    step = float(steps[~is_gap].mean())
    step = _plainest(step, 2 * steps[~is_gap].std() / np.sqrt(len(steps)))
    slots = np.round(times / step).astype(np.int64)
    regular = with_gaps(values, slots[-1] + 1)
    if np.abs(times / step - slots).max() < 0.25 and np.diff(slots).all():
        regular[slots] = values
        return regular, step, [f"the {len(regular) - len(values)} rows that it skips are gaps"]
    grid = np.arange(len(regular)) * step
    for column, signal in enumerate(values.T):
        regular[:, column] = np.interp(grid, times, signal)
    for before in np.flatnonzero(steps > 2 * _GAP * usual):
        regular[slots[before] + 1 : slots[before + 1]] = np.nan
    return regular, step, ["its times are uneven, so the samples were interpolated to equal steps"]


def _plainest(step: float, tolerance: float) -> float:
    """The step within ``tolerance`` whose rate has the fewest digits: 360, and not 359.998."""
    for digits in range(1, 10):
        candidate = 1 / float(f"{1 / step:.{digits}g}")
        if abs(candidate - step) <= tolerance + 1e-9 * step:
            return candidate
    return step
