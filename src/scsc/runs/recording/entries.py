"""What is logged to MLflow of a run's data, its model and its evaluation."""

import json
import platform
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import yaml
from omegaconf import DictConfig, OmegaConf

from scsc import __version__
from scsc.data.prepared import Prepared
from scsc.reporting import run_pictures
from scsc.reporting.filters import save_filter_picture
from scsc.runs.recording import describe
from scsc.runs.recording.recorder import Recorder
from scsc.workflow.evaluation import Evaluation
from scsc.workflow.trained import TrainedModel

_RECALL_PERCENTS = range(5, 101, 5)


def log_data(run: Recorder, cfg: DictConfig, prepared: Prepared) -> None:
    """Name the dataset. All of its runs share one entry, so the entry cannot describe a split."""
    folder = cfg.dataset.get("path")
    name = Path(str(folder)).absolute().name if folder else None
    source = {"uri": str(folder)} if folder else {"tags": {"dataset": cfg.dataset.name}}
    run.dataset(
        name=(name or cfg.dataset.name).encode(errors="replace").decode(),
        digest=prepared.data_hash[:8],
        source_type="local" if folder else "code",
        source=json.dumps(source),
        profile=json.dumps({"num_rows": len(prepared.names)}),
    )


def log_model(run: Recorder, cfg: DictConfig, model_file: Path, model: TrainedModel) -> None:
    """Log a saved model, with the part of its curves that this process has not seen."""
    estimator = model.estimator
    for index in range(estimator.n_iter_):
        run.curves(index + 1, {name: values[index] for name, values in estimator.history_.items()})
    run.metrics({"train/n_iter": estimator.n_iter_, "train/converged": estimator.converged_})

    def write(target: Path) -> None:
        OmegaConf.save(cfg, target / "config.yaml", resolve=True)
        save_filter_picture(estimator, target / "filters.png")
        _write_pyfunc_model(model_file, target / "model")

    run.artifacts(write)


def _write_pyfunc_model(model_file: Path, folder: Path) -> None:
    """A model file and a loader. It lists no requirements: PyPI's ``scsc`` is not this package."""
    folder.mkdir()
    shutil.copyfile(model_file, folder / "model.npz")
    flavor = {
        "loader_module": "scsc.tracking.pyfunc",
        "data": "model.npz",
        "python_version": platform.python_version(),
    }
    description = {"flavors": {"python_function": flavor}, "metadata": {"scsc": __version__}}
    (folder / "MLmodel").write_text(yaml.safe_dump(description), encoding="utf-8")


def log_evaluation(run: Recorder, model: TrainedModel, evaluation: Evaluation) -> None:
    """Log the scores of a model, its precision-recall curves, and a picture of one image."""
    if not run.enabled:
        return
    metrics = evaluation.metrics
    scores = {key: value for key, value in metrics.items() if not key.startswith("train/")}
    run.metrics(describe.metric_keys(scores, model.classes))
    if not model.head.scores_pixels:
        return
    curves, example = evaluation.curves(), evaluation.example()
    safe = dict(zip(model.classes, describe.safe_names(model.classes), strict=True))
    # Precision is logged as a metric whose step is the recall in per cent. MLflow's UI then draws
    # the curves of several runs in one chart.
    split = "test" if "test" in curves else "val"
    for name, curve in curves.get(split, {}).items():
        for percent in _RECALL_PERCENTS if len(curve) else ():
            precision = curve[np.searchsorted(curve[:, 0], percent / 100), 1]
            run.metrics({f"{split}/{describe.PRECISION_CURVE}/{safe[name]}": precision}, percent)

    def write(target: Path) -> None:
        if any(curves.values()):
            run_pictures.save_curves(curves, metrics, target / "precision_recall.png")
            (target / "precision_recall.csv").write_text(_curve_table(curves, safe), "utf-8")
        if example is not None:
            is_picture = model.preprocessing.files.are_pictures
            run_pictures.save_example(*example, is_picture, target / "example.png")

    run.artifacts(write)


def _curve_table(curves: Mapping[str, Mapping[str, np.ndarray]], safe: Mapping[str, str]) -> str:
    rows = (
        f"{split},{safe[name]},{recall:.6g},{precision:.6g}\n"
        for split, classes in curves.items()
        for name, curve in classes.items()
        for recall, precision in curve
    )
    return "split,class,recall,precision\n" + "".join(rows)
