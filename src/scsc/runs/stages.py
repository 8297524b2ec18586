"""A whole job, and its stages: prepare, train, evaluate and log."""

import errno
import os
import tempfile
import time
import uuid
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from omegaconf import OmegaConf

from scsc.counting.recipe import train_counter
from scsc.counting.using.count_scores import evaluate_counter
from scsc.data.splits import TooFewImages
from scsc.files import write_archive, write_json, write_text
from scsc.reporting.filters import save_filter_picture
from scsc.runs.config import as_dict
from scsc.runs.digests import SCORING, digest, source_digest
from scsc.runs.job import Job
from scsc.runs.places import Origin, claimed
from scsc.runs.prepare import prepare
from scsc.runs.process import interruptible
from scsc.runs.recording import describe
from scsc.runs.recording.describe import MODEL_KEY, SCORES_KEY
from scsc.runs.recording.entries import log_data, log_evaluation, log_model
from scsc.runs.recording.recorder import Recorder
from scsc.runs.schema import validated
from scsc.workflow.evaluation import Evaluation, evaluate_model
from scsc.workflow.trained import TrainedModel
from scsc.workflow.training import fit_model

SNAPSHOTS = "snapshots.npz"
_N_SNAPSHOTS = 16
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RETRY_SECONDS = 2.0


def run_job(settings: dict[str, Any], origin: Origin) -> tuple[Job, Recorder | None]:
    """Do the stages that the settings ask for, less what the disk and MLflow both hold."""
    with claimed(_prepare(settings, origin), origin.command) as job:
        cfg = job.cfg
        if cfg.stage == "prepare":
            job.save_scores(job.scores_key(), {})
            return job, None
        trains = cfg.stage != "evaluate" and not job.is_trained()
        # A study of stored models may need none, and leaves them to the runs that trained them.
        has_model = not (cfg.study and cfg.stage == "evaluate")
        with _recorder(job, origin, new=trains) as run, interruptible():
            write_text(job.folder / "config.yaml", OmegaConf.to_yaml(cfg))
            model = train(job, run) if trains else None
            if run.needs_logging(MODEL_KEY, _run_key(job)):
                log_data(run, cfg, job.prepared)
                if has_model:
                    log_model(run, cfg, job.model_file, model := model or job.model())
                run.mark_logged({MODEL_KEY: _run_key(job)})
            if cfg.stage != "train":
                key = job.scores_key()
                if not job.is_scored(key) or run.needs_logging(SCORES_KEY, key):
                    metrics = _study(job, run, origin) if cfg.study else evaluate(job, run, model)
                    write_json(job.folder / "metrics.json", metrics)
                    job.save_scores(key, metrics)
                    run.mark_logged({SCORES_KEY: key})
    return job, run


def _prepare(settings: dict[str, Any], origin: Origin) -> Job:
    try:
        cfg = validated(settings)
        prepared = prepare(cfg, Path(cfg.output_dir, "cache"))
    except Exception as error:
        if origin.may_skip and isinstance(error, TooFewImages):
            raise
        # This leaves a failed run that says why.
        with Recorder(settings, tags={describe.MULTIRUN: str(origin.swept).lower()}):
            raise
    if origin.number == 0:
        print(prepared.summary, flush=True)
    return Job(cfg, prepared, origin.folder)


def _run_key(job: Job) -> str:
    """A model and its scores are one run, also from two commands. Another sweep has its own."""
    place = job.cfg.tracking.sweep, os.path.relpath(job.model_file)
    return digest(job.key, job.settings["study"], place)


def _recorder(job: Job, origin: Origin, new: bool) -> Recorder:
    tags = {
        describe.MULTIRUN: str(origin.swept).lower(),
        describe.CODE_HASH: source_digest(*SCORING),
        describe.DATA_HASH: job.prepared.data_hash,
    }
    return Recorder(as_dict(job.cfg), tags=tags, model_key=None if new else _run_key(job))


class _Recipe(NamedTuple):
    fit: Callable[..., TrainedModel]
    evaluate: Callable[..., Evaluation]


def _recipe(job: Job) -> _Recipe:
    if job.cfg.counter:
        return _Recipe(train_counter, evaluate_counter)
    return _Recipe(partial(fit_model, checkpoint=job.checkpoint_file), evaluate_model)


def train(job: Job, run: Recorder) -> TrainedModel:
    """Fit, from the job's checkpoint if there is one, and write the model."""
    settings, snapshots = as_dict(job.cfg), {}
    kept = settings["snapshots"] or ()
    if kept is True:
        kept = np.geomspace(1, job.cfg.model.max_iter, _N_SNAPSHOTS).round()

    def report(iteration: int, filters: np.ndarray, record: dict[str, float]) -> None:
        run.curves(iteration, record)
        if iteration in kept:
            snapshots[str(iteration)] = filters

    started = time.monotonic()
    model = _recipe(job).fit(settings, job.prepared, callback=report)
    run.metrics({"train/seconds": time.monotonic() - started})
    job.mark_trained(False)
    _save_somewhere(model, job.model_file)
    if settings["snapshots"]:
        snapshots[str(model.estimator.n_iter_)] = model.estimator.filters_
        write_archive(job.model_file.with_name(SNAPSHOTS), "snapshots", {}, snapshots)
    job.mark_trained(True)
    save_filter_picture(model.estimator.filters_, job.folder / "filters.png")
    job.checkpoint_file.unlink(missing_ok=True)
    return model


def evaluate(job: Job, run: Recorder, model: TrainedModel | None = None) -> dict[str, Any]:
    """The metrics on the validation and test images, of this model or else of the stored one."""
    model = model or job.model()
    evaluation = _recipe(job).evaluate(model, job.prepared, list(job.cfg.metrics))
    log_evaluation(run, model, evaluation)
    return evaluation.metrics


def _study(job: Job, run: Recorder, origin: Origin) -> dict[str, Any]:
    """What the function of the config's ``study`` returns, as JSON values."""
    options = {key: value for key, value in job.settings["study"].items() if key != "_target_"}
    if job.study_dataset:
        options["dataset"] = job.study_dataset
    with chdir(origin.working_dir):
        returned = job.study()(job, **options)
    results = {}
    for key, value in returned.items():
        value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
        results[key] = None if isinstance(value, float) and np.isnan(value) else value
        if isinstance(results[key], int | float):
            name = "/".join(describe.safe_names([part])[0] for part in key.split("/"))
            run.metrics({name: value})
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
