"""How a job was started, and which folder it writes to, so that no job overwrites another."""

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
    """How Hydra started a job."""

    command: str  # The name of the run or the sweep.
    number: int  # The job's position in its sweep.
    swept: bool
    may_skip: bool  # True in a named sweep of N, which skips an N that the dataset cannot supply.
    folder: Path
    working_dir: Path  # With hydra.job.chdir=true, this is the job's folder.


@contextmanager
def claimed(job: Job, command: str) -> Iterator[Job]:
    """Lock the job's folder and its model against other processes, and yield the job.

    Hydra lets a user give several jobs the same folder. A later job of the same command is then
    moved to a subfolder. A later command keeps the folder, and the model that it would replace is
    first copied to a subfolder.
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
    model_hash = hashlib.sha256(job.model_file.read_bytes()).hexdigest()
    subfolder = job.folder / f"earlier-{model_hash[:8]}"
    for path in filter(Path.exists, map(job.folder.joinpath, _JOB_FILES)):
        with atomic_path(subfolder / path.name) as temporary:
            shutil.copyfile(path, temporary)
    warnings.warn(f"the earlier model of {job.folder} is kept in {subfolder}", stacklevel=2)
