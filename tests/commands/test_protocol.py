"""``protocol=early_stop`` learns and codes for set numbers of steps, and its model remembers."""

from pathlib import Path

import numpy as np
import pytest
from commands.harness import MODEL, SIZES, scsc

import scsc as library
from scsc.files import read_archive
from scsc.models.coders import EarlyStoppedCoder, ExactCoder
from scsc.runs.recording.describe import flat_params, swept_keys
from scsc.runs.score_files import read_sweep
from scsc.workflow.trained import load_trained

SMALL = [*SIZES, *MODEL[:2], "tracking=disabled", "scores_dir=scores"]
EARLY = ["protocol=early_stop", "protocol.learning_iterations=3", "protocol.coding_steps=4"]


def test_a_stored_model_keeps_its_protocol(capsys):
    assert scsc("run", *SMALL, *EARLY, "snapshots=[2]", "hydra.run.dir=out") == 0
    assert all("the result for" in line for line in capsys.readouterr().err.splitlines())
    model, estimator = load_trained("out/model.npz"), library.load("out/model.npz")
    assert (estimator.solver, estimator.n_iter_, model.coder.steps) == ("admm", 3, 4)
    assert sorted(read_archive("out/snapshots.npz", "snapshots")[1]) == ["2", "3"]
    picture = np.random.default_rng(0).random((20, 24), np.float32)
    (image,) = model.preprocessing.normalizer.transform([picture])
    assert estimator.coder_ == EarlyStoppedCoder(4)
    (code,) = model.encode([picture], [None])
    np.testing.assert_array_equal(estimator.transform([image])[0].toarray(), code.toarray())
    np.testing.assert_array_equal(model.score(picture), estimator.decision_function([image])[0])
    assert model.with_coder(ExactCoder()).encode([picture], [None])[0].gap <= 1e-3
    assert model.coder.steps == 4


def test_both_protocols_give_the_same_metrics_and_differ_in_one_swept_key():
    assert scsc("run", "-m", *SMALL, "protocol=converged,early_stop") == 0
    first, second = read_sweep("scores")
    assert first["metrics"].keys() == second["metrics"].keys()
    assert swept_keys([flat_params(one["settings"]) for one in (first, second)]) == ["protocol"]


def test_a_key_that_the_protocol_leaves_out_is_named(capsys):
    with pytest.warns(UserWarning, match="leaves out model.max_iter=7"):
        assert scsc("run", *SMALL, *EARLY, "model.max_iter=7", "stage=prepare") == 0
    assert scsc("run", *SMALL, *EARLY, "model.batch_size=1") == 2
    assert "takes no model.batch_size" in capsys.readouterr().err


def test_filter_seed_changes_the_first_filters_and_not_the_split():
    assert scsc("run", "-m", *SMALL, MODEL[2], "filter_seed=null,0,1") == 0
    paths = sorted(Path("outputs/runs").rglob("model.npz"))
    default, same, other = (library.load(path).filters_ for path in paths)
    assert np.array_equal(default, same) and not np.allclose(default, other)
    assert len({one["metrics"]["test/chance/window"] for one in read_sweep("scores")}) == 1
