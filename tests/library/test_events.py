"""``EventDetector`` on synthetic recordings, in which the truth is known."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

import scsc
from scsc.data.recording import as_recording
from scsc.errors import InputError
from scsc.events import background, finding, matched_filter
from scsc.events.event_head import EventHead
from scsc.events.excerpts import windows
from scsc.events.working_signal import RecordingPreprocessing

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
RATE, LABELLED = 200.0, (0, 14)
STEPS = np.arange(-12, 13)
SMALL = np.outer(-STEPS / 2 * np.exp(-(STEPS**2) / 8), [7, -4, 5])
LARGE = np.outer(np.exp(-(STEPS**2) / 6) * np.cos(STEPS / 1.5 + 1), [40, 30, 35])


def synthetic(seed, size=8000):
    """Small events at random times, some of them under large events that nobody marks."""
    random = np.random.default_rng(seed)
    values = random.standard_normal((size, 3)) + np.sin(np.arange(size) / 300)[:, None] * 20
    small, large = (np.cumsum(random.integers(30, 220, size // 100)) for _ in range(2))
    for times, shape in ((small, SMALL), (large, LARGE)):
        for time in times[times < size - 30]:
            values[time + STEPS] += random.uniform(0.85, 1.15) * shape
    return pd.DataFrame(values, columns=["x", "y", "z"]), small[small < size - 30] / RATE


def f1(events, truth, tolerance=0.015):
    found = np.abs(events["onset"].to_numpy()[:, None] - truth).min(axis=0, initial=9) <= tolerance
    return 2 * found.sum() / (len(events) + len(truth))


def fitted(recording, events, labelled=LABELLED, rate=RATE, **options):
    detector = scsc.EventDetector(rate, **{"n_jobs": 1, "verbose": False} | options)
    return detector.fit(recording, events, labelled)


@pytest.fixture(scope="module")
def marks():
    """The times of the labelled events, each up to three samples off, as marks made by eye are."""
    truth = synthetic(0)[1]
    return (truth + np.random.default_rng(1).integers(-3, 4, len(truth)) / RATE)[truth < 13.9]


@pytest.fixture(scope="module")
def detector(marks):
    return fitted(synthetic(0)[0], marks)


def test_it_finds_the_events_of_another_recording_and_learns_their_waveform(detector):
    recording, truth = synthetic(2)
    events = detector.predict(recording)
    assert list(events) == ["onset", "label", "score"] and f1(events, truth) > 0.95
    assert len(detector.predict(recording, threshold=0)) > len(events)
    assert min(detector.precision_["event"], detector.recall_["event"]) > 0.9
    assert not detector.doubts_ and "held-out marks" in detector.summary_
    waveform = detector.waveforms_["event"]
    heights = matched_filter.correlate(waveform, SMALL) / np.sum(SMALL**2)
    assert heights.max() == pytest.approx(1, abs=0.15)


def test_units_gains_and_offsets_change_nothing(detector, marks):
    recording = synthetic(0)[0]
    other = recording * [1e-6, 1e3, 7] + [0.3, -4e6, 0]
    expected, refitted = detector.predict(recording), fitted(other, marks)
    pd.testing.assert_frame_equal(refitted.predict(other), expected, atol=0.01)
    with pytest.warns(UserWarning, match="another unit"):
        pd.testing.assert_frame_equal(detector.predict(other), expected, atol=1e-3)


def test_a_recording_may_have_another_rate_and_another_order_of_channels(detector):
    recording, truth = synthetic(2)
    faster = pd.DataFrame(resample_poly(recording, 9, 5, padtype="line"), columns=recording.columns)
    assert f1(detector.predict(faster.assign(w=0.0)[["z", "w", "x", "y"]], rate=360), truth) > 0.95
    with pytest.raises(InputError, match="needs the channels x, y, z"):
        detector.predict(recording[["x", "y"]])
    with pytest.raises(InputError, match="trained on 3 channel"):
        detector.predict(recording["x"].to_numpy())


def test_gaps_flat_stretches_and_glitches_cost_only_their_own_samples():
    recording, truth = synthetic(3)
    values = np.column_stack([recording, np.full(len(recording), 5.0)])
    values[[411, 1530, 5003], [0, 1, 2]] = 1e9
    # The long gap is not in channel y, without which small and large events would look alike.
    values[1000:1100, 1], values[4000:4600, 0] = np.nan, np.nan
    values[6000:6400], values[7000:7300, 2] = np.nan, 500.0
    truth = truth[(truth < 30) | (truth > 32)]
    assert f1(fitted(values, truth[truth < 14]).predict(values), truth) > 0.93


def test_the_filters_restore_an_event_in_a_lost_channel(detector):
    values = np.pad(5 * SMALL, [(50, 50), (0, 0)])
    bad = np.zeros(values.shape, bool)
    bad[40:90, 1] = True
    whole = detector.preprocessing_.whitened(values, np.zeros_like(bad))[0]
    rest, gaps = detector.preprocessing_.whitened(np.where(bad, np.nan, values), bad)
    filters = whole[None, 45:80] / np.linalg.norm(whole)
    assert np.linalg.norm(rest - whole) > 0.3 * np.linalg.norm(whole)
    np.testing.assert_allclose(background.inpainted(rest, gaps, filters, 5.0, 1), whole, atol=0.1)


def test_chunks_leave_no_seams(detector, monkeypatch):
    recording = synthetic(2)[0]
    whole = detector.predict(recording)
    monkeypatch.setattr(finding, "_CHUNK", 777)
    chunked = detector.predict(recording)
    np.testing.assert_allclose(chunked["onset"], whole["onset"], atol=1 / RATE)
    np.testing.assert_allclose(chunked["score"], whole["score"], atol=0.1)


def test_two_kinds_of_event_are_told_apart_and_found_where_their_marks_would_lie(capsys):
    random, steps = np.random.default_rng(0), np.arange(60)
    shapes = {1: np.sin(steps / 1.3) * np.exp(-steps / 15), 2: np.hanning(60) / 2}
    recordings, tables = [], []
    for _ in range(2):
        values, starts = 0.1 * random.standard_normal(5000), np.arange(100, 4800, 150)
        starts += random.integers(-40, 40, len(starts))
        labels = random.choice(list(shapes), len(starts))
        for start, label in zip(starts, labels, strict=True):
            values[start + steps] += shapes[label]
        recordings.append(values)
        tables.append(pd.DataFrame({"onset": starts / 8000, "label": labels}))
    detector = fitted(recordings, [tables[0], []], None, rate=8000, verbose=True)
    events = detector.predict(recordings)[1]
    assert events["label"].tolist() == tables[1]["label"].tolist()
    np.testing.assert_allclose(events["onset"], tables[1]["onset"], atol=5 / 8000)
    assert "1: precision 100%" in capsys.readouterr().out


def test_unmarked_events_inside_the_labelled_span_are_named():
    recording, truth = synthetic(0, 4000)
    with pytest.warns(UserWarning, match="where nothing is labelled"):
        assert fitted(recording, truth[::2], (0, 20), duration=0.16).doubts_


def test_marks_on_noise_are_called_poor():
    random = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="is poor"):
        fitted(random.standard_normal(3000), random.uniform(0, 14, 20))


def test_the_stored_parts_give_the_same_peaks_and_damage_is_refused(detector):
    def through_json(part, **changes):
        settings, arrays = part.stored()
        return type(part).restored(json.loads(json.dumps(settings)), arrays | changes)

    preprocessing, head = detector.preprocessing_, detector.head_
    recording = as_recording(synthetic(2, 2000)[0], RATE)
    parts = [(preprocessing, head), (through_json(preprocessing), through_json(head))]
    peaks = [finding.scored_peaks(p, detector.estimator_, h, recording, 1) for p, h in parts]
    pd.testing.assert_frame_equal(*peaks, check_exact=True)
    with pytest.raises(InputError, match="whitening"):
        through_json(preprocessing, whitening=np.ones((5, 2)))
    with pytest.raises(InputError, match="cutoff"):
        through_json(replace(preprocessing, cutoff=1e9))
    with pytest.raises(InputError, match="weights_0_0"):
        through_json(head, weights_0_0=np.array([np.nan]))
    for part in (EventHead, RecordingPreprocessing):
        with pytest.raises(InputError, match="damaged"):
            part.restored({}, {})


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        ([100, 400, 700], {}, "divide sample numbers by the rate"),
        ([1.0, 2.0], {}, "at least 3 marks"),
        ([1.0, np.nan, 2.0], {}, "without NaN"),
        (pd.DataFrame({"time": [1.0]}), {}, "column onset"),
        ([1.0, 2.0, 3.0], {"labelled": (4, 0)}, "starts before it ends"),
        ([1.0, 2.0, 3.0], {"duration": 50}, "in seconds"),
        ([1.0, 2.0, 3.0], {"rate": None}, "rate"),
        ([1.0, 2.0, 3.0], {}, "no signal"),
    ],
)
def test_bad_input_names_its_cause(events, options, message):
    with pytest.raises(InputError, match=message):
        fitted(np.ones(1000), events, **options)


@pytest.mark.parametrize("length", [6, 7])
def test_the_matched_filter_agrees_with_explicit_windows(length):
    signal = np.pad(np.random.default_rng(0).standard_normal((200, 2)), [(10, 10), (0, 0)])
    rows = windows(signal, np.arange(len(signal)), length).reshape(len(signal), -1)
    np.testing.assert_allclose(matched_filter._window_products(signal, length), rows.T @ rows)
    scores = matched_filter.correlate(signal, rows[50].reshape(length, 2))
    np.testing.assert_allclose(scores, rows @ rows[50], atol=1e-9)
