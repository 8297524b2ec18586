"""The study of events: its scorer, its methods, the ECG reader, and the supervised filter."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from experiments.events import cases, event_peers, supervised_filter
from experiments.events.event_scores import scores
from experiments.events.measures import from_codes, from_windows
from scsc.cli.main import main
from scsc.errors import InputError
from scsc.events.time_scale import propose_time_scales
from scsc.runs.config import compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare
from scsc.runs.score_files import read_sweep

wfdb = pytest.importorskip("wfdb", reason="needs the ecg extra")
SMALL = ["dataset=mitbih", "dataset.record=1", "dataset.n_train=2", "dataset.n_val=1", "n_jobs=1"]


@pytest.fixture
def record(tmp_path, monkeypatch):
    """Six synthetic minutes at 360 Hz, with a beat each second, of which every fifth is wide."""
    times, t = np.arange(180, 360 * 360, 360), np.linspace(-1, 1, 121)
    wide = np.arange(len(times)) % 5 == 0
    signal = 0.02 * np.random.default_rng(0).standard_normal((360 * 360, 2))
    for time, is_wide in zip(times, wide, strict=True):
        wave = -np.exp(-8 * t**2) if is_wide else np.exp(-150 * t**2)
        signal[time - 60 : time + 61] += wave[:, None] * [1, 0.5]
    (folder := tmp_path / "mitbih").mkdir()
    wfdb.wrsamp("1", 360, ["mV"] * 2, ["a", "b"], signal, fmt=["16"] * 2, write_dir=str(folder))
    wfdb.wrann("1", "atr", times, ["V" if w else "N" for w in wide], write_dir=str(folder))
    monkeypatch.setenv("SCSC_DATA", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def test_the_first_five_minutes_train_and_each_beat_lies_on_its_wave(record):
    prepared = prepare(compose(SMALL), "cache")
    assert [strip.name for strip in prepared.test] == ["1 at 300 s", "1 at 330 s"]
    strip = prepared.test[0]
    assert strip.image.shape == (2700, 2)
    assert strip.objects[:, 1].tolist() == [45 + 450 * n for n in range(6)]
    millivolts = strip.image[strip.objects[:, 1].astype(int)]
    np.testing.assert_allclose(millivolts, [[-1, -0.5]] * 6, atol=0.05)
    with pytest.raises(InputError, match=r"dataset\.record may be 1"):
        prepare(compose(["dataset=mitbih"]), "cache")


def test_a_named_sweep_runs_on_a_record(record):
    options = ["model.gamma=0,3", "model.n_filters=2", "tracking=disabled", "scores_dir=scores"]
    assert main(["run", "experiment=sweep_gamma", *SMALL, *options]) == 0
    assert max(job["metrics"]["test/object_ap/ventricular"] for job in read_sweep("scores")) > 0.9


def test_the_study_finds_beats_with_their_own_waveform_and_not_with_another(record):
    cfg = compose(SMALL)
    job, t = Job(cfg, prepare(cfg, "cache")), np.linspace(-1.5, 1.5, 45)
    waves = np.array([np.exp(-150 * t**2), -np.exp(-8 * t**2)])[..., None] * [1, 0.5]
    filters = waves / np.linalg.norm(waves.reshape(2, -1), axis=1)[:, None, None]
    both = from_codes.dictionary_scores(job, filters)
    assert both["test/ap/top_filter"] == 1 and both["test/ap/pooled"] > 0.9
    assert from_codes.dictionary_scores(job, filters[:1])["test/ap/top_filter"] < 0.3
    assert from_windows.measure(job, [27])["test/ap/matched distance 27"] == 1


def test_a_setting_is_chosen_by_validation_and_never_by_test_scores():
    runs = pd.DataFrame(
        {supervised_filter.RECORD: 1, supervised_filter.GAMMA: [1, 3], "val/ap/pooled": [60, 50]}
        | {"test/ap/pooled": [10, 90], "val/ap/trees 9": 70, "test/ap/trees 9": 20}
        | {
            "val/ap/trees 5": 65,
            "test/ap/trees 5": 99,
            "val/ap/matched a": 1,
            "test/ap/matched a": 2,
        }
    )
    assert supervised_filter.best_supervised(runs, "pooled")["test/ap/pooled"].tolist() == [10]
    assert supervised_filter.window_detectors(runs).iloc[0].to_dict() == {
        "matched a": 2,
        "trees 9": 20,
    }


def test_a_real_record_has_all_its_ventricular_beats(real_data, tmp_path):
    prepared = prepare(compose(["dataset=mitbih", "dataset.record=228"]), tmp_path)
    notes = wfdb.rdann(str(real_data / "mitbih/228"), "atr", sampto=1800 * 360)
    strips = [*prepared.train, *prepared.val, *prepared.test]
    assert sum(len(strip.objects) for strip in strips) == notes.symbol.count("V") > 300


def test_the_scorer_sees_only_the_test_part_and_judges_collisions_apart():
    truth = pd.DataFrame({"onset": [1.0, 3, 4, 5], "label": "a", "collides": [0, 0, 1, 1]})
    case = cases.spikes(0, seconds=2)
    case = replace(case, truth=truth.astype({"collides": bool}), labelled=2, end=6, tolerance=0.1)
    # A marked event, a hit, a false alarm just out of reach, and a hit on a collision.
    peaks = pd.DataFrame({"onset": [1, 3.05, 4.2, 5], "label": "a", "score": [9, 3, 2, 1]})
    expected = {"ap": 100 * (1 + 2 / 3) / 3, "f1": 40, "ap_collisions": 25}
    assert scores(case, peaks, {"a": 1.5}) == pytest.approx(expected)


def test_a_third_of_the_synthetic_spikes_collide_and_a_peer_finds_the_largest_kind():
    case = cases.spikes(0, seconds=3)
    assert 0.2 < case.truth["collides"].mean() < 0.45
    case = replace(case, truth=case.truth[case.truth["label"] == "a"])
    scale = next(propose_time_scales([case.source], ["a"], 0.002))
    found = event_peers.run_peer(event_peers.trees, case.source, [scale], seed=0)
    assert scores(case, *found)["ap"] > 80
