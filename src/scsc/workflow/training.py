"""Fit a run's model: its filters, its head and its thresholds. No test sample is read here."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from scsc.data.prepared import Lazy, Prepared
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import checks
from scsc.models.coders import coder_of
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC, Callback
from scsc.models.supervised import SupervisedCSC
from scsc.solvers.code import Code
from scsc.tasks import verdict
from scsc.workflow.evaluation import encode_samples, held_out_classes
from scsc.workflow.head import head_class
from scsc.workflow.preprocessing import Preprocessing
from scsc.workflow.trained import Threshold, TrainedModel

CONTROLS = ("scattered", "permuted")
# This keeps a control's random stream apart from the one that sampled the labels.
_CONTROL_STREAM = 0xC0117401
# A threshold that validation cannot give is chosen on this many training samples.
_THRESHOLD_SAMPLES = 16
# Peaks are at least 3 pixels apart for the paper's filters of 11. Arrays keep that proportion.
_PEAK_DISTANCE, _PAPERS_FILTER = 3, 11
_ADVICE = (
    "Check with scsc inspect that an object fits in a filter. For pictures, experiment=count is "
    "the recommended way to detect."
)
_PIXEL_ADVICE = (
    "The paper's read-out sees the sparse codes at one pixel alone, and so it usually ranks "
    "objects poorly. To detect, use experiment=count for pictures, and otherwise readout=pooled."
)


class Fitted(NamedTuple):
    """A model, and the codes of the validation samples if choosing its thresholds needed them."""

    model: TrainedModel
    validation_codes: list[Code] | None = None


def fit_model(
    settings: Mapping[str, Any],
    prepared: Prepared,
    checkpoint: StrPath | None = None,
    callback: Callback | None = None,
) -> Fitted:
    """Fit the model that a run's settings describe."""
    if not len(prepared.train):
        raise InputError("the dataset has test images only; dataset.split=random trains on some")
    model = head_class(settings["head"]).fit(Training(settings, prepared, checkpoint, callback))
    if model.thresholds or not model.classes:
        return Fitted(model)
    return _with_thresholds(model, prepared)


