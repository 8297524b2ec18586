"""The train and evaluate stages of one job. Neither does the other's work."""

import errno
import tempfile
import time
import uuid
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from scsc.files import write_archive
from scsc.runs.config import plain
from scsc.runs.job import Job
from scsc.runs.recording.describe import safe_names
from scsc.runs.recording.entries import log_evaluation
from scsc.runs.recording.recorder import Recorder
from scsc.workflow.evaluation import evaluate_model
from scsc.workflow.trained import TrainedModel
from scsc.workflow.training import fit_model

SNAPSHOTS = "snapshots.npz"
_N_SNAPSHOTS = 16
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RETRY_SECONDS = 2.0


def train(job: Job, run: Recorder) -> TrainedModel:
    """Fit, from the job's checkpoint if there is one, and write the model."""
    cfg, snapshots = job.cfg, {}
    kept = np.geomspace(1, cfg.model.max_iter, _N_SNAPSHOTS).round() if cfg.snapshots else ()

    def report(iteration: int, filters: np.ndarray, record: dict[str, float]) -> None:
        run.curves(iteration, record)
        if iteration in kept:
            snapshots[str(iteration)] = filters

    checkpoint = Path(cfg.output_dir, "checkpoints", f"{job.key[:24]}.npz")
    started = time.monotonic()
    model = fit_model(plain(cfg), job.prepared, checkpoint, report)
    run.metrics({"train/seconds": time.monotonic() - started})
    job.mark_trained(False)
    _save_somewhere(model, job.model_file)
    if cfg.snapshots:
        snapshots[str(model.estimator.n_iter_)] = model.estimator.filters_
        write_archive(job.model_file.with_name(SNAPSHOTS), "snapshots", {}, snapshots)
    job.mark_trained(True)
    checkpoint.unlink(missing_ok=True)
    return model


def evaluate(job: Job, model: TrainedModel, run: Recorder) -> dict[str, Any]:
    """Score the model on the validation and test images."""
    evaluation = evaluate_model(model, job.prepared, list(job.cfg.metrics))
    log_evaluation(run, job.prepared, model, evaluation)
    return evaluation.metrics


def run_study(job: Job, run: Recorder) -> dict[str, Any]:
    """Call the config's ``study`` in place of the usual evaluation, and log its numbers."""
    options = {key: value for key, value in job.settings["study"].items() if key != "_target_"}
    if job.study_dataset:
        options["dataset"] = job.study_dataset
    results = {}
    for key, value in job.study()(job, **options).items():
        value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        results[key] = None if isinstance(value, float) and np.isnan(value) else value
        if isinstance(results[key], int | float):
            run.metrics({"/".join(safe_names([part])[0] for part in key.split("/")): value})
    return results


def _save_somewhere(model: TrainedModel, path: Path) -> None:
    """Save to ``path``, else to the temporary folder; if both are full, wait for room."""
    waiting = False
    while True:
        try:
            return model.save(path)
        except OSError as error:
            rescued = None
            with suppress(OSError):
                spare = Path(tempfile.gettempdir(), f"scsc-model-{uuid.uuid4().hex[:8]}.npz")
                model.save(spare)
                rescued = spare
            if rescued:
                message = f"cannot write {path} ({error}); the model is safe in {rescued}"
                raise OSError(message) from error
            if error.errno not in _NO_ROOM:
                raise
        if not waiting:
            warnings.warn(f"no room for {path}; waiting until space is freed", stacklevel=2)
            waiting = True
        time.sleep(_RETRY_SECONDS)
