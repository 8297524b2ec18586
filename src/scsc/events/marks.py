"""A recording with its marks, and with the spans in which every event is marked."""

import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scsc.data.recording import DEFAULT_LABEL, FEWEST_MARKS, Recording, event_table
from scsc.errors import InputError

# A BIDS table and MNE's annotations have names of their own for the label.
_LABEL_COLUMNS = ("label", "trial_type", "description")


@dataclass(frozen=True, eq=False)
class MarkedRecording:
    """``marks`` is an ``event_table``, and ``spans`` has rows of (start, end) in seconds."""

    recording: Recording
    marks: pd.DataFrame
    spans: np.ndarray

    def onsets(self, label: str) -> np.ndarray:
        return self.marks["onset"].to_numpy()[(self.marks["label"] == label).to_numpy()]


def marked_recording(recording: Recording, events: Any, labelled: Any = None) -> MarkedRecording:
    """Check the marks and the spans against the recording.

    ``labelled`` is (start, end) in seconds or a list of such spans. By default it runs from the
    first mark to the last. Marks outside it are left out, with a warning.
    """
    marks = _table(events)
    onsets = marks["onset"].to_numpy()
    if len(outside := onsets[(onsets < 0) | (onsets > recording.seconds)]):
        raise InputError(
            f"{len(outside)} of {len(onsets)} marks, such as {outside[-1]:g}, lie outside the "
            f"recording, which lasts {recording.seconds:g} s at {recording.rate:g} Hz. Give times "
            "in seconds from its first sample: divide sample numbers by the rate"
        )
    if labelled is None:
        spans = np.array([[onsets[0], onsets[-1]]]) if len(onsets) else np.zeros((0, 2))
        return MarkedRecording(recording, marks, spans)
    spans = _spans(labelled, recording.seconds)
    inside = ((onsets[:, None] >= spans[:, 0]) & (onsets[:, None] <= spans[:, 1])).any(axis=1)
    if not inside.all():
        message = f"left out {np.sum(~inside)} of {len(onsets)} marks, which lie outside labelled"
        warnings.warn(message, stacklevel=3)
    return MarkedRecording(recording, marks[inside], spans)


def usable_labels(sources: Sequence[MarkedRecording]) -> tuple[str, ...]:
    """The labels that have enough marks, in alphabetical order. The others get a warning."""
    counts = Counter(label for source in sources for label in source.marks["label"])
    labels = tuple(sorted(label for label, count in counts.items() if count >= FEWEST_MARKS))
    rare = ", ".join(
        f"{name!r} has {n}" for name, n in sorted(counts.items()) if name not in labels
    )
    if not labels:
        raise InputError(
            f"a kind of event needs at least {FEWEST_MARKS} marks inside the labelled span, and "
            f"about twenty are better; {rare or 'there are none'}"
        )
    if rare:
        message = f"left out the labels with fewer than {FEWEST_MARKS} marks: {rare}"
        warnings.warn(message, stacklevel=4)
    return labels


def given_labels(events: Any) -> dict[str, Any]:
    """Each label as the user gave it, such as a number, under the text that stands for it."""
    return {str(label): label for label in pd.Series(_label_column(events)).unique().tolist()}


def _label_column(events: Any) -> Any:
    columns = events.columns if isinstance(events, pd.DataFrame) else ()
    return next((events[name] for name in _LABEL_COLUMNS if name in columns), DEFAULT_LABEL)


def _table(events: Any) -> pd.DataFrame:
    onsets, durations, labels = events, 0.0, _label_column(events)
    if isinstance(events, pd.DataFrame):
        if "onset" not in events:
            raise InputError(f"events needs a column onset, in seconds; it has {list(events)}")
        onsets, durations = events["onset"], events.get("duration", 0.0)
        if np.any(pd.isna(labels)):
            raise InputError("some events have no label; give each a label, or drop the column")
    try:
        onsets = np.asarray(onsets, float)
        durations = np.nan_to_num(np.asarray(pd.to_numeric(durations, errors="coerce"), float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"events must be times in seconds, or a DataFrame with a column onset ({error})"
        ) from error
    if onsets.ndim != 1 or not np.isfinite(onsets).all():
        raise InputError(
            f"events must be a flat list of times in seconds without NaN; its shape is "
            f"{onsets.shape}"
        )
    # A mark that is given twice would count as one event found and one missed.
    table = event_table(onsets, durations, labels)
    return table.drop_duplicates(["onset", "label"], ignore_index=True)


def _spans(labelled: Any, seconds: float) -> np.ndarray:
    cure = "labelled must be (start, end) in seconds, or a list of such spans"
    try:
        spans = np.asarray(labelled, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{cure}, not {labelled!r}") from error
    if spans.size and (spans.ndim not in (1, 2) or spans.shape[-1] != 2):
        raise InputError(f"{cure}, not {labelled!r}")
    spans = spans.reshape(-1, 2)
    if not (spans[:, 0] <= spans[:, 1]).all() or (spans[:, 0] > seconds).any():
        raise InputError(
            f"{cure}, which starts before it ends and within the recording's {seconds:g} s, "
            f"not {labelled!r}"
        )
    return spans.clip(0, seconds)
