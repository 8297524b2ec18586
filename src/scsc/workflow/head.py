"""The head of a trained model, which turns codes into scores, detections and estimates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from scsc import discovery
from scsc.data.prepared import Prepared
from scsc.data.resize import Shape, resize_array
from scsc.data.sample import Sample
from scsc.solvers.code import Code
from scsc.tasks.detection import peaks
from scsc.workflow.preprocessing import Arrays, BasePreprocessing, Mask, Preprocessing, Stored

if TYPE_CHECKING:
    import pandas as pd

    from scsc.workflow.trained import TrainedModel
    from scsc.workflow.training import Training


class Prediction(NamedTuple):
    """What a head makes of one sample.

    ``scores(shape)`` gives the ``(p, *shape)`` log-odds at any size, so that they are resized only
    once. ``points`` has each class's peaks as rows of ``(*position, score)``, best first. A point
    counts only where ``visible`` is true, or anywhere if that is None. ``estimates`` are the head's
    best figures for the numbers of objects, if it has any besides counting its points.
    """

    scores: Callable[[Shape], np.ndarray]
    points: list[np.ndarray]
    visible: Mask = None
    estimates: Sequence[float] = ()


@dataclass(frozen=True)
class Head:
    """A head defines ``fit`` and ``scores``. Its fields are what the model file stores of it.

    The other methods suit any head that scores the code of a whole sample.
    """

    # The class of the preprocessing that ``fit`` gives the model.
    preprocessing: ClassVar[type[BasePreprocessing]] = Preprocessing
    # The modules of scsc.tasks.metrics that always judge this head.
    metrics: ClassVar[tuple[str, ...]] = ("fidelity", "pixel_ranking", "object_hits")
    # Packages of scsc that only this head uses. An edit in them trains only its models again.
    packages: ClassVar[tuple[str, ...]] = ()
    # False for a head that codes its input itself, for instance in tiles.
    takes_codes: ClassVar[bool] = True
    # False for a head that gives detections only, and neither maps of scores nor reconstructions.
    scores_pixels: ClassVar[bool] = True

    @classmethod
    def check(cls, settings: Mapping[str, Any]) -> None:
        """Refuse settings of a run that this head cannot use, before any data is read."""

    @classmethod
    def fit(cls, training: "Training") -> "TrainedModel":
        """A model with a fitted head of this kind. ``training.learn_filters()`` gives the rest."""
        raise NotImplementedError

    def scores(self, model: "TrainedModel", code: Code) -> np.ndarray:
        """The ``(p, *code.image_shape)`` scores of the classes. Higher means more likely."""
        raise NotImplementedError

    def predict(
        self, model: "TrainedModel", image: np.ndarray, mask: Mask, code: Code | None = None
    ) -> Prediction:
        """The scores and peaks of a sample, whose ``code`` may be known already."""
        maps = self.scores(model, code or model.encode([image], [mask])[0])
        points = [peaks(plane, model.peak_distance) for plane in maps]
        return Prediction(partial(_resized, maps), points, mask)

    def table(self, model: "TrainedModel", peaks: "pd.DataFrame") -> "pd.DataFrame":
        """The table of peaks that users get. A head may give the columns its field's names."""
        return peaks

    def usual_sizes(self) -> dict[str, float]:
        """By class, the size to report for a detection, such as an event's duration in seconds."""
        return {}

    def truth(self, sample: Sample) -> tuple[np.ndarray, np.ndarray]:
        """A labelled sample's objects, and the pixels at which a detection can be judged."""
        return sample.objects, sample.seen & (np.asarray(sample.segments) >= 0)

    def chosen(self, model: "TrainedModel") -> dict[str, float]:
        """What ``fit`` chose by itself, to be logged with the metrics."""
        return {}

    def draw(self, model: "TrainedModel", prepared: Prepared, folder: Path) -> list[Path]:
        """Save pictures of this head's own into a run's folder, and return their paths."""
        return []

    def stored(self) -> Stored:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays = {name: one for name, one in values.items() if isinstance(one, np.ndarray)}
        return {"head_fields": {k: v for k, v in values.items() if k not in arrays}}, arrays

    @classmethod
    def restored(cls, settings: Mapping[str, Any], arrays: Arrays, model: "TrainedModel") -> Self:
        """The inverse of ``stored``. ``model`` has the other parts already."""
        return cls(**settings.get("head_fields", {}), **arrays)


def head_class(name: Any) -> type[Head]:
    """The class ``Head`` of the module ``name`` in ``scsc.workflow.heads``."""
    return discovery.load("scsc.workflow.heads", name, "head").Head


def _resized(maps: np.ndarray, shape: Shape) -> np.ndarray:
    return maps if maps.shape[1:] == shape else np.stack([resize_array(m, shape) for m in maps])
