"""A whole ``scsc run``: name it, hand it to Hydra, and resume it if it was interrupted."""

import json
import re
import secrets
import shutil
import signal
import sys
import time
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib
from filelock import FileLock, Timeout
from hydra.types import RunMode
from joblib.parallel import LokyBackend
from omegaconf import DictConfig, OmegaConf

from scsc.errors import InputError
from scsc.files import write_text
from scsc.runs import score_files
from scsc.runs.config import (
    JobFailed,
    check_config,
    compose_unchecked,
    config_errors,
    is_search,
    run_hydra,
    sweep_name,
)
from scsc.runs.digests import digest
from scsc.runs.overrides import is_sweep, quoted
from scsc.runs.process import limit_garbage_collection
from scsc.runs.recording import store
from scsc.runs.recording.describe import SET_BY_PROTOCOL

_NAME = re.compile(r"(run|sweep)-[0-9a-f-]+")
# What ``worker.work`` says of a job that has ended.
Outcome = dict[str, Any]


class _Incomplete(Exception):
    """Repeating the command would do more work. The argument is the exit status."""


def launch(overrides: Sequence[str], multirun: bool, config_dir: Path | None = None) -> int:
    """Do one run or a sweep, and return the exit status."""
    swept = [override for override in overrides if is_sweep(override)]
    fixed = [override for override in overrides if override not in swept]
    cfg = compose_unchecked(fixed, config_dir, with_hydra=True)
    multirun = multirun or cfg.hydra.mode == RunMode.MULTIRUN
    if multirun:
        for key in ("output_dir", "scores_dir"):
            if any(override.lstrip("+").startswith(f"{key}=") for override in swept):
                raise InputError(f"{key} cannot be swept: a sweep has one folder and one store")
    else:
        # Given a list of values, Hydra's own error explains that it needs --multirun.
        check_config(compose_unchecked(overrides, config_dir) if swept else cfg)
    if searching := multirun and is_search(cfg.hydra):
        _check_search(cfg, swept)
    _warn_of_unused(cfg, overrides)
    with config_errors():
        output_dir, scores_dir = Path(str(cfg.output_dir)), cfg.get("scores_dir")
        scores_dir = None if cfg.get("stage") == "train" else scores_dir
    command = digest(sorted(overrides), multirun, config_dir and config_dir.resolve())
    try:
        with _resumable_name(output_dir, command, "sweep" if multirun else "run") as name:
            if multirun:
                print(f"sweep: {sweep_name(cfg, name)}", flush=True)
            if scores_dir:
                score_files.drop_index(scores_dir)
            arguments = [*(quoted(o, multirun) for o in overrides), f"hydra.job.name={name}"]
            outcomes = _run_jobs(cfg, arguments, multirun, config_dir, name)
            if scores_dir and not any(outcome["failed"] for outcome in outcomes):
                names = (outcome["scores_file"] for outcome in outcomes)
                score_files.write_index(scores_dir, filter(None, names))
            if searching:
                _print_best_trial(outcomes, str(cfg.hydra.sweeper.direction), fixed)
            _check_complete(outcomes)
    except _Incomplete as incomplete:
        return incomplete.args[0]
    return 0


def _check_search(unchecked: DictConfig, swept: Sequence[str]) -> None:
    """Refuse a search if it is clear before its first trial that none can be scored."""
    from scsc.runs.prepare import prepare

    if unchecked.get("stage") in ("prepare", "train"):
        raise InputError(f"a search needs scores, and stage={unchecked.stage} gives none")
    searched = {*(unchecked.hydra.sweeper.params or ()), *(o.partition("=")[0] for o in swept)}
    if searched & {"dataset", "dataset.path", "dataset.split", "dataset.n_val"}:
        # Each trial then has a split of its own, and fails if that gives no objective.
        return
    lacks_images = False
    # Any other mistake in the settings or the data is left for a job to report and to record.
    with suppress(InputError):
        cfg = check_config(unchecked)
        if not cfg.study and not str(cfg.objective).startswith("train/"):
            lacks_images = not prepare(cfg, Path(cfg.output_dir, "cache")).indices["val"]
    if lacks_images:
        raise InputError(
            "a search compares its trials on validation images, and this split has none: "
            "set dataset.n_val=1 or more"
        )


