"""From a folder of marked recordings to tables of events, on synthetic signals."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest
from commands.harness import runs, scsc
from configs import config
from numpy.testing import assert_allclose

from scsc import load_trained
from scsc.data.recording_samples import labelled_spans, marks_of
from scsc.datasets import open_dataset
from scsc.errors import InputError
from scsc.runs.config import as_dict

TIMES = np.arange(0.5, 24, 0.6)
KINDS = np.resize(["up", "down"], len(TIMES))


def signal(rate=100):
    """Bumps of two signs, which are larger on the channel a than on b."""
    t = np.arange(25 * rate) / rate
    bumps = np.exp(-(((t[:, None] - TIMES) / 0.03) ** 2)) @ np.where(KINDS == "up", 9, -9)
    noise = np.random.default_rng(rate).standard_normal((len(t), 2)) / 2
    return pd.DataFrame(np.outer(bumps, [1, -0.3]) + noise, pd.Index(t, name="time"), ["a", "b"])


def write(path, frame, marks=slice(None)):
    Path(path).parent.mkdir(exist_ok=True)
    frame.to_csv(path, float_format="%.4f")
    if marks is not None:
        table = pd.DataFrame({"onset": TIMES, "duration": 0.1, "trial_type": KINDS})[marks]
        table.to_csv(Path(path).with_suffix(".events.tsv"), sep="\t", index=False)


def dataset(*overrides):
    return open_dataset(as_dict(config("experiment=events", "dataset.path=in", *overrides).dataset))


def assert_finds_all(events):
    assert_allclose(events["onset"], TIMES, atol=0.02)
    assert events["label"].tolist() == KINDS.tolist()


@pytest.fixture(scope="module")
def trained(tmp_path_factory, _empty_store):
    """The folder and the MLflow run of one detector, which learned from the first half."""
    folder = tmp_path_factory.mktemp("events")
    shutil.copytree(_empty_store, folder / "outputs/mlflow")
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        patch.chdir(folder)
        write("in/r.csv", signal())
        keys = ["dataset.labelled_seconds=12", "events.duration=0.2", "events.tolerance=0.02"]
        command = ["run", "experiment=events", "dataset=recordings", "dataset.path=in", *keys]
        assert scsc(*command, "n_jobs=1", "hydra.run.dir=finder") == 0
        return folder, runs()[0]


def test_a_run_tests_on_the_later_marks_and_draws_its_pictures(trained):
    folder, run = trained
    metrics = json.loads((folder / "finder/metrics.json").read_bytes())
    for name in ("test/object_ap", "test/f1", "test/recall", "held_out/precision"):
        assert metrics[f"{name}/up"] == run.data.metrics[f"{name}/down"] == 1
    assert metrics["events/tolerance"] == 0.02
    for name in ("waveforms.png", "events.png"):
        assert len(list(folder.rglob(name))) == 2


def test_apply_matches_channels_by_name_at_another_rate(trained, capsys):
    write("new/fast.csv", signal(250)[["b", "a"]].assign(extra=1.5), None)
    write("new/other.csv", signal().rename(columns={"a": "x"}))
    np.save("new/plain.npy", signal().to_numpy())
    model = trained[0] / "finder/model.npz"
    assert scsc("apply", "detect", model, "new", "--out", "found") == 2
    errors = capsys.readouterr().err
    assert "other.csv: there is no channel 'a'" in errors
    assert "plain.npy: it states no rate" in errors
    assert scsc("apply", "detect", model, "new/other.csv", "--out=found", "--channels=x,b") == 0
    np.save("quick.npy", signal(250).to_numpy())
    assert scsc("apply", "detect", model, "quick.npy", "--out=found", "--rate=250") == 0
    for name in ("fast", "other", "plain", "quick"):
        events = pd.read_csv(f"found/{name}.events.tsv", sep="\t")
        assert list(events) == ["onset", "duration", "trial_type", "score"]
        assert_finds_all(events.rename(columns={"trial_type": "label"}))
        assert set(events["duration"]) == {0.1}
    # The table can be read back as marks.
    detected = dataset("dataset.path=new/fast.csv", "dataset.labels=found")
    assert_finds_all(marks_of(detected[0], detected.classes))


def test_apply_repeats_a_warning_from_training_and_overwrites_no_marks(trained, capsys):
    replace(load_trained(trained[0] / "finder/model.npz"), doubts=["it did badly."]).save("m.npz")
    write("new/r.csv", signal())
    marks = Path("new/r.events.tsv").read_bytes()
    with pytest.warns(UserWarning, match="it did badly"):
        assert scsc("apply", "detect", "m.npz", "new", "--out", "new") == 2
    assert "may hold your own marks" in capsys.readouterr().err
    assert Path("new/r.events.tsv").read_bytes() == marks
    assert scsc("apply", "score", "m.npz", "new") == 2


def test_python_and_mlflow_give_the_table_of_events(trained):
    model = load_trained(trained[0] / "finder/model.npz")
    assert list(model.detect(signal())) == ["onset", "label", "score"]
    assert_finds_all(model.detect(signal(250)[["b", "a"]], rate=250))
    assert_finds_all(model.detect(trained[0] / "in/r.csv"))
    (logged,) = trained[0].rglob("MLmodel")
    served = mlflow.pyfunc.load_model(str(logged.parent))
    assert_finds_all(served.predict(signal()))
    assert_finds_all(served.predict({"recording": signal(250).to_numpy(), "rate": 250}))


def test_no_mark_after_the_labelled_seconds_reaches_training():
    write("in/r.csv", signal())
    split = dataset("dataset.labelled_seconds=12", "dataset.classes=up")
    assert (split.parts, split.classes) == (["train", "test"], ["up"])
    for sample, is_part in zip(split, (TIMES < 12, TIMES >= 12), strict=True):
        assert_allclose(marks_of(sample, ["up"])["onset"], TIMES[is_part & (KINDS == "up")])
    assert_allclose(labelled_spans(split[0]), [[0, 12]], atol=0.011)
    assert_allclose(labelled_spans(split[1]), [[12, TIMES[-1]]], atol=0.011)
    with pytest.raises(InputError, match="at least 3 marks within"):
        dataset("dataset.labelled_seconds=2")


def test_a_folder_uses_the_shared_channels_and_says_what_it_left_out(capsys):
    write("in/p.csv", signal(), slice(2, 12))
    write("in/q.csv", signal(250)[["b", "a"]].assign(c=1.5), slice(6))
    write("in/unmarked.csv", signal(), None)
    found = dataset()
    assert (found.parts, found.files.channels) == (["train"] * 2, ("a", "b"))
    assert_allclose(labelled_spans(found[0]), [TIMES[[2, 11]]], atol=0.011)
    assert_allclose(found[1].image, signal(250), atol=1e-4)
    assert scsc("inspect", "dataset=recordings", "dataset.path=in") == 0
    printed = capsys.readouterr().out
    assert "lack: 1 (c)" in printed
    assert "1 (unmarked)" in printed
    assert Path("inspect.png").exists()


def test_a_run_without_marks_says_where_to_put_them(capsys):
    write("in/r.csv", signal(), None)
    assert scsc("run", "dataset=recordings", "dataset.path=in", "tracking=disabled") == 2
    assert "no recording has marks" in capsys.readouterr().err
