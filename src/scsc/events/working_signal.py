"""From a recording in any unit and at any rate to the signal that the detector works on."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import signal

from scsc.data.recording import Recording, channel_numbers
from scsc.errors import InputError
from scsc.events.repairs import repaired
from scsc.events.stored_parts import stored_array

# The baseline and the constant stretches are found in blocks of this many working samples.
BASELINE_BLOCK = 64
# The drift filter forgets the edge of a stretch within this many periods of its cutoff.
_SETTLING_PERIODS = 2
# A channel's levels are these quantiles of its magnitude: of its noise, and of its large events.
_LEVELS = (0.5, 0.995)
# The levels are measured in this many stretches of this many working samples.
_LEVEL_STRETCHES, _LEVEL_STRETCH = 6, 2048
# If both levels of a channel differ from the training's by this factor, its unit has changed.
_OTHER_UNIT = 3.0


class Gap(NamedTuple):
    """Samples at which the same channels are lost, but not all.

    What is left there of the whole whitened signal ``x`` is ``x @ projection``.
    """

    rows: np.ndarray
    projection: np.ndarray


@dataclass(frozen=True, eq=False)
class RecordingPreprocessing:
    """Repairs a recording, resamples it to ``rate``, removes drift below ``cutoff`` and whitens it.

    ``channels`` and ``units`` are those of the training recording, and ``source_rate`` is its rate.
    The arrays are in its units. ``limits`` has each channel's largest deviation that is no glitch,
    and ``levels`` has two rows of its usual magnitudes. ``whitening`` maps the channels to
    uncorrelated components with noise of unit deviation. ``covariance`` is that of the noise in
    the channels.
    """

    rate: float
    cutoff: float
    source_rate: float
    channels: tuple[str, ...] | None
    units: tuple[str, ...] | None
    limits: np.ndarray
    levels: np.ndarray
    covariance: np.ndarray
    whitening: np.ndarray

    def working(self, recording: Recording, *, warn: bool = True) -> "WorkingSignal":
        """The recording as the detector sees it. Nothing is computed until a stretch is read.

        A recording whose channels are far larger or smaller than in training is taken to be in
        another unit, and each channel is brought to the training's level.
        """
        columns = self._columns(recording)
        working = WorkingSignal(self, recording, columns, np.ones(len(columns)))
        if not self.levels.any() or len(working) < BASELINE_BLOCK:
            return working
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.levels / working.levels()
        ratios[:, ~(np.isfinite(ratios) & (ratios > 0)).all(axis=0)] = 1
        rescale = ((ratios > _OTHER_UNIT).all(0) | (ratios < 1 / _OTHER_UNIT).all(0)).any()
        if warn and rescale:
            factors = ", ".join(f"{1 / ratio:.3g}" for ratio in ratios[0])
            warnings.warn(
                f"the channels are {factors} times as large as in training. This was taken for "
                "another unit or gain, and undone; if the rate or the channels are wrong instead, "
                "the detections are wrong too",
                stacklevel=3,
            )
        if warn and recording.rate < 0.99 * self.rate:
            warnings.warn(
                f"the recording has {recording.rate:g} Hz, but the detector works at "
                f"{self.rate:g} Hz and may miss events; train it on a recording at the lower rate",
                stacklevel=3,
            )
        return replace(working, gains=ratios[0]) if rescale else working

    def _columns(self, recording: Recording) -> list[int]:
        count, wanted = recording.values.shape[1], len(self.limits)
        if self.channels and recording.channels and self.channels != recording.channels:
            try:
                return channel_numbers(self.channels, recording.channels, count)
            except InputError as error:
                needed = ", ".join(self.channels)
                raise InputError(f"the detector needs the channels {needed}: {error}") from error
        if count != wanted:
            raise InputError(
                f"the detector was trained on {wanted} channel(s), and the recording has {count}; "
                "pass the same channels in the same order, or name them in both recordings"
            )
        return list(range(count))

    def whitened(self, filtered: np.ndarray, bad: np.ndarray) -> tuple[np.ndarray, list[Gap]]:
        """The whitened signal, and where channels are lost in it, the commonest pattern first.

        A bad sample is replaced by its regression on the noise of the other channels.
        """
        values, rows = filtered @ self.whitening, np.flatnonzero(bad.any(axis=1))
        patterns, which = np.unique(bad[rows], axis=0, return_inverse=True)
        deviations = np.sqrt(np.diag(self.covariance))
        correlation = self.covariance / np.outer(deviations, deviations)
        whitening, gaps = self.whitening * deviations[:, None], []
        unwhitening = np.linalg.solve(
            whitening.T @ correlation @ whitening, whitening.T @ correlation
        )
        for index, lost in enumerate(patterns):
            kept, chosen = ~lost, rows[which.ravel() == index]
            from_kept = np.linalg.solve(correlation[kept][:, kept], correlation[kept]) @ whitening
            values[chosen] = filtered[chosen][:, kept] / deviations[kept] @ from_kept
            if kept.any() and whitening[lost].any():
                gaps.append(Gap(chosen, (unwhitening[:, kept] @ from_kept).astype(np.float32)))
        return values.astype(np.float32), sorted(gaps, key=lambda gap: -len(gap.rows))

    def stored(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The settings, which JSON can hold, and the arrays."""
        settings = {name: getattr(self, name) for name in ("rate", "cutoff", "source_rate")}
        names = {"channels": self.channels, "units": self.units}
        settings |= {key: value and list(value) for key, value in names.items()}
        arrays = ("limits", "levels", "covariance", "whitening")
        return settings, {name: getattr(self, name) for name in arrays}

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of ``stored``."""
        try:
            rate, cutoff, source = (float(settings[k]) for k in ("rate", "cutoff", "source_rate"))
            if not 0 < 2 * cutoff < rate <= source < math.inf:
                raise ValueError(f"a cutoff of {cutoff} Hz does not suit a rate of {rate} Hz")
            limits = stored_array(arrays, "limits", (None,))
            count = len(limits)
            channels, units = (settings[k] and tuple(settings[k]) for k in ("channels", "units"))
            if any(names and len(names) != count for names in (channels, units)):
                raise ValueError(f"there must be {count} channels and units")
            shapes = {
                "levels": (2, count),
                "covariance": (count, count),
                "whitening": (count, None),
            }
            others = [stored_array(arrays, name, shape) for name, shape in shapes.items()]
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"the event detector's preprocessing is damaged ({error})") from error
        return cls(rate, cutoff, source, channels, units, limits, *others)


@dataclass(frozen=True, eq=False)
class WorkingSignal:
    """One recording under a preprocessing, read a stretch at a time so that memory stays bounded.

    ``columns`` are the recording's channels in the training's order, and ``gains`` bring them to
    the training's units. Positions count working samples.
    """

    preprocessing: RecordingPreprocessing
    recording: Recording
    columns: list[int]
    gains: np.ndarray

    @cached_property
    def _step(self) -> Fraction:
        """The recording's samples for each working sample, as a ratio of small numbers."""
        step = self.recording.rate / self.preprocessing.rate
        return Fraction(step).limit_denominator(max(1, round(500 / step)))

    @cached_property
    def _drift_filter(self) -> np.ndarray:
        return signal.butter(2, self.preprocessing.cutoff, "highpass", fs=self.rate, output="sos")

    @property
    def rate(self) -> float:
        """The exact working rate, which may differ from the preprocessing's by 0.2%."""
        return self.recording.rate / float(self._step)

    def __len__(self) -> int:
        return math.ceil(len(self.recording.values) / self._step)

    def read(self, start: int, stop: int) -> tuple[np.ndarray, list[Gap]]:
        """A whitened stretch, which is zero beyond the ends of the recording, and its gaps."""
        return self.preprocessing.whitened(*self.filtered(start, stop))

    def filtered(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """A stretch before whitening, and which of its samples are bad or beyond the ends."""
        up, down, cutoff = self._step.denominator, self._step.numerator, self.preprocessing.cutoff
        margin = math.ceil(_SETTLING_PERIODS * self.rate / cutoff)
        # The first sample must lie on both the recording's grid and the working one.
        first = max(start - margin, 0) // up * up
        raw = self.recording.values[first // up * down : math.ceil((stop + margin) * self._step)]
        block, smoothing = math.ceil(BASELINE_BLOCK * self._step), math.ceil(self._step)
        values = np.zeros((stop - start, len(self.columns)))
        bad = np.ones(values.shape, bool)
        inside = np.arange(max(start, 0), min(stop, len(self)))
        limits = self.preprocessing.limits
        for channel, column in enumerate(self.columns):
            scaled = raw[:, column].astype(float) * self.gains[channel]
            whole, lost = repaired(scaled, limits[channel], block, smoothing)
            resampled = signal.resample_poly(whole, up, down, padtype="symmetric")
            padding = min(margin, len(resampled) - 1)
            steady = signal.sosfiltfilt(
                self._drift_filter, resampled, padtype="even", padlen=padding
            )
            values[inside - start, channel] = steady[inside - first]
            bad[inside - start, channel] = lost[(inside - first) * down // up]
        return values, bad

    def levels(self) -> np.ndarray:
        """``(2, channels)``: two quantiles of each channel's magnitude, or zeros if it is dead."""
        # The limits of glitches presume the training's unit, which is what this is to check.
        unlimited = replace(self.preprocessing, limits=np.full(len(self.columns), np.inf))
        working = replace(self, preprocessing=unlimited)
        if len(self) <= _LEVEL_STRETCHES * _LEVEL_STRETCH:
            stretches = [working.filtered(0, len(self))]
        else:
            starts = np.linspace(0, len(self) - _LEVEL_STRETCH, _LEVEL_STRETCHES).astype(int)
            stretches = [working.filtered(s, s + _LEVEL_STRETCH) for s in starts.tolist()]
        values, bad = (np.concatenate(parts) for parts in zip(*stretches, strict=True))
        seen = [np.abs(one[~lost]) for one, lost in zip(values.T, bad.T, strict=True)]
        return np.transpose([np.quantile(one, _LEVELS) if len(one) else (0, 0) for one in seen])
