"""A trained model on pictures of any size, for ``scsc apply`` and ``mlflow.pyfunc``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from skimage import transform

from scsc.data.intensity import MOST_CLIPPED, range_to_apply, to_unit
from scsc.data.resize import moved, resize_image, resize_mask, scaled_shape
from scsc.errors import InputError
from scsc.models import checks
from scsc.solvers.code import Code
from scsc.tasks.detection import detect
from scsc.workflow.trained import Mask, TrainedModel


class Detections(NamedTuple):
    """For each class, rows of (row, column, log-odds, detected), best first.

    Positions are in the input's pixels. ``detected`` is 1 for the points that the metrics would
    count: those above the class's threshold, and not on a hidden pixel. A counter also has its
    best figure for the number of each class, and knows an object's size in pixels.
    """

    points: list[np.ndarray]
    estimates: Sequence[float] = ()
    object_size: float | None = None


@dataclass(frozen=True)
class Predictor:
    """Takes [0, 1] pictures, codes them at the model's scale, and answers at their own size."""

    model: TrainedModel
    # With more than this share outside the model's intensity range, a picture gets its own range.
    most_clipped: ClassVar[float] = MOST_CLIPPED

    def codes(self, image: np.ndarray, mask: Mask = None) -> Code:
        """The code at working scale."""
        small, seen = self._shrunk(image, mask)
        return self.model.encode([small], [seen])[0]

    def reconstruct(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        return stretched(self.model.reconstruct(*self._shrunk(image, mask)), image.shape[:2])

    def score(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        """The ``(p, H, W)`` log-odds."""
        scores = self.model.score(*self._shrunk(image, mask))
        return np.stack([stretched(plane, image.shape[:2]) for plane in scores])

    def detect(self, image: np.ndarray, mask: Mask = None) -> list[np.ndarray]:
        """The ``points`` of ``count``."""
        return self.count(image, mask).points

    def count(self, image: np.ndarray, mask: Mask = None) -> Detections:
        found, (small, seen) = [], self._shrunk(image, mask)
        for name, plane in zip(self.model.classes, self.model.score(small, seen), strict=True):
            points = detect(plane)
            detected = points[:, 2] > self.model.threshold(name).value
            if seen is not None:
                detected &= seen[*points[:, :2].astype(int).T]
            points[:, :2] = moved(points[:, :2], plane.shape, image.shape)
            found.append(np.column_stack([points, detected]))
        return Detections(found)

    # These two restore the input's own pixels, whose detail shrinking would throw away.
    def inpaint(self, image: np.ndarray, mask: Mask = None) -> np.ndarray:
        if mask is None:
            raise InputError("inpainting needs a mask or transparency, to tell what is hidden")
        from scsc.tasks.restoration import inpaint

        filters, axis = self._filters_for(image)
        return inpaint(image, mask, filters, channel_axis=axis)

    def denoise(
        self, image: np.ndarray, mask: Mask = None, noise: float | None = None
    ) -> np.ndarray:
        from scsc.tasks.restoration import denoise

        filters, axis = self._filters_for(image)
        return denoise(image, filters, mask=mask, noise=noise, channel_axis=axis)

    def _filters_for(self, image: np.ndarray) -> tuple[np.ndarray, int | None]:
        """The filters and the channel axis. In a colour picture, grey filters code brightness."""
        bank = self.model.estimator.bank_
        if image.ndim == 3 and bank.ndim == 3:
            bank = np.repeat(bank[..., None], image.shape[2], axis=3) / image.shape[2] ** 0.5
        return bank, -1 if image.ndim == 3 else None

    def predict(self, model_input: Any, params: Any = None) -> Any:
        """MLflow's entry point: the log-odds, or the reconstruction if there are no classes.

        The input is one picture as an array, a list of pictures, or a dict of ``image`` and
        ``mask``. Values as an instrument stores them are read with the model's intensity range.
        """
        if isinstance(model_input, list | tuple):
            return [self.predict(item) for item in model_input]
        given = model_input if isinstance(model_input, Mapping) else {"image": model_input}
        if "image" not in given or set(given) - {"image", "mask"}:
            raise InputError(f"the input needs the key image and may have mask, not {list(given)}")
        action = self.score if self.model.classes else self.reconstruct
        return action(*self._picture(given["image"], given.get("mask")))

    def _picture(self, given: Any, given_mask: Any) -> tuple[np.ndarray, Mask]:
        """An array of a user's as a [0, 1] picture, and its mask."""
        given = self._channels(given)
        image, trained = np.asarray(given), self.model.intensity_range
        if image.dtype.kind == "f" and np.isnan(image).any():
            given = np.ma.masked_where(np.isnan(image), given)
        _, mask = checks.image_and_mask(given, given_mask, -1 if self.model.colour else None)
        seen = image if mask is None else image[mask]
        if image.dtype == np.uint8:
            return (image / 255).astype(np.float32), mask
        # Noise may carry a picture a little outside [0, 1].
        if image.dtype != np.uint16 and np.abs(seen - 0.5).max(initial=0) <= 2.5:
            return image.astype(np.float32), mask
        if image.dtype != np.uint16 and trained is None:
            raise InputError("image must be a picture in [0, 1], or of type uint8 or uint16")
        return to_unit(image, range_to_apply(seen, trained, self.most_clipped)), mask

    def _channels(self, given: Any) -> Any:
        """A colour model reads a grey array as it reads a grey file."""
        if self.model.colour and np.ndim(given) == 2:
            return np.asanyarray(given)[..., None].repeat(3, axis=2)
        return given

    def _shrunk(self, image: np.ndarray, mask: Mask) -> tuple[np.ndarray, Mask]:
        shape = scaled_shape(image.shape[:2], self.model.scale)
        return resize_image(image, shape, mask), None if mask is None else resize_mask(mask, shape)


def stretched(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A working-scale map or picture at the input's ``(H, W)``."""
    if array.shape[:2] != shape:
        array = transform.resize(array, shape, order=1, mode="edge", preserve_range=True)
    return array.astype(np.float32)
