"""The DVC pipelines, in a copy of the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from experiments.score_tables import read_table

ROOT = Path(__file__).parents[2]
PIPELINES = [ROOT / "dvc.yaml", *sorted(ROOT.glob("experiments/*/dvc.yaml"))]
TABLE = Path("reports/demo/scores/only.csv")
TINY = {
    "seeds": "0",
    "overrides": "",
    "datasets": {},
    "sweeps": {
        "only": {
            "needs": "../../inputs/demo/versions.json",
            "overrides": "experiment=tiny",
        }
    },
    "studies": {},
    "extras": {},
    "choices": {},
}
EXPERIMENT = """# @package _global_
dataset: {n_train: 2, n_val: 1, n_test: 2, n_images: 6}
model: {n_filters: 5}
hydra: {sweeper: {params: {model.gamma: "0,2"}}}
"""


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    top = tmp_path / "checkout"
    # The compiled kernels come along, in __pycache__.
    for name in ("conf", "src", "experiments"):
        shutil.copytree(ROOT / name, top / name)
    for name in ("dvc.yaml", "params.yaml", ".dvcignore", ".gitignore", ".dvc/config"):
        (top / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, top / name)
    shutil.copy(ROOT / ".dvc/.gitignore", top / ".dvc")
    monkeypatch.chdir(top)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", str(top / "src"))
    monkeypatch.setenv("DVC_SITE_CACHE_DIR", str(tmp_path / "site"))
    for who in ("AUTHOR", "COMMITTER"):
        monkeypatch.setenv(f"GIT_{who}_NAME", "test")
        monkeypatch.setenv(f"GIT_{who}_EMAIL", "test@example.invalid")
    return top


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def edit(path, old="", new="# A comment.\n"):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new, 1), "utf-8")


def models():
    return {path: path.stat().st_mtime_ns for path in Path("outputs/models").rglob("model.npz")}


def psnr():
    return pd.read_csv(TABLE)["test/psnr"].tolist()


def test_a_clone_does_all_the_work_and_then_only_what_a_change_needs(checkout, monkeypatch):
    params = yaml.safe_load(Path("params.yaml").read_bytes())
    params["model"] |= {"filter_size": [5, 3], "max_iter": 4}
    params |= {"launcher": "tracking=disabled", "demo": TINY}
    Path("params.yaml").write_text(yaml.safe_dump(params), "utf-8")
    Path("conf/experiment/tiny.yaml").write_text(EXPERIMENT, "utf-8")
    Path("experiments/paper/exhibits/__main__.py").write_text("", "utf-8")
    run("git", "init")
    run("git", "add", ".")
    run("git", "commit", "-m", "Add the code")
    run("dvc", "exp", "run", "-S", "model.beta=0.3")
    true, (csc, scsc) = psnr(), read_table(TABLE.parent, TABLE.stem).rows
    # The experiment's settings and grid win over those of params.yaml, and the others hold.
    keys = ("model.gamma", "model.n_filters", "model.filter_size", "model.beta")
    assert [scsc.settings[key] for key in keys] == [2, 5, [5, 3], 0.3]
    assert csc.settings["model.gamma"] == 0

    # The lock is made to vouch for a false score, and all that Git ignores is removed.
    pd.read_csv(TABLE).assign(**{"test/psnr": 99}).to_csv(TABLE, index=False)
    run("dvc", "commit", "--force", "figures")
    run("git", "add", ".")
    run("git", "commit", "-m", "Add false scores")
    run("git", "clean", "-dfx", "outputs", ".dvc")
    assert f"The largest, in test/psnr, is {99 - min(true):.3g}" in run("dvc", "repro")
    trained = models()
    assert psnr() == true and len(trained) == 2
    assert json.loads(run("dvc", "status", "--json", "dvc.yaml")) == {"inputs": ["always changed"]}

    edit("src/scsc/workflow/training.py")
    edit("src/scsc/models/estimators.py", '"""', '"""Another docstring. ')
    for path in ("runs/launch.py", "runs/recording/recorder.py", "tasks/restoration/filling.py"):
        edit(f"src/scsc/{path}", "\nfrom scsc", "\nimport errno\nfrom scsc")
    edit("src/scsc/workflow/evaluation.py", "= float(value)", "= float(value) + 1")
    run("dvc", "repro")
    assert models() == trained and psnr() == pytest.approx([value + 1 for value in true])

    newer = checkout.parent / "libraries/scipy-99.dist-info"
    newer.mkdir(parents=True)
    (newer / "METADATA").write_text("Name: scipy\nVersion: 99\n", "utf-8")
    monkeypatch.setenv("PYTHONPATH", f"{newer.parent}{os.pathsep}{os.environ['PYTHONPATH']}")
    assert "changed since that commit: scipy" in run("dvc", "repro")
    assert all(models()[path] > before for path, before in trained.items())


def test_params_hold_every_model_setting():
    params, model = (
        yaml.safe_load((ROOT / n).read_bytes()) for n in ("params.yaml", "conf/model/scsc.yaml")
    )
    assert params["model"].keys() == model.keys()


@pytest.mark.parametrize("file", PIPELINES, ids=lambda file: file.parent.name)
def test_no_stage_can_be_skipped_in_a_fresh_clone_or_after_a_change(file):
    stages = [
        stage.get("do", stage) for stage in yaml.safe_load(file.read_bytes())["stages"].values()
    ]
    for stage in stages:
        assert any(path.startswith("outputs/") for out in stage["outs"] for path in out)
        if "${run}" in stage["cmd"]:
            assert {"conf", "src/scsc"} <= set(stage["deps"])
            assert any(path.startswith("outputs/inputs/") for path in stage["deps"])
    assert "experiments.stages.compare" in stages[-1]["cmd"][-1]


def test_the_committed_scores_give_the_committed_tables_without_data(checkout, monkeypatch):
    for folder in ROOT.glob("reports/*/scores"):
        shutil.copytree(folder, folder.relative_to(ROOT))
    monkeypatch.setenv("SCSC_DATA", "nowhere")
    assert "Skipped Figs. 1 to 4" in run(
        sys.executable, "-m", "experiments.paper.exhibits", "paper"
    )
    run(sys.executable, "-m", "experiments.why.sections")
    for name in ("paper/README.md", "paper/table1.tex", "why/README.md"):
        assert Path("reports", name).read_bytes() == (ROOT / "reports" / name).read_bytes()
    assert Path("reports/paper/fig5.png").exists()
