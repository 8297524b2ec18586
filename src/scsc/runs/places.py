"""Where a job was started, and its hold on a folder, so that two jobs never share one model."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from scsc.files import atomic_path, write_json
from scsc.runs.digests import digest
from scsc.runs.job import Job

_OWNER = ".owner.json"
_JOB_FILES = ("model.npz", "snapshots.npz", "metrics.json", "config.yaml", "filters.png")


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
    subfolder. A later command takes the folder, once what it would replace is copied into one.
    """
    locks, owner = Path(job.cfg.output_dir, "locks"), job.folder / _OWNER
    with FileLock(locks / digest(job.folder)[:24]), FileLock(locks / job.key[:24]):
        earlier = json.loads(owner.read_bytes()) if owner.exists() else {}
        if earlier.get("command") == command and earlier.get("job") != job.name:
            yield replace(job, folder=job.folder / job.name)
            return
        trains_here = job.cfg.stage in ("all", "train") and job.cfg.models_dir is None
        if trains_here and job.model_file.exists() and not job.is_trained():
            _keep_a_copy(job)
        write_json(owner, {"command": command, "job": job.name})
        yield job


def _keep_a_copy(job: Job) -> None:
    aside = job.folder / f"earlier-{hashlib.sha256(job.model_file.read_bytes()).hexdigest()[:8]}"
    for path in filter(Path.exists, map(job.folder.joinpath, _JOB_FILES)):
        with atomic_path(aside / path.name) as temporary:
            shutil.copyfile(path, temporary)
    warnings.warn(f"the earlier model of {job.folder} is kept in {aside}", stacklevel=2)
