"""The arguments of ``fit``, checked once and then read an image at a time."""

import hashlib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.coding import blank
from scsc.models.collection import Arrays, one_per_image
from scsc.models.weights import check_positions
from scsc.solvers.learner import Settings
from scsc.solvers.problem import Problem


class TrainingSet:
    """Keeps no image itself, so a lazy sequence of any length streams through it."""

    def __init__(
        self,
        images: Sequence[Any],
        labels: Arrays | None,
        masks: Arrays | None,
        objects: Arrays | None,
        channel_axis: int | None,
        ndim: int = 2,
    ) -> None:
        self.images = images
        self.labels, self.masks = (
            one_per_image("labels", labels, images),
            one_per_image("masks", masks, images),
        )
        self._objects = one_per_image("objects", objects, images)
        self._channel_axis, self._ndim = channel_axis, ndim

        self.label_values: set[int] = set()
        self.shapes: list[tuple[int, ...]] = []
        self.n_seen, squares = 0, 0.0
        digest, channels, dtypes = hashlib.sha256(), set(), set()
        for index in range(len(images)):
            planes, seen, label_map, boxes = self._read(index)
            channels.add(len(planes))
            dtypes.add(planes.dtype)
            if reason := blank(planes, seen):
                warnings.warn(f"images[{index}] is {reason}", stacklevel=4)
            checks.warn_if_mask_inverted(
                None if masks is None else seen, f"images[{index}]", stacklevel=3
            )
            if label_map is not None:
                self.label_values.update(np.unique(label_map).tolist())
            visible = planes if seen is None else np.where(seen, planes, 0)
            self.shapes.append(planes.shape[1:])
            self.n_seen += planes[0].size if seen is None else int(seen.sum())
            axes = list(range(visible.ndim))
            squares += float(np.einsum(visible, axes, visible, axes, dtype=float)) / len(planes)
            for part in (np.array(planes.shape), visible, seen, label_map, boxes):
                digest.update(b"-" if part is None else part.tobytes())
        if len(channels) > 1:
            raise InputError(f"images differ in their number of channels: {sorted(channels)}")
        self.rms = (squares / max(self.n_seen, 1)) ** 0.5
        self.digest = digest.hexdigest()
        # An empty image with the channels and the precision of them all.
        self.template = np.zeros((channels.pop(), *[0] * ndim), np.result_type(*dtypes))

    def __len__(self) -> int:
        return len(self.images)

    def _read(
        self, index: int
    ) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None, np.ndarray | None]:
        mask = None if self.masks is None else self.masks[index]
        planes, seen = checks.image_and_mask(
            self.images[index], mask, self._channel_axis, f"images[{index}]", self._ndim
        )
        if self.labels is None:
            return planes, seen, None, None
        labels = checks.label_map(self.labels[index], planes.shape[1:], f"labels[{index}]")
        if self._objects is None:
            return planes, seen, labels, None
        boxes = checks.objects(self._objects[index], labels, f"objects[{index}]")
        return planes, seen, labels, boxes

    def picture(self, index: int) -> np.ndarray:
        """One image as ``(C, *shape)``, zero where it is hidden."""
        planes, seen = self._read(index)[:2]
        return planes if seen is None else np.where(seen, planes, 0)

    def problem(self, index: int, n_classes: int, settings: Settings) -> Problem:
        """The coding problem of one image."""
        planes, seen, labels, boxes = self._read(index)
        signs = None if labels is None else settings.scales.signs(labels, n_classes, boxes)
        planes = planes.astype(self.template.dtype, copy=False)
        shape = (len(planes), *settings.scales.frame)
        check_positions(settings.penalty, planes.shape[1:], shape[1:], f"images[{index}]")
        return Problem(planes, seen, signs, shape, settings.penalty, settings.gamma, settings.huber)
