"""``scsc run`` behaves as any Hydra application: its flags, its folders and its sweepers."""

import json
from pathlib import Path

import pytest
import yaml
from commands.harness import SIZES, TINY, Command, scsc

import scsc as library
from scsc.errors import InputError
from scsc.runs import worker
from scsc.runs.score_files import read_sweep
from scsc.runs.worker import objective

QUIET = [*TINY, "tracking=disabled"]


def test_the_flags_that_print_do_as_in_hydra(capsys):
    assert scsc("run", "-c", "job", "-p", "tracking", "--resolve") == 0
    assert yaml.safe_load(capsys.readouterr().out)["experiment"] == "scsc"
    # This flag turns on debug logging for the whole process.
    info = Command("run", "model=csc", "--info", "defaults")
    assert info.finish() == 0 and "model/csc" in info.text
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("scsc run model.ga", ["model.gamma="]),
        ("scsc run -m seed=0 protocol=e", ["protocol=early_stop"]),
        ("scsc report mod", []),
    ],
)
def test_the_shell_completes_keys_and_options(line, offered, monkeypatch, capsys):
    assert scsc("run", "-sc", "install=bash") == 0
    assert capsys.readouterr().out.endswith(" scsc\n")
    monkeypatch.setenv("COMP_LINE", line)
    assert scsc("-sc", "query=bash") == 0
    assert capsys.readouterr().out.split() == offered


def test_with_chdir_paths_stay_put_and_a_study_runs_in_its_folder(monkeypatch):
    Path("mine").mkdir()
    source = "def here(job):\n    open('note', 'w').close()\n    return {'n': job.model().scale}\n"
    Path("mine/chdir_study.py").write_text(source)
    monkeypatch.syspath_prepend(Path("mine").resolve())
    keys = ["hydra.job.chdir=true", "models_dir=models", "scores_dir=scores", "seed=0,1"]
    assert scsc("run", "-m", *QUIET, *keys, "+study._target_=chdir_study.here") == 0
    assert len(read_sweep("scores")) == len(list(Path("models").rglob("model.npz"))) == 2
    assert sorted(path.parent.name for path in Path().rglob("note")) == ["0", "1"]
    assert [path.parent for path in Path().rglob("cache")] == [Path("outputs")]


def gammas(folder):
    return [library.load(path).gamma for path in Path(folder).rglob("model.npz")]


def test_jobs_of_a_sweep_that_share_a_folder_keep_their_models(capsys):
    folders = ["hydra.sweep.dir=sweep", "hydra.sweep.subdir=${seed}"]
    assert scsc("run", "-m", *QUIET, "model.gamma=0,1", *folders) == 0
    lines = [line for line in capsys.readouterr().out.splitlines() if "model: " in line]
    assert [library.load(line.partition("model: ")[2]).gamma for line in lines] == [0, 1]


def test_a_later_command_takes_the_folder_and_keeps_the_earlier_model(capsys):
    for gamma in (0, 1):
        assert scsc("run", *QUIET, f"model.gamma={gamma}", "hydra.run.dir=out") == 0
    assert library.load("out/model.npz").gamma == 1
    assert sorted(gammas("out")) == [0, 1]
    assert "is kept in" in capsys.readouterr().err
    assert scsc("run", *QUIET, "metrics=[ssim]", "hydra.run.dir=out") == 0
    assert sorted(gammas("out")) == [0, 1]


def test_the_objective_is_a_validation_metric_or_its_mean_over_classes(capsys):
    metrics = {"val/ap/a": 0.2, "val/ap/b": 0.4, "val/ap/c": None, "val/psnr": 30.0}
    assert objective(metrics, None) == ("val/ap", pytest.approx(0.3))
    assert objective(metrics, "val/ap/b") == ("val/ap/b", 0.4)
    assert objective({"val/psnr": 9.0}, None) == ("val/psnr", 9)
    with pytest.raises(InputError, match="which has: val/other"):
        objective({"val/other": 1.0}, None, searching=True)
    with pytest.raises(InputError, match="which has: val/ap/a"):
        objective(metrics, "val/a")
    assert scsc("run", *QUIET, "objective=test/psnr") == 2
    assert "validation metric" in capsys.readouterr().err


@pytest.fixture
def search():
    """The arguments of a search with three tiny trials."""
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper", reason="needs the optuna extra")
    small = ["model.n_filters=choice(2,4)", "model.filter_size=5", "model.max_iter=3", *SIZES]
    return ["experiment=sweep_optuna", "hydra.sweeper.n_trials=3", *small, "tracking=disabled"]


def test_optuna_finds_and_prints_the_best_trial_in_any_folder(search, capsys):
    assert scsc("run", *search, "objective=val/psnr", "hydra.sweep.dir=at/${now:%f}") == 0
    trials = [json.loads(path.read_bytes()) for path in Path("at").rglob("scores.json")]
    best = max(trials, key=lambda trial: trial["metrics"]["val/psnr"])
    found = yaml.safe_load(next(Path().rglob("optimization_results.yaml")).read_text())
    assert len({trial["settings"]["model"]["beta"] for trial in trials}) == 3
    assert found["best_value"] == best["metrics"]["val/psnr"]
    assert found["best_params"] == {
        f"model.{key}": best["settings"]["model"][key] for key in ("gamma", "beta", "n_filters")
    }
    printed = yaml.safe_load(capsys.readouterr().out.partition("has the best val/psnr.")[2])
    assert printed["best_value"] == found["best_value"]
    expected = {f"{key}={value}" for key, value in found["best_params"].items()}
    assert set(printed["best_params"].split()) == expected


def test_a_search_that_a_failed_trial_stops_prints_the_best_so_far(search, monkeypatch, capsys):
    values = iter([("val/error", 2.0), ("val/error", 1.0)])
    # The third trial fails, as no value is left for it.
    monkeypatch.setattr(worker, "objective", lambda *_: next(values))
    assert scsc("run", *search, "hydra.sweeper.direction=minimize") == 1
    assert "Of 2 finished trials, job 1 has the best val/error" in capsys.readouterr().out


@pytest.mark.parametrize("override", ["dataset.n_val=0", "stage=train"])
def test_a_search_without_a_validation_metric_trains_nothing(override, search, capsys):
    assert scsc("run", *search, override) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert override.partition("=")[0] in line
    assert not list(Path().rglob("model.npz"))
