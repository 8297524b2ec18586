"""A model as a run saves it: the estimator, its preprocessing, its classes and thresholds."""

import copy
import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from scsc.data.images import Channels, checked_channels
from scsc.data.intensity import IntensityRange, checked_range
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import checks
from scsc.models.coders import coder_of
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC
from scsc.models.readout import Readout
from scsc.models.storage import load_model, save_model
from scsc.models.supervised import SupervisedCSC
from scsc.solvers.code import Code

Mask = np.ndarray | None


class Threshold(NamedTuple):
    """The log-odds above which a point is a detection, and the images that it was chosen on."""

    value: float = 0.0
    source: str | None = None


@dataclass(frozen=True)
class TrainedModel:
    """Its methods take [0, 1] pictures that are already at the working ``scale``.

    ``known_codes`` carries the validation codes from choosing the thresholds to the evaluation.
    It is not saved, and a changed copy of the model starts without it.
    """

    estimator: CSC
    normalizer: ContrastNormalizer
    scale: float
    classes: list[str]
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    intensity_range: IntensityRange | None = None
    channels: Channels = None
    known_codes: dict[Hashable, list[Code]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def colour(self) -> bool:
        return self.estimator.channel_axis is not None

    @property
    def readout(self) -> Readout | None:
        """The classifier that was fitted on codes that saw no labels."""
        return getattr(self.estimator, "readout_", None)

    @property
    def coding_steps(self) -> int | None:
        """The number of ADMM steps whose dense iterate is the code. None for exact codes."""
        return getattr(self.estimator.coder_, "steps", None)

    def with_coding_steps(self, steps: int | None) -> Self:
        """A copy that codes otherwise. Its read-out and thresholds are still those of this one."""
        estimator = copy.copy(self.estimator)
        estimator.solver, estimator.coder_ = "active_set", coder_of(steps)
        return replace(self, estimator=estimator)

    def threshold(self, name: str) -> Threshold:
        """A class's threshold. Where none was chosen, it is at even odds."""
        return self.thresholds.get(name, Threshold())

    def at_scale(self, scale: float) -> Self:
        """A copy for files whose objects have another size."""
        return replace(self, scale=scale)

    def save(self, path: StrPath) -> None:
        save_model(self.estimator, path, self.stored_settings())

    def stored_settings(self) -> dict[str, Any]:
        """What a model file keeps beside the estimator."""
        contrast = {"size": self.normalizer.size, "sigma": self.normalizer.sigma}
        extra = {"scale": self.scale, "classes": self.classes, "contrast": contrast}
        extra |= {"thresholds": dict(self.thresholds), "intensity_range": self.intensity_range}
        return extra | {"channels": self.channels}

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Open the model of a run, or a file from ``estimator.save``."""
        return cls.restored(path, *load_model(path)[:2])

    @classmethod
    def restored(cls, path: StrPath, estimator: CSC, extra: Mapping[str, Any]) -> Self:
        """The model of what was read from ``path``."""
        if estimator.channel_axis is not None:
            estimator.channel_axis = -1
        n_classes = len(getattr(estimator, "coef_", ()))
        if not extra:
            message = "records no preprocessing: using scale 1 and the default normalisation"
            warnings.warn(f"{path} {message}", stacklevel=2)
            classes = [f"class{index + 1}" for index in range(n_classes)]
            extra = {"scale": 1.0, "classes": classes, "contrast": {}}
        try:
            if len(extra["classes"]) != n_classes:
                raise ValueError("its class names do not match its classifier")
            return cls(**cls.restored_fields(estimator, extra))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: damaged model file ({error!r})") from error

    @staticmethod
    def restored_fields(estimator: CSC, extra: Mapping[str, Any]) -> dict[str, Any]:
        """The fields that ``stored_settings`` stands for, checked."""
        thresholds = {
            name: Threshold(float(value), str(source))
            for name, (value, source) in dict(extra.get("thresholds", {})).items()
        }
        if not all(math.isfinite(threshold.value) for threshold in thresholds.values()):
            raise ValueError("a threshold is not finite")
        axis = estimator.channel_axis
        return {
            "estimator": estimator,
            "normalizer": ContrastNormalizer(**extra["contrast"], channel_axis=axis),
            "scale": checks.number("scale", extra["scale"], positive=True),
            "classes": [str(name) for name in extra["classes"]],
            "thresholds": thresholds,
            "intensity_range": checked_range(extra.get("intensity_range"), "intensity_range"),
            "channels": checked_channels(extra.get("channels"), "channels"),
        }

    def encode(self, images: Sequence[np.ndarray], masks: Sequence[Mask]) -> list[Code]:
        """The codes of pictures, which no label and no hidden pixel can reach."""
        return self.estimator.transform(self.normalizer.transform(images, masks), masks)

    def decode(self, code: Code, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The [0, 1] picture of a code, with the local mean and contrast of its ``image``."""
        decoded = self.estimator.inverse_transform([code])[0]
        return np.clip(self.normalizer.normalize(image, mask).restore(decoded), 0, 1)

    def class_scores(self, code: Code) -> np.ndarray:
        """The read-out's ``(p, H, W)`` log-odds."""
        if self.readout is None:
            raise InputError("this model has no read-out, so it cannot score codes")
        return self.readout.decision_function([code])[0]

    def reconstruct(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return self.decode(self.encode([image], [mask])[0], image, mask)

    def score(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The ``(p, H, W)`` log-odds of the classes."""
        if not isinstance(self.estimator, SupervisedCSC):
            raise InputError("this model was trained without labels, so it has no class to score")
        normalized = self.normalizer.normalize(image, mask).image
        return self.estimator.decision_function([normalized], [mask])[0]
