"""Files that releases wrote, from synthetic noise. Never regenerate one: add the next version's."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import scsc
from scsc.tracking.pyfunc import _load_pyfunc

STORED = Path(__file__).with_name("stored")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def test_a_model_of_format_1_gives_the_scores_it_gave():
    model, then = scsc.load(STORED / "model-1.npz"), np.load(STORED / "arrays-1.npz")
    assert (model.gamma, model.filter_size, model.n_iter_) == (2.0, (3, 5), 3)
    np.testing.assert_allclose(model.decision_function(then["images"]), then["scores"], atol=0.05)


def test_a_checkpoint_of_format_1_is_refused_for_a_setting_that_it_never_had(tmp_path):
    model, then = scsc.load(STORED / "model-1.npz"), np.load(STORED / "arrays-1.npz")
    checkpoint = shutil.copy(STORED / "checkpoint-1.npz", tmp_path)
    with pytest.raises(ValueError, match="with other l2"):
        model.set_params(l2=0.1).fit(then["images"], then["labels"], checkpoint=checkpoint)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_checkpoint_resumes(version, tmp_path):
    model, then = scsc.load(STORED / f"model-{version}.npz"), np.load(STORED / "arrays-1.npz")
    before, seen = model.history_["objective"], []
    checkpoint = shutil.copy(STORED / f"checkpoint-{version}.npz", tmp_path)
    model.set_params(max_iter=4).fit(
        then["images"], then["labels"], checkpoint=checkpoint, callback=lambda n, *_: seen.append(n)
    )
    assert seen == [4] and model.history_["objective"][:3] == before
    assert model.history_["objective"][3] < before[2]


def test_a_model_of_format_2_keeps_its_penalty_and_its_scores():
    model, images = scsc.load(STORED / "model-2.npz"), np.load(STORED / "arrays-1.npz")["images"]
    assert (model.positive_code, model.l2, model.init, model.revive) == (
        True,
        0.25,
        "patches",
        True,
    )
    np.testing.assert_array_equal(model.l1_weights, [1, 2, 0.5])
    scores = np.load(STORED / "arrays-2.npz")["scores"]
    np.testing.assert_allclose(model.decision_function(images), scores, atol=0.05)


@pytest.mark.parametrize(
    ("name", "settings"), [("signal", ((7,), 1.5, True)), ("volume", ((2, 3, 3), None, False))]
)
def test_files_of_format_3_keep_their_dimension_their_loss_and_their_scores(
    name, settings, tmp_path
):
    model, then = scsc.load(STORED / f"model-3-{name}.npz"), np.load(STORED / "arrays-3.npz")
    images, labels, scores = (then[f"{name}_{part}"] for part in ("images", "labels", "scores"))
    assert (model.filter_size, model.huber, model.rank1) == settings
    np.testing.assert_allclose(model.decision_function(images), scores, atol=0.05)

    before, seen = model.history_["objective"], []
    checkpoint = shutil.copy(STORED / f"checkpoint-3-{name}.npz", tmp_path)
    model.set_params(max_iter=4).fit(
        images, labels, checkpoint=checkpoint, callback=lambda n, *_: seen.append(n)
    )
    assert seen == [4] and model.history_["objective"][3] < before[2]


@pytest.mark.filterwarnings("ignore:when this model was trained")
@pytest.mark.parametrize(
    "name", ["run-2", "run-3", "early-3", "counter-3", "ecg-3", "run-4", "counter-4", "ecg-4"]
)
def test_the_model_of_a_run_gives_the_scores_it_gave(name, tmp_path):
    """``ecg-3`` holds a synthetic record as a picture of one row."""
    kind, version = name.split("-")
    then = np.load(STORED / f"run-arrays-{version}.npz")
    given, scores = then[f"{kind}-input"], then[f"{kind}-scores"]
    scsc.load_trained(STORED / f"{name}.npz").save(tmp_path / "again.npz")
    for path in (STORED / f"{name}.npz", tmp_path / "again.npz"):
        now = _load_pyfunc(str(path)).predict(given)
        np.testing.assert_allclose(now, scores, atol=0.05 * scores.std())


def test_an_event_detector_of_format_4_finds_what_it_found():
    then = np.load(STORED / "run-arrays-4.npz")
    found = scsc.load_trained(STORED / "events-4.npz").detect(then["events-input"], rate=100)
    assert len(found) > 20
    np.testing.assert_allclose(found[["onset", "score"]], then["events-found"], atol=0.02)
