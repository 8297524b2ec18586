"""Opening and searching the MLflow store, and closing the runs whose process is gone."""

import heapq
import json
import logging
import os
import shlex
import socket
import sqlite3
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote

import psutil
from filelock import FileLock

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.runs.recording import sqlite_file
from scsc.runs.recording.describe import HEARTBEAT, PROCESS

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run

# A run on another machine counts as dead after this long without a heartbeat.
_SILENCE_SECONDS = 900
# Servers and databases limit how many experiments one search may name.
_EXPERIMENTS_PER_SEARCH = 100
PAGE_SIZE = 1000
_DEFAULT_EXPERIMENT = "scsc"
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    # By default MLflow waits minutes for a server that is gone.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}


def _configure_mlflow() -> None:
    """Set MLflow's variables, unless the user has. Call it before MLflow is imported."""
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)


def _default_file(output_dir: StrPath) -> Path:
    return Path(output_dir, "mlflow", "mlflow.db")


def locate(output_dir: StrPath) -> tuple[str, Path | None]:
    """The store's URI, and its SQLite file unless it is a server or another kind of database."""
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    if uri and not uri.startswith("sqlite"):
        return uri, None
    from sqlalchemy import URL, make_url
    from sqlalchemy.exc import ArgumentError

    default = URL.create("sqlite", database=str(_default_file(output_dir)))
    try:
        url = make_url(uri) if uri else default
    except ArgumentError as error:
        raise InputError(f"MLFLOW_TRACKING_URI={uri} is not of the form sqlite:///FILE") from error
    name = url.database or ""
    if name in ("", ":memory:") or url.query.get("mode") == "memory":
        raise InputError(f"MLFLOW_TRACKING_URI={uri} names no file, so it would keep no run")
    # The name may itself be an SQLite URI, file:PATH, which takes options such as mode=ro.
    is_file_uri = "uri" in url.query and name.startswith("file:")
    path = Path(unquote(name.removeprefix("file:")) if is_file_uri else name).resolve()
    url = url.set(database=f"file:{quote(path.as_posix())}" if is_file_uri else str(path))
    return url.render_as_string(), path


def connect(output_dir: StrPath = "outputs", *, create: bool = False) -> "MlflowClient":
    """A client of ``MLFLOW_TRACKING_URI``, or else of the store in ``output_dir``."""
    uri, path = locate(output_dir)
    if path is not None and not create and not path.exists():
        raise InputError(
            f"no MLflow store at {path}: go to the folder where scsc run was started, "
            "pass its --output-dir, or set MLFLOW_TRACKING_URI"
        )
    _configure_mlflow()
    if path is None:
        return _client(uri)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(f"{path}.lock"):
            if not path.exists():
                _silence_database_log()
                sqlite_file.create(path)
    client = _client(uri)
    if path == _default_file(output_dir).resolve() and "mode=ro" not in uri:
        sqlite_file.follow_move(client, path)
    return client


def _silence_database_log() -> None:
    # This logger announces each migration, and prints tracebacks of errors that MLflow also raises.
    logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)


def _client(uri: str) -> "MlflowClient":
    from mlflow import MlflowClient

    _silence_database_log()
    try:
        return MlflowClient(uri)
    except ModuleNotFoundError as error:
        raise InputError(
            f"the database of MLFLOW_TRACKING_URI needs the driver {error.name}: install it"
        ) from error
    except Exception as error:
        if not any(sign in str(error) for sign in ("database schema", "locate revision")):
            raise
        from sqlalchemy import make_url

        shown = shlex.quote(make_url(uri).render_as_string(hide_password=True))
        raise InputError(
            "the MLflow store has the schema of another version of MLflow. Back it up, then run: "
            f"mlflow db upgrade {shown} (if a newer MLflow wrote it, install that one instead)"
        ) from error


