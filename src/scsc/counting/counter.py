"""A trained counter, and its model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from PIL import Image

from scsc.counting import network
from scsc.counting.density import DensityModel, find_peaks, log_odds, nearby
from scsc.counting.exposure import Exposure
from scsc.counting.features import Encoder, Palette
from scsc.counting.scenes import zoomed
from scsc.counting.sums import no_correction
from scsc.data.resize import moved, resize_image
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import checks
from scsc.models.estimators import CSC
from scsc.models.storage import load_model, save_model
from scsc.solvers.code import Code
from scsc.solvers.threads import thread_map
from scsc.workflow.trained import Mask, TrainedModel


class Counted(NamedTuple):
    """For each class, its peaks as rows of (row, column, log-odds), and the best count."""

    points: list[np.ndarray]
    estimates: list[float]
    centres: np.ndarray


@dataclass(frozen=True, kw_only=True)
class TrainedCounter(TrainedModel):
    """Like any model, it takes pictures at its dataset's ``scale``, and then resizes them further.

    ``gains`` has the factor of each class's density, or None where the estimate is the number of
    detections. ``object_size`` and ``dot_size``, the diameter within which a detection finds a
    dot, are in pixels at ``scale``; the latter is None if the dataset has its own.
    """

    density: DensityModel
    spacing: int
    rivals: np.ndarray
    gains: Sequence[float | None]
    object_size: float
    dot_size: float | None
    exposure: Exposure

    @property
    def colour(self) -> bool:
        return len(self._palette.level) > 1

    @property
    def working_scale(self) -> float:
        return self.scale * self.density.zoom

    def at_scale(self, scale: float) -> Self:
        return replace(self, scale=scale / self.density.zoom)

    def count(self, image: np.ndarray, mask: Mask = None) -> Counted:
        """Positions are in the pixels of ``image``, and ``centres`` is at working scale."""
        with thread_map(checks.threads(self.estimator.n_jobs)) as parallel:
            density = self.density(image, _seen(image, mask), parallel)
        points, estimates = find_peaks(density.centres, self.spacing, self.rivals), []
        for name, found, gain, total in zip(
            self.classes, points, self.gains, density.sums(), strict=True
        ):
            found[:, :2] = moved(found[:, :2], density.centres.shape, image.shape)
            detections = np.sum(found[:, 2] > self.threshold(name).value)
            estimates.append(float(detections if gain is None else gain * total))
        return Counted(points, estimates, density.centres)

    def score_maps(self, centres: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The ``(p, H, W)`` log-odds that a centre of each class is near, at this ``(H, W)``."""
        planes = (nearby(plane, 1) for plane in np.moveaxis(centres, 2, 0))
        resized = (
            Image.fromarray(p).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)
            for p in planes
        )
        return np.stack([log_odds(np.asarray(plane)) for plane in resized])

    def score(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return self.score_maps(self.count(image, mask).centres, image.shape)

    def warn_if_unlike(self, image: np.ndarray, mask: Mask = None) -> None:
        """Warn of a picture that is far from the training images in brightness or contrast."""
        if mask is None or mask.any():
            self.exposure.warn_if_unlike(image, _seen(image, mask), self._palette)

    def grey(self, image: np.ndarray) -> np.ndarray:
        """The mixture of channels that is coded."""
        return self._palette.grey(image)

    def encode(self, images: Sequence[np.ndarray], masks: Sequence[Mask]) -> list[Code]:
        pairs = [self._coded(image, mask) for image, mask in zip(images, masks, strict=True)]
        return super().encode(*zip(*pairs, strict=True))

    def decode(self, code: Code, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The grey picture of a code, at the size of ``image``."""
        return resize_image(super().decode(code, *self._coded(image, mask)), image.shape[:2])

    def _coded(self, image: np.ndarray, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
        small, seen = zoomed(image, _seen(image, mask), self.density.zoom)
        return self.grey(small), seen

    @property
    def _palette(self) -> Palette:
        return self.density.encoder.palette

    def save(self, path: StrPath) -> None:
        density, extra = self.density, self.stored_settings()
        extra["contrast"]["floor"] = self.normalizer.floor
        extra["counter"] = checks.json_values(
            {name: getattr(self, name) for name in _PLAIN_FIELDS}
            | {"zoom": density.zoom, "views": density.views, "features": density.encoder.features}
        )
        arrays = {f"layer{index}": matrix for index, matrix in enumerate(density.weights)}
        arrays["correction"] = density.correction
        save_model(self.estimator, path, extra, arrays | vars(self._palette))


_PLAIN_FIELDS = ("spacing", "rivals", "gains", "object_size", "dot_size", "exposure")


def load_trained(path: StrPath) -> TrainedModel:
    """Open any model file: a counter's, another run's, or one from ``estimator.save``."""
    estimator, extra, arrays = load_model(path)
    if "counter" not in extra:
        return TrainedModel.restored(path, estimator, extra)
    try:
        return _counter(estimator, extra, arrays)
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged model file ({error!r})") from error


def _counter(
    estimator: CSC, extra: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> TrainedCounter:
    common, stored = TrainedModel.restored_fields(estimator, extra), extra["counter"]
    palette = Palette(arrays["mixtures"], arrays["level"], arrays["spread"])
    encoder = Encoder(estimator, common["normalizer"], palette, stored["features"])
    n_classes, rivals = len(common["classes"]), np.array(stored["rivals"], bool)
    shapes = network.shapes(encoder.n_planes, arrays["layer0"].shape[1], n_classes)
    weights = [arrays[f"layer{index}"] for index in range(len(shapes))]
    shapes += [no_correction(weights).shape, (n_classes, n_classes)]
    if [one.shape for one in (*weights, arrays["correction"], rivals)] != shapes:
        raise ValueError("its read-out does not match its filters and classes")
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its read-out is not finite")
    zoom = checks.number("zoom", stored["zoom"], positive=True)
    fields = {name: stored[name] for name in _PLAIN_FIELDS}
    fields |= {"rivals": rivals, "exposure": Exposure(*stored["exposure"])}
    density = DensityModel(encoder, weights, arrays["correction"], zoom, tuple(stored["views"]))
    return TrainedCounter(**common, **fields, density=density)


def _seen(image: np.ndarray, mask: Mask) -> np.ndarray:
    return np.ones(image.shape[:2], bool) if mask is None else mask
