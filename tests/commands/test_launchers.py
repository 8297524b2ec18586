"""Parallel sweeps and servers, all on loopback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import joblib
import psutil
import pytest
import requests
from commands.harness import (
    PATIENCE,
    TINY,
    Command,
    free_port,
    kill_tree,
    models,
    runs,
    scsc,
    statuses,
    wait_for,
)

from scsc.runs.recording import store
from scsc.runs.recording.queries import sweep_runs
from scsc.runs.worker import thread_share

ALL_CORES = [override for override in TINY if override != "n_jobs=1"]


def wait_until_serving(address, server):
    def answers():
        assert server.poll() is None
        try:
            return requests.get(f"{address}/health", timeout=10).ok
        except requests.RequestException:
            return False

    wait_for(answers)


@pytest.mark.parametrize(
    ("n_jobs", "launcher", "threads"),
    [
        (None, {}, 8),
        (None, {"n_jobs": -1}, 1),
        (None, {"n_jobs": 2}, 4),
        (8, {"n_jobs": 3}, 2),
        (1, {"n_jobs": 2}, 1),
        (None, {"n_jobs": 16}, 1),
        (None, {"cpus_per_task": None}, 1),
        (None, {"cpus_per_task": 4}, 4),
    ],
)
def test_a_job_keeps_to_its_share_of_the_cores(n_jobs, launcher, threads, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    assert thread_share(n_jobs, launcher) == threads


@pytest.fixture
def sweep(new_store):
    """The arguments of a sweep of two jobs: that of ``finished``, and an endless one."""
    Path("mine/model").mkdir(parents=True)
    # The objective of mini-batches never comes to rest.
    endless = "defaults: [scsc, _self_]\ntol: 0\nmax_iter: 999999\nbatch_size: 1"
    Path("mine/model/endless.yaml").write_text(endless)
    Path("mine/model/short.yaml").write_text("defaults: [scsc, _self_]\nmax_iter: 6")
    overrides = [override for override in ALL_CORES if "max_iter" not in override]
    return ["run", "-m", "--config-dir=mine", "model=short,endless", *overrides]


def wait_for_the_endless_job(process):
    def is_alone():
        # A run's params are logged just after it starts, and the tests need them.
        started = sorted(run.info.status for run in runs() if run.data.params)
        return started == ["FINISHED", "RUNNING"]

    # The model file is much cheaper to look for than the runs.
    wait_for(lambda: process.poll() is not None or (models() and is_alone()))


def assert_only_the_endless_job_was_lost(finished, threads):
    assert sorted(statuses()) == ["FINISHED", "KILLED"]
    assert [path.read_bytes() for path in models()] == [finished[1].read_bytes()]
    assert {int(run.data.params["n_jobs"]) for run in runs()} == {threads}


def test_ctrl_c_keeps_the_finished_jobs_of_a_sweep(sweep, finished):
    command = Command(*sweep)
    wait_for_the_endless_job(command)
    assert not psutil.Process(command.pid).children()
    os.kill(command.pid, signal.SIGINT)
    assert command.finish() == 130, command.text
    assert_only_the_endless_job_was_lost(finished, threads=joblib.cpu_count())


def test_ctrl_c_leaves_no_worker_of_a_parallel_sweep_running(sweep, finished):
    process = subprocess.Popen(
        [sys.executable, "-m", "scsc", *sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        start_new_session=True,
        # A shell starts background commands, perhaps these tests, with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        wait_for_the_endless_job(process)
        children = psutil.Process(process.pid).children()
        workers = [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=PATIENCE)[1]
    finally:
        kill_tree(process.pid)
    assert process.returncode == 130, errors
    assert "Traceback" not in errors
    assert [worker.is_running() for worker in workers] == [False, False]
    assert_only_the_endless_job_was_lost(finished, threads=max(1, joblib.cpu_count() // 2))


def test_submitit_logs_to_a_server_and_no_model_is_lost_when_it_goes(new_store, monkeypatch):
    pytest.importorskip("submitit", reason="needs the slurm extra")
    port = free_port()
    address, database = f"http://127.0.0.1:{port}", f"sqlite:///{new_store}/mlflow.db"
    server = subprocess.Popen(
        [
            *(sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"),
            *("--workers=1", f"--backend-store-uri={database}", "--artifacts-destination=served"),
        ],
        env=os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"},
    )
    try:
        wait_until_serving(address, server)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        assert scsc("run", "-m", *TINY, "model.gamma=0,1", "hydra/launcher=submitit_local") == 0
        found = sweep_runs()[1]
        assert sorted(run.params["model.gamma"] for run in found) == ["0", "1"]
        assert len(list(Path("served").rglob("model.npz"))) == 2
        picture = next(Path("served").rglob("filters.png"))
        assert scsc("apply", "codes", found[0].run_id, picture) == 0

        command = Command("run", *TINY, "seed=1", pause_at=(0, 2))
    finally:
        kill_tree(server.pid)
        server.wait()
    command.go_on()
    assert command.finish() == 0
    assert "cannot log to MLflow" in command.text
    assert len(models()) == 3

    # The store is reachable again, by its file. Artifacts of the old experiment need the server.
    monkeypatch.setenv("MLFLOW_TRACKING_URI", database)
    client = store.connect()
    client.rename_experiment(client.get_experiment_by_name("scsc").experiment_id, "served")
    again = Command("run", *TINY, "seed=1")
    assert again.finish() == 0
    assert "iteration" not in again.text
    assert statuses() == ["FINISHED", "FINISHED", "KILLED", "FINISHED"]
    assert "test/psnr" in runs()[-1].data.metrics


def test_the_ui_serves_the_store_on_loopback_and_stops_whole(finished, monkeypatch):
    folder, _, run = finished
    port = free_port()
    address = f"http://127.0.0.1:{port}"
    monkeypatch.chdir(folder)
    ui = Command("ui", f"--port={port}")
    try:
        wait_until_serving(address, ui)
        family = psutil.Process(ui.pid).children(recursive=True)
        sockets = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
        assert {tuple(c.laddr) for c in sockets} == {("127.0.0.1", port)}
        query = {"run_id": run.info.run_id, "path": "filters.png"}
        picture = requests.get(f"{address}/get-artifact", query, timeout=PATIENCE)
        assert picture.content.startswith(b"\x89PNG")
        assert scsc("ui", f"--port={port}", "--output-dir", folder / "outputs") == 2
        os.kill(ui.pid, signal.SIGTERM)
        assert ui.finish() == 0
        with pytest.raises(requests.ConnectionError):
            requests.get(address, timeout=PATIENCE)
    finally:
        kill_tree(ui.pid)
