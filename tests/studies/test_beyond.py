"""The answer to "when should you use γ > 0?", and the measures behind it."""

import sys
from itertools import product

import numpy as np
import pandas as pd
import pytest

from experiments.baselines import patch_classifier, small_cnn
from experiments.beyond.measures import readout_scores
from experiments.beyond.pages import supervision_gain
from scsc.runs.config import compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare
from scsc.workflow.evaluation import score_samples
from scsc.workflow.training import fit_model


def answer(pixel, pooled, noise=0.2):
    """The summary of made-up runs, whose gains are these functions of the number of filters."""
    rng, rows = np.random.default_rng(0), []
    for k, name, seed, gamma in product((2, 4, 16), "ab", range(5), (0, 1)):
        row = {"model.n_filters": k, "dataset.name": name, "seed": seed, "model.gamma": gamma}
        for kind, level, gain in (("pixel", 10, pixel), ("pooled", 50, pooled)):
            # The seeds differ by more than any gain, so only pairing them can show one.
            ap = (
                level
                + 10 * (seed - 2)
                + gamma * (gain(row["model.n_filters"]) + noise * (seed - 2))
            )
            row |= {f"test/{metric}/{kind}": ap for metric in ("ap", "object_ap", "chance")}
        rows.append(row | {"readout": "pixel", "data.n_test": 10, "data.n_images": 40})
    runs = pd.DataFrame(rows).sample(frac=1, random_state=rng, ignore_index=True)
    return " ".join(supervision_gain.summary(supervision_gain.paired_gains(runs)).split())


def test_the_answer_names_the_settings_that_gain():
    text = answer(lambda k: 5 + k / 2, lambda k: 3 * (k == 2))
    assert "pixel read-out, supervision raises AP by 6.0 to 13.0 points with 2, 4 and 16" in text
    assert "3.0 ± 0.6 points with 2 filters, and makes no clear difference with 4 and 16" in text
    assert "take the pooled read-out, and use γ > 0 only where" in text


def test_a_loss_is_called_a_loss():
    text = answer(lambda k: -6, lambda k: -3 * (k == 2))
    assert "pooled read-out, supervision lowers AP by 3.0 ± 0.6 points with 2 filters" in text
    assert "raises" not in text and "leave γ at 0" in text


def test_a_gain_that_overlapping_splits_could_explain_is_not_clear():
    # The interval's half-width is 1.96 for independent splits, and 3.21 for these.
    assert "raises" not in answer(lambda k: 2.5, lambda k: 0, noise=1)
    assert "raises" in answer(lambda k: 3.5, lambda k: 0, noise=1)


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    sizes = ["dataset.n_train=3", "dataset.n_val=1", "dataset.n_test=2", "dataset.negatives=3"]
    model = ["model.n_filters=4", "model.tol=1e-2", "readout=pooled", "n_jobs=1"]
    cfg = compose(["dataset=synthetic_windows", *sizes, *model])
    return Job(cfg, prepare(cfg, tmp_path_factory.mktemp("cache")))


def test_a_patch_is_centred_on_its_pixel():
    image = np.arange(42.0).reshape(6, 7)
    np.testing.assert_array_equal(patch_classifier.patches(image, (3, 5))[2, 3], image[1:4, 1:6])


def test_the_patch_baseline_finds_windows_with_the_setting_that_validation_prefers(job):
    options = {"size": 9, "rounds": [1, 20], "params": [{"max_iter": 20, "max_bins": 16}]}
    tuned = patch_classifier.measure(job, "trees", **options)
    assert tuned["chosen/window"]["rounds"] == 20
    linear = patch_classifier.measure(job, "logistic", "normalised")
    assert tuned["test/ap/window"] > linear["test/ap/window"] > 1.5 * linear["test/chance/window"]


def test_the_read_out_study_agrees_with_the_usual_evaluation(job, monkeypatch):
    model = fit_model(job.settings | {"n_jobs": 1}, job.prepared).model
    monkeypatch.setattr(Job, "model", lambda _: model)
    metrics = readout_scores.measure(job, ["joint", "pooled"])
    usual = score_samples(model, job.prepared.test)
    for name in ("ap", "object_ap"):
        assert metrics[f"test/{name}/pooled"] == pytest.approx(usual[f"{name}/window"])
    assert metrics["test/ap/pooled"] > metrics["test/ap/joint"] > 0


def test_the_cnn_is_skipped_without_torch(job, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.warns(UserWarning, match="needs torch"):
        assert small_cnn.measure(job, steps=4) == {}
