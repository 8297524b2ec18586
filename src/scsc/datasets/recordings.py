"""A user's recordings with their marked events; see docs/events.md."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from omegaconf import MISSING

from scsc.data.findings import Findings, examples, progress
from scsc.data.keys import DatasetKeys, class_values
from scsc.data.recording import FEWEST_MARKS, Recording, checked_rate
from scsc.data.recording_samples import RecordingFiles, dense_labels
from scsc.data.sample import Contents, Record, Sample
from scsc.errors import InputError
from scsc.labels import find_recordings
from scsc.models import checks

# With fewer marked recordings than this, none is held out for testing unless the user asks.
_FEWEST_TO_SPLIT = 5
_UNMARKED = "recordings without marks, for scsc apply to search"
_TABLE_KEYS = ("time_unit", "time_origin", "time_column", "label_column")
_PICTURE_KEYS = ("scale", "colour", "positives", "centre_size", "point_radius")


@dataclass
class Keys(DatasetKeys):
    NDIM = 1

    path: str = MISSING
    labels: str | None = None
    rate: float | None = None
    channels: Any = None
    labelled_seconds: float | None = None
    annotator: str | None = None
    time_unit: str | None = None
    time_origin: str | None = None
    time_column: str | None = None
    label_column: str | None = None
    # Every dataset has the remaining keys. Recordings have no use for them.
    scale: Any = 1.0
    colour: bool = False
    positives: str = "segment"
    centre_size: int = 1
    max_positives: int | None = None
    negatives: float = 1.0

    def check(self) -> None:
        super().check()
        for key in _PICTURE_KEYS:
            if getattr(self, key) != getattr(Keys, key):
                raise InputError(f"dataset.{key} is for pictures; recordings have no use for it")
        if self.rate is not None:
            checked_rate(self.rate)
        if self.labelled_seconds is not None:
            checks.number("dataset.labelled_seconds", self.labelled_seconds, positive=True)
        if self.time_unit is not None:
            self.check_choice("time_unit", "seconds", "milliseconds", "samples")
        if self.time_origin is not None:
            self.check_choice("time_origin", "first_sample", "clock")
        if isinstance(self.channels, str | int):
            self.channels = [self.channels]
        is_list = isinstance(self.channels, list | None)
        if not is_list or not all(type(one) in (str, int) for one in self.channels or ()):
            raise InputError(f"dataset.channels must list names or numbers, not {self.channels!r}")


class _Found(NamedTuple):
    """What is kept of a recording while the others are read. ``outline`` has no samples."""

    name: str
    files: tuple[Path, ...]
    read: Callable[[], Recording]
    outline: Recording
    seconds: float
    marks: pd.DataFrame | None


def records(keys: Keys) -> Contents:
    found, findings = _read_all(keys)
    classes = _classes(found, keys, findings)
    if classes:
        usable = [one for one in found if _training_span(one, classes, keys)]
        unused = {one.name for one in found} - {one.name for one in usable}
        findings.leave(_UNMARKED, *sorted(unused))
        found = usable
    files = _common_channels(found, keys, findings)
    rates = examples(f"{one.outline.rate:g}" for one in found)
    seconds = sum(one.seconds for one in found)
    findings.lines[:0] = [
        f"recordings: {len(found)}, of {seconds:g} s in all at {rates} Hz",
        f"channels: {', '.join(files.channels) if files.channels else files.n_channels}",
    ]
    is_split = keys.labelled_seconds is not None or len(found) < _FEWEST_TO_SPLIT or not classes
    pieces = []
    for one in found:
        spans = {"train": _training_span(one, classes, keys)}
        if keys.labelled_seconds is not None and (span := _test_span(one, keys.labelled_seconds)):
            spans["test"] = span
        for part, span in spans.items():
            name = one.name if span is None else f"{one.name} ({span[0]:.4g} to {span[1]:.4g} s)"
            read = partial(_sample, name, one.read, files, classes, span)
            pieces.append(Record(name, one.files, read, part=part if is_split else None))
    return Contents(pieces, classes, findings, files=files)


def _read_all(keys: Keys) -> tuple[list[_Found], Findings]:
    """Read each recording once, for its channels and its marks."""
    tables = keys.labels and Path(keys.labels).expanduser()
    listed, findings = find_recordings(Path(keys.path).expanduser(), tables or None)
    if marked := [file for file in listed if file.may_have_marks]:
        findings.leave(_UNMARKED, *(file.name for file in listed if not file.may_have_marks))
        listed = marked
    settings = {key: getattr(keys, key) for key in _TABLE_KEYS}

    # The parts for training and for testing come from one recording, so the last one is kept.
    @lru_cache(maxsize=1)
    def read(index: int) -> Recording:
        return listed[index].read(keys.rate, keys.channels, keys.annotator, **settings)

    found, notes = [], defaultdict(list)
    for index in progress(range(len(listed)), "reading recordings"):
        file, recording = listed[index], read(index)
        outline = replace(recording, values=recording.values[:0].copy())
        about = outline, recording.seconds, recording.annotations
        found.append(_Found(file.name, file.files, partial(read, index), *about))
        for note in recording.notes:
            notes[note].append(file.name)
    findings.lines += [f"{examples(names)}: {note}" for note, names in notes.items()]
    return found, findings


def _classes(found: list[_Found], keys: Keys, findings: Findings) -> list[str]:
    """The chosen kinds of event, or else all that have enough marks to learn from."""
    tables = [one.marks for one in found if one.marks is not None and len(one.marks)]
    if not tables:
        return list(class_values(keys.classes, []))
    marks, limit = pd.concat(tables), keys.labelled_seconds
    counts = Counter(marks["label"] if limit is None else marks["label"][marks["onset"] < limit])
    named = list(class_values(keys.classes, sorted(set(marks["label"]))))
    rare = [f"{name} has {counts[name]}" for name in named if counts[name] < FEWEST_MARKS]
    if rare and (keys.classes is not None or len(rare) == len(named)):
        where = "" if limit is None else f" within dataset.labelled_seconds={limit:g}"
        raise InputError(
            f"a kind of event needs at least {FEWEST_MARKS} marks{where}, and about twenty are "
            f"better; {examples(rare)}. If the marks are of one kind, give them one label"
        )
    findings.leave(f"kinds of event with fewer than {FEWEST_MARKS} marks to learn from", *rare)
    findings.leave(
        "kinds of event that dataset.classes does not name", *sorted({*counts} - {*named})
    )
    return [name for name in named if counts[name] >= FEWEST_MARKS]


def _training_span(one: _Found, classes: list[str], keys: Keys) -> tuple[float, float] | None:
    """The seconds between which every event is marked, or None if the recording has no marks."""
    if one.marks is None or not classes:
        return None
    if keys.labelled_seconds is not None:
        return 0.0, min(keys.labelled_seconds, one.seconds)
    onsets = one.marks["onset"][one.marks["label"].isin(classes)]
    # The span includes its start, but not its end.
    return (onsets.min(), np.nextafter(onsets.max(), np.inf)) if len(onsets) else None


def _test_span(one: _Found, start: float) -> tuple[float, float] | None:
    """From ``start`` to the last mark of any kind, after which the labelling may have stopped."""
    if one.marks is None or not (one.marks["onset"] >= start).any():
        return None
    return start, np.nextafter(one.marks["onset"].max(), np.inf)


def _common_channels(found: list[_Found], keys: Keys, findings: Findings) -> RecordingFiles:
    """The channels that all recordings share: by name if they all name them, else by position."""
    first, wanted = found[0].outline, keys.channels
    names = [one.outline.channels for one in found]
    are_numbers = wanted is not None and all(isinstance(one, int) for one in wanted)
    if wanted is None and all(names) and len(set(names)) > 1:
        folded = [{name.casefold() for name in own or ()} for own in names]
        shared = [n for n in first.channels or () if all(n.casefold() in own for own in folded)]
        if not shared:
            raise InputError(
                f"the recordings share no name of a channel ({examples(names)}); take the "
                "channels by position, such as 'dataset.channels=[0,1]'"
            )
        others = set.union(*folded) - {name.casefold() for name in shared}
        missing = (name for own in names for name in own or () if name.casefold() in others)
        findings.leave("channels that some recordings lack", *dict.fromkeys(missing))
        first = first.select(shared)
    elif len(counts := {one.outline.values.shape[1]: one.name for one in found}) > 1:
        listed = ", ".join(f"{name} has {count}" for count, name in counts.items())
        raise InputError(
            f"the recordings differ in their channels ({listed}); set dataset.channels"
        )
    # Names that differ between the recordings, or that repeat in one, cannot find a channel.
    is_named = len(set(first.channels or ())) == first.values.shape[1]
    is_named &= not are_numbers or len(set(filter(None, names))) == 1
    return RecordingFiles(
        first.rate,
        first.values.shape[1],
        first.channels if is_named else None,
        first.units,
        tuple(wanted) if are_numbers else None,
    )


def _sample(
    name: str,
    read: Callable[[], Recording],
    files: RecordingFiles,
    classes: list[str],
    span: tuple[float, float] | None,
) -> Sample:
    """The whole recording, of which only ``span`` is labelled."""
    recording = read()
    if recording.channels:
        recording = recording.select(files.channels)
    segments, objects = None, np.zeros((0, 3))
    if span is not None and (marks := recording.annotations) is not None:
        chosen = marks["label"].isin(classes) & marks["onset"].between(*span, inclusive="left")
        segments, objects = dense_labels(recording, marks[chosen], classes, span)
    values, rate = recording.values, recording.rate
    return Sample(name, values, None, segments, segments, objects, ndim=1, rate=rate)
