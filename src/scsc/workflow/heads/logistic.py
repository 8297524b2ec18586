"""The paper's head: logistic regression on the codes (Eq. 7), by the read-out that a run names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from scsc.data.prepared import Lazy, Prepared
from scsc.models import supervised
from scsc.models.supervised import SupervisedCSC
from scsc.solvers.code import Code
from scsc.workflow import head
from scsc.workflow.preprocessing import Arrays
from scsc.workflow.trained import TrainedModel
from scsc.workflow.training import Training


class Head(head.Head):
    """Its weights are the estimator's ``readout_``, so that ``scsc.load`` opens them too."""

    @classmethod
    def fit(cls, training: Training) -> TrainedModel:
        model = training.learn_filters()
        if isinstance(model.estimator, SupervisedCSC):
            model.estimator.readout = training.settings["readout"]
        return replace(fit_readout(model, training.prepared), head=cls())

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, model: TrainedModel) -> Self:
        if len(model.classes) != len(getattr(model.estimator, "coef_", ())):
            raise ValueError("its class names do not match its classifier")
        return cls()

    def scores(self, model: TrainedModel, code: Code) -> np.ndarray:
        estimator = model.estimator
        assert isinstance(estimator, SupervisedCSC)
        if estimator.readout_ is None:
            return supervised.joint_scores(estimator, code)
        return estimator.readout_.decision_function([code])[0]


def fit_readout(model: TrainedModel, prepared: Prepared) -> TrainedModel:
    """Fit the model's read-out, in place. It gets the true labels, even in a control."""
    if isinstance(model.estimator, SupervisedCSC):
        train, normalize = prepared.train, model.coding_preprocessing.normalize
        images = Lazy(lambda one: normalize(one.image, one.mask)[0], train)
        masks = Lazy(lambda one: one.mask, train)
        supervised.fit_readout(model.estimator, images, prepared.labels, masks)
    return model
