"""``scsc ui``: the MLflow UI on the local store, on loopback."""

import argparse
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from scsc.errors import InputError
from scsc.runs.recording import store
from scsc.runs.recording.saved_view import sweep_page
from scsc.runs.recording.sqlite_file import artifact_folder

_HOST = "127.0.0.1"


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(prog="scsc ui", description="Serve the MLflow UI on loopback.")
    parser.add_argument("sweep", nargs="?", metavar="SWEEP", help="default: the latest sweep")
    parser.add_argument("--port", type=int, default=5000, help="default: 5000")
    parser.add_argument(
        "--output-dir", type=Path, default="outputs", metavar="DIR", help="as given to scsc run"
    )
    arguments = parser.parse_args(argv)
    uri, database = store.locate(arguments.output_dir)
    if uri.startswith(("http://", "https://")):
        raise InputError("MLFLOW_TRACKING_URI names a server: open that address in a browser")
    _check_port(arguments.port)
    with store.store_errors():
        client = store.connect(arguments.output_dir)
        store.close_dead_runs(client)
        page = sweep_page(client, arguments.sweep)
    print(f"MLflow UI: http://{_HOST}:{arguments.port}{page} (Ctrl-C stops it)", flush=True)
    command = [sys.executable, "-m", "mlflow", "server", "--workers", "1"]
    command += ["--host", _HOST, "--port", str(arguments.port)]
    if database is not None:
        # Runs can then log to an experiment that was made in the UI, without this server.
        command += ["--default-artifact-root", artifact_folder(database).as_uri()]
    # MLflow's job runner starts several large processes that viewing runs never needs.
    environment = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", **os.environ}
    # The URI may hold a password, which every user could read on a command line.
    return _serve(command, environment | {"MLFLOW_BACKEND_STORE_URI": uri})


def _check_port(port: int) -> None:
    if not 0 < port < 2**16:
        raise InputError(f"--port must be from 1 to 65535, not {port}")
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise InputError(f"cannot listen on port {port}; choose another with --port") from error


def _serve(command: list[str], environment: dict[str, str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = subprocess.Popen(command, env=environment)
    try:
        return server.wait()
    except KeyboardInterrupt:
        # MLflow's launcher does not pass signals on to its workers.
        with suppress(psutil.NoSuchProcess):
            root = psutil.Process(server.pid)
            processes = [*root.children(recursive=True), root]
            for process in processes:
                with suppress(psutil.NoSuchProcess):
                    process.terminate()
            psutil.wait_procs(processes, timeout=10)
        return 0
