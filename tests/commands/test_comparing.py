"""What someone who compares runs sees: a run's pictures, the link of the UI, and reports."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands.harness import scsc
from PIL import Image

from scsc.errors import InputError
from scsc.reporting import run_pictures, style
from scsc.runs.recording import describe, store
from scsc.runs.recording.recorder import Recorder
from scsc.runs.recording.saved_view import sweep_page
from scsc.tasks.held_out import HeldOutImage


def log(gamma, psnr, *, sweep="s", data="a", code="c", dataset=None, **more):
    settings = {
        "dataset": dataset or {"name": "folder", "n_train": 2},
        "model": {"gamma": gamma, "n_filters": 4},
        "seed": 0,
        "output_dir": "outputs",
        "tracking": {"enabled": True, "experiment": "scsc", "sweep": sweep},
    }
    tags = {describe.DATA_HASH: data, describe.CODE_HASH: code, describe.MULTIRUN: "true"}
    with Recorder(settings | more, tags=tags) as run:
        run.metrics({"test/psnr": psnr})


def test_a_run_has_its_dataset_its_curves_and_an_example(finished):
    folder, _, run = finished
    client, run_id = store.connect(folder / "outputs"), run.info.run_id
    (used,) = client.get_run(run_id).inputs.dataset_inputs
    assert used.dataset.name == "synthetic"
    assert run.data.tags[describe.DATA_HASH].startswith(used.dataset.digest)
    logged = Path(client.download_artifacts(run_id, "", "."))
    for name in ("example.png", "precision_recall.png"):
        assert np.asarray(Image.open(logged / name)).std() > 0
    table = pd.read_csv(logged / "precision_recall.csv").set_index(["split", "class"])
    recall, precision = table.sort_index(kind="stable").loc["test", "window"].to_numpy().T
    area = np.diff(recall, prepend=0) @ precision
    assert area == pytest.approx(run.data.metrics["test/ap/window"], abs=0.01)
    curve = client.get_metric_history(run_id, "test/precision_by_recall/window")
    halfway = {point.step: point.value for point in curve}[50]
    assert halfway == pytest.approx(precision[recall >= 0.5][0], rel=1e-4)


@pytest.fixture
def saved(monkeypatch):
    """Every figure that is saved."""
    figures, save = [], style.save_figure
    monkeypatch.setattr(
        style, "save_figure", lambda f, *a, **k: figures.append(f) or save(f, *a, **k)
    )
    return figures


def test_a_curve_is_drawn_where_its_axes_say(saved):
    curves = {"test": {"a": np.array([[0.5, 0.7], [1, 0.3]]), "none": np.zeros((0, 2))}}
    run_pictures.save_curves(curves, {"test/ap/a": 0.5}, Path("curves.png"))
    steps, empty = (panel.lines[0] for panel in saved[0].axes)
    assert steps.get_xydata().tolist() == [[0, 0.7], [0.5, 0.7], [1, 0.3]]
    assert (steps.get_drawstyle(), steps.get_label()) == ("steps-pre", "test: AP 0.500")
    assert empty.get_label() == "test: no positives" and Path("curves.png").exists()


@pytest.mark.parametrize("shape", [(1, 900), (700, 500, 3), (3, 2)])
def test_an_example_of_any_shape_name_and_number_of_classes_is_drawn(shape, saved):
    image = np.full(shape, 0.2)
    scores = {f"窓\n{index}\udcff": np.full(shape[:2], 1e9) for index in range(12)}
    one = HeldOutImage("x" * 300, image, np.ones(shape[:2], bool), None, image)
    run_pictures.save_example("val", one, scores, True, Path("example.png"))
    shown = [panel.images[0].get_array().mean() for panel in saved[0].axes if panel.images]
    assert shown == pytest.approx([0.2] * 2 + [1] * 10) and Path("example.png").exists()


def test_the_link_opens_the_latest_sweep_with_its_settings_and_scores(new_store):
    client = store.connect()
    assert sweep_page(client) == "/"
    log(0, 30, sweep="earlier")
    log(0, 30, readout="pixel")
    log(1, 31, readout="pooled")

    def view(page):
        experiment, key = re.fullmatch(r"/#/experiments/(\d+)/runs\?.*Key=(.+)", page).groups()
        return json.loads(client.get_experiment(experiment).tags[f"mlflow.sharedViewState.{key}"])

    latest = view(sweep_page(client))
    assert len(list(store.search(client, latest["searchFilter"]))) == 2
    params = ["model.gamma", "model.n_filters", "dataset.n_train", "seed", "readout"]
    columns = ["metrics.`test/psnr`", *(f"params.`{key}`" for key in params)]
    assert latest["selectedColumns"] == [*columns, "attributes.`Dataset`"]
    assert "earlier" in view(sweep_page(client, "earlier"))["searchFilter"]
    with pytest.raises(InputError, match="the latest sweeps are: s, earlier"):
        sweep_page(client, "another")


def test_a_report_keeps_runs_of_changed_data_apart(new_store):
    log(0, 30)
    log(1, 20, data="b")
    log(1, 32, seed=1)
    log(0, 31, seed=1)
    with pytest.warns(UserWarning, match="data changed"):
        assert scsc("report", "--out=r") == 0
    table = pd.read_csv("r/table.csv").set_index(["model.gamma", "data_hash"])
    assert table["test/psnr"].to_dict() == {(0, "a"): 30.5, (1, "a"): 32, (1, "b"): 20}
    assert table["test/psnr_gain"].dropna().to_dict() == {(1, "a"): 1}
    assert "data changed" in Path("r/table.md").read_text(encoding="utf-8")


def test_a_report_says_when_it_pairs_runs_of_different_code(new_store):
    log(0, 30)
    log(1, 31, code="edited")
    # Another dataset has another hash, which is no change of data.
    log(0, 25, data="b", dataset={"name": "synthetic", "n_train": 2})
    with pytest.warns(UserWarning, match="different code are compared: c, edited") as warned:
        assert scsc("report", "--out=r") == 0
    assert not any("data changed" in str(warning.message) for warning in warned)
    assert sorted(pd.read_csv("r/runs.csv")["code"]) == ["c", "c", "edited"]
    assert all("different code" in Path(f"r/table.{s}").read_text("utf-8") for s in ("md", "tex"))
