"""Creating an MLflow store as an SQLite file with its artifacts beside it, and following a move.

MLflow records absolute paths and has no call that changes them, so this module alone uses SQL.
"""

import sqlite3
import uuid
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlparse
from urllib.request import url2pathname

from scsc.files import atomic_path

if TYPE_CHECKING:
    from mlflow import MlflowClient

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
    ("logged_models", "artifact_location"),
)
_MOVE_DEFAULT = "UPDATE experiments SET artifact_location = ? WHERE experiment_id = 0"


def artifact_folder(database: Path) -> Path:
    return database.parent / "artifacts"


@contextmanager
def _changing_paths(connection: sqlite3.Connection) -> Iterator[None]:
    """A transaction that only warns if it fails, since any MLflow release may change the tables."""
    try:
        with connection:
            yield
    except sqlite3.OperationalError as error:
        message = f"cannot point the MLflow store at the artifacts beside it ({error})"
        warnings.warn(message, stacklevel=2)


def create(database: Path) -> None:
    """Create an empty store in memory, and then write it to its file in one step.

    MLflow builds its tables by many migrations. On a disk each would wait for a write, and an
    interrupt would leave a store that MLflow cannot open.
    """
    from mlflow import MlflowClient

    scratch = f"file:{uuid.uuid4().hex}?mode=memory&cache=shared"
    with closing(sqlite3.connect(scratch, uri=True)) as source:
        with warnings.catch_warnings(action="ignore"):
            MlflowClient(f"sqlite:///{scratch}&uri=true").search_experiments()
        # MLflow would keep the artifacts of its default experiment in the working folder.
        with _changing_paths(source):
            source.execute(_MOVE_DEFAULT, [artifact_folder(database).as_uri()])
        with atomic_path(database) as temporary, closing(sqlite3.connect(temporary)) as target:
            source.backup(target)


def follow_move(client: "MlflowClient", database: Path) -> None:
    """If scsc made this store in another folder, point it at the artifacts that are beside it."""
    here = artifact_folder(database)
    if not (old := _former_folder(client, here)):
        return
    moved = {"old": old, "new": here.as_uri()}
    with closing(sqlite3.connect(database, timeout=30)) as connection, _changing_paths(connection):
        for table, column in _PATH_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE instr({column} || '/', :old || '/') = 1",
                moved,
            )
        connection.execute(_MOVE_DEFAULT, [here.as_uri()])
        query = "SELECT run_uuid, artifact_uri FROM runs WHERE instr(artifact_uri, :old || '/') = 1"
        for run, uri in connection.execute(query, moved).fetchall():
            new = here.as_uri() + uri.removeprefix(old)
            at_new, at_old = (Path(url2pathname(urlparse(u).path)).exists() for u in (new, uri))
            # Artifacts that were left behind are still read where they are.
            if at_new or not at_old:
                update = "UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?"
                connection.execute(update, [new, run])


def _former_folder(client: "MlflowClient", here: Path) -> str | None:
    """Where the store's artifacts lay when scsc made it, unless that is ``here``."""
    made_at = client.get_experiment("0").artifact_location
    if made_at.startswith("file:") and made_at.endswith("/mlflow/artifacts"):
        return None if made_at == here.as_uri() else made_at
    # The first release did not set the default experiment's folder. Its stores have moved if
    # the artifacts of a run lie here although its experiment names another folder.
    for experiment in client.search_experiments():
        location = experiment.artifact_location
        if location.endswith("/mlflow/artifacts") and location != here.as_uri():
            runs = client.search_runs([experiment.experiment_id], "tags.`scsc.version` LIKE '%'")
            if any((here / run.info.run_id).is_dir() for run in runs):
                return location
    return None
