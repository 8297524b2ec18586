"""The detector's head: from the working signal and the filters to scored peaks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd

from scsc.errors import InputError
from scsc.events.background import code_of, explained
from scsc.events.matched_filter import correlate
from scsc.events.stored_parts import stored_array
from scsc.models.readout_kinds import pooled
from scsc.tasks.detection import detect

_ARRAYS = ("kernels", "pooled_weights", "is_background", "waveform")


@dataclass(frozen=True, eq=False)
class EventKind:
    """What the head knows of one label. Its score is about 1 at a usual event, and 0 far from one.

    The score is ``intercept`` plus three read-outs. ``kernels[0]`` is correlated with the signal.
    ``kernels[1 + d]`` is correlated with what is left after dictionary ``d`` has subtracted the
    filters for which ``is_background[d]`` is true. ``pooled_weights[d]`` weighs its pooled codes.
    ``readout`` says in words how these were mixed.

    Peaks are more than ``separation`` working samples apart, and lie ``delay`` seconds after the
    onset. ``duration`` is the median of the marks'. ``waveform`` is the mean event in the training
    recording's rate and units, and starts ``waveform_start`` seconds after the onset.
    ``precision`` and ``recall`` are those of ``n_marks`` held-out marks at ``threshold``.
    """

    kernels: np.ndarray
    pooled_weights: np.ndarray
    is_background: np.ndarray
    waveform: np.ndarray
    intercept: float
    readout: str
    separation: int
    threshold: float
    delay: float
    duration: float
    waveform_start: float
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
        return next(iter(self.kinds.values())).kernels.shape[1]

    @property
    def waveforms(self) -> dict[str, np.ndarray]:
        return {label: kind.waveform for label, kind in self.kinds.items()}

    def scores(
        self, signal: np.ndarray, filters: np.ndarray, n_jobs: int | None = None
    ) -> dict[str, np.ndarray]:
        """Each label's score at every sample. ``filters`` holds the dictionaries in turn."""
        kinds = self.kinds.items()
        scores = {label: correlate(signal, k.kernels[0]) + k.intercept for label, k in kinds}
        for index, (beta, own) in enumerate(dictionaries(self.betas, filters)):
            if not any(
                k.kernels[1 + index].any() or k.pooled_weights[index].any() for _, k in kinds
            ):
                continue
            code = code_of(signal, own, beta, n_jobs)
            for label, kind in kinds:
                if (kernel := kind.kernels[1 + index]).any():
                    rest = signal - explained(code, own, kind.is_background[index])
                    scores[label] += correlate(rest, kernel)
                if (weights := kind.pooled_weights[index]).any():
                    scores[label] += pooled.scores(code, weights)
        return scores

    def detections(self, peaks: pd.DataFrame, threshold: float | None = None) -> pd.DataFrame:
        """The rows of ``scored_peaks`` above their label's threshold, or above this one."""
        own = peaks["label"].map({label: kind.threshold for label, kind in self.kinds.items()})
        above = peaks["score"] > (own.astype(float) if threshold is None else threshold)
        return peaks[above].reset_index(drop=True)

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The settings, which JSON can hold, and the arrays."""
        plain = [field.name for field in fields(EventKind) if field.name not in _ARRAYS]
        kinds, arrays = [], {}
        for index, (label, kind) in enumerate(self.kinds.items()):
            kinds.append({"label": label} | {name: getattr(kind, name) for name in plain})
            arrays |= {f"{name}_{index}": getattr(kind, name) for name in _ARRAYS}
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
            if len({(k.kernels.shape, k.is_background.shape) for k in kinds.values()}) != 1:
                raise ValueError("there must be labels, and their arrays must have the same shapes")
            return cls(kinds, betas, [str(doubt) for doubt in settings["doubts"]])
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the event detector's head is damaged ({error})") from error


def dictionaries(betas: Sequence[float], filters: np.ndarray) -> list[tuple[float, np.ndarray]]:
    """Each β with its share of the stacked filters."""
    return list(zip(betas, np.split(filters, len(betas)), strict=True)) if betas else []


def peaks_of(scores: np.ndarray, separation: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions and scores of the peaks. A parabola places each between two samples."""
    peaks = detect(scores, separation)
    at = peaks[:, 0].astype(int)
    before, after = scores[np.maximum(at - 1, 0)], scores[np.minimum(at + 1, len(scores) - 1)]
    curvature = np.maximum(2 * peaks[:, 1] - before - after, 1e-12)
    return at + (after - before) / (2 * curvature), peaks[:, 1]


def _restored_kind(
    stored: Mapping[str, Any], arrays: Mapping[str, np.ndarray], index: int, n_dictionaries: int
) -> EventKind:
    shapes = {
        "kernels": (1 + n_dictionaries, None, None),
        "pooled_weights": (n_dictionaries, None),
        "is_background": (n_dictionaries, None),
        "waveform": (None, None),
    }
    values: dict[str, Any] = {
        name: stored_array(arrays, f"{name}_{index}", shape) for name, shape in shapes.items()
    }
    for field in fields(EventKind):
        if field.type in (int, float, str):
            values[field.name] = field.type(stored[field.name])  # type: ignore[operator]
            if field.type is float and not np.isfinite(values[field.name]):
                raise ValueError(f"{field.name} must be finite")
    return EventKind(**values)
