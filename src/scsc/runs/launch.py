"""A whole ``scsc run``: names it, hands it to Hydra, and takes it up again if it was cut short."""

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
    compose,
    compose_unchecked,
    config_errors,
    run_hydra,
    sweep_name,
)
from scsc.runs.digests import digest
from scsc.runs.overrides import parsed, quoted
from scsc.runs.recording import store
from scsc.runs.recording.describe import PROTOCOL_SETS

_NAME = re.compile(r"(run|sweep)-[0-9a-f-]+")


class _Incomplete(Exception):
    """The same command has more to do. Its argument is the exit status."""


def launch(overrides: Sequence[str], multirun: bool, config_dir: Path | None = None) -> int:
    """Run or sweep, and return the exit status."""
    swept = [o for o in overrides if (p := parsed(quoted(o, True))) and p.is_sweep_override()]
    cfg = compose_unchecked([o for o in overrides if o not in swept], config_dir, with_hydra=True)
    multirun = multirun or cfg.hydra.mode == RunMode.MULTIRUN
    if not multirun:
        compose(overrides, config_dir)
    _warn_of_unused(cfg, overrides)
    for key in ("output_dir", "scores_dir") if multirun else ():
        if any(override.lstrip("+").startswith(f"{key}=") for override in swept):
            raise InputError(f"{key} cannot be swept: a sweep has one folder and one store")
    with config_errors():
        output_dir, scores_dir = Path(str(cfg.output_dir)), cfg.get("scores_dir")
        scores_dir = None if cfg.get("stage") == "train" else scores_dir
    command = digest(sorted(overrides), multirun, config_dir and config_dir.resolve())
    try:
        with _name(output_dir, command, "sweep" if multirun else "run") as name:
            if multirun:
                print(f"sweep: {sweep_name(cfg, name)}", flush=True)
            if scores_dir:
                score_files.drop_index(scores_dir)
            arguments = [*(quoted(o, multirun) for o in overrides), f"hydra.job.name={name}"]
            outcomes = _execute(cfg, arguments, multirun, config_dir, name)
            if scores_dir and not any(outcome["failed"] for outcome in outcomes):
                names = (outcome["scores_file"] for outcome in outcomes)
                score_files.write_index(scores_dir, filter(None, names))
            _judge(outcomes)
            if (best := output_dir / "runs" / name / "optimization_results.yaml").exists():
                print(f"{best}:\n{best.read_text(encoding='utf-8')}", end="")
    except _Incomplete as incomplete:
        return incomplete.args[0]
    return 0


def _warn_of_unused(cfg: DictConfig, overrides: Sequence[str]) -> None:
    typed = [o for o in overrides if o.partition("=")[0] in PROTOCOL_SETS and o != "solver=admm"]
    if typed and OmegaConf.select(cfg, "protocol.learning_iterations"):
        message = "it runs ADMM for protocol.learning_iterations"
        warnings.warn(f"this protocol leaves out {', '.join(typed)}: {message}", stacklevel=2)


@contextmanager
def _name(output_dir: Path, command: str, kind: str) -> Iterator[str]:
    """A new name, or the one under which this command last failed to finish."""
    name = f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    marker = output_dir / "unfinished" / command[:24]
    marker.parent.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(marker.with_suffix(".lock")).acquire(blocking=False)
    except Timeout:
        held = None
    if held is None:
        # The same command is running elsewhere, so this one is a repeat and no resumption.
        yield name
        return
    with held:
        earlier = marker.read_text(encoding="utf-8", errors="replace") if marker.exists() else ""
        if _NAME.fullmatch(earlier):
            name = earlier
            print(f"resuming {name}", flush=True)
        write_text(marker, name)
        yield name
        marker.unlink()


def _execute(
    cfg: DictConfig, arguments: list[str], multirun: bool, config_dir: Path | None, name: str
) -> list[dict[str, Any]]:
    folder = Path(cfg.output_dir, "unfinished", name).resolve()
    shutil.rmtree(folder, ignore_errors=True)

    def run(job_cfg: DictConfig) -> float | None:
        # Imported here, so that a launcher starts its workers without waiting for the solvers.
        from scsc.runs.worker import work

        return work(job_cfg, folder)

    # On Ctrl-C joblib kills its workers. One that took the signal itself could stop halfway
    # through sending a result, and the sweep would wait for the rest for ever.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    joblib.register_parallel_backend("loky", partial(LokyBackend, **deaf))
    try:
        with suppress(JobFailed):
            run_hydra(run, [*arguments, *["--multirun"] * multirun], config_dir)
        return [json.loads(path.read_bytes()) for path in folder.glob("[0-9]*.json")]
    except BaseException as error:
        # A launcher kills its workers, which then cannot close their runs.
        if multirun and cfg.tracking.enabled and not isinstance(error, InputError):
            with suppress(Exception):
                store.close_dead_runs(store.connect(cfg.output_dir))
        if isinstance(error, BrokenExecutor) or type(error).__module__.startswith("submitit"):
            cause = str(error).strip().splitlines()[0]
            raise OSError(f"a job's process died; the same command resumes: {cause}") from error
        raise
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _judge(outcomes: list[dict[str, Any]]) -> None:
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
