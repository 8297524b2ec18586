"""Tiny runs, in this process or in real ones that fork from a server that is warmed up."""

import multiprocessing.forkserver
import os
import signal
import socket
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from configs import settings

from scsc.cli.main import main
from scsc.runs import stages
from scsc.runs.places import Origin
from scsc.runs.recording import store

SIZES = ["dataset.n_train=2", "dataset.n_val=1", "dataset.n_test=1"]
MODEL = ["model.n_filters=4", "model.filter_size=5", "model.max_iter=6", "n_jobs=1"]
TINY = [*SIZES, *MODEL]
PATIENCE = 300

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["commands.warm_up"])


def _start_fork_server():
    with pytest.MonkeyPatch.context() as patch:
        # Before Python 3.12.8, the server does not inherit sys.path.
        patch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
        multiprocessing.forkserver.ensure_running()


def scsc(*arguments):
    return main([str(argument) for argument in arguments])


def run_job(*overrides):
    """Do the job of ``scsc run`` without Hydra, which takes two thirds of a tiny run's time."""
    name = uuid.uuid4().hex
    folder = Path("outputs/runs", name).resolve()
    origin = Origin(name, 0, swept=False, may_skip=False, folder=folder, working_dir=Path.cwd())
    return stages.run_job(settings(*overrides), origin)[0]


def runs(output_dir="outputs"):
    """Every run in the store, oldest first."""
    return list(store.search(store.connect(output_dir), ""))[::-1]


def statuses(output_dir="outputs"):
    return [run.info.status for run in runs(output_dir)]


def models(folder="."):
    return sorted(Path(folder).glob("outputs/runs/**/model.npz"))


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        # A condition may query a store or a server, which takes time from the process waited for.
        time.sleep(0.25)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def kill_tree(pid):
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        family = [root, *root.children(recursive=True)]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()


class Command:
    """``scsc`` in a process of its own. ``pause_at`` is the fit and iteration to wait at."""

    started = []  # noqa: RUF012

    def __init__(self, *arguments, pause_at=None):
        _start_fork_server()
        self._output, output = _context.Pipe(duplex=False)
        self._control, control = _context.Pipe()
        settings = (Path.cwd(), dict(os.environ), output, control, pause_at)
        self._process = _context.Process(target=_child, args=(arguments, *settings))
        self._process.start()
        output.close()
        control.close()
        self.pid, self.text = self._process.pid, ""
        self.started.append(self._process)
        if pause_at:
            assert self._control.poll(PATIENCE)
            try:
                self._control.recv()
            except EOFError:
                raise AssertionError(f"it ended with {self.finish()}: {self.text}") from None

    def poll(self):
        return self._process.exitcode

    def go_on(self):
        self._control.send(None)

    def read_until(self, words=None):
        while words is None or words not in self.text:
            assert self._output.poll(PATIENCE)
            if not (chunk := os.read(self._output.fileno(), 65536)):
                assert words is None, self.text
                return
            self.text += chunk.decode()

    def finish(self):
        self.read_until()
        self._process.join(PATIENCE)
        assert "Traceback" not in self.text, self.text
        return self._process.exitcode


def _child(arguments, folder, environment, output, control, pause_at):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (1, 2):
        os.dup2(output.fileno(), stream)
    # The old streams still believe that they can seek.
    sys.stdout, sys.stderr = (os.fdopen(stream, "w", 1, closefd=False) for stream in (1, 2))
    fit_model, fits = stages.fit_model, []

    def watched_fit(cfg, prepared, checkpoint, callback):
        def watch(iteration, *rest):
            callback(iteration, *rest)
            print(f"fit {len(fits) - 1} iteration {iteration}", flush=True)
            if (len(fits) - 1, iteration) == pause_at:
                control.send(None)
                control.recv()

        fits.append(cfg)
        return fit_model(cfg, prepared, checkpoint, watch)

    stages.fit_model, stages._RETRY_SECONDS = watched_fit, 0.1
    sys.exit(scsc(*arguments))
