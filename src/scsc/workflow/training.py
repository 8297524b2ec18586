"""The numbers of the train stage: filters, read-out and thresholds. It sees no test image."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC, Callback
from scsc.models.readout import Readout
from scsc.models.supervised import SupervisedCSC
from scsc.workflow.controls import false_labels
from scsc.workflow.evaluation import finish_model
from scsc.workflow.prepared import Lazy, Prepared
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
    params = dict(settings["model"])
    channel_axis = -1 if settings["dataset"]["colour"] else None
    params |= {"solver": settings["solver"], "channel_axis": channel_axis}
    params |= {"random_state": settings["seed"], "n_jobs": settings["n_jobs"]}
    normalizer = ContrastNormalizer(channel_axis=channel_axis)

    # A batch fit holds every image anyway; a mini-batch fit keeps only the one being read.
    @lru_cache(maxsize=None if params["batch_size"] is None else 1)
    def read(index: int) -> dict[str, np.ndarray | None]:
        sample = prepared.train[index]
        labels = shaping = prepared.labels[index] if prepared.classes else None
        if labels is not None and settings["control"]:
            shaping = false_labels(labels, settings["control"], settings["seed"], index)
        return {
            "image": normalizer.normalize(sample.image, sample.mask).image,
            "mask": sample.mask,
            "labels": labels,
            "shaping labels": shaping,
            "objects": sample.objects,
        }

    def column(name: str) -> Lazy:
        return Lazy(lambda index: read(index)[name], range(len(prepared.train)))

    estimator: CSC
    images, masks = column("image"), column("mask")
    if prepared.classes:
        estimator = SupervisedCSC(**params).fit(
            images,
            column("shaping labels"),
            masks,
            objects=column("objects"),
            checkpoint=checkpoint,
            callback=callback,
        )
    else:
        del params["gamma"], params["alpha"]
        estimator = CSC(**params).fit(images, masks=masks, checkpoint=checkpoint, callback=callback)
    estimator.solver = settings["coding_solver"] or settings["solver"]
    if isinstance(estimator, SupervisedCSC):
        # Fitted here because it takes the true labels, also where the filters took false ones.
        codes = (estimator.transform([images[i]], [masks[i]])[0] for i in range(len(images)))
        estimator.readout = settings["readout"]
        estimator.readout_ = Readout(settings["readout"], alpha=estimator.alpha).fit(
            codes, column("labels")
        )
    model = TrainedModel(estimator, normalizer, prepared.scale, prepared.classes)
    return finish_model(model, prepared)
