"""The function that Hydra calls for each job, in whichever process a launcher gives it."""

import sys
import traceback
import warnings
from contextlib import chdir
from pathlib import Path
from statistics import fmean
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from scsc.data.splits import TooFewImages
from scsc.errors import InputError
from scsc.files import write_json
from scsc.models import checks
from scsc.runs.config import JobFailed, as_dict, is_search, sweep_name
from scsc.runs.job import Job
from scsc.runs.places import Origin
from scsc.runs.recording import describe
from scsc.runs.recording.recorder import Recorder
from scsc.runs.score_files import read_scores
from scsc.runs.stages import run_job

_PRINTED_METRICS = (
    "test/psnr",
    "test/ap/",
    "test/f1/",
    "test/precision/",
    "test/recall/",
    "test/count_error/",
    "test/estimate_error/",
)


def work(cfg: DictConfig, outcomes: Path) -> float | None:
    """Run a job, write how it ended to a file in ``outcomes``, and return its objective."""
    hydra: Any = HydraConfig.get()
    swept, number = hydra.mode == RunMode.MULTIRUN, hydra.job.get("num", 0)
    searching, grid = swept and is_search(hydra), hydra.sweeper.get("params") or {}
    may_skip = swept and not searching and "dataset.n_train" in grid
    folder = Path(hydra.runtime.output_dir)
    origin = Origin(hydra.job.name, number, swept, may_skip, folder, Path.cwd())
    prefix = f"[job {number}] " if swept else ""
    outcome: dict[str, Any] = {"failed": True, "logged": True, "scores_file": None}

    def show(message: Any, *_: Any, **__: Any) -> None:
        print(f"{prefix}warning: {message}", file=sys.stderr, flush=True)

    try:
        # The config's paths are relative to where the command was typed.
        with chdir(hydra.runtime.cwd), warnings.catch_warnings():
            warnings.showwarning = show
            cfg.tracking.sweep = sweep_name(cfg, hydra.job.name)
            cfg.n_jobs = thread_share(cfg.n_jobs, hydra.launcher if swept else {})
            job, run = run_job(as_dict(cfg), origin)
            metrics = {} if job.cfg.stage == "train" else read_scores(job.scores_file)["metrics"]
            if run:
                print(prefix + _summary(job, metrics, run), end="", flush=True)
            name, value = objective(metrics, job.cfg.objective, searching)
            outcome = {
                "failed": False,
                "logged": not run or run.complete,
                "scores_file": job.scores_file.name,
                "job": number,
                "overrides": list(hydra.overrides.task),
                "objective": name,
                "value": value,
            }
            return value
    except Exception as error:
        if not swept:
            raise
        if may_skip and isinstance(error, TooFewImages):
            show(f"skipped: {error}")
            outcome["failed"] = False
            return None
        # Hydra runs the other jobs, and only then raises the first failure.
        detail = error if isinstance(error, InputError | OSError) else traceback.format_exc()
        print(f"{prefix}failed: {detail}", file=sys.stderr, flush=True)
        raise JobFailed(str(error)) from None
    finally:
        write_json(outcomes / f"{number}.json", outcome)


def objective(
    metrics: dict[str, Any], name: str | None, searching: bool = False
) -> tuple[str | None, float | None]:
    """Return the name and the value of the metric that Hydra's sweeper gets.

    A metric with a value for each class counts as their mean. Without a ``name``, it is the
    validation AP, or the validation PSNR if there are no labels.
    """
    for wanted in [name] if name else ["val/ap", "val/psnr"]:
        values = [v for key, v in metrics.items() if f"{key}/".startswith(f"{wanted}/")]
        if numbers := [value for value in values if isinstance(value, int | float)]:
            return wanted, fmean(numbers)
    if searching or (name and metrics):
        known = ", ".join(key for key in metrics if not key.startswith("test/"))
        asked = name or "val/ap"
        raise InputError(f"objective={asked} has no value in this run, which has: {known}")
    return None, None


def thread_share(n_jobs: int | None, launcher: Any) -> int:
    """How many threads a job uses: ``n_jobs``, but no more than its share of the cores."""
    threads = checks.threads(n_jobs)
    if "cpus_per_task" in launcher:
        return min(threads, launcher["cpus_per_task"] or 1)
    if "n_jobs" in launcher:
        return min(threads, max(1, checks.threads(None) // checks.threads(launcher["n_jobs"])))
    return threads


def _summary(job: Job, metrics: dict[str, Any], run: Recorder) -> str:
    shown = {key: value for key, value in metrics.items() if key.startswith(_PRINTED_METRICS)}
    lines = [
        describe.run_name(job.settings),
        *(f"  {name}: {value:.4g}" for name, value in shown.items() if isinstance(value, float)),
        *([f"  model: {job.model_file}"] if job.model_file.exists() else []),
        *([f"  run id: {run.run_id}"] if run.complete and run.run_id else []),
    ]
    return "".join(f"{line}\n" for line in lines)
