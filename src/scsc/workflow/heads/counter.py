"""The head of ``experiment=count``, and its preprocessing. ``scsc.counting`` has the method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from PIL import Image

from scsc.counting import network
from scsc.counting.density import DensityModel, expected_nearby, find_peaks, log_odds
from scsc.counting.exposure import Exposure
from scsc.counting.features import FEATURES, ChannelMixer, FeatureExtractor
from scsc.counting.recipe import train_counter
from scsc.counting.scenes import VIEWS, Scene, zoomed
from scsc.counting.sums import no_correction
from scsc.counting.validation import SPACINGS
from scsc.data.keys import MOST_SCALE
from scsc.data.picture_files import PictureFiles
from scsc.data.resize import Scale, Shape, moved, resize_picture, resize_plane
from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.estimators import CSC
from scsc.solvers.code import Code
from scsc.solvers.threads import thread_map
from scsc.workflow import head
from scsc.workflow.head import Prediction
from scsc.workflow.preprocessing import PAPERS_CONTRAST, Arrays, Mask, Preprocessing, Stored
from scsc.workflow.trained import Threshold, TrainedModel
from scsc.workflow.training import Training

# A counter's contrast is fixed, so a saturated area must not change how the rest of a picture is
# read. Only if this share of it is outside the model's range does it get a range of its own.
_MOST_CLIPPED = 0.5
_MOST_STEPS = 1_000_000


@dataclass(frozen=True)
class CounterPreprocessing(Preprocessing):
    """It resizes a sample further by ``zoom``, and codes one mixture of its channels.

    ``object_size`` is the side of a typical object, in the pixels of a sample.
    """

    zoom: float
    mixer: ChannelMixer
    exposure: Exposure
    object_size: float

    @property
    def working_scale(self) -> float:
        return float(np.max(self.scale)) * self.zoom

    @property
    def object_size_in_files(self) -> float:
        return self.object_size / float(np.max(self.scale))

    def at_scale(self, working_scale: Scale) -> Self:
        """The whole factor goes into ``zoom``, so that a file is resized only once."""
        zoom = float(np.max(working_scale))
        return replace(self, scale=1.0, zoom=zoom, object_size=self.object_size * self.zoom / zoom)

    def normalize(self, image: np.ndarray, mask: Mask = None) -> tuple[np.ndarray, Mask]:
        return super().normalize(*self._grey(image, mask))

    def restore(self, decoded: np.ndarray, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return resize_picture(super().restore(decoded, *self._grey(image, mask)), image.shape[:2])

    def coded_part(self, image: np.ndarray) -> np.ndarray:
        return self.mixer.grey(image)

    def warn_if_unlike_training(self, image: np.ndarray, mask: Mask) -> None:
        if mask is None or mask.any():
            self.exposure.warn_if_unlike(image, _seen(image, mask), self.mixer)

    def _grey(self, image: np.ndarray, mask: Mask) -> tuple[np.ndarray, np.ndarray]:
        small, seen = zoomed(image, _seen(image, mask), self.zoom)
        return self.mixer.grey(small), seen

    def stored(self) -> Stored:
        own = {"zoom": self.zoom, "exposure": self.exposure, "object_size": self.object_size}
        return super().stored()[0] | own, vars(self.mixer)

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, estimator: CSC) -> Self:
        common = Preprocessing.restored(settings, arrays, estimator)
        mixer = ChannelMixer(arrays["mixtures"], arrays["level"], arrays["spread"])
        return cls(
            _counters_files(common.files, mixer),
            common.scale,
            common.normalizer,
            checks.number("zoom", settings["zoom"], positive=True, most=1000 * MOST_SCALE),
            mixer,
            Exposure(*settings["exposure"]),
            checks.number("object_size", settings["object_size"], positive=True),
        )


@dataclass(frozen=True)
class Head(head.Head):
    """A network that reads a density of object centres from the codes of tiles.

    ``gains`` has the factor of each class's summed density, or None for a class whose estimate is
    its number of detections. ``scsc.counting.recipe.Counter`` describes the other fields.
    """

    density: DensityModel
    spacing: int
    exclusive: np.ndarray
    gains: Sequence[float | None]
    dot_size: float | None

    preprocessing = CounterPreprocessing
    metrics = ("pixel_ranking", "object_hits")
    packages = ("counting",)
    takes_codes = False

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> None:
        if (keys := settings["counter"]) is None:
            raise InputError("head=counter needs the keys that experiment=count sets")
        if keys["scale"] != "auto":
            name = "counter.scale, unless it is auto,"
            checks.number(name, keys["scale"], positive=True, most=MOST_SCALE)
        checks.count("counter.steps", keys["steps"], most=_MOST_STEPS)
        for name, choices in (
            ("features", ("auto", *FEATURES)),
            ("filters", ("learned", "random", "none")),
        ):
            if (value := keys[name]) not in choices:
                raise InputError(
                    f"counter.{name} must be one of {', '.join(choices)}, not {value!r}"
                )
        if keys["filters"] == "none" and keys["features"] == "codes":
            raise InputError(
                "counter.filters=none leaves nothing for counter.features=codes; use auto"
            )

    @classmethod
    def fit(cls, training: Training) -> TrainedModel:
        prepared = training.prepared
        if not prepared.files.are_pictures:
            raise InputError(
                "experiment=count is for pictures, and this dataset holds arrays. For those, use "
                "readout=pooled; scsc apply detect then counts the detections"
            )
        training.warn_of_unused(
            "experiment=count learns plain CSC, and has its own coder and read-out",
            also={"contrast": training.settings["contrast"] != PAPERS_CONTRAST},
        )
        counter = train_counter(training.settings, prepared, training.callback)
        extractor = counter.density.extractor
        preprocessing = CounterPreprocessing(
            _counters_files(prepared.files, extractor.mixer),
            prepared.scale,
            extractor.normalizer,
            counter.density.zoom,
            extractor.mixer,
            counter.exposure,
            counter.object_size,
        )
        gains = [rule.gain if rule.by_density else None for rule in counter.rules]
        thresholds = [Threshold(rule.threshold, counter.source) for rule in counter.rules]
        return TrainedModel(
            preprocessing,
            extractor.estimator,
            prepared.classes,
            cls(counter.density, counter.spacing, counter.exclusive, gains, counter.dot_size),
            dict(zip(prepared.classes, thresholds, strict=True)),
            doubts=counter.doubts,
        )

    def predict(
        self, model: TrainedModel, image: np.ndarray, mask: Mask, code: Code | None = None
    ) -> Prediction:
        density_model = replace(self.density, zoom=_preprocessing(model).zoom)
        with thread_map(checks.threads(model.estimator.n_jobs)) as parallel:
            density = density_model(image, _seen(image, mask), parallel)
        points, estimates = find_peaks(density.centres, self.spacing, self.exclusive), []
        for name, found, gain, total in zip(
            model.classes, points, self.gains, density.sums(), strict=True
        ):
            found[:, :2] = moved(found[:, :2], density.centres.shape, image.shape)
            detections = np.sum(found[:, 2] > model.threshold(name).value)
            estimates.append(float(detections if gain is None else gain * total))
        return Prediction(partial(_score_maps, density.centres), points, None, estimates)

    def truth(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        scene = Scene.of(sample).with_dot_size(self.dot_size)
        return scene.objects, scene.known

    def chosen(self, model: TrainedModel) -> dict[str, float]:
        return {"counter/scale": _preprocessing(model).working_scale}

    def stored(self) -> Stored:
        settings = {
            "spacing": self.spacing,
            # Format 3 gave the matrix of exclusive classes this name.
            "rivals": self.exclusive,
            "gains": self.gains,
            "dot_size": self.dot_size,
            "views": self.density.views,
            "features": self.density.extractor.features,
        }
        layers = {f"layer{index}": matrix for index, matrix in enumerate(self.density.weights)}
        return settings, layers | {"correction": self.density.correction}

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, model: TrainedModel) -> Self:
        preprocessing, n_classes = _preprocessing(model), len(model.classes)
        extractor = FeatureExtractor(
            model.estimator, preprocessing.normalizer, preprocessing.mixer, settings["features"]
        )
        shapes = network.shapes(extractor.n_planes, arrays["layer0"].shape[1], n_classes)
        weights = [arrays[f"layer{index}"] for index in range(len(shapes))]
        correction, exclusive = arrays["correction"], np.array(settings["rivals"], bool)
        shapes += [no_correction(weights).shape, (n_classes, n_classes)]
        if [one.shape for one in (*weights, correction, exclusive)] != shapes:
            raise ValueError("its read-out does not match its filters and classes")
        views = tuple(settings["views"])
        if not 0 < len(views) <= len(set(views) & set(VIEWS["all"])):
            raise ValueError("its views are not distinct numbers from 0 to 7")
        density = DensityModel(extractor, weights, correction, preprocessing.zoom, views)
        spacing = checks.count("spacing", settings["spacing"], most=max(SPACINGS))
        return cls(density, spacing, exclusive, settings["gains"], settings["dot_size"])


def _preprocessing(model: TrainedModel) -> CounterPreprocessing:
    assert isinstance(model.preprocessing, CounterPreprocessing)
    return model.preprocessing


def _counters_files(files: Any, mixer: ChannelMixer) -> PictureFiles:
    """The estimator is grey, so only the mixer knows whether the files are read in colour."""
    n_channels = len(mixer.level) if len(mixer.level) > 1 else None
    return replace(
        files, n_channels=n_channels, most_clipped=_MOST_CLIPPED, needs_colour=mixer.has_colour
    )


def _seen(image: np.ndarray, mask: Mask) -> np.ndarray:
    return np.ones(image.shape[:2], bool) if mask is None else mask


def _score_maps(centres: np.ndarray, shape: Shape) -> np.ndarray:
    """The ``(p, *shape)`` log-odds that a centre of each class is near."""
    planes = (expected_nearby(plane, 1) for plane in np.moveaxis(centres, 2, 0))
    return np.stack([log_odds(resize_plane(p, shape, Image.Resampling.BILINEAR)) for p in planes])
