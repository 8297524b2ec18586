"""``EventDetector``: a scikit-learn estimator over ``fit_events`` and ``scored_peaks``."""

import warnings
from collections.abc import Sized
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from scsc.data.recording import Recording, as_recording
from scsc.errors import InputError
from scsc.events.finding import describe, fit_events, scored_peaks
from scsc.events.marks import given_labels, marked_recording


class EventDetector(BaseEstimator):
    """Find the events in a recording that resemble a few marked ones.

    Dictionaries learn whatever else recurs in the recording, so that larger events can be
    subtracted. The drift filter, the working rate, the waveform's length, β, the read-out and the
    threshold are chosen on held-out marks. The waveform must repeat, which song and speech do not.

    Parameters
    ----------
    rate : float, optional
        The sampling rate in hertz. An MNE ``Raw`` states its own.
    duration : float, optional
        The length of a waveform in seconds. By default it is chosen from the marks.
    random_state : int, RandomState or Generator, default=0
        Seeds the first filters.
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    verbose : bool, default=True
        Print the choices and the held-out result. A poor result warns in any case.

    Attributes
    ----------
    waveforms_ : dict of arrays of shape (samples, channels)
        Each label's mean waveform, at the recording's rate and in its units.
    precision_, recall_ : dict of float
        Each label's result on held-out marks. The choices were made on the same marks, so new
        events are found somewhat less well.
    thresholds_ : dict of float
        The score above which a peak is an event. A usual marked event scores about 1.
    doubts_ : list of str
        Empty unless the held-out result is poor. Then it says so, and names likely causes.
    summary_ : str
        What ``verbose`` prints.

    Examples
    --------
    >>> recording = np.random.default_rng(0).standard_normal(3000)
    >>> for start in range(50, 2950, 100):
    ...     recording[start : start + 9] += 8 * np.hanning(9)
    >>> marks = np.arange(0.54, 12, 1.0)
    >>> detector = EventDetector(rate=100.0, verbose=False).fit(recording, marks)
    >>> events = detector.predict(recording)
    >>> len(events), round(float(events["onset"].iloc[-1]), 1)
    (29, 28.5)
    """

    def __init__(
        self,
        rate: float | None = None,
        duration: float | None = None,
        random_state: Any = 0,
        *,
        n_jobs: int | None = None,
        verbose: bool = True,
    ) -> None:
        self.rate = rate
        self.duration = duration
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, recording: Any, events: Any = None, labelled: Any = None) -> Self:
        """Learn the marked events, and the background from the whole recording.

        Parameters
        ----------
        recording : array of shape (T,) or (T, channels), DataFrame, MNE Raw, or a list of these
            In any unit, with NaN for gaps.
        events : array of times in seconds, or DataFrame
            A DataFrame has the column ``onset``, and perhaps ``duration`` and ``label``. A label
            needs three marks, and about twenty are better. By default, the annotations of a
            ``Raw``. For several recordings, a list with an entry for each, which may be empty.
        labelled : (start, end) in seconds, or a list of such spans, optional
            Where every event is marked; by default, from the first mark to the last. For several
            recordings, a list with an entry for each.

        Returns
        -------
        self
        """
        if _is_several(recording):
            marks = _one_each("events", events, len(recording))
            given = zip(recording, marks, _one_each("labelled", labelled, len(marks)), strict=True)
        else:
            given = zip([recording], [events], [labelled], strict=True)
        sources = []
        names: dict[str, Any] = {}
        for data, marks, spans in given:
            one = _read(data, self.rate)
            names |= given_labels(marks)
            if marks is None and one.annotations is None:
                raise InputError("fit needs events: the times of some marked events, in seconds")
            sources.append(
                marked_recording(one, one.annotations if marks is None else marks, spans)
            )
        self.preprocessing_, self.estimator_, self.head_ = fit_events(
            sources, duration=self.duration, random_state=self.random_state, n_jobs=self.n_jobs
        )
        self._labels = {text: names.get(text, text) for text in self.head_.kinds}
        kinds = [(self._labels[text], kind) for text, kind in self.head_.kinds.items()]
        self.waveforms_ = {label: kind.waveform for label, kind in kinds}
        self.precision_ = {label: kind.precision for label, kind in kinds}
        self.recall_ = {label: kind.recall for label, kind in kinds}
        self.thresholds_ = {label: kind.threshold for label, kind in kinds}
        self.summary_, self.doubts_ = describe(self.preprocessing_, self.head_), self.head_.doubts
        if self.verbose:
            print(self.summary_)
        for doubt in self.doubts_:
            warnings.warn(doubt, stacklevel=2)
        return self

    def predict(
        self, recording: Any, *, rate: float | None = None, threshold: float | None = None
    ) -> Any:
        """Find the events, the marked ones included.

        Parameters
        ----------
        recording
            As for ``fit``. Channels are matched by name if both recordings name them.
        rate : float, optional
            This recording's rate in hertz, if it differs from the detector's.
        threshold : float, optional
            Overrides ``thresholds_``. With 0, every peak is returned, as a ranking needs.

        Returns
        -------
        DataFrame, or a list of them for a list of recordings
            A row for each event in the order of time: ``onset`` in seconds, ``label`` and
            ``score``. An onset lies at the same point of the waveform as the marks did.
        """
        check_is_fitted(self)
        if _is_several(recording):
            return [self.predict(one, rate=rate, threshold=threshold) for one in recording]
        if rate is None:
            rate = self.preprocessing_.source_rate if self.rate is None else self.rate
        parts = self.preprocessing_, self.estimator_, self.head_
        # A day has about a million low peaks, which are dropped chunk by chunk.
        least = min(self.thresholds_.values()) if threshold is None else threshold
        peaks = scored_peaks(*parts, _read(recording, rate), self.n_jobs, least)
        events = self.head_.detections(peaks, threshold)
        return events.assign(label=events["label"].map(self._labels))


def _read(data: Any, rate: float | None) -> Recording:
    recording = as_recording(data, rate)
    for note in recording.notes:
        warnings.warn(note, stacklevel=3)
    return recording


def _is_several(data: Any) -> bool:
    """A list of numbers, or of rows of numbers, is one recording."""
    if not isinstance(data, list | tuple) or not data or np.isscalar(data[0]):
        return False
    return not isinstance(data[0], list | tuple) or len(data[0]) > len(data)


def _one_each(name: str, given: Any, count: int) -> list[Any]:
    if given is None:
        return [None] * count
    is_list = isinstance(given, list | tuple) and len(given) == count
    if not is_list or not all(one is None or isinstance(one, Sized) for one in given):
        raise InputError(f"for {count} recordings, {name} must be a list with an entry for each")
    return list(given)
