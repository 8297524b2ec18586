"""Which edits train a model again, which only score it again, and which change nothing."""

import shutil
from pathlib import Path

import grimp
import pytest
from commands.harness import TINY, run_job, runs

from scsc.runs import digests, job, stages

PACKAGE = Path(digests.__file__).parents[1]
KEPT = [*TINY, "models_dir=models", "scores_dir=scores"]


@pytest.fixture
def done(monkeypatch):
    """The name of each stage that does its work."""
    calls = []

    def watch(name, function):
        monkeypatch.setattr(stages, name, lambda *a: calls.append(name) or function(*a))

    watch("train", stages.train)
    watch("evaluate", stages.evaluate)
    return calls


@pytest.fixture
def edit(monkeypatch):
    """Changes a copy of the source, which the keys are then taken from."""
    copy = shutil.copytree(PACKAGE, Path("copy").resolve(), ignore=shutil.ignore_patterns("__pyc*"))
    monkeypatch.setattr(digests, "_PACKAGE", copy)

    def change(name, old="\n\nimport ", new="\n\nEDITED = True\nimport "):
        text = (copy / name).read_text("utf-8")
        assert old in text
        (copy / name).write_text(text.replace(old, new, 1), "utf-8")
        digests.source_digest.cache_clear()

    yield change
    digests.source_digest.cache_clear()


def test_each_kind_of_edit_repeats_only_what_it_can_change(done, edit, monkeypatch):
    def repeated():
        done.clear()
        run_job(*KEPT, "tracking=disabled")
        return done

    assert repeated() == ["train", "evaluate"]
    edit("solvers/kernels.py", new="\n\n# A comment.\nimport ")
    edit("models/estimators.py", '"""', '"""Another docstring. ')
    for name in ("runs/launch.py", "runs/recording/recorder.py", "tasks/restoration/filling.py"):
        edit(name)
    edit("counting/network.py")
    assert repeated() == []
    for name in ("tasks/metrics/fidelity.py", "tasks/metrics/object_hits.py"):
        edit(name)
        assert repeated() == ["evaluate"]
    edit("solvers/kernels.py")
    assert repeated() == ["train", "evaluate"]
    for library in ("numpy", "scipy", "numba", "scikit-learn"):
        monkeypatch.setitem(digests.library_versions(), library, "99")
        assert repeated() == ["train", "evaluate"]


def test_an_edit_to_a_counters_scoring_trains_no_counter_again(done, edit):
    small = ["dataset.n_train=1", "dataset.n_val=1", "dataset.n_test=1", "counter.steps=2"]
    fixed = ["counter.scale=0.5", "counter.features=codes", "counter.mirrors=false"]
    command = ["experiment=count", "model.n_filters=2", "model.max_iter=1", *small, *fixed]
    for name in ("cli/exports", "tracking/pyfunc", "tasks/metrics/object_hits", "counting/network"):
        edit(f"{name}.py", "\n\nfrom ", "\n\nEDITED = True\nfrom ")
        run_job(*command, "models_dir=models", "scores_dir=scores", "tracking=disabled")
    assert done == ["train", "evaluate", "evaluate", "train", "evaluate"]


def test_a_finished_job_does_not_read_its_model(new_store, monkeypatch):
    run_job(*KEPT)
    monkeypatch.setattr(job, "load_trained", lambda _: pytest.fail("the model was read"))
    run_job(*KEPT)


def test_another_model_under_the_same_key_is_scored_again(done):
    def both_models():
        return [run_job(*KEPT, "tracking=disabled", f"seed={seed}").model_file for seed in (0, 1)]

    shutil.copy(*both_models())
    done.clear()
    both_models()
    assert done == ["evaluate"]


def test_a_finished_job_is_scored_again_only_for_a_store_that_lacks_its_scores(new_store, done):
    for tracking in ("disabled", "mlflow", "mlflow"):
        run_job(*KEPT, f"tracking={tracking}")
    assert done == ["train", "evaluate", "evaluate"]
    (run,) = runs()
    assert run.info.status == "FINISHED" and "test/psnr" in run.data.metrics


@pytest.mark.parametrize(
    ("module", "patterns"),
    [
        ("workflow.heads.logistic", digests.SCORING),
        ("workflow.heads.counter", (*digests.SCORING, "counting/*.py")),
    ],
)
def test_a_key_covers_all_the_code_that_its_stage_imports(module, patterns):
    graph = grimp.build_graph("scsc", cache_dir=None)
    covered = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for pattern in patterns
        for path in PACKAGE.glob(pattern)
    }
    # The key holds the data that scsc.data reads, and the other two modules compute nothing.
    apart = ("scsc.data.", "scsc.errors", "scsc.discovery")
    used = graph.find_upstream_modules(f"scsc.{module}")
    assert "scsc.solvers.kernels" in used
    assert {name for name in used - covered if not name.startswith(apart)} == set()
