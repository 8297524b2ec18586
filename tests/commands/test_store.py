"""The MLflow store: moved, deleted, shared, large, or of another version."""

import json
import shlex
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from commands.harness import TINY, free_port, runs, scsc, statuses
from packaging.version import Version

from scsc.errors import InputError
from scsc.runs.recording import describe, sqlite_file, store
from scsc.runs.recording.queries import download_model, sweep_runs
from scsc.runs.recording.recorder import Recorder

RELEASED = Path(__file__).with_name("released_store")
SETTINGS = {
    "seed": 0,
    "output_dir": "outputs",
    "tracking": {"enabled": True, "experiment": "scsc", "sweep": "s"},
}


def record(settings=SETTINGS, **options):
    with Recorder(settings, **options) as run:
        run.artifacts(lambda folder: (folder / "note.txt").write_text("kept"))
    assert run.complete
    return run


def execute(database, script):
    with closing(sqlite3.connect(database)) as connection:
        connection.executescript(script)


@pytest.fixture
def released_store():
    """A store of the released version, in another folder than the one that it was written in."""
    installed, wrote = Version(version("mlflow")), Version("3.18.0")
    if installed < wrote:
        pytest.skip(f"no MLflow opens the schema of a later one, here {wrote}")
    folder = Path("outputs/mlflow").resolve()
    shutil.copytree(RELEASED / "artifacts", folder / "artifacts")
    execute(folder / "mlflow.db", f"PRAGMA synchronous=OFF;{(RELEASED / 'mlflow.sql').read_text()}")
    if installed > wrote:
        uri = store.locate("outputs")[0]
        subprocess.run([sys.executable, "-m", "mlflow", "db", "upgrade", uri], check=True)
    return folder


def test_a_moved_store_of_the_released_version_opens_whole(released_store, monkeypatch, capsys):
    import mlflow.pyfunc

    assert scsc("report") == 0
    printed = capsys.readouterr()
    assert "test/psnr_gain" in printed.out and "warning" not in printed.err
    supervised = sweep_runs()[1][1]
    assert (supervised.params["model.gamma"], supervised.code) == ("1", "commit d6d8e1ea")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.connect().tracking_uri)
    model = mlflow.pyfunc.load_model(f"runs:/{supervised.run_id}/model")
    with np.load(RELEASED / "prediction.npz") as released:
        scores = model.predict(released["picture"])
        np.testing.assert_allclose(scores, released["scores"], atol=0.1 * released["scores"].std())

    for experiment in ("scsc", "Default"):
        run = record(SETTINGS | {"tracking": SETTINGS["tracking"] | {"experiment": experiment}})
        assert (released_store / "artifacts" / run.run_id / "artifacts/note.txt").exists()


