"""A recording in memory: channels that are sampled at one rate, and the events marked in it."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from scsc.errors import InputError

# The label of marks that come without one.
DEFAULT_LABEL = "event"
# A kind of event needs this many marks. With fewer, a held-out mark is judged by a single example.
FEWEST_MARKS = 3


class UnknownChannel(InputError):
    """A channel was asked for that the recording does not have."""


class UnnamedChannels(UnknownChannel):
    """Channels were asked for by name, and the recording names none."""


@dataclass(frozen=True, eq=False)
class Recording:
    """``values`` has shape ``(T, channels)``, in the file's units, with NaN for gaps.

    ``rate`` is in hertz. ``channels`` and ``units`` have an entry for each channel, or are None if
    the source names none. ``annotations`` has the columns ``onset``, ``duration`` and ``label``,
    with times in seconds from the first sample. ``notes`` are sentences for the user about what
    the reader left out or changed. ``states_rate`` is false if the rate had to be given.

    A file may have a clock of its own, on which a table of marks may count. ``first_time`` is the
    first value of its time column in seconds, and ``start_date`` the date of its first sample.
    """

    values: np.ndarray
    rate: float
    channels: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    annotations: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    states_rate: bool = True
    first_time: float = 0.0
    start_date: pd.Timestamp | None = None

    @property
    def seconds(self) -> float:
        return len(self.values) / self.rate

    def select(self, wanted: Sequence[str | int] | None) -> "Recording":
        """Keep the channels with these names or numbers, in this order. None keeps them all."""
        if wanted is None:
            return self
        columns = channel_numbers(wanted, self.channels, self.values.shape[1])
        if columns == list(range(self.values.shape[1])):
            return self
        return replace(
            self,
            values=self.values[:, columns],
            channels=self.channels and tuple(self.channels[column] for column in columns),
            units=self.units and tuple(self.units[column] for column in columns),
        )


def channel_numbers(
    wanted: Sequence[str | int], names: Sequence[str] | None, count: int
) -> list[int]:
    """Find each wanted channel by its name, or by its number from 0.

    A name that has no exact match may differ in case and in the spaces around it.
    """
    known = ", ".join(names) if names else f"numbered 0 to {count - 1}, and have no names"
    numbers = []
    for channel in wanted:
        if isinstance(channel, Integral):
            matches = [int(channel)] if 0 <= int(channel) < count else []
        else:
            matches = [i for i, name in enumerate(names or ()) if name == channel] or [
                i
                for i, name in enumerate(names or ())
                if name.strip().casefold() == str(channel).strip().casefold()
            ]
        if not matches:
            kind = UnknownChannel if names or isinstance(channel, Integral) else UnnamedChannels
            raise kind(f"there is no channel {channel!r}; the channels are {known}")
        if len(matches) > 1:
            raise InputError(f"the channels {matches} are all named {channel!r}; use the numbers")
        numbers += matches
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"name at least one channel, and each only once, not {list(wanted)}")
    return numbers


def event_table(onset: Any, duration: Any = 0.0, label: Any = DEFAULT_LABEL) -> pd.DataFrame:
    """Events in the order of time. ``duration`` and ``label`` may be one value for all."""
    onset = np.asarray(onset, float)
    table = pd.DataFrame(
        {
            "onset": onset,
            "duration": np.broadcast_to(np.asarray(duration, float), onset.shape),
            "label": pd.Series(np.broadcast_to(np.asarray(label, str), onset.shape), dtype=str),
        }
    )
    return table.sort_values("onset", kind="stable", ignore_index=True)


def as_recording(data: Any, rate: float | None = None) -> Recording:
    """Read an array, a numeric DataFrame or Series, or an MNE ``Raw``.

    An array is ``(T,)`` or ``(T, channels)``. ``rate`` serves data that state none: a ``Raw`` and
    a ``Recording`` keep their own. The values may share memory with ``data``.
    """
    if isinstance(data, Recording):
        return data
    if all(hasattr(data, name) for name in ("get_data", "info", "ch_names", "first_time")):
        return _from_mne(data)
    if isinstance(data, pd.Series):
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        return _from_frame(data, checked_rate(rate))
    return Recording(as_values(data), checked_rate(rate), states_rate=False)


def checked_rate(rate: Any) -> float:
    if rate is None:
        raise InputError(
            "the recording does not state its sampling rate; give the rate in hertz "
            "(in a run, as dataset.rate)"
        )
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 0 < float(rate) < math.inf:
        raise InputError(f"the rate must be a positive number of hertz, not {rate!r}")
    return float(rate)


def as_values(data: Any) -> np.ndarray:
    """``(T, channels)`` floats, in single precision where that loses nothing.

    Infinite and masked values become NaN.
    """
    try:
        array = np.asanyarray(data)
    except ValueError as error:
        raise InputError(f"a recording must be an array of numbers ({error})") from error
    if array.dtype.kind not in "biuf":
        found = f"{type(data).__name__} of {array.dtype}" if array.ndim else type(data).__name__
        raise InputError(f"a recording must be an array of real numbers, not a {found}")
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"a recording has shape (T,) or (T, channels), not {array.shape}")
    if array.ndim == 2 and array.shape[1] > array.shape[0]:
        raise InputError(
            f"a recording of shape {array.shape} has more channels than samples; "
            "transpose it, so that time is the first axis"
        )
    precision = np.float32 if np.can_cast(array.dtype, np.float32) else np.float64
    values = np.asarray(np.ma.filled(array.astype(precision, copy=False), np.nan))
    if (infinite := np.isinf(values)).any():
        values = np.where(infinite, np.nan, values)
    return values.reshape(len(values), -1)


def channel_name(titles: Iterable[object]) -> str:
    """One name from the titles of a column that has several header rows."""
    return "_".join(filter(None, (str(title).strip() for title in titles)))


def _from_frame(frame: pd.DataFrame, rate: float) -> Recording:
    clocks = [title for title, column in frame.items() if _is_clock(title, column)]
    notes = [f"left out the column {title}, which holds times" for title in clocks]
    times = frame[clocks[0]] if clocks else frame.index.to_series()
    if _is_clock(times.name, times):
        step = times.diff().median()
        step = step.total_seconds() if isinstance(step, pd.Timedelta) else step
        # Whole numbers may count rows, and other numbers may be milliseconds or microseconds.
        if step % 1 and not np.isclose(step * rate, [1, 1e3, 1e6], rtol=0.1).any():
            notes.append(f"its times suggest {1 / step:.4g} Hz, but it is read at {rate:g} Hz")
    frame = frame.drop(columns=clocks)
    if other := [str(name) for name, kind in frame.dtypes.items() if kind.kind not in "biuf"]:
        raise InputError(f"the columns {', '.join(other)} hold no numbers; drop them")
    # The numbers that pandas gives to columns without a title are not names.
    unnamed = all(isinstance(title, Integral) for title in frame.columns)
    names = [channel_name(t if isinstance(t, tuple) else [t]) for t in frame.columns]
    single = all(kind == np.float32 for kind in frame.dtypes)
    values = as_values(frame.to_numpy(np.float32 if single else np.float64, na_value=np.nan))
    return Recording(
        values, rate, None if unnamed else tuple(names), notes=tuple(notes), states_rate=False
    )


def _is_clock(title: object, column: pd.Series) -> bool:
    """Whether a column or an index holds times, by its type or by its title, and they increase."""
    is_titled = column.dtype.kind in "iuf" and re.match(r"t\b|time", str(title), re.IGNORECASE)
    is_time = bool(is_titled) or column.dtype.kind in "mM"
    return is_time and len(column) > 1 and column.is_monotonic_increasing and column.is_unique


def _from_mne(raw: Any) -> Recording:
    """Leave out the channels that are marked as bad, and the triggers, which are no signal."""
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    unused = [name for name in kinds if name in raw.info["bads"] or kinds[name] == "stim"]
    picks = [number for number, name in enumerate(kinds) if name not in unused]
    if not picks:
        raise InputError("every channel of the Raw is a trigger or is marked as bad")
    marks = raw.annotations
    # MNE counts from the start of the acquisition, which cropping does not move.
    annotations = event_table(marks.onset - raw.first_time, marks.duration, list(marks.description))
    return Recording(
        as_values(raw.get_data(picks=picks).T),
        float(raw.info["sfreq"]),
        tuple(raw.ch_names[number] for number in picks),
        annotations=annotations if len(annotations) else None,
        notes=(f"left out the bad and trigger channels {', '.join(unused)}",) if unused else (),
    )
