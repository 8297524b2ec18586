"""Synthetic facades with windows and balconies, varied in style, light and clutter."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from omegaconf import MISSING
from scipy import ndimage

from scsc.data.keys import DatasetKeys, class_values
from scsc.data.sample import Contents, Raw, Record
from scsc.models import checks

CLASSES = ("window", "balcony")
# Facades are drawn at twice the working size, so that edges can fall between working pixels.
_SHAPE = (128, 160)


@dataclass
class Keys(DatasetKeys):
    n_images: int = MISSING

    def check(self) -> None:
        super().check()
        checks.count("dataset.n_images", self.n_images)


def _window(
    rng: np.random.Generator, height: int, width: int, style: int, tone: float
) -> np.ndarray:
    """One window. The three bits of ``style`` add a vertical bar, a horizontal bar and a frame."""
    glass = np.clip(tone + rng.normal(0, 0.08), 0.02, 0.95)
    window = np.full((height, width), glass)
    if rng.random() < 0.3:  # Some windows have a blind drawn part of the way down.
        window[: rng.integers(2, height)] = rng.uniform(0.5, 0.9)
    frame = 0.9 if tone < 0.5 else 0.25
    if style & 1:
        window[:, width // 2] = frame
    if style & 2:
        window[height // 3] = frame
    if style & 4:
        window[[0, -1]] = window[:, [0, -1]] = frame
    return window


def facade(index: int) -> tuple[np.ndarray, np.ndarray]:
    """The ``(H, W, 3)`` image of one facade, and its labels from ``CLASSES``."""
    rng = np.random.default_rng([2018, index])
    wall, segments = rng.uniform(0.45, 0.8), np.zeros(_SHAPE, np.int16)
    grey = wall + rng.uniform(0.02, 0.2) * ndimage.gaussian_filter(rng.normal(size=_SHAPE), 1.2)
    grey[:: rng.integers(5, 12)] -= rng.uniform(0, 0.1)
    # Signs and vents are distractors, which resemble windows.
    for _ in range(rng.integers(4, 12)):
        top, left = rng.integers(0, _SHAPE)
        grey[top : top + rng.integers(3, 14), left : left + rng.integers(3, 14)] = rng.random()

    height, width = int(rng.integers(12, 19)), int(rng.integers(8, 14))
    style, tone = int(rng.integers(8)), rng.choice([0.15, 0.3, 0.85], p=[0.5, 0.35, 0.15])
    columns = range(rng.integers(5, 14), _SHAPE[1] - width - 4, width + rng.integers(9, 18))
    for top in range(rng.integers(4, 12), _SHAPE[0] - height - 7, height + rng.integers(12, 19)):
        grey[top - 4] += rng.choice([0, -0.2, 0.15])
        for left in (left for left in columns if rng.random() < 0.9):
            box = np.s_[top : top + height, left : left + width]
            grey[box], segments[box] = _window(rng, height, width, style, tone), 1
            if rng.random() < 0.3:
                box = np.s_[top + height : top + height + 7, left - 3 : left + width + 3]
                grey[box][:, ::3] = grey[box][[0, -1]] = rng.uniform(0.05, 0.3)
                segments[box] = 2

    # Uneven light, a shadow and some leaves cover the facade.
    rows, cols = np.indices(_SHAPE) / np.reshape(_SHAPE, (2, 1, 1)) - 0.5
    slopes, edge = rng.normal(0, 0.25, 2), rng.normal(size=3)
    shadow = rng.uniform(0, 0.4) * (edge[0] * rows + edge[1] * cols > edge[2] / 3)
    grey *= 1 + slopes[0] * rows + slopes[1] * cols - shadow
    leaves = ndimage.gaussian_filter(rng.normal(size=_SHAPE), 1) > 0.05
    leaves &= np.hypot(rows - 0.5, cols - rng.uniform(-0.5, 0.5)) < rng.uniform(0, 0.35)
    tint = np.where(segments[..., None] == 1, [0.9, 1, 1.1], rng.uniform(0.85, 1.15, 3))
    picture = np.where(leaves[..., None], [0.1, 0.25, 0.08], grey[..., None] * tint)
    picture = picture + rng.normal(0, rng.uniform(0.005, 0.03), picture.shape)
    return picture.clip(0, 1).astype(np.float32), segments


def _read(index: int, values: np.ndarray, colour: bool) -> Raw:
    picture, segments = facade(index)
    image = picture if colour else picture.mean(axis=2)
    return Raw(image, None, values[segments] if values.any() else None)


def records(keys: Keys) -> Contents:
    chosen = class_values(keys.classes, CLASSES)
    values = np.array([0, *(chosen.get(name, 0) for name in CLASSES)], np.int16)
    read = partial(_read, values=values, colour=keys.colour)
    found = [Record(f"synthetic_{i:04d}", (), partial(read, i)) for i in range(keys.n_images)]
    return Contents(found, list(chosen))
