"""The DVC pipelines, in a copy of the checkout."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from dvc.parsing import DataResolver
from dvc.repo import Repo
from dvc.utils.serialize import dumps_yaml, loads_yaml

from experiments.score_tables import read_table
from scsc.files import write_json

ROOT = Path(__file__).parents[2]
PIPELINES = [ROOT / "dvc.yaml", *sorted(ROOT.glob("experiments/**/dvc.yaml"))]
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


def test_dvc_accepts_all_the_pipelines_together_and_the_demo_needs_no_other(checkout):
    with Repo(config={"core": {"no_scm": True}}) as repo:
        graph = repo.index.graph
    assert {Path(stage.relpath) for stage in graph} == {f.relative_to(ROOT) for f in PIPELINES}
    needed = {earlier.relpath for stage, earlier in graph.edges if stage.relpath == "dvc.yaml"}
    assert needed == {"dvc.yaml"}


def test_a_clone_does_all_the_work_and_then_only_what_a_change_needs(checkout, monkeypatch):
    # DVC would parse the other pipelines and their locks for each command, some of them 8 times.
    for path in Path("experiments").rglob("dvc.*"):
        path.unlink()
    params = yaml.safe_load(Path("params.yaml").read_bytes())
    params["model"] |= {"filter_size": [5, 3], "max_iter": 4}
    params |= {"launcher": "tracking=disabled", "demo": TINY}
    Path("params.yaml").write_text(yaml.safe_dump(params), "utf-8")
    Path("conf/experiment/tiny.yaml").write_text(EXPERIMENT, "utf-8")
    Path("experiments/paper/exhibits/__main__.py").write_text("", "utf-8")
    edit(".dvc/config", "[core]", '[remote "shared"]\nurl = ../../remote\n[core]\nremote = shared')
    run("git", "init")
    run("git", "add", ".")
    run("git", "commit", "-m", "Add the code")
    run("dvc", "exp", "run", "-S", "model.beta=0.3")
    true, (csc, scsc) = psnr(), read_table(TABLE.parent, TABLE.stem).rows
    # The experiment's settings and grid win over those of params.yaml, and the others hold.
    keys = ("model.gamma", "model.n_filters", "model.filter_size", "model.beta")
    assert [scsc.settings[key] for key in keys] == [2, 5, [5, 3], 0.3]
    assert csc.settings["model.gamma"] == 0

    # Commit a false score with a lock that matches it, and remove all that Git ignores.
    pd.read_csv(TABLE).assign(**{"test/psnr": 99}).to_csv(TABLE, index=False)
    run("dvc", "commit", "--force", "figures")
    run("git", "add", ".")
    run("git", "commit", "-m", "Add false scores")
    run("git", "clean", "-dfx", "outputs", ".dvc")
    assert f"The largest, in test/psnr, is {99 - min(true):.3g}" in run("dvc", "repro")
    assert psnr() == true and len(models()) == 2
    assert json.loads(run("dvc", "status", "--json", "dvc.yaml")) == {"inputs": ["always changed"]}

    # The models come back from a remote, and the next run must accept them without training.
    pushed = {path: path.read_bytes() for path in models()}
    run("dvc", "push", "dvc.yaml")
    for folder in ("outputs/models", ".dvc/cache"):
        shutil.rmtree(folder)
    run("dvc", "pull", "dvc.yaml")
    trained = models()
    assert {path: path.read_bytes() for path in trained} == pushed

    edit("src/scsc/workflow/training.py")
    edit("src/scsc/models/estimators.py", '"""', '"""Another docstring. ')
    for path in ("runs/launch.py", "runs/recording/recorder.py", "tasks/restoration/filling.py"):
        edit(f"src/scsc/{path}", "\nfrom scsc", "\nimport errno\nfrom scsc")
    edit(
        "src/scsc/tasks/metrics/fidelity.py", "float(np.mean(ratios))", "float(np.mean(ratios)) + 1"
    )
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


# The rehearsal only chose the confirmation's plan, and no make target runs it again.
@pytest.mark.parametrize(
    "file",
    [file for file in PIPELINES if file.parent.name != "rehearsal"],
    ids=lambda file: file.parent.name,
)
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


def with_overrides(params, overrides):
    """The params, with this text as the overrides of every pipeline and of every stage."""
    if not isinstance(params, dict):
        return params
    return {
        key: overrides if key == "overrides" else with_overrides(value, overrides)
        for key, value in params.items()
    }


def resolved_commands(file, folder, overrides=None):
    """The command of each stage as DVC resolves it, in a copy of the pipeline's params."""
    for source in {ROOT / "params.yaml", *file.parent.glob("params.yaml")}:
        params = yaml.safe_load(source.read_bytes())
        copy = folder / source.relative_to(ROOT)
        write_json(copy, params if overrides is None else with_overrides(params, overrides))
    home = folder / file.parent.relative_to(ROOT)
    for needed in (home, folder / ".dvc"):
        needed.mkdir(parents=True, exist_ok=True)
    core = {"no_scm": True, "site_cache_dir": str(folder / "site")}
    with Repo(str(folder), config={"core": core}) as repo:
        stages = DataResolver(repo, str(home), yaml.safe_load(file.read_bytes())).resolve()
    return {name: stage["cmd"] for name, stage in stages["stages"].items()}


@pytest.mark.parametrize("file", PIPELINES, ids=lambda file: file.parent.name)
def test_a_lock_keeps_each_command_as_it_is(file, tmp_path):
    """If the lock changed a command, DVC would find its stage changed every time."""
    committed = resolved_commands(file, tmp_path)
    for commands in (committed, *(resolved_commands(file, tmp_path, o) for o in ("", "seed=1"))):
        assert commands
        lock = {"stages": {name: {"cmd": command} for name, command in commands.items()}}
        assert loads_yaml(dumps_yaml(lock)) == lock
        # These are lost only where the lock wraps a line, which other seeds or overrides move.
        assert not [c for c in commands.values() if "  " in str(c) or "\\t" in json.dumps(c)]

    # A stale lock may hold other commands, but none that differs in its spaces alone.
    for path in file.parent.glob("dvc.lock"):
        for name, stage in yaml.load(path.read_bytes(), yaml.CSafeLoader)["stages"].items():
            if str(stage["cmd"]).split() == str(committed.get(name)).split():
                assert stage["cmd"] == committed[name]


def test_the_committed_scores_give_the_committed_tables_without_data(checkout, monkeypatch, capsys):
    def run_script(module, *arguments):
        monkeypatch.setattr(sys, "argv", [module, *arguments])
        runpy.run_module(module, run_name="__main__")
        return capsys.readouterr().out

    for folder in ROOT.glob("reports/*/scores"):
        shutil.copytree(folder, folder.relative_to(ROOT))
    monkeypatch.setenv("SCSC_DATA", "nowhere")
    assert "Skipped Figs. 1 to 4" in run_script("experiments.paper.exhibits", "paper")
    run_script("experiments.why.sections")
    for name in ("paper/README.md", "paper/table1.tex", "why/README.md"):
        assert Path("reports", name).read_bytes() == (ROOT / "reports" / name).read_bytes()
    assert Path("reports/paper/fig5.png").exists()
