"""Where a job was started, and its hold on a folder, so that two jobs never share one model."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from scsc.files import write_json
from scsc.runs.digests import digest
from scsc.runs.job import Job

_OWNER = ".owner.json"
_JOB_FILES = (
    *("key.json", "model.npz", "snapshots.npz"),
    *("scores.json", "metrics.json", "config.yaml", "filters.png"),
)


class Origin(NamedTuple):
    """What Hydra says of a job. ``working_dir`` is ``folder`` under ``hydra.job.chdir=true``.

    ``may_skip`` is true in a named sweep of N, whose grid must suit a dataset of any size.
    """

    command: str
    number: int
    swept: bool
    may_skip: bool
    folder: Path
    working_dir: Path


@contextmanager
def claimed(job: Job, command: str) -> Iterator[Job]:
    """The job, in a folder that holds no other's files, and with no other process at its model.

    Hydra lets a user give several jobs one folder. A later job of the same command then takes a
    subfolder. A later command takes the folder, and what lay there moves into a subfolder.
    """
    locks, owner = Path(job.cfg.output_dir, "locks"), job.folder / _OWNER
    with FileLock(locks / digest(job.folder)[:24]), FileLock(locks / job.key[:24]):
        earlier = json.loads(owner.read_bytes()) if owner.exists() else {"job": "earlier"}
        if earlier["job"] != job.name and earlier.get("command") == command:
            yield replace(job, folder=job.folder / job.name)
            return
        if earlier["job"] != job.name and (job.folder / "model.npz").exists():
            aside = job.folder / earlier["job"]
            aside.mkdir(exist_ok=True)
            for path in filter(Path.exists, map(job.folder.joinpath, _JOB_FILES)):
                path.replace(aside / path.name)
            warnings.warn(f"the model that was in {job.folder} is now in {aside}", stacklevel=2)
        write_json(owner, {"command": command, "job": job.name})
        yield job
