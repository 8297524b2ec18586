"""The head of ``experiment=events``, and its preprocessing. ``scsc.events`` has the method."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from scsc.data.images import ModelInput
from scsc.data.prepared import Prepared
from scsc.data.recording import FEWEST_MARKS, checked_rate
from scsc.data.recording_samples import RecordingFiles, labelled_spans, marks_of
from scsc.data.resize import Shape
from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.events.event_head import EventHead
from scsc.events.finding import describe, fit_events, scored_peaks
from scsc.events.marks import marked_recording
from scsc.events.working_signal import RecordingPreprocessing
from scsc.models import checks
from scsc.models.estimators import CSC
from scsc.reporting import recording_pictures
from scsc.solvers.code import Code
from scsc.workflow import head
from scsc.workflow.head import Prediction
from scsc.workflow.preprocessing import Arrays, BasePreprocessing, Mask, Stored
from scsc.workflow.trained import Threshold, TrainedModel
from scsc.workflow.training import Training

# For the picture of a stretch, only this many samples on either side of it are searched.
_CONTEXT = 2**17


@dataclass(frozen=True)
class EventPreprocessing(BasePreprocessing):
    """``working`` resamples a recording, removes its drift and whitens it, a stretch at a time."""

    files: RecordingFiles
    working: RecordingPreprocessing

    def at_rate(self, rate: float) -> Self:
        return replace(self, files=replace(self.files, rate=checked_rate(rate), rate_is_given=True))

    def stored(self) -> Stored:
        settings, arrays = self.working.stored()
        return self.files.stored() | {"working": settings}, arrays

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, estimator: CSC) -> Self:
        working = RecordingPreprocessing.restored(settings["working"], arrays)
        if working.whitening.shape[1] != estimator.filters_.shape[-1]:
            raise ValueError("its channels do not match its filters")
        picks = settings["recordings"]["picks"]
        channels = len(working.limits), working.channels, working.units, picks and tuple(picks)
        return cls(RecordingFiles(working.source_rate, *channels), working)


@dataclass(frozen=True)
class Head(head.Head):
    """In an evaluation, a detection finds a mark that is within ``tolerance`` seconds of it."""

    events: EventHead
    tolerance: float

    preprocessing = EventPreprocessing
    metrics = ("object_hits", "event_hits")
    packages = ("events",)
    takes_codes = False
    scores_pixels = False

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> None:
        if settings["events"] is None:
            raise InputError("experiment=events needs dataset=recordings")
        for name, seconds in settings["events"].items():
            if seconds is not None:
                checks.number(f"events.{name}, in seconds,", seconds, positive=True)

    @classmethod
    def fit(cls, training: Training) -> TrainedModel:
        settings, prepared, files = training.settings, training.prepared, training.prepared.files
        if not isinstance(files, RecordingFiles):
            raise InputError("experiment=events needs dataset=recordings")
        training.warn_of_unused(
            "the event detector chooses its own settings", also={"counter": settings["counter"]}
        )
        sources = [
            marked_recording(
                files.recording(sample.image, sample.rate),
                marks_of(sample, prepared.classes),
                labelled_spans(sample),
            )
            for sample in prepared.train
        ]
        _check_marks(prepared.classes, pd.concat(source.marks for source in sources))
        working, estimator, events = fit_events(
            sources,
            duration=settings["events"]["duration"],
            random_state=settings["seed" if settings["filter_seed"] is None else "filter_seed"],
            n_jobs=settings["n_jobs"],
        )
        print("The keys under model and contrast have no effect. The event detector chose:")
        print(describe(working, events), flush=True)
        return TrainedModel(
            EventPreprocessing(replace(files, rate=working.source_rate), working),
            estimator,
            prepared.classes,
            cls(events, settings["events"]["tolerance"] or events.length / working.rate / 2),
            {name: Threshold(kind.threshold, "held-out") for name, kind in events.kinds.items()},
            doubts=events.doubts,
        )

    def predict(
        self, model: TrainedModel, image: np.ndarray, mask: Mask, code: Code | None = None
    ) -> Prediction:
        files, working = _preprocessing(model).files, _preprocessing(model).working
        recording, estimator = files.recording(image, files.rate), model.estimator
        peaks = scored_peaks(working, estimator, self.events, recording, estimator.n_jobs)
        peaks = peaks.sort_values("score", ascending=False, kind="stable")
        points = [
            peaks.loc[peaks["label"] == name, ["onset", "score"]].to_numpy(float) * [files.rate, 1]
            for name in model.classes
        ]
        return Prediction(partial(_scores_at_peaks, points), points)

    def table(self, model: TrainedModel, peaks: pd.DataFrame) -> pd.DataFrame:
        """The columns of ``EventDetector.predict``, in the order of time."""
        onsets = peaks.pop("sample") / _preprocessing(model).files.rate
        peaks.insert(0, "onset", onsets)
        return peaks.rename(columns={"class": "label"}).sort_values("onset", kind="stable")

    def usual_sizes(self) -> dict[str, float]:
        return {name: kind.duration for name, kind in self.events.kinds.items()}

    def truth(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """A labelled span may end at a mark, whose detection can then lie just outside it."""
        objects, known = super().truth(sample)
        reach = self.tolerance * (sample.rate or 1)
        for position in objects[:, 1]:
            known[max(round(position - reach), 0) : round(position + reach) + 1] = True
        return np.column_stack([objects[:, :2], np.full(len(objects), 2 * reach)]), known

    def chosen(self, model: TrainedModel) -> dict[str, float]:
        working = _preprocessing(model).working
        values = {
            "events/rate": working.rate,
            "events/cutoff": working.cutoff,
            "events/duration": self.events.length / working.rate,
            "events/tolerance": self.tolerance,
        }
        for name, kind in self.events.kinds.items():
            values[f"held_out/precision/{name}"] = kind.precision
            values[f"held_out/recall/{name}"] = kind.recall
        return values

    def draw(self, model: TrainedModel, prepared: Prepared, folder: Path) -> list[Path]:
        """Draw each kind's waveform, and the marks and detections in a stretch of a recording."""
        files = _preprocessing(model).files
        paths = [folder / "waveforms.png", folder / "events.png"]
        kinds = [self.events.kinds[name] for name in model.classes]
        waveforms = [(kind.waveform_start, kind.waveform) for kind in kinds]
        recording_pictures.save_waveforms(model.classes, waveforms, files, paths[0])
        part, sample = (
            ("test", prepared.test[0]) if prepared.test else ("training", prepared.train[0])
        )
        recording = files.recording(sample.image, sample.rate)
        stretch = recording_pictures.stretch_of(sample)
        first, stop = (round(seconds * recording.rate) for seconds in stretch)
        first = max(first - _CONTEXT, 0)
        given = ModelInput(sample.image[first : stop + _CONTEXT], None, False, rate=sample.rate)
        with warnings.catch_warnings():
            # A part of a recording may be quieter than the whole, which is no cause for a warning.
            warnings.simplefilter("ignore")
            detections = model.at_rate(sample.rate).table(model.find(given)).query("detected > 0")
        detections["onset"] += first / recording.rate
        shown = recording, sample, model.classes, stretch, detections
        recording_pictures.save_detections(*shown, f"{part}: {sample.name}", paths[1])
        return paths

    def stored(self) -> Stored:
        settings, arrays = self.events.stored()
        return {"events": settings, "tolerance": self.tolerance}, arrays

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, model: TrainedModel) -> Self:
        events = EventHead.restored(settings["events"], arrays)
        if set(events.kinds) != set(model.classes):
            raise ValueError("its class names do not match its kinds of event")
        return cls(events, checks.number("tolerance", settings["tolerance"], positive=True))


def _preprocessing(model: TrainedModel) -> EventPreprocessing:
    assert isinstance(model.preprocessing, EventPreprocessing)
    return model.preprocessing


def _scores_at_peaks(points: list[np.ndarray], shape: Shape) -> np.ndarray:
    """Each peak's score at its sample, and zero elsewhere. Only the peaks are ever kept."""
    scores = np.zeros((len(points), *shape), np.float32)
    for row, peaks in zip(scores, points, strict=True):
        row[np.rint(peaks[:, 0]).astype(int).clip(0, len(row) - 1)] = peaks[:, 1]
    return scores


def _check_marks(classes: list[str], marks: pd.DataFrame) -> None:
    if not classes:
        raise InputError(
            "no recording has marks; put a table of events beside one, such as NAME.events.tsv "
            "or NAME.txt with a time on each line, and check it with scsc inspect"
        )
    for name in classes:
        if (count := int((marks["label"] == name).sum())) < FEWEST_MARKS:
            raise InputError(
                f"{name!r} has {count} marks in the training recordings, and needs {FEWEST_MARKS}; "
                "set dataset.n_test=0, or list the other kinds in dataset.classes"
            )
