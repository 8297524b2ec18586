"""What ``scsc run`` and the stages write and log."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from commands.harness import TINY, free_port, models, runs, scsc, statuses

import scsc as library
from scsc.errors import InputError
from scsc.runs import stages
from scsc.runs.config_files import CONF
from scsc.runs.recording import describe, store
from scsc.runs.recording.queries import sweep_runs


def test_a_run_logs_everything_about_its_model(finished):
    folder, model, run = finished
    client, run_id = store.connect(folder / "outputs"), run.info.run_id
    assert (run.info.status, run.info.run_name) == ("FINISHED", "synthetic gamma=1 K=4 N=2 seed=0")
    params = {"dataset": "synthetic", "dataset.n_train": "2", "model.gamma": "1"}
    assert (params | {"solver": "active_set", "seed": "0"}).items() <= run.data.params.items()
    metrics = json.loads(model.with_name("metrics.json").read_text())
    assert {"test/psnr", "val/ap/window", "test/object_ap/window"} <= metrics.keys()
    assert {k: v for k, v in metrics.items() if v is not None}.items() <= run.data.metrics.items()
    assert metrics["train/converged"] == 0
    curve = sorted(client.get_metric_history(run_id, "train/objective"), key=lambda m: m.step)
    assert [point.value for point in curve] == library.load(model).history_["objective"]
    assert re.fullmatch("[0-9a-f]{64}", run.data.tags[describe.DATA_HASH])
    if (CONF.parent / ".git").exists():
        assert re.fullmatch("[0-9a-f]{40}", run.data.tags["mlflow.source.git.commit"])
    logged = Path(client.download_artifacts(run_id, "", "."))
    assert (logged / "model/model.npz").read_bytes() == model.read_bytes()
    assert (logged / "filters.png").read_bytes().startswith(b"\x89PNG")
    assert yaml.safe_load((logged / "config.yaml").read_text())["model"]["n_filters"] == 4
    assert [path.name for path in folder.iterdir()] == ["outputs"]
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


def test_a_failing_job_is_marked_failed_and_loses_no_other(new_store, capsys):
    assert scsc("run", "-m", *TINY, "model.gamma=0,-1,5") == 1
    printed = capsys.readouterr()
    assert "[job 1] failed: model.gamma must be" in printed.err
    assert "Traceback" not in printed.err
    assert statuses() == ["FINISHED", "FAILED", "FINISHED"]
    assert "model.gamma" in runs()[1].data.tags[describe.ERROR]

    # A later single run does not hide the sweep.
    assert scsc("run", *TINY) == 0
    name, found = sweep_runs()
    assert f"sweep: {name}\n" in printed.out
    assert [run.params["model.gamma"] for run in found] == ["0", "5"]
    with pytest.raises(InputError, match=name):
        sweep_runs("another")


def test_a_crash_in_training_marks_the_run_failed(new_store, monkeypatch):
    monkeypatch.setattr(stages, "fit_model", lambda *_, **__: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        scsc("run", *TINY)
    assert statuses() == ["FAILED"]


def test_a_finished_command_starts_afresh_and_warns_once_of_max_iter(capsys):
    for _ in range(2):
        assert scsc("run", *TINY, "tracking=disabled") == 0
        (line,) = (one for one in capsys.readouterr().err.splitlines() if "result for" not in one)
        assert line.startswith("warning: the fit stopped at max_iter=6")
    assert len(models()) == 2
    assert not Path("outputs/mlflow").exists()


def test_class_names_become_distinct_valid_keys(new_store):
    classes = ["a=b", "a,b", "A_b", "../..", "fenêtre (vitrée)", "x/y", "", " ", "窓" * 300, "a\nb"]
    metrics = {f"test/ap/{name}": float(index) for index, name in enumerate(classes)}
    client = store.connect()
    run_id = client.create_run("0").info.run_id
    for key, value in describe.metric_keys(metrics, classes).items():
        client.log_metric(run_id, key, value)
    assert sorted(client.get_run(run_id).data.metrics.values()) == sorted(metrics.values())
    for name in describe.safe_names(classes):
        Path("outputs", name).touch(exist_ok=False)
    assert len(list(Path("outputs").iterdir())) == len(classes) + 1


def test_help_loads_neither_mlflow_nor_numba():
    script = """
import contextlib, sys
from scsc.cli.main import main
for command in ([], ["run"], ["apply"], ["ui"]):
    with contextlib.suppress(SystemExit):
        main([*command, "--help"])
print("loaded:", [name for name in ("mlflow", "numba") if name in sys.modules])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.count("usage: scsc") == 4 and "commands:" in printed
    assert printed.endswith("loaded: []\n")


def test_the_ui_says_when_there_is_no_store(capsys):
    assert scsc("ui", f"--port={free_port()}") == 2
    assert "no MLflow store" in capsys.readouterr().err
