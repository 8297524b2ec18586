"""Labelled pictures as the counter learns from them: cut into tiles, resized and mirrored."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product
from math import ceil
from typing import Self

import numpy as np
from scipy import ndimage

from scsc.data.resize import (
    moved,
    resize_labels,
    resize_mask,
    resize_picture,
    scaled_shape,
    values_at,
)
from scsc.data.sample import Sample

Window = tuple[slice, slice]
# A view is one of the eight ways to mirror or turn a picture. Its bits 1, 2 and 4 say whether to
# reverse the columns, to reverse the rows, and to transpose.
VIEWS = {"none": (0,), "left-right": (0, 1), "all": (0, 7, 3, 4, 1, 6, 2, 5)}


def mirror(array: np.ndarray, view: int) -> np.ndarray:
    """An array whose first axes are rows and columns, in one of the eight views."""
    array = array[:: -1 if view & 2 else 1, :: -1 if view & 1 else 1]
    return array.swapaxes(0, 1) if view & 4 else array


def unmirror(array: np.ndarray, view: int) -> np.ndarray:
    """The inverse of ``mirror``."""
    return mirror(mirror(array, view & 4), view & 3)


def windows(shape: tuple[int, ...], longest: float, step: int = 1) -> Iterator[Window]:
    """Windows of nearly one size that cover a picture once, and start at multiples of ``step``."""
    ends = (np.linspace(0, ceil(side / step), ceil(side / longest) + 1) for side in shape[:2])
    cuts = (step * places.astype(int) for places in ends)
    rows, cols = ([slice(*pair) for pair in pairwise(cut.tolist())] for cut in cuts)
    return product(rows, cols)


def widened(window: Window, context: int) -> tuple[Window, Window]:
    """A window with some context around it, and the place of the window within that."""
    rows, cols = (slice(max(part.start - context, 0), part.stop + context) for part in window)
    inner = [
        slice(part.start - wide.start, part.stop - wide.start)
        for part, wide in zip(window, (rows, cols), strict=True)
    ]
    return (rows, cols), (inner[0], inner[1])


def zoomed(image: np.ndarray, seen: np.ndarray, zoom: float) -> tuple[np.ndarray, np.ndarray]:
    """A picture and its seen pixels at another scale."""
    if (shape := scaled_shape(seen.shape, zoom)) == seen.shape:
        return image, seen
    if seen.all():
        return resize_picture(image, shape), np.ones(shape, bool)
    return resize_picture(image, shape, seen), resize_mask(seen, shape)


def visible(seen: np.ndarray) -> np.ndarray:
    """The mask with its tiny holes closed, since a few dead pixels do not hide an object."""
    return seen if seen.all() else ndimage.grey_closing(seen.view(np.uint8), 3).view(bool)


@dataclass(frozen=True)
class Scene:
    """An ``(H, W, C)`` picture, with masks of where it is ``seen`` and where labels are ``known``.

    ``objects`` has rows of (class, row, column, height, width). ``is_point`` marks the dots.
    """

    image: np.ndarray
    seen: np.ndarray
    known: np.ndarray
    objects: np.ndarray
    is_point: np.ndarray

    @classmethod
    def of(cls, sample: Sample) -> Self:
        shape, objects, seen = sample.shape, sample.objects, sample.seen
        segments = np.full(shape, -1) if sample.segments is None else sample.segments
        # Pixels of a class that lie outside every object's box are a crowd of unknown number, so
        # they count as unlabelled.
        known = segments == 0
        starts = np.floor(objects[:, 1:3] - objects[:, 3:] / 2 - 1).clip(0).astype(int)
        ends = np.ceil(objects[:, 1:3] + objects[:, 3:] / 2 + 2).astype(int)
        for (top, left), (bottom, right) in zip(starts, ends, strict=True):
            known[top:bottom, left:right] = segments[top:bottom, left:right] >= 0
        is_point = np.zeros(len(objects), bool) if sample.is_point is None else sample.is_point
        return cls(np.atleast_3d(sample.image), seen, known & visible(seen), objects, is_point)

    @property
    def counted(self) -> np.ndarray:
        """The objects whose centres lie where the labels are known."""
        return self.objects[values_at(self.known, self.objects[:, 1:3])]

    def with_dot_size(self, size: float | None) -> Self:
        """A copy in which each dot has this height and width, unless that is None."""
        objects = self.objects.copy()
        if size is not None:
            objects[self.is_point, 3:] = size
        return replace(self, objects=objects)

    def blurred(self, sigma: float) -> np.ndarray:
        """The Gaussian mean of the seen pixels around each pixel."""
        seen = self.seen[..., None].astype(np.float32)
        total, weight = (
            ndimage.gaussian_filter(one, sigma, axes=(0, 1)) for one in (self.image * seen, seen)
        )
        return total / np.maximum(weight, 1e-6)

    def tile(self, window: Window, context: int) -> Self:
        """A copy of a window, with some context around it in which no label is known."""
        outer, inner = widened(window, context)
        known = np.zeros_like(self.known[outer])
        known[inner] = self.known[window]
        objects = self.objects - [0, outer[0].start, outer[1].start, 0, 0]
        inside = ((objects[:, 1:3] >= -0.5) & (objects[:, 1:3] + 0.5 <= known.shape)).all(axis=1)
        image, seen = self.image[outer].copy(), self.seen[outer].copy()
        return type(self)(image, seen, known, objects[inside], self.is_point[inside])

    def zoomed(self, zoom: float) -> Self:
        image, seen = zoomed(self.image, self.seen, zoom)
        objects = self.objects.copy()
        objects[:, 1:3] = moved(objects[:, 1:3], self.seen.shape, seen.shape)
        objects[:, 3:] *= zoom
        known = resize_labels(self.known, seen.shape) > 0
        return replace(self, image=image, seen=seen, known=known, objects=objects)

    def mirrored(self, view: int) -> Self:
        objects = self.objects.copy()
        for axis, bit in ((0, 2), (1, 1)):
            if view & bit:
                objects[:, 1 + axis] = self.seen.shape[axis] - 1 - objects[:, 1 + axis]
        image, seen, known = (mirror(one, view) for one in (self.image, self.seen, self.known))
        objects = objects[:, [0, 2, 1, 4, 3]] if view & 4 else objects
        return replace(self, image=image, seen=seen, known=known, objects=objects)
