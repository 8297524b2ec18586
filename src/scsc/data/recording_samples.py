"""Recordings as the samples of a dataset, and how a model that learned from them reads more."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from scsc.data.images import ModelInput
from scsc.data.recording import (
    Recording,
    UnknownChannel,
    UnnamedChannels,
    as_recording,
    event_table,
)
from scsc.data.recording_files import SUFFIXES, read_recording
from scsc.errors import InputError

if TYPE_CHECKING:
    from scsc.data.sample import Sample


@dataclass(frozen=True)
class RecordingFiles:
    """Recordings, which keep their own unit and rate, and have NaN for gaps.

    ``channels`` are the names of the model's channels, by which those of another recording are
    found. Where either has no names, the channels are those that the user ``picks``, or else all
    in their order. ``rate`` serves a recording that states none. It is that of the first training
    recording, unless ``rate_is_given`` by the user.
    """

    rate: float
    n_channels: int
    channels: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None
    picks: tuple[str | int, ...] | None = None
    rate_is_given: bool = False

    ndim: ClassVar[int] = 1
    are_pictures: ClassVar[bool] = False
    suffixes: ClassVar[tuple[str, ...]] = SUFFIXES

    def read_file(self, path: Path, mask: Path | None = None) -> ModelInput:
        if mask is not None:
            raise InputError("a recording takes no mask; mark its gaps with NaN")
        try:
            recording = read_recording(path, self.rate, self.channels or self.picks)
        except UnnamedChannels:
            recording = self._by_position(read_recording(path, self.rate))
        except UnknownChannel as error:
            raise InputError(f"{error}. In scsc apply, --channels chooses others") from error
        if not recording.states_rate and not self.rate_is_given:
            message = f"it states no rate, so the training's {self.rate:g} Hz is assumed"
            warnings.warn(f"{message}; give another as --rate, or rate= in Python", stacklevel=2)
        return self._input(recording)

    def read_array(self, data: Any, mask: Any = None) -> ModelInput:
        """An array, a DataFrame, an MNE ``Raw``, or the path of a file."""
        if isinstance(data, str | Path):
            return self.read_file(Path(data), mask)
        if mask is not None:
            raise InputError("a recording takes no mask; mark its gaps with NaN")
        recording = as_recording(data, self.rate)
        if self.channels and recording.channels:
            return self._input(recording.select(self.channels))
        return self._input(self._by_position(recording))

    def _by_position(self, recording: Recording) -> Recording:
        """A recording that is too narrow for the picked numbers may hold just those channels."""
        count = recording.values.shape[1]
        is_narrow = any(isinstance(pick, int) and pick >= count for pick in self.picks or ())
        return recording if is_narrow and count == self.n_channels else recording.select(self.picks)

    def _input(self, recording: Recording) -> ModelInput:
        if (count := recording.values.shape[1]) != self.n_channels:
            names = f" ({', '.join(self.channels)})" if self.channels else ""
            raise InputError(
                f"the model takes {self.n_channels} channel(s){names}, and the recording has "
                f"{count}; choose them, in scsc apply with --channels"
            )
        for note in recording.notes:
            warnings.warn(note, stacklevel=3)
        return ModelInput(recording.values, None, False, rate=recording.rate)

    def with_channels(self, wanted: Sequence[str | int]) -> Self:
        """A copy that takes these channels of a recording, in the place of the model's own."""
        if len(wanted) != self.n_channels:
            raise InputError(f"the model takes {self.n_channels} channel(s), not {len(wanted)}")
        return replace(self, channels=None, units=None, picks=tuple(wanted))

    def resize(self, image: np.ndarray, shape: tuple[int, ...], mask: Any = None) -> np.ndarray:
        """A recording keeps its length. The detector resamples it a stretch at a time."""
        return image

    def as_in_files(self, image: np.ndarray) -> np.ndarray:
        return image

    def is_batch(self, shape: tuple[int, ...]) -> bool:
        return False

    def recording(self, values: np.ndarray, rate: float | None) -> Recording:
        """A sample's values, or those of an input, which hold the model's channels in order."""
        return Recording(values, rate or self.rate, self.channels, self.units)

    def stored(self) -> dict[str, Any]:
        return {"recordings": asdict(self)}


def dense_labels(
    recording: Recording, marks: pd.DataFrame, classes: Sequence[str], span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The ``segments`` and the ``objects`` of a sample in which ``span`` is labelled.

    An object's position is that of its mark, and its size is the mark's duration, both in samples.
    """
    rate, segments = recording.rate, np.full(len(recording.values), -1, np.int16)
    segments[math.floor(span[0] * rate) : math.floor(span[1] * rate) + 1] = 0
    values = [classes.index(label) + 1 for label in marks["label"]]
    objects = np.column_stack([values, marks["onset"] * rate, marks["duration"] * rate])
    segments[np.minimum(objects[:, 1].astype(int), len(segments) - 1)] = values
    return segments, objects


def marks_of(sample: "Sample", classes: Sequence[str]) -> pd.DataFrame:
    """A sample's objects as a table of events, in seconds."""
    values, onsets, durations = sample.objects.T
    labels = [classes[int(value) - 1] for value in values]
    return event_table(onsets / sample.rate, durations / sample.rate, labels)


def labelled_spans(sample: "Sample") -> np.ndarray:
    """Rows of (start, end) in seconds, between which every event of a sample is marked."""
    known = np.zeros(0, bool) if sample.segments is None else sample.segments >= 0
    edges = np.flatnonzero(np.diff(known, prepend=False, append=False))
    return np.divide(edges.reshape(-1, 2), sample.rate or 1)