def _warn_of_unused(cfg: DictConfig, overrides: Sequence[str]) -> None:
    unused = [o for o in overrides if o.partition("=")[0] in SET_BY_PROTOCOL and o != "solver=admm"]
    if unused and OmegaConf.select(cfg, "protocol.learning_iterations"):
        message = "it runs ADMM for protocol.learning_iterations"
        warnings.warn(f"this protocol leaves out {', '.join(unused)}: {message}", stacklevel=2)


@contextmanager
def _resumable_name(output_dir: Path, command: str, kind: str) -> Iterator[str]:
    """Yield a new name, or the name under which the same command last failed to finish.

    The name decides the folders of the jobs, so under the old name they find their earlier work.
    It is kept in a marker file, which is removed only if the block ends without an exception.
    """
    name = f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    marker = output_dir / "unfinished" / command[:24]
    marker.parent.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(marker.with_suffix(".lock")).acquire(blocking=False)
    except Timeout:
        lock = None
    if lock is None:
        # The same command is running in another process, so there is nothing to resume.
        yield name
        return
    with lock:
        earlier = marker.read_text(encoding="utf-8", errors="replace") if marker.exists() else ""
        if _NAME.fullmatch(earlier):
            name = earlier
            print(f"resuming {name}", flush=True)
        write_text(marker, name)
        yield name
        marker.unlink()


def _run_jobs(
    cfg: DictConfig, arguments: list[str], multirun: bool, config_dir: Path | None, name: str
) -> list[Outcome]:
    """Let Hydra run the jobs. It returns no results, so each job writes its outcome to a file."""
    folder = Path(cfg.output_dir, "unfinished", name).resolve()
    shutil.rmtree(folder, ignore_errors=True)

    def task(job_cfg: DictConfig) -> float | None:
        limit_garbage_collection()
        # Imported here, so that a launcher starts its workers without waiting for the solvers.
        from scsc.runs.worker import work

        return work(job_cfg, folder)

    # On Ctrl-C, joblib kills its workers. They ignore the signal themselves, because one that
    # stopped halfway through sending a result would leave the sweep waiting for the rest of it.
    ignore_ctrl_c = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    joblib.register_parallel_backend("loky", partial(LokyBackend, **ignore_ctrl_c))
    try:
        with suppress(JobFailed):
            run_hydra(task, [*arguments, "--multirun"] if multirun else arguments, config_dir)
        return [json.loads(path.read_bytes()) for path in sorted(folder.glob("[0-9]*.json"))]
    except BaseException as error:
        # The launcher has killed its workers, so they could not close their MLflow runs.
        if multirun and cfg.tracking.enabled and not isinstance(error, InputError):
            with suppress(Exception):
                store.close_dead_runs(store.connect(cfg.output_dir))
        if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("submitit"):
            cause = str(error).strip().splitlines()[0]
            raise OSError(f"a job's process died; the same command resumes: {cause}") from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _print_best_trial(outcomes: list[Outcome], direction: str, fixed: Sequence[str]) -> None:
    """Print the best finished trial of a search, also of one that a failed trial has stopped."""
    trials = [outcome for outcome in outcomes if not outcome["failed"]]
    if not trials:
        return
    choose = min if direction.endswith("minimize") else max
    best = choose(trials, key=lambda trial: trial["value"])
    fixed_keys = {override.partition("=")[0] for override in fixed}
    searched = [o for o in best["overrides"] if o.partition("=")[0] not in fixed_keys]
    print(f"Of {len(trials)} finished trials, job {best['job']} has the best {best['objective']}.")
    print(f"best_params: {' '.join(searched)}\nbest_value: {best['value']}")


def _check_complete(outcomes: list[Outcome]) -> None:
    """Say which work remains, and raise if there is any."""
    failed = sum(outcome["failed"] for outcome in outcomes)
    if unlogged := sum(not outcome["logged"] for outcome in outcomes):
        print(
            f"warning: MLflow lacks {unlogged} of {len(outcomes)} runs. Their models are saved; "
            "the same command logs them without training again",
            file=sys.stderr,
        )
    if failed:
        print(
            f"{failed} of {len(outcomes)} jobs failed; the same command retries those alone",
            file=sys.stderr,
        )
    if failed or unlogged:
        raise _Incomplete(1 if failed else 0)
    if not any(outcome["scores_file"] for outcome in outcomes):
        raise InputError("every job was skipped: lower dataset.n_train")
