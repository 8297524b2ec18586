"""From a file's units to the units in which the estimator works, and back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from scsc.data.file_kinds import Files, restored_files
from scsc.data.images import ModelInput
from scsc.data.keys import MOST_SCALE
from scsc.data.resize import Scale, resize_mask, scaled_shape
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC

Mask = np.ndarray | None
Arrays = dict[str, np.ndarray]
# What a part of a model keeps in the model's file: settings as JSON values, and named arrays.
Stored = tuple[dict[str, Any], Arrays]
# The contrast window of Heide et al., on whose code the paper builds.
PAPERS_CONTRAST = {"size": 13, "sigma": 4.773}


@dataclass(frozen=True)
class BasePreprocessing:
    """What every model needs: ``files`` reads an input, which then goes to the head as it is."""

    files: Files

    @property
    def working_scale(self) -> Scale:
        """The factor by which a file has been resized when it is coded."""
        return 1.0

    @property
    def object_size_in_files(self) -> float | None:
        """The side of a typical object in a file's pixels, if it is known."""
        return None

    def at_scale(self, working_scale: Scale) -> Self:
        """A copy for files whose objects have another size."""
        raise InputError("this model resizes no input; for another sampling rate, give --rate")

    def at_rate(self, rate: float) -> Self:
        """A copy for recordings that are sampled at this rate, in hertz."""
        raise InputError("a rate is for recordings, and this model did not learn from any")

    def resized(self, given: ModelInput) -> tuple[np.ndarray, Mask]:
        """An input and its mask as the dataset's samples are."""
        return given.image, given.seen

    def warn_if_unlike_training(self, image: np.ndarray, mask: Mask) -> None:
        """Warn of a sample that the model is likely to misread. Most models have no such check."""

    def stored(self) -> Stored:
        raise NotImplementedError

    @classmethod
    def restored(
        cls, settings: Mapping[str, Any], arrays: Arrays, estimator: CSC
    ) -> "BasePreprocessing":
        raise NotImplementedError


@dataclass(frozen=True)
class Preprocessing(BasePreprocessing):
    """``files`` reads an input, ``scale`` resizes it and ``normalizer`` normalises it.

    A dataset's samples have been through the first two steps already.
    """

    scale: Scale
    normalizer: ContrastNormalizer

    @property
    def working_scale(self) -> Scale:
        return self.scale

    def at_scale(self, working_scale: Scale) -> Self:
        return replace(self, scale=working_scale)

    def resized(self, given: ModelInput) -> tuple[np.ndarray, Mask]:
        shape = scaled_shape(given.image.shape[: self.files.ndim], self.scale)
        mask = None if given.seen is None else resize_mask(given.seen, shape)
        return self.files.resize(given.image, shape, given.seen), mask

    def normalize(self, image: np.ndarray, mask: Mask = None) -> tuple[np.ndarray, Mask]:
        """A sample and its mask as the estimator codes them."""
        return self.normalizer.normalize(image, mask).image.astype(np.float32), mask

    def restore(self, decoded: np.ndarray, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """Undo ``normalize`` on a reconstruction, with the local mean and contrast of ``image``."""
        restored = self.normalizer.normalize(image, mask).restore(decoded)
        return restored.clip(0, 1) if self.files.are_pictures else restored

    def coded_part(self, image: np.ndarray) -> np.ndarray:
        """The part of a sample that is coded, against which its reconstruction is measured."""
        return image

    def stored(self) -> Stored:
        contrast = self.normalizer.get_params()
        del contrast["channel_axis"]
        return {"scale": self.scale, "contrast": contrast} | self.files.stored(), {}

    @classmethod
    def restored(
        cls, settings: Mapping[str, Any], arrays: Arrays, estimator: CSC
    ) -> "Preprocessing":
        n_channels = None if estimator.channel_axis is None else estimator.filters_.shape[-1]
        files, scale = restored_files(settings, n_channels), settings["scale"]
        if files.ndim != len(checks.filter_size(estimator.filter_size)):
            raise ValueError("its filters and its preprocessing differ in dimension")
        for factor in np.broadcast_to(scale, files.ndim).tolist():
            checks.number("scale", factor, positive=True, most=MOST_SCALE)
        normalizer = ContrastNormalizer(**settings["contrast"], channel_axis=estimator.channel_axis)
        return Preprocessing(files, scale, normalizer)


def contrast_for(filter_size: tuple[int, ...]) -> dict[str, Any]:
    """The ``size`` and ``sigma`` of a contrast window that suits filters of this size.

    For an image or a volume it is a little wider than a filter, as the paper's 13 pixels are for
    its 11. For a signal it is four filters long, so that an event keeps its shape.
    """
    if len(filter_size) == 1:
        return {"size": [4 * filter_size[0] + 1], "sigma": [4 * filter_size[0] / 3]}
    sizes = [length + 2 for length in filter_size]
    share = PAPERS_CONTRAST["sigma"] / PAPERS_CONTRAST["size"]
    return {"size": sizes, "sigma": [round(share * size, 3) for size in sizes]}
