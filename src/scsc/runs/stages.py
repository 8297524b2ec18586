"""A whole job, and its stages: prepare, train, evaluate and log."""

import errno
import shutil
import tempfile
import time
import uuid
import warnings
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from scsc.data.splits import TooFewImages
from scsc.files import write_archive, write_json, write_text
from scsc.models.code_files import load_codes, save_codes
from scsc.reporting.filters import save_filter_picture
from scsc.runs.config import as_dict
from scsc.runs.digests import SCORING, source_digest
from scsc.runs.job import Job
from scsc.runs.places import Origin, claimed
from scsc.runs.prepare import prepare
from scsc.runs.process import interruptible
from scsc.runs.recording import describe
from scsc.runs.recording.describe import MODEL_KEY, SCORES_KEY
from scsc.runs.recording.entries import log_data, log_evaluation, log_model
from scsc.runs.recording.recorder import Recorder
from scsc.runs.schema import validated
from scsc.workflow.evaluation import evaluate_model
from scsc.workflow.trained import TrainedModel
from scsc.workflow.training import Fitted, fit_model

SNAPSHOTS = "snapshots.npz"
# With stage=train, this file beside the model saves stage=evaluate from coding those images again.
_VALIDATION_CODES = "validation_codes.npz"
_N_SNAPSHOTS = 16
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_RETRY_SECONDS = 2.0


def run_job(settings: dict[str, Any], origin: Origin) -> tuple[Job, Recorder | None]:
    """Run the requested stages. Skip one whose result is already on disk and in MLflow."""
    with claimed(_prepare(settings, origin), origin.command) as job:
        cfg = job.cfg
        if cfg.stage == "prepare":
            job.save_scores(job.scores_key(), {})
            return job, None
        trains = cfg.stage != "evaluate" and not job.is_trained()
        # A study that only evaluates logs no model. It may have none, as a baseline does, or
        # else the run that trained the model has logged it.
        has_model = not (cfg.study and cfg.stage == "evaluate")
        with _recorder(job, origin, new=trains) as run, interruptible():
            write_text(job.folder / "config.yaml", OmegaConf.to_yaml(cfg))
            fitted = train(job, run) if trains else None
            if run.needs_logging(MODEL_KEY, job.run_key):
                log_data(run, cfg, job.prepared)
                if has_model:
                    fitted = fitted or _stored(job)
                    log_model(run, cfg, job.model_file, fitted.model)
                run.mark_logged({MODEL_KEY: job.run_key})
            if cfg.stage != "train":
                key = job.scores_key()
                if not job.is_scored(key) or run.needs_logging(SCORES_KEY, key):
                    metrics = _study(job, run, origin) if cfg.study else evaluate(job, run, fitted)
                    write_json(job.folder / "metrics.json", metrics)
                    job.save_scores(key, metrics)
                    run.mark_logged({SCORES_KEY: key})
            if trains and fitted:
                _tell_doubts(fitted.model, origin)
    return job, run


def _prepare(settings: dict[str, Any], origin: Origin) -> Job:
    try:
        cfg = validated(settings)
        prepared = prepare(cfg, Path(cfg.output_dir, "cache"))
    except Exception as error:
        if origin.may_skip and isinstance(error, TooFewImages):
            raise
        # Opening a run here and failing inside it leaves the cause in MLflow.
        with Recorder(settings, tags={describe.MULTIRUN: str(origin.swept).lower()}):
            raise
    if origin.number == 0:
        print(prepared.summary, flush=True)
    return Job(cfg, prepared, origin.folder)


def _recorder(job: Job, origin: Origin, new: bool) -> Recorder:
    tags = {
        describe.MULTIRUN: str(origin.swept).lower(),
        describe.CODE_HASH: source_digest(*SCORING),
        describe.DATA_HASH: job.prepared.data_hash,
    }
    return Recorder(as_dict(job.cfg), tags=tags, model_key=None if new else job.run_key)


def train(job: Job, run: Recorder) -> Fitted:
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
    model, codes = fitted = fit_model(settings, job.prepared, job.checkpoint_file, report)
    run.metrics({"train/seconds": time.monotonic() - started})
    job.mark_trained(False)
    _save_somewhere(model, job.model_file)
    if settings["snapshots"]:
        snapshots[str(model.estimator.n_iter_)] = model.estimator.filters_
        write_archive(job.model_file.with_name(SNAPSHOTS), "snapshots", {}, snapshots)
    job.model_file.with_name(_VALIDATION_CODES).unlink(missing_ok=True)
    if codes and job.cfg.stage == "train":
        save_codes(job.model_file.with_name(_VALIDATION_CODES), codes)
    job.mark_trained(True)
    save_filter_picture(model.estimator, job.folder / "filters.png")
    job.checkpoint_file.unlink(missing_ok=True)
    return fitted


def _stored(job: Job) -> Fitted:
    model, path = job.model(), job.model_file.with_name(_VALIDATION_CODES)
    return Fitted(model, load_codes(path) if path.exists() else None)


def _tell_doubts(model: TrainedModel, origin: Origin) -> None:
    """A sweep is meant to try settings that do badly, so there a doubt is a line and no warning."""
    for doubt in model.doubts:
        if origin.swept:
            print(f"[job {origin.number}] {doubt}", flush=True)
        else:
            warnings.warn(doubt, stacklevel=2)


def evaluate(job: Job, run: Recorder, fitted: Fitted | None = None) -> dict[str, Any]:
    """The metrics on the validation and test images, of this model or else of the stored one."""
    model, codes = fitted or _stored(job)
    evaluation = evaluate_model(model, job.prepared, list(job.cfg.metrics), codes)
    log_evaluation(run, model, evaluation)
    pictures = model.head.draw(model, job.prepared, job.folder)

    def copy_pictures(target: Path) -> None:
        for picture in pictures:
            shutil.copy(picture, target)

    if pictures:
        run.artifacts(copy_pictures)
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
