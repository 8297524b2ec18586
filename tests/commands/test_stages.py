"""The named sweeps, stages run apart, and the folders that keep models and scores."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from commands.harness import MODEL, SIZES, TINY, run_job, runs, scsc

import scsc as library
from scsc.errors import InputError
from scsc.runs import job, stages
from scsc.runs.score_files import read_scores, read_sweep
from scsc.workflow.trained import TrainedModel
from scsc.workflow.training import false_labels

KEPT = ["models_dir=models", "scores_dir=scores"]
QUIET = [*TINY, *KEPT, "tracking=disabled"]


@pytest.fixture
def fits(monkeypatch):
    """The seed of every fit."""
    seeds, fit_model = [], stages.fit_model
    monkeypatch.setattr(
        stages, "fit_model", lambda c, *a, **k: seeds.append(c["seed"]) or fit_model(c, *a, **k)
    )
    return seeds


def swept(*keys):
    settings = [content["settings"] for content in read_sweep("scores")]
    return sorted(tuple(one[group][key] for group, key in keys) for one in settings)


def test_stages_run_apart_log_one_run_and_write_the_same_bytes(new_store, finished, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stages, "evaluate_model", lambda *_: pytest.fail("train evaluated"))
        assert scsc("run", *TINY, *KEPT, "stage=train") == 0
    monkeypatch.setattr(stages, "fit_model", lambda *_, **__: pytest.fail("evaluate trained"))
    assert scsc("run", *TINY, *KEPT, "stage=evaluate") == 0
    (run,), (model,), (scores,) = runs(), Path("models").rglob("model.npz"), read_sweep("scores")
    assert run.info.status == "FINISHED"
    assert run.data.metrics["test/psnr"] == finished[2].data.metrics["test/psnr"]
    assert model.read_bytes() == finished[1].read_bytes()
    assert scores["metrics"] == json.loads(finished[1].with_name("metrics.json").read_text())


def test_evaluating_a_model_from_elsewhere_logs_its_training_too(new_store):
    run_job(*QUIET, "stage=train")
    assert not runs()
    run_job(*TINY, *KEPT, "stage=evaluate")
    (run,) = runs()
    assert {"train/objective", "test/psnr"} <= run.data.metrics.keys()


def test_only_missing_or_stale_models_are_trained(fits, monkeypatch, capsys):
    assert scsc("run", *QUIET, "stage=evaluate") == 2
    assert "is missing; run stage=train" in capsys.readouterr().err
    for seeds in ("seed=1,2", "seed=0,1,2", "seed=0,1"):
        assert scsc("run", "-m", *QUIET, seeds) == 0
    assert fits == [1, 2, 0]
    assert [content["settings"]["seed"] for content in read_sweep("scores")] == [0, 1]
    assert scsc("run", *QUIET, "metrics=[ssim]") == 0
    assert "test/ssim" in read_sweep("scores")[0]["metrics"] and len(fits) == 3

    monkeypatch.setattr(job, "library_versions", lambda: {"numpy": "99"})
    assert scsc("run", *QUIET, "stage=evaluate") == 2
    assert "of other data or code" in capsys.readouterr().err
    with pytest.raises(InputError, match="no finished sweep"):
        read_sweep("scores")
    run_job(*QUIET)
    assert fits == [1, 2, 0, 0]


def test_each_sweep_compares_csc_with_scsc(capsys):
    common = [*SIZES[1:], *MODEL[1:], "dataset.scale=0.25", *KEPT, "tracking=disabled"]
    gamma, filters, images = ("model", "gamma"), ("model", "n_filters"), ("dataset", "n_train")
    assert scsc("run", "-m", "experiment=sweep_gamma", SIZES[0], MODEL[0], *common) == 0
    assert swept(gamma) == [(g,) for g in (0, 0.01, 0.05, 0.2, 0.5, 1, 2, 5, 10, 100)]
    assert scsc("run", "experiment=sweep_filters", SIZES[0], "model.n_filters=2,3", *common) == 0
    assert swept(filters, gamma) == [(2, 0), (2, 1), (3, 0), (3, 1)]
    assert (
        scsc("run", "-m", "experiment=sweep_images", MODEL[0], "dataset.n_images=7", *common) == 0
    )
    assert swept(images, gamma) == [(2, 0), (2, 1), (5, 0), (5, 1)]
    assert capsys.readouterr().err.count("skipped: dataset.n_train=") == 4


def test_a_grid_of_whole_models_survives_the_pipelines_choice_of_a_model():
    folder = Path(__file__).parents[2] / "experiments/beyond/conf"
    command = ["experiment=shared_scales", "model=scsc", "stage=prepare", "scores_dir=scores"]
    assert scsc("run", "-m", "--config-dir", folder, *command, *SIZES, "tracking=disabled") == 0
    sizes = [content["settings"]["model"]["filter_size"] for content in read_sweep("scores")]
    assert sorted(sizes, key=str) == [7, 7, [11, 9], [11, 9], [15, 11]]


def test_each_seed_takes_its_own_choice():
    Path("choice.json").write_text('{"ap": {"0": 5, "1": 0.5}}')
    assert scsc("run", "-m", *QUIET, "seed=0,1", "model.gamma=${chosen:choice.json,ap}") == 0
    settings = [content["settings"] for content in read_sweep("scores")]
    assert {one["seed"]: one["model"]["gamma"] for one in settings} == {0: 5, 1: 0.5}


def test_a_study_replaces_the_evaluation_and_reruns_when_its_code_changes(monkeypatch, fits):
    Path("mine").mkdir()
    source = (
        "def norm(job, times):\n    return {'n': times * len(job.model().estimator.filters_)}\n"
    )
    Path("mine/my_study.py").write_text(source)
    monkeypatch.syspath_prepend("mine")
    study = ["+study._target_=my_study.norm", "+study.times=3"]
    assert scsc("run", *QUIET, *study) == 0
    (first,) = read_sweep("scores")
    assert first["metrics"] == {"n": 12}
    Path("mine/my_study.py").write_text(source + "EDITED = True\n")
    job.source_digest.cache_clear()
    assert scsc("run", *QUIET, *study) == 0
    assert read_sweep("scores")[0]["key"] != first["key"] and fits == [0]


@pytest.mark.parametrize(("control", "moves"), [("permuted", False), ("scattered", True)])
def test_false_labels_keep_the_number_of_each_label(control, moves):
    labels = np.random.default_rng(0).integers(-1, 2, (20, 20))
    result = false_labels(labels, control, seed=1, image=0)
    assert sorted(result.ravel()) == sorted(labels.ravel())
    assert np.any(result != labels)
    assert np.any((result < 0) != (labels < 0)) == moves


def test_a_control_changes_the_filters_and_not_the_read_outs_labels():
    def model(*overrides):
        return library.load(run_job(*QUIET, "stage=train", *overrides).model_file)

    plain, control = model("model.gamma=0"), model("model.gamma=0", "control=scattered")
    np.testing.assert_array_equal(plain.readout_.coef_, control.readout_.coef_)
    true, false = model("model.gamma=1"), model("model.gamma=1", "control=scattered")
    assert not np.allclose(true.filters_, false.filters_)


@pytest.mark.parametrize("protocol", ["converged", "early_stop"])
def test_each_held_out_image_is_coded_once_whether_or_not_the_stages_are_apart(
    protocol, monkeypatch
):
    coded, encode = [], TrainedModel.encode
    monkeypatch.setattr(
        TrainedModel, "encode", lambda m, images, *a: coded.extend(images) or encode(m, images, *a)
    )
    common = [*SIZES, *MODEL[:2], "n_jobs=1", f"protocol={protocol}", "tracking=disabled"]
    whole = run_job(*common)
    assert len(coded) == 2
    run_job(*common, *KEPT, "stage=train")
    apart = run_job(*common, *KEPT, "stage=evaluate")
    assert len(coded) == 2 + 2
    assert read_scores(apart.scores_file)["metrics"] == read_scores(whole.scores_file)["metrics"]


def test_a_study_that_needs_no_model_is_not_repeated(new_store, monkeypatch):
    Path("mine").mkdir()
    Path("mine/baseline.py").write_text(
        "CALLS = []\nrun = lambda job: CALLS.append(1) or {'n': 1}\n"
    )
    monkeypatch.syspath_prepend("mine")
    for _ in range(2):
        command = [*TINY, "stage=evaluate", "scores_dir=scores", "+study._target_=baseline.run"]
        assert scsc("run", "-m", *command) == 0
    assert (len(sys.modules["baseline"].CALLS), len(runs())) == (1, 1)
