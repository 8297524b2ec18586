"""Any stored model as a ``Predictor``, a counter included."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scsc.counting.counter import Counted, TrainedCounter
from scsc.data.resize import moved
from scsc.workflow.applying import Detections, Predictor
from scsc.workflow.trained import Mask, TrainedModel


@dataclass(frozen=True)
class CountingPredictor(Predictor):
    """It warns of a picture that is unlike the training images."""

    model: TrainedCounter
    # A counter's contrast is fixed, so a saturated area must not change how the rest is read.
    most_clipped: ClassVar[float] = 0.5

    def score(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return self.model.score_maps(self._counted(image, mask)[1].centres, image.shape)

    def count(self, image: np.ndarray, mask: Mask = None) -> Detections:
        shape, (points, estimates, _) = self._counted(image, mask)
        rows = [
            np.column_stack([moved(one[:, :2], shape, image.shape), one[:, 2], one[:, 2] > least])
            for one, (least, _) in zip(
                points, map(self.model.threshold, self.model.classes), strict=True
            )
        ]
        return Detections(rows, estimates, self.model.object_size / self.model.scale)

    def _counted(self, image: np.ndarray, mask: Mask) -> tuple[tuple[int, ...], Counted]:
        """The picture's shape at the dataset's scale, and what is found in it there."""
        small, seen = self._shrunk(image, mask)
        self.model.warn_if_unlike(small, seen)
        return small.shape, self.model.count(small, seen)


def predictor_of(model: TrainedModel) -> Predictor:
    return CountingPredictor(model) if isinstance(model, TrainedCounter) else Predictor(model)
