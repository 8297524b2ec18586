"""The arguments of ``fit``, checked once and then read an image at a time."""

import hashlib
import math
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.models import advice, checks
from scsc.models.array_forms import CheckedImage
from scsc.models.coding import build_problem
from scsc.models.collection import Arrays, one_per_image
from scsc.solvers.learner import Settings
from scsc.solvers.memory import require
from scsc.solvers.problem import Problem
from scsc.solvers.simd import LANES

# A filter step holds about this many arrays of the filters' size, besides one for each image.
_FILTER_COPIES = 12


class TrainingSet:
    """The training images with their masks, labels and objects, and a summary of them.

    It keeps no copy of an image, so the images may be a lazy sequence of any length. ``digest``
    identifies the data in a checkpoint.
    """

    def __init__(
        self,
        images: Sequence[Any],
        labels: Arrays | None,
        masks: Arrays | None,
        objects: Arrays | None,
        channel_axis: int | None,
        ndim: int,
    ) -> None:
        self.images = images
        self.labels = one_per_image("labels", labels, images)
        self.masks = one_per_image("masks", masks, images)
        self._objects = one_per_image("objects", objects, images)
        self._channel_axis, self._ndim = channel_axis, ndim

        self.label_counts: Counter[int] = Counter()
        self.shapes: list[tuple[int, ...]] = []
        self.scale = advice.DataScale()
        digest, channels, dtypes = hashlib.sha256(), set(), set()
        for index in range(len(images)):
            (image, label_map, boxes), name = self._read(index), f"images[{index}]"
            channels.add(len(image.planes))
            if len(channels) > 1:
                raise InputError(f"images differ in their number of channels: {sorted(channels)}")
            dtypes.add(image.planes.dtype)
            if reason := image.why_blank():
                warnings.warn(f"{name} is {reason}", stacklevel=4)
            if masks is not None:
                checks.warn_if_mask_inverted(image.seen_anywhere(), name, stacklevel=3)
            if label_map is not None:
                values, counts = np.unique(label_map, return_counts=True)
                self.label_counts.update(dict(zip(values.tolist(), counts.tolist(), strict=True)))
            self.shapes.append(image.shape)
            self.scale.add(image)
            shape = np.array(image.planes.shape)
            for part in (shape, image.visible(), image.seen, label_map, boxes):
                digest.update(b"-" if part is None else part.tobytes())
        self.digest = digest.hexdigest()
        # An empty image that has the channels of the images, and the widest of their float types.
        self.template = np.zeros((channels.pop(), *[0] * ndim), np.result_type(*dtypes))

    def __len__(self) -> int:
        return len(self.images)

    @property
    def label_values(self) -> set[int]:
        return set(self.label_counts)

    @property
    def hidden_by_masks(self) -> bool:
        """Whether masks were passed beside the images, and some value is hidden."""
        return self.masks is not None and self.scale.n_seen < sum(map(math.prod, self.shapes))

    def _read(self, index: int) -> tuple[CheckedImage, np.ndarray | None, np.ndarray | None]:
        """One image, its label map and its objects."""
        mask = None if self.masks is None else self.masks[index]
        image = checks.checked_image(
            self.images[index], mask, self._channel_axis, f"images[{index}]", self._ndim
        )
        if self.labels is None:
            return image, None, None
        labels = checks.label_map(self.labels[index], image.shape, f"labels[{index}]")
        if self._objects is None:
            return image, labels, None
        return image, labels, checks.objects(self._objects[index], labels, f"objects[{index}]")

    def visible(self, index: int) -> np.ndarray:
        """One image as ``(C, *shape)``, zero where it is hidden."""
        return self._read(index)[0].visible()

    def problem(self, index: int, n_classes: int, settings: Settings) -> Problem:
        """The coding problem of one image."""
        image, labels, boxes = self._read(index)
        image = image._replace(planes=image.planes.astype(self.template.dtype, copy=False))
        signs = None if labels is None else settings.scales.signs(labels, n_classes, boxes)
        size, name = settings.scales.frame, f"images[{index}]"
        return build_problem(
            image, size, settings.penalty, settings.huber, signs, settings.gamma, name
        )

    def require_memory(self, settings: Settings, n_filters: int, n_classes: int, held: int) -> None:
        """Refuse a fit that cannot hold its filters, its classifier and ``held`` images at once."""
        size, n_scales = settings.scales.frame, settings.scales.count
        channels, itemsize = len(self.template), self.template.itemsize
        padded_filter = channels * math.prod(size[:-1]) * math.ceil(size[-1] / LANES) * LANES
        filters = n_scales * n_filters * padded_filter * (_FILTER_COPIES + min(held, 64))
        padded_sizes = np.prod(np.add(self.shapes, np.multiply(2.0, size)), axis=1)
        planes = (5 if settings.huber else 3) * channels + n_classes * n_scales
        images = planes * np.sort(padded_sizes)[-held:].sum()
        # Stretching a filter takes square cosine transforms, and each class has a Hessian.
        transforms = 0 if settings.scales.is_identity else 3 * max(size) ** 2
        hessians = 4 * n_classes * (n_filters + 1) ** 2
        require(
            itemsize * (filters + images) + 8 * (transforms + hessians),
            f"learning n_filters={n_filters} of size {size} from {held} image(s) at a time",
            "lower n_filters or filter_size, or set batch_size",
        )