@dataclass(frozen=True)
class Training:
    """What a head fits itself from. ``callback`` is called after each iteration of learning."""

    settings: Mapping[str, Any]
    prepared: Prepared
    checkpoint: StrPath | None = None
    callback: Callback | None = None

    def learn_filters(self) -> TrainedModel:
        """A model without a head, whose estimator is SCSC, or CSC where there are no labels."""
        settings, prepared = self.settings, self.prepared
        first = prepared.train[0]
        if first.rate is not None:
            raise InputError("recordings need head=events; dataset=arrays takes other signals")
        normalizer = ContrastNormalizer(**settings["contrast"], channel_axis=first.channel_axis)
        preprocessing = Preprocessing(prepared.files, prepared.scale, normalizer)
        with warnings.catch_warnings():
            if settings["protocol"]["learning_iterations"]:
                warnings.filterwarnings("ignore", "the fit stopped at max_iter", ConvergenceWarning)
            estimator = self._fitted_estimator(preprocessing)
        estimator.solver = settings["coding_solver"] or settings["solver"]
        estimator.coder_ = coder_of(settings["protocol"]["coding_steps"])
        model = TrainedModel(preprocessing, estimator, prepared.classes)
        if prepared.files.are_pictures:
            return model
        shares = np.divide(checks.filter_size(estimator.filter_size), _PAPERS_FILTER)
        return replace(model, peak_distance=np.ceil(_PEAK_DISTANCE * shares).astype(int).tolist())

    def warn_of_unused(self, reason: str, also: Mapping[str, Any]) -> None:
        """For a head that does not call ``learn_filters``, name the keys that were set in vain.

        ``also`` has further keys that the head ignores, each with whether it is set.
        """
        settings = self.settings
        is_set = {
            "model.gamma": settings["model"]["gamma"],
            "readout": settings["readout"] != "pixel",
            "control": settings["control"],
            "coding_solver": settings["coding_solver"],
            "protocol.coding_steps": settings["protocol"]["coding_steps"],
            **also,
        }
        if unused := [key for key, value in is_set.items() if value]:
            warnings.warn(f"{reason}, so it ignores {' and '.join(unused)}", stacklevel=2)

    def _fitted_estimator(self, preprocessing: Preprocessing) -> CSC:
        settings, prepared, seed = self.settings, self.prepared, self.settings["seed"]
        params = settings["model"] | {
            "solver": settings["solver"],
            "channel_axis": preprocessing.normalizer.channel_axis,
            "random_state": seed if settings["filter_seed"] is None else settings["filter_seed"],
            "n_jobs": settings["n_jobs"],
        }

        # A batch fit holds every sample anyway. A mini-batch fit keeps only the one being read.
        @lru_cache(maxsize=None if params["batch_size"] is None else 1)
        def read(index: int) -> dict[str, np.ndarray | None]:
            sample = prepared.train[index]
            labels = prepared.labels[index] if prepared.classes else None
            if labels is not None and settings["control"]:
                labels = false_labels(labels, settings["control"], seed, index)
            image, mask = preprocessing.normalize(sample.image, sample.mask)
            return {"image": image, "mask": mask, "labels": labels, "objects": sample.objects}

        def column(name: str) -> Lazy:
            return Lazy(lambda index: read(index)[name], range(len(prepared.train)))

        options: dict[str, Any] = {"checkpoint": self.checkpoint, "callback": self.callback}
        if prepared.classes:
            data = column("image"), column("labels"), column("mask")
            return SupervisedCSC(**params).fit(*data, objects=column("objects"), **options)
        if (gamma := params.pop("gamma")) > 0:
            message = f"the dataset has no labels, so gamma={gamma:g} does nothing"
            warnings.warn(f"{message}: this is plain CSC", stacklevel=2)
        del params["alpha"]
        return CSC(**params).fit(column("image"), masks=column("mask"), **options)


def false_labels(labels: np.ndarray, control: str, seed: int, image: int) -> np.ndarray:
    """The same labels, scattered over the whole image or permuted among the labelled pixels.

    If filters that learned from these show a gain too, the gain is not owed to supervision.
    """
    among = labels >= 0 if control == "permuted" else np.ones(labels.shape, bool)
    rng, result = np.random.default_rng([seed, image, _CONTROL_STREAM]), labels.copy()
    result[among] = rng.permutation(labels[among])
    return result


def _with_thresholds(model: TrainedModel, prepared: Prepared) -> Fitted:
    """Give each class the threshold with the best F1 on the validation samples, and judge it.

    If no validation point finds an object of a class, the first training samples choose instead.
    If none of theirs does either, the class has no threshold.
    """
    thresholds: dict[str, Threshold] = {}
    doubts: dict[str, list[str]] = {}
    codes: dict[str, list[Code] | None] = {}
    parts = {"validation": prepared.val, "training": prepared.train[:_THRESHOLD_SAMPLES]}
    per_pixel = model.readout is not None and model.readout.kind == "pixel"
    for source, part in parts.items():
        if len(thresholds) == len(model.classes):
            break
        samples = list(part)
        codes[source] = encode_samples(model, samples)
        for found in held_out_classes(model, samples, codes[source]):
            matches = found.matches()
            if (value := matches.best_threshold()) is not None:
                thresholds.setdefault(found.name, Threshold(value, source))
            if matches.n_objects and found.name not in doubts:
                doubts[found.name] = verdict.doubts(
                    found.name,
                    matches,
                    value or 0.0,
                    verdict.sides(found.objects, found.value),
                    source=source,
                    otherwise=_PIXEL_ADVICE if per_pixel else _ADVICE,
                    ranks_poorly=per_pixel,
                )
    sentences = [doubt for name in model.classes for doubt in doubts.get(name, ())]
    return Fitted(replace(model, thresholds=thresholds, doubts=sentences), codes["validation"])
