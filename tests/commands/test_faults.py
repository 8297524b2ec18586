"""Interruptions, races and full disks, with real processes."""

import ctypes
import errno
import json
import os
import signal
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from commands.harness import TINY, Command, models, runs, scsc, statuses, wait_for

from scsc.runs import stages
from scsc.runs.recording import describe, store
from scsc.runs.recording.queries import sweep_runs
from scsc.workflow.trained import TrainedModel


@pytest.fixture(autouse=True)
def _checkpoint_every_iteration(monkeypatch):
    monkeypatch.setenv("SCSC_CHECKPOINT_SECONDS", "0")


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_same_command_resumes_to_the_same_result(name, new_store, finished):
    first = Command("run", *TINY, pause_at=(0, 3))
    assert statuses() == ["RUNNING"]
    os.kill(first.pid, getattr(signal, name))
    assert first.finish() == (-9 if name == "SIGKILL" else 130)
    assert statuses() == ["RUNNING" if name == "SIGKILL" else "KILLED"]

    second = Command("run", *TINY)
    assert second.finish() == 0
    assert "iteration 4" in second.text and "iteration 3" not in second.text
    (model,), expected = models(), finished[1]
    assert model.read_bytes() == expected.read_bytes()
    metrics = [path.with_name("metrics.json").read_bytes() for path in (model, expected)]
    assert metrics[0] == metrics[1]
    assert statuses() == ["KILLED", "FINISHED"]
    curve = store.connect().get_metric_history(runs()[1].info.run_id, "train/objective")
    assert sorted(point.step for point in curve) == [1, 2, 3, 4, 5, 6]
    assert not list(Path("outputs/checkpoints").iterdir())


def dropping_the_interrupt(*_, **__):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
    wait_for(lambda: False)


def wrapping_the_interrupt(*_, **__):
    raise SystemError("returned a result with an exception set") from KeyboardInterrupt()


@pytest.mark.parametrize("fit", [dropping_the_interrupt, wrapping_the_interrupt])
def test_an_interrupt_inside_compiled_code_still_stops_the_sweep(fit, new_store, monkeypatch):
    monkeypatch.setattr(stages, "fit_model", fit)
    assert scsc("run", "-m", *TINY, "seed=0,1") == 130
    assert statuses() == ["KILLED"]


def test_a_killed_sweep_goes_on_under_its_name_and_repeats_no_job(new_store):
    command = ("run", "-m", *TINY, "seed=0,1,2")
    first = Command(*command, pause_at=(1, 2))
    os.kill(first.pid, signal.SIGKILL)
    first.finish()
    assert scsc(*command) == 0
    assert statuses() == ["FINISHED", "KILLED", "FINISHED", "FINISHED"]
    name, found = sweep_runs()
    assert f"sweep: {name}" in first.text
    assert [run.params["seed"] for run in found] == ["0", "1", "2"]


def test_sixteen_processes_racing_for_a_new_store_and_cache_lose_nothing():
    gammas = [str(gamma) for gamma in range(16)]
    commands = [Command("run", *TINY, f"model.gamma={g}", "tracking.sweep=race") for g in gammas]
    assert [command.finish() for command in commands] == [0] * 16
    assert statuses() == ["FINISHED"] * 16
    found = sweep_runs("race")[1]
    assert sorted(run.params["model.gamma"] for run in found) == sorted(gammas)
    client = store.connect()
    assert all("test/psnr" in r.metrics and client.list_artifacts(r.run_id, "model") for r in found)
    assert len(models()) == 16
    assert len(list(Path("outputs/cache").iterdir())) == 1


def test_only_runs_whose_process_is_gone_are_closed(new_store):
    client = store.connect()
    now, elsewhere = time.time(), json.dumps(["another machine", 1, 0])
    host, pid, started = json.loads(store.process_tags()[describe.PROCESS])
    cases = {
        "alive": store.process_tags(),
        "not ours": {},
        "beating": {describe.PROCESS: elsewhere, describe.HEARTBEAT: str(now - 60)},
        "silent": {describe.PROCESS: elsewhere, describe.HEARTBEAT: str(now - 3600)},
        "pid reused": store.process_tags()
        | {describe.PROCESS: json.dumps([host, pid, started - 100])},
    }
    for name, tags in cases.items():
        client.create_run("0", tags=tags, run_name=name)
    store.close_dead_runs(client)
    assert {r.info.run_name for r in runs() if r.info.status == "KILLED"} == {
        "silent",
        "pid reused",
    }


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs prlimit, as on Linux")
def test_with_no_room_anywhere_a_finished_model_waits_for_space(new_store, finished):
    command = Command("run", *TINY, pause_at=(0, 2))
    process = psutil.Process(command.pid)
    limits = process.rlimit(psutil.RLIMIT_FSIZE)
    # From here the kernel refuses every write to a file, as on a full disk.
    process.rlimit(psutil.RLIMIT_FSIZE, (0, limits[1]))
    command.go_on()
    command.read_until("waiting until space is freed")
    assert not models()
    process.rlimit(psutil.RLIMIT_FSIZE, limits)
    assert command.finish() == 0
    assert [path.read_bytes() for path in models()] == [finished[1].read_bytes()]
    assert statuses() == ["FINISHED"]


def test_a_model_that_does_not_fit_on_its_disk_goes_to_another(monkeypatch, capsys, finished):
    save = TrainedModel.save

    def save_outside_outputs(model, path):
        if "outputs" in path.parts:
            raise OSError(errno.ENOSPC, "No space left on device")
        save(model, path)

    monkeypatch.setattr(TrainedModel, "save", save_outside_outputs)
    monkeypatch.setattr(tempfile, "tempdir", str(Path.cwd()))
    assert scsc("run", *TINY, "tracking=disabled") == 1
    rescued = Path(capsys.readouterr().err.split("the model is safe in ")[1].strip())
    assert rescued.read_bytes() == finished[1].read_bytes()