@pytest.mark.parametrize("carry", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_project_keeps_to_its_new_place(carry, finished, monkeypatch):
    old, new = Path("old").resolve(), Path("new, 100% été").resolve()
    shutil.copytree(finished[0], old)
    run_id = finished[2].info.run_id
    store.connect(old / "outputs").create_registered_model("m")
    source = f"{runs(old / 'outputs')[0].info.artifact_uri}/model"
    store.connect(old / "outputs").create_model_version("m", source, run_id)
    carry(old, new)
    before = sorted(old.rglob("*"))
    monkeypatch.chdir(new)
    record()
    assert sorted(old.rglob("*")) == before
    assert all(run.info.artifact_uri.startswith(new.as_uri()) for run in runs())
    assert store.connect().get_model_version("m", "1").source.startswith(new.as_uri())


def test_artifacts_that_are_elsewhere_on_purpose_or_were_left_behind_stay_there(new_store):
    client, disk = store.connect(), Path("disk/artifacts").resolve().as_uri()
    client.create_run(client.create_experiment("mine", disk))
    left = record().run_id
    Path("other/mlflow").mkdir(parents=True)
    shutil.copy(new_store / "mlflow.db", "other/mlflow")
    moved = store.connect("other")
    assert moved.get_experiment_by_name("mine").artifact_location == disk
    assert moved.get_run(left).info.artifact_uri.startswith(new_store.as_uri())
    assert "/other/" in moved.get_experiment_by_name("scsc").artifact_location


def test_a_deleted_experiment_stays_deleted_and_logging_goes_on(new_store):
    record()
    client = store.connect()
    for deleted, following in (("scsc", "scsc-2"), ("scsc-2", "scsc-3")):
        client.delete_experiment(client.get_experiment_by_name(deleted).experiment_id)
        with pytest.warns(UserWarning, match=f"was deleted, so this run goes to '{following}'"):
            run_id = record().run_id
        assert [run.run_id for run in sweep_runs()[1]] == [run_id]


def test_a_search_reaches_every_page_of_experiments_and_runs(new_store, monkeypatch):
    client = store.connect()
    experiments = [client.create_experiment(f"e{index}") for index in range(5)]
    for time, experiment in enumerate(experiments * 3, 1):
        client.create_run(experiment, start_time=time)
    monkeypatch.setattr(store, "PAGE_SIZE", 2)
    monkeypatch.setattr(store, "_EXPERIMENTS_PER_SEARCH", 4)
    assert [run.info.start_time for run in runs()] == list(range(1, 16))


def test_a_dead_run_that_we_may_not_close_stops_nothing(new_store, monkeypatch):
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    client = store.connect()
    dead = {describe.PROCESS: json.dumps(["another machine", 1, 0]), describe.HEARTBEAT: "0"}
    tags = (dead, dead, dead | {describe.PROCESS: "no list"})
    theirs = [client.create_run("0", time, tag) for time, tag in enumerate(tags, 1)][1].info.run_id
    close = MlflowClient.set_terminated

    def refuse_theirs(self, run_id, status):
        if run_id == theirs:
            raise MlflowException("Permission denied")
        close(self, run_id, status)

    monkeypatch.setattr(MlflowClient, "set_terminated", refuse_theirs)
    record()
    assert statuses() == ["KILLED", "RUNNING", "RUNNING", "FINISHED"]


def test_the_options_of_a_database_uri_are_kept(new_store, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///outputs/mlflow/mlflow.db?timeout=77")
    assert store.connect().tracking_uri == f"sqlite:///{new_store}/mlflow.db?timeout=77"
    record()
    read_only = "sqlite:///file:outputs/mlflow/mlflow.db?mode=ro&uri=true"
    monkeypatch.setenv("MLFLOW_TRACKING_URI", read_only)
    assert len(sweep_runs()[1]) == 1
    with pytest.warns(UserWarning, match="readonly"), Recorder(SETTINGS):
        pass
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///:memory:")
    with pytest.raises(InputError, match="names no file"):
        store.connect(create=True)


def test_a_store_of_another_schema_names_the_command_that_upgrades_it(new_store, capsys):
    execute(new_store / "mlflow.db", "UPDATE alembic_version SET version_num = '97727af70f4d'")
    command = f"mlflow db upgrade {shlex.quote(store.locate('outputs')[0])}"
    assert (scsc("report"), scsc("run", *TINY)) == (2, 0)
    assert capsys.readouterr().err.count(command) == 2
    with pytest.raises(InputError, match="mlflow db upgrade"):
        download_model("0" * 32, Path())


def test_the_environment_names_the_experiment(new_store, monkeypatch):
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "cells, été")
    assert scsc("run", *TINY) == 0
    assert store.connect().get_experiment(runs()[0].info.experiment_id).name == "cells, été"


def test_a_run_whose_model_was_not_uploaded_is_never_reopened(new_store):
    tags = {describe.MODEL_KEY: "key"}
    with pytest.warns(UserWarning, match="cannot log"), Recorder(SETTINGS) as broken:
        broken.metrics({"kept": 1})
        broken.artifacts(lambda folder: 1 / 0)
        broken.mark_logged(tags)
    assert (statuses(), runs()[0].data.metrics) == (["FAILED"], {"kept": 1})
    whole = record(tags=tags, model_key="key")
    assert whole.needs_logging(describe.MODEL_KEY, "key")
    assert record(model_key="key").run_id == whole.run_id


def test_more_entries_than_a_batch_holds_all_arrive(new_store):
    study = {"name": "many", "deep": {f"p{index}": index for index in range(120)}}
    with Recorder(SETTINGS | {"study": study, "stage": "train"}) as run:
        for step in range(1100):
            run.curves(step, {"objective": step})
    params = runs()[0].data.params
    assert (len(params), params["study"], params["study.deep.p119"]) == (122, "many", "119")
    assert len(store.connect().get_metric_history(run.run_id, "train/objective")) == 1100


def test_the_environment_names_the_experiment_by_its_id(new_store, monkeypatch):
    client = store.connect()
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", mine := client.create_experiment("mine"))
    assert client.get_run(record().run_id).info.experiment_id == mine
    named = record(SETTINGS | {"tracking": SETTINGS["tracking"] | {"experiment": "typed"}})
    assert client.get_experiment(client.get_run(named.run_id).info.experiment_id).name == "typed"
    monkeypatch.setenv("MLFLOW_EXPERIMENT_ID", "77")
    with pytest.warns(UserWarning, match="cannot log.*77"), Recorder(SETTINGS):
        pass


def test_a_missing_database_driver_is_named_in_one_line(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pg8000", None)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"postgresql+pg8000://me@127.0.0.1:{free_port()}/r")
    assert scsc("report") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "needs the driver pg8000" in line


def test_no_sql_touches_a_store_that_has_not_moved_or_that_lies_elsewhere(new_store, monkeypatch):
    record()
    shutil.copytree(new_store, "shared/mlflow")
    monkeypatch.setattr(sqlite_file, "sqlite3", None)
    store.connect()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///shared/mlflow/mlflow.db")
    assert runs()[0].info.artifact_uri.startswith(new_store.as_uri())


def test_a_move_does_not_redirect_an_experiment_on_an_unmounted_disk(new_store):
    client, away = store.connect(), Path("away/mlflow/artifacts").resolve().as_uri()
    theirs = client.create_run(client.create_experiment("theirs", away)).info
    shutil.copytree(new_store, "other/mlflow")
    moved = store.connect("other")
    assert "/other/" in moved.get_experiment("0").artifact_location
    assert moved.get_experiment(theirs.experiment_id).artifact_location == away
    assert moved.get_run(theirs.run_id).info.artifact_uri == theirs.artifact_uri


def test_a_moved_store_whose_tables_differ_warns_and_stays_as_it_was(new_store):
    record()
    shutil.copytree(new_store, "other/mlflow")
    execute("other/mlflow/mlflow.db", "ALTER TABLE model_versions RENAME COLUMN source TO origin")
    with pytest.warns(UserWarning, match="cannot point the MLflow store"):
        moved = store.connect("other")
    assert "/other/" not in moved.get_experiment_by_name("scsc").artifact_location
