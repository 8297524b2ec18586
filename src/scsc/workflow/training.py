"""The numbers of the train stage: filters, read-out and thresholds. It sees no test image."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import supervised
from scsc.models.coders import coder_of
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC, Callback
from scsc.models.supervised import SupervisedCSC
from scsc.workflow.controls import false_labels
from scsc.workflow.prepared import Lazy, Prepared
from scsc.workflow.thresholds import finish_model
from scsc.workflow.trained import TrainedModel


def fit_model(
    settings: Mapping[str, Any],
    prepared: Prepared,
    checkpoint: StrPath | None = None,
    callback: Callback | None = None,
) -> TrainedModel:
    """Learn ``settings["model"]``, or plain CSC where the dataset has no labels."""
    if not len(prepared.train):
        raise InputError("the dataset has test images only; dataset.split=random trains on some")
    channel_axis, seed = -1 if settings["dataset"]["colour"] else None, settings["seed"]
    params = dict(settings["model"], solver=settings["solver"], channel_axis=channel_axis)
    params["random_state"] = seed if settings["filter_seed"] is None else settings["filter_seed"]
    params["n_jobs"] = settings["n_jobs"]
    normalizer = ContrastNormalizer(**settings["contrast"], channel_axis=channel_axis)

    # A batch fit holds every image anyway; a mini-batch fit keeps only the one being read.
    @lru_cache(maxsize=None if params["batch_size"] is None else 1)
    def read(index: int) -> dict[str, np.ndarray | None]:
        sample = prepared.train[index]
        labels = prepared.labels[index] if prepared.classes else None
        if labels is not None and settings["control"]:
            labels = false_labels(labels, settings["control"], seed, index)
        return {
            "image": normalizer.normalize(sample.image, sample.mask).image,
            "mask": sample.mask,
            "labels": labels,
            "objects": sample.objects,
        }

    def column(name: str) -> Lazy:
        return Lazy(lambda index: read(index)[name], range(len(prepared.train)))

    options: dict[str, Any] = {"checkpoint": checkpoint, "callback": callback}
    estimator: CSC
    with warnings.catch_warnings():
        if settings["protocol"]["learning_iterations"]:
            warnings.filterwarnings("ignore", "the fit stopped at max_iter", ConvergenceWarning)
        if prepared.classes:
            estimator = SupervisedCSC(**params).fit(
                column("image"),
                column("labels"),
                column("mask"),
                objects=column("objects"),
                **options,
            )
            estimator.readout = settings["readout"]
        else:
            if (gamma := params.pop("gamma")) > 0:
                message = f"the dataset has no labels, so gamma={gamma:g} does nothing"
                warnings.warn(f"{message}: this is plain CSC", stacklevel=2)
            del params["alpha"]
            estimator = CSC(**params).fit(column("image"), masks=column("mask"), **options)
    estimator.solver = settings["coding_solver"] or settings["solver"]
    estimator.coder_ = coder_of(settings["protocol"]["coding_steps"])
    model = TrainedModel(estimator, normalizer, prepared.scale, prepared.classes)
    return finish_model(fit_readout(model, prepared), prepared)


def fit_readout(model: TrainedModel, prepared: Prepared) -> TrainedModel:
    """Fit the model's read-out, in place, to the true labels: a control's filters took others."""
    if isinstance(model.estimator, SupervisedCSC):
        train = prepared.train
        images = Lazy(lambda one: model.normalizer.normalize(one.image, one.mask).image, train)
        masks = Lazy(lambda one: one.mask, train)
        supervised.fit_readout(model.estimator, images, prepared.labels, masks)
    return model
