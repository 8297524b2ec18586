"""Composition, the user's own configs, and errors that come before any training."""

import re
from pathlib import Path

import pytest
import yaml
from commands.harness import SIZES, TINY, models, scsc
from configs import config

from scsc import SupervisedCSC
from scsc.runs import stages
from scsc.runs.config import as_dict, compose
from scsc.runs.config_files import CONF
from scsc.runs.overrides import quoted

DOCS = Path(__file__).parents[2] / "docs"
EXPERIMENT = "# @package _global_\n# Größe\nseed: 7\nmodel:\n  gamma: 5\n"


def options(group):
    return sorted(path.stem for path in (CONF / group).glob("*.yaml"))


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("model.gamma=-1", "model.gamma must be"),
        ("model.gamma=high", "model.gamma must be"),
        ("model.gama=1", "model.gama"),
        ("+model.gama=1", "did you mean model.gamma"),
        ("+sead=1", "did you mean seed"),
        ("+dataset.n_trian=1", "n_trian"),
        ("~model.beta", "model.beta is missing"),
        ("model.gamma=0,1", "--multirun"),
        ("model.gamma", "model.gamma"),
        ("model.gamma=${nothing}", "nothing"),
        ("model.n_filters=2.5", "model.n_filters"),
        ("model.scales=[0.5]", "scales"),
        ("seed=-1", "seed"),
        ("solver=fista", "active_set"),
        ("readout=best", "pixel"),
        ("dataset=graz", "graz50"),
        ("dataset.n_train=100000", "n_train"),
        ("dataset.classes=[chimney]", "window"),
        ("--config-dir=nowhere", "nowhere"),
    ],
)
def test_a_mistake_is_named_before_any_training(override, words, capsys, monkeypatch):
    monkeypatch.setattr(stages, "fit_model", lambda *_, **__: pytest.fail("it trained"))
    assert scsc("run", "tracking=disabled", *SIZES, override) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_config_is_read_however_it_was_saved(encoding):
    path = Path("my configs/experiment/mine.yaml")
    path.parent.mkdir(parents=True)
    path.write_text(EXPERIMENT, encoding=encoding, newline="\r\n")
    cfg = compose(["experiment=mine"], "my configs")
    assert (cfg.seed, cfg.model.gamma, cfg.model.beta) == (7, 5, 0.5)


@pytest.mark.parametrize("content", [b"model: [1", b"seed: \xff", b"7"])
def test_a_broken_config_file_is_named(content, capsys):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/bad.yaml").write_bytes(content)
    assert scsc("run", "--config-dir", "mine", "experiment=bad") == 2
    assert "bad.yaml" in capsys.readouterr().err


def test_cfg_prints_the_config_and_runs_nothing(capsys):
    assert scsc("run", "model=csc", "solver=admm", "--cfg") == 0
    printed = yaml.safe_load(capsys.readouterr().out)
    assert (printed["model"]["gamma"], printed["solver"]) == (0, "admm")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "choice",
    # Events need recordings, on which test_event_runs.py runs them.
    [
        "solver=admm",
        *(f"experiment={n}" for n in options("experiment") if not re.match("sweep|events", n)),
    ],
)
def test_each_experiment_and_solver_runs_in_miniature(choice):
    brief = ["counter.steps=20"] if choice == "experiment=count" else []
    assert scsc("run", choice, "dataset=synthetic", *TINY, *brief, "tracking=disabled") == 0
    assert len(models()) == 1


@pytest.mark.parametrize(
    "path", ["años", "photos (1)", "2024_01", "1e3", "true", "a,b", "it's", "[x]", "C:\\a b", "~/x"]
)
def test_a_path_needs_no_quotes(path):
    assert compose(["dataset=folder", f"dataset.path={path}"]).dataset.path == path


def test_quoting_keeps_sweeps_lists_and_nulls():
    assert quoted("dataset.path=años,1_0", multirun=True) == "dataset.path='años','1_0'"
    Path("a,b").mkdir()
    assert quoted("dataset.path=a,b", multirun=True) == "dataset.path='a,b'"
    typed = ["dataset.path='x y'", "dataset.labels=null", "dataset.classes=[fenêtre,door]"]
    dataset = compose(["dataset=folder", *typed]).dataset
    assert (dataset.path, dataset.labels, dataset.classes) == ("x y", None, ["fenêtre", "door"])


def test_a_model_config_with_the_first_releases_keys_still_runs():
    Path("mine/model").mkdir(parents=True)
    keys = "gamma: 2, alpha: 1, beta: 1, n_filters: 3, filter_size: 5, max_iter: 2, tol: 0.1"
    Path("mine/model/old.yaml").write_text(f"{{{keys}, scales: null, batch_size: null}}")
    assert scsc("run", "--config-dir=mine", "model=old", *SIZES, "tracking=disabled") == 0


def test_the_tests_shortcut_around_hydra_gives_the_same_config():
    overrides = ["experiment=count", "dataset=folder", "dataset.path=x", "dataset.channels=[1]"]
    overrides += ["model.tol=1e-2", "readout=pixel", "tracking=disabled", *TINY]
    assert config(*overrides) == compose(overrides)


def test_no_private_part_of_hydra_is_imported():
    sources = list((DOCS.parent / "src").rglob("*.py"))
    assert sources
    assert not [path for path in sources if "hydra._" in path.read_text("utf-8")]


def test_the_default_model_is_the_estimators():
    assert as_dict(compose().model).items() <= SupervisedCSC().get_params().items()


def test_every_key_and_option_is_documented():
    pages = (
        (DOCS / f"{page}.md").read_text("utf-8")
        for page in ("config", "data", "own-data", "arrays", "events")
    )
    documented = set(re.findall("`([^`\n]+)`", "".join(pages)))
    expected = {name for group in CONF.glob("*/") for name in options(group.name)}
    for dataset in options("dataset"):
        path = ["dataset.path=x"] if dataset in ("folder", "arrays", "recordings") else []
        for key, value in as_dict(config(f"dataset={dataset}", *path)).items():
            expected |= {f"{key}.{name}" for name in value} if isinstance(value, dict) else {key}
    assert "model.gamma" in expected
    assert expected - documented == set()
