"""The model that a run trains and saves, and the one loader of every stored format."""

import copy
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from scsc.data.file_kinds import AXES, ArrayFiles
from scsc.data.images import ModelInput
from scsc.data.resize import Scale, moved, resize_array, values_at
from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import checks
from scsc.models.coders import Coder
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC
from scsc.models.readout import Readout
from scsc.models.storage import load_model, save_model
from scsc.solvers.code import Code
from scsc.workflow.head import Head, Prediction, head_class
from scsc.workflow.preprocessing import Arrays, BasePreprocessing, Mask, Preprocessing, contrast_for

if TYPE_CHECKING:
    import pandas as pd

_MOST_PEAK_DISTANCE = 100_000


class Threshold(NamedTuple):
    """The score above which a point is a detection, and the kind of data that it was chosen on."""

    value: float = 0.0
    source: str | None = None


class Detections(NamedTuple):
    """For each class, its peaks as rows of ``(*position, score, detected)``, best first.

    Positions are in the input's pixels. ``detected`` is 1 for a peak that is above the class's
    threshold and not hidden, and otherwise 0. ``estimates`` are those of ``Prediction``.
    """

    points: list[np.ndarray]
    estimates: Sequence[float]


@dataclass(frozen=True)
class TrainedModel:
    """A run's model: preprocessing, an estimator with its coder, and a head.

    ``scsc.load_trained`` opens one. Its public members are ``detect``, ``classes``, ``doubts`` and
    ``estimator``.
    """

    preprocessing: BasePreprocessing
    estimator: CSC
    classes: list[str]
    head: Head = field(default_factory=Head)
    thresholds: Mapping[str, Threshold] = field(default_factory=dict)
    # A peak is the highest score within this many pixels, which may differ by axis.
    peak_distance: int | Sequence[int] = 3
    # Sentences that say why the result on held-out labels was poor. Usually there are none.
    doubts: Sequence[str] = ()

    @property
    def coder(self) -> Coder:
        """The estimator holds it, so that the estimator alone gives the same codes."""
        return self.estimator.coder_

    @property
    def coding_preprocessing(self) -> Preprocessing:
        """The preprocessing of a model that codes whole samples. Any other model is refused."""
        if not isinstance(self.preprocessing, Preprocessing):
            raise InputError("this model gives detections only, and no code or reconstruction")
        return self.preprocessing

    # Users' studies get a model from ``job.model()``, and may rely on these four properties.

    @property
    def scale(self) -> Scale:
        return self.preprocessing.scale if isinstance(self.preprocessing, Preprocessing) else 1.0

    @property
    def normalizer(self) -> ContrastNormalizer:
        return self.coding_preprocessing.normalizer

    @property
    def readout(self) -> Readout | None:
        """The classifier that was fitted on codes that saw no labels, if the estimator has one."""
        return getattr(self.estimator, "readout_", None)

    @property
    def coding_steps(self) -> int | None:
        """The number of steps after which the coder stops, or None if it is exact."""
        return getattr(self.coder, "steps", None)

    def with_coder(self, coder: Coder) -> Self:
        """A copy that codes in another way. Its head and thresholds are still those of this one."""
        estimator = copy.copy(self.estimator)
        estimator.coder_ = coder
        return replace(self, estimator=estimator)

    def at_rate(self, rate: float | None) -> Self:
        """A copy for recordings at this rate, in hertz. With None, it is the model itself."""
        if rate is None:
            return self
        return replace(self, preprocessing=self.preprocessing.at_rate(rate))

    def threshold(self, name: str) -> Threshold:
        """A class's threshold. Where none was chosen, it is at even odds."""
        return self.thresholds.get(name, Threshold())

    # These methods take samples, which are at the dataset's scale already.

    def encode(self, images: Sequence[np.ndarray], masks: Sequence[Mask]) -> list[Code]:
        """The codes of samples. No label and no hidden pixel has any effect on them."""
        normalized = map(self.coding_preprocessing.normalize, images, masks)
        return self.estimator.transform(*map(list, zip(*normalized, strict=True)))

    def decode(self, code: Code, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The reconstruction of ``image`` from its code, in the sample's own unit."""
        decoded = self.estimator.inverse_transform([code])[0]
        return self.coding_preprocessing.restore(decoded, image, mask)

    def predict(self, image: np.ndarray, mask: Mask = None, code: Code | None = None) -> Prediction:
        if not self.classes:
            raise InputError("this model was trained without labels, so it has no class to score")
        return self.head.predict(self, image, mask, code)

    def reconstruct(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return self.decode(self.encode([image], [mask])[0], image, mask)

    def score(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The ``(p, *shape)`` log-odds of the classes."""
        return self.predict(image, mask).scores(self._shape(image))

    def class_scores(self, code: Code) -> np.ndarray:
        """The ``(p, *shape)`` log-odds of the classes, from a sample's code."""
        return self.head.scores(self, code)

    # These methods take an input as ``preprocessing.files`` reads it, and answer at its size.

    def reconstruct_input(self, given: ModelInput) -> np.ndarray:
        decoded = self.reconstruct(*self.preprocessing.resized(given))
        return resize_array(decoded, self._shape(given.image)).astype(np.float32)

    def score_input(self, given: ModelInput) -> np.ndarray:
        prediction = self.predict(*self._sample_of(given))
        return prediction.scores(self._shape(given.image)).astype(np.float32)

    def find(self, given: ModelInput) -> Detections:
        image, mask = self._sample_of(given)
        prediction, found = self.at_rate(given.rate).predict(image, mask), []
        for name, points in zip(self.classes, prediction.points, strict=True):
            positions, scores = points[:, :-1], points[:, -1]
            detected = scores > self.threshold(name).value
            if prediction.visible is not None:
                detected &= values_at(prediction.visible, positions)
            positions = moved(positions, image.shape, given.image.shape)
            found.append(np.column_stack([positions, scores, detected]))
        return Detections(found, prediction.estimates)

    def detect(self, data: Any, mask: Any = None, *, rate: float | None = None) -> "pd.DataFrame":
        """Find the objects of every class in one signal, image, volume or recording.

        Parameters
        ----------
        data : array
            The values as the model's files held them, at the files' scale. NaN is hidden. A
            recording may also be a DataFrame, an MNE ``Raw`` or the path of a file.
        mask : boolean array, optional
            True where a pixel is seen.
        rate : float, optional
            In hertz, for a recording that states no rate. By default it is that of the training.

        Returns
        -------
        pandas.DataFrame
            A row for each detection, with its ``class``, its position and its ``score``. The
            position is a ``sample``, a ``row`` and ``column``, or a ``slice``, row and column.
            Events in a recording have an ``onset`` in seconds, a ``label`` and a ``score``.
        """
        self.repeat_doubts()
        given = self.at_rate(rate).preprocessing.files.read_array(data, mask)
        table = self.at_rate(given.rate).table(self.find(given))
        return table[table.pop("detected") > 0].reset_index(drop=True)

    def table(self, found: Detections) -> "pd.DataFrame":
        """A row for each peak, with the columns of ``detect`` and then ``detected``."""
        import pandas as pd

        columns = [*AXES[self.preprocessing.files.ndim], "score", "detected"]
        table = pd.DataFrame(np.concatenate(found.points), columns=columns)
        table.insert(0, "class", np.repeat(self.classes, [len(one) for one in found.points]))
        return self.head.table(self, table.astype({"detected": int}))

    def repeat_doubts(self) -> None:
        for doubt in self.doubts:
            warnings.warn(f"when this model was trained, {doubt}", stacklevel=3)

    def _sample_of(self, given: ModelInput) -> tuple[np.ndarray, Mask]:
        image, mask = self.preprocessing.resized(given)
        self.preprocessing.warn_if_unlike_training(image, mask)
        return image, mask

    def _shape(self, image: np.ndarray) -> tuple[int, ...]:
        return image.shape[: self.preprocessing.files.ndim]

    def save(self, path: StrPath) -> None:
        settings: dict[str, Any] = {
            "head": type(self.head).__module__.rpartition(".")[2],
            "classes": self.classes,
            "thresholds": dict(self.thresholds),
            "peak_distance": self.peak_distance,
            "doubts": self.doubts,
        }
        arrays: Arrays = {}
        for its_settings, its_arrays in (self.preprocessing.stored(), self.head.stored()):
            settings, arrays = settings | its_settings, arrays | its_arrays
        save_model(self.estimator, path, checks.json_values(settings), arrays)


def load_trained(path: StrPath) -> TrainedModel:
    """Open the model of any run, with its preprocessing, its head and its thresholds.

    Parameters
    ----------
    path : str or path
        The ``model.npz`` of a run of this release or an earlier one. No code in the file is run.

    Returns
    -------
    model
        ``model.detect(data)`` takes an array in the units of the run's files, and returns a
        DataFrame with a row for each detection. ``model.classes`` has the names of the classes,
        ``model.doubts`` any reasons to distrust it, and ``model.estimator`` is what ``scsc.load``
        returns.
    """
    estimator, settings, arrays = load_model(path)
    if not settings:
        message = "records no preprocessing: using scale 1 and the default normalisation"
        warnings.warn(f"{path} {message}", stacklevel=2)
        settings = _default_settings(estimator)
    if estimator.channel_axis is not None:
        estimator.channel_axis = -1
    try:
        return _restored(estimator, _migrated(settings), arrays)
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged model file ({error!r})") from error


def _default_settings(estimator: CSC) -> dict[str, Any]:
    """For a file from ``estimator.save``, which holds the estimator alone."""
    classes = [f"class{index + 1}" for index in range(len(getattr(estimator, "coef_", ())))]
    settings: dict[str, Any] = {"scale": 1.0, "classes": classes, "contrast": {}}
    if (ndim := len(size := checks.filter_size(estimator.filter_size))) == 2:
        return settings
    axis = estimator.channel_axis
    files = ArrayFiles(ndim, axis, None if axis is None else estimator.filters_.shape[-1])
    return settings | files.stored() | {"contrast": contrast_for(size)}


def _migrated(settings: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 to 3 name no head, and a counter keeps all of its settings under one key."""
    if "head" in settings:
        return settings
    if "counter" in settings:
        return settings | settings["counter"] | {"head": "counter"}
    return settings | {"head": "logistic"}


def _restored(estimator: CSC, settings: Mapping[str, Any], arrays: Arrays) -> TrainedModel:
    kind, classes = head_class(settings["head"]), [str(name) for name in settings["classes"]]
    thresholds = {
        name: Threshold(float(value), str(source))
        for name, (value, source) in dict(settings.get("thresholds", {})).items()
    }
    if not all(math.isfinite(threshold.value) for threshold in thresholds.values()):
        raise ValueError("a threshold is not finite")
    if not all(array.dtype.kind != "f" or np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("an array of its head is not finite")
    for distance in np.ravel(peak_distance := settings.get("peak_distance", 3)).tolist():
        checks.count("peak_distance", distance, most=_MOST_PEAK_DISTANCE)
    model = TrainedModel(
        kind.preprocessing.restored(settings, arrays, estimator),
        estimator,
        classes,
        thresholds=thresholds,
        peak_distance=peak_distance,
        doubts=[str(doubt) for doubt in settings.get("doubts", ())],
    )
    return replace(model, head=kind.restored(settings, arrays, model))
