"""The detector's head: from the working signal and the filters to scored peaks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from scsc.errors import InputError
from scsc.events.background import code_of, explained
from scsc.events.event_readouts import WindowReadout
from scsc.events.mixing import Term
from scsc.events.stored_parts import stored_array
from scsc.tasks.detection import detect

_PLAIN_TYPES = (bool, int, float, str)


@dataclass(frozen=True, eq=False)
class EventKind:
    """What the head knows of one label.

    Its score is the sum of its ``terms``, which ``readout`` describes in words. The score is about
    1 at a usual event, and 0 far from one.

    Peaks are more than ``separation`` working samples apart, and lie ``delay`` seconds after the
    onset. ``duration`` is the median of the marks'. ``waveform`` is the mean event in the training
    recording's rate and units, and starts ``waveform_start`` seconds after the onset.
    ``precision`` and ``recall`` are those of ``n_marks`` held-out marks at ``threshold``, and
    ``loss`` is about one minus their average precision.
    """

    terms: list[Term]
    waveform: np.ndarray
    readout: str
    separation: int
    threshold: float
    delay: float
    duration: float
    waveform_start: float
    loss: float
    n_marks: int
    precision: float
    recall: float


@dataclass(frozen=True, eq=False)
class EventHead:
    """``kinds`` has an entry for each label, and ``betas`` one for each dictionary.

    ``doubts`` are sentences that say where the held-out result is poor, and name likely causes.
    """

    kinds: dict[str, EventKind]
    betas: tuple[float, ...]
    doubts: list[str]

    @property
    def length(self) -> int:
        """The working samples in a window."""
        return next(iter(self.kinds.values())).terms[0].readout.prototypes.shape[1]

    @property
    def held_out_loss(self) -> float:
        return float(np.mean([kind.loss for kind in self.kinds.values()]))

    def scores(
        self, signal: np.ndarray, filters: np.ndarray, n_jobs: int | None = None
    ) -> dict[str, np.ndarray]:
        """Each label's score at every sample. ``filters`` holds the dictionaries in turn."""
        parts = dictionaries(self.betas, filters)
        terms = [term for kind in self.kinds.values() for term in kind.terms]
        needed = {term.dictionary for term in terms if term.subtracted}
        codes = {index: code_of(signal, *parts[index], n_jobs) for index in needed}

        def score(term: Term) -> np.ndarray:
            if not term.subtracted:
                return term.readout.scores(signal)
            code, (own, _) = codes[term.dictionary], parts[term.dictionary]
            return term.readout.scores(signal - explained(code, own, term.subtracted))

        return {
            label: np.sum([score(term) for term in kind.terms], axis=0)
            for label, kind in self.kinds.items()
        }

    def detections(self, peaks: pd.DataFrame, threshold: float | None = None) -> pd.DataFrame:
        """The rows of ``scored_peaks`` above their label's threshold, or above this one."""
        own = peaks["label"].map({label: kind.threshold for label, kind in self.kinds.items()})
        above = peaks["score"] > (own.astype(float) if threshold is None else threshold)
        return peaks[above].reset_index(drop=True)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The settings, which JSON can hold, and the arrays."""
        kinds, arrays = [], {}
        for index, (label, kind) in enumerate(self.kinds.items()):
            arrays[f"waveform_{index}"], terms = kind.waveform, []
            for number, (readout, dictionary, subtracted) in enumerate(kind.terms):
                arrays[f"prototypes_{index}_{number}"] = readout.prototypes
                arrays[f"weights_{index}_{number}"] = readout.weights
                source = {"dictionary": dictionary, "subtracted": list(subtracted)}
                terms.append(_plain_fields(readout) | source)
            kinds.append({"label": label, "terms": terms} | _plain_fields(kind))
        return {"kinds": kinds, "betas": list(self.betas), "doubts": list(self.doubts)}, arrays

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of ``stored``."""
        try:
            betas = tuple(float(beta) for beta in settings["betas"])
            kinds = {
                str(stored["label"]): _restored_kind(stored, arrays, index, len(betas))
                for index, stored in enumerate(settings["kinds"])
            }
            terms = [term for kind in kinds.values() for term in kind.terms]
            if len({term.readout.prototypes.shape[1:] for term in terms}) != 1:
                raise ValueError("there must be read-outs, with windows of one shape")
            return cls(kinds, betas, [str(doubt) for doubt in settings["doubts"]])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the event detector's head is damaged ({error})") from error


def dictionaries(betas: Sequence[float], filters: np.ndarray) -> list[tuple[np.ndarray, float]]:
    """Each dictionary's share of the stacked filters, with its β."""
    return list(zip(np.split(filters, len(betas)), betas, strict=True)) if betas else []


def peaks_of(scores: np.ndarray, separation: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and scores of the peaks. A parabola places each between two samples."""
    peaks = detect(scores, separation)
    at = peaks[:, 0].astype(int)
    before, after = scores[np.maximum(at - 1, 0)], scores[np.minimum(at + 1, len(scores) - 1)]
    curvature = np.maximum(2 * peaks[:, 1] - before - after, 1e-12)
    return at + (after - before) / (2 * curvature), peaks[:, 1]


def _plain_fields(part: EventKind | WindowReadout) -> dict[str, Any]:
    return {f.name: getattr(part, f.name) for f in fields(part) if f.type in _PLAIN_TYPES}


def _restored_fields(part: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of ``_plain_fields``, with each value converted to its field's type."""
    types: dict[str, Any] = {f.name: f.type for f in fields(part) if f.type in _PLAIN_TYPES}
    if not all(math.isfinite(stored[name]) for name, kind in types.items() if kind is not str):
        raise ValueError("a number is not finite")
    return {name: kind(stored[name]) for name, kind in types.items()}


def _restored_kind(
    stored: Mapping[str, Any], arrays: Mapping[str, np.ndarray], index: int, n_dictionaries: int
) -> EventKind:
    terms = []
    for number, term in enumerate(stored["terms"]):
        weights = stored_array(arrays, f"weights_{index}_{number}", (None,))
        prototypes = stored_array(
            arrays, f"prototypes_{index}_{number}", (len(weights), None, None)
        )
        plain = _restored_fields(WindowReadout, term)
        readout = WindowReadout(prototypes=prototypes, weights=weights, **plain)
        dictionary, subtracted = int(term["dictionary"]), tuple(map(int, term["subtracted"]))
        if subtracted and not 0 <= dictionary < n_dictionaries:
            raise ValueError(f"there is no dictionary {dictionary}")
        terms.append(Term(readout, dictionary, subtracted))
    if not terms:
        raise ValueError(f"the label {stored['label']} has no read-out")
    waveform = stored_array(arrays, f"waveform_{index}", (None, None))
    return EventKind(terms, waveform, **_restored_fields(EventKind, stored))