def active_experiment(client: "MlflowClient", name: str, output_dir: StrPath) -> "Experiment":
    """The experiment of this name, created if need be. Jobs may race to create it.

    ``MLFLOW_EXPERIMENT_ID`` is used only if the user has named no experiment.

    A deleted experiment keeps its name, and restoring it would bring back the runs that someone
    deleted. So the first of NAME-2, NAME-3, ... that is not deleted takes its place.
    """
    from mlflow.exceptions import MlflowException

    if name == _DEFAULT_EXPERIMENT and (wanted := os.environ.get("MLFLOW_EXPERIMENT_ID")):
        return client.get_experiment(wanted)
    candidate, numbers = name, count(2)
    while True:
        found = client.get_experiment_by_name(candidate)
        if found is None:
            path = locate(output_dir)[1]
            artifacts = sqlite_file.artifact_folder(path).as_uri() if path else None
            # Without this tag, the UI first asks whether the experiment is about language models.
            tags = {"mlflow.experimentKind": "custom_model_development"}
            try:
                found = client.get_experiment(client.create_experiment(candidate, artifacts, tags))
            except MlflowException:
                if (found := client.get_experiment_by_name(candidate)) is None:
                    raise
        if found.lifecycle_stage == "active":
            if candidate != name:
                warnings.warn(
                    f"the MLflow experiment {name!r} was deleted, so this run goes to "
                    f"{candidate!r}; tracking.experiment chooses another",
                    stacklevel=2,
                )
            return found
        candidate = f"{name}-{next(numbers)}"


@contextmanager
def store_errors() -> Iterator[None]:
    """Turn MLflow's failures into an error that the command line prints in one line."""
    _configure_mlflow()
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (MlflowException, SQLAlchemyError, sqlite3.Error) as error:
        raise InputError(f"MLflow: {explain(error)}") from error


def explain(error: BaseException) -> str:
    """Why a call failed, in one line."""
    if isinstance(error, InputError):
        return str(error)
    # MLflow and SQLAlchemy wrap the database's error, whose own message is the clearest.
    cause: BaseException | None = error
    while cause is not None:
        error, cause = getattr(cause, "orig", None) or error, cause.__cause__
    return f"{type(error).__name__}: {error}".splitlines()[0][:200]


def search(client: "MlflowClient", condition: str, page_size: int | None = None) -> Iterator["Run"]:
    """The runs of every experiment that meet an MLflow filter, newest first."""
    ids = [found.experiment_id for found in _pages(client.search_experiments, PAGE_SIZE)]
    step, size = _EXPERIMENTS_PER_SEARCH, page_size or PAGE_SIZE
    searches = (
        _pages(partial(client.search_runs, ids[start : start + step], condition), size)
        for start in range(0, len(ids), step)
    )
    return heapq.merge(*searches, key=lambda run: -(run.info.start_time or 0))


def _pages(fetch: Callable[..., Any], size: int) -> Iterator[Any]:
    token = None
    while True:
        page = fetch(max_results=size, page_token=token)
        yield from page
        if not (token := page.token):
            return


def _started(process: psutil.Process) -> float:
    """The seconds from boot to the start of a process, which setting the clock does not change."""
    return process.create_time() - psutil.boot_time()


def process_tags() -> dict[str, str]:
    """The tags by which a later command can tell whether this process is still alive."""
    process = [socket.gethostname(), os.getpid(), _started(psutil.Process())]
    return {PROCESS: json.dumps(process), HEARTBEAT: str(int(time.time()))}


def _is_dead(tags: dict[str, str]) -> bool:
    host, pid, started = json.loads(tags[PROCESS])
    if host != socket.gethostname():
        return time.time() - float(tags[HEARTBEAT]) > _SILENCE_SECONDS
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(_started(process) - started) > 2
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


def close_dead_runs(client: "MlflowClient") -> None:
    """Mark as killed each run of scsc whose process ended without closing it."""
    from mlflow.exceptions import MlflowException

    for run in list(search(client, f"attributes.status = 'RUNNING' AND tags.`{PROCESS}` LIKE '%'")):
        # On a shared server, another user's run may refuse the change or have malformed tags.
        with suppress(MlflowException, KeyError, TypeError, ValueError):
            run_id = run.info.run_id
            # The process may have finished its run and exited since the search.
            if _is_dead(run.data.tags) and client.get_run(run_id).info.status == "RUNNING":
                client.set_terminated(run_id, "KILLED")
