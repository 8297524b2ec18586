"""From segments to what supervises a fit: objects, their centres, and a balanced sample."""

import numpy as np
from scipy import ndimage

from scsc.data.resize import Shape, moved
from scsc.tasks.matching import centres_and_sizes


def find_objects(segments: np.ndarray) -> np.ndarray:
    """A row of ``(class, *centre, *size)`` for each connected region of each class."""
    found = [
        box_row(value, box)
        for value in np.unique(segments[segments > 0])
        for box in ndimage.find_objects(ndimage.label(segments == value)[0])
    ]
    return np.array(found, float).reshape(-1, 1 + 2 * segments.ndim)


def box_row(value: int, box: tuple[slice, ...]) -> list[float]:
    """The row of an object of the class ``value`` that fills these slices."""
    centre = [(part.start + part.stop - 1) / 2 for part in box]
    return [value, *centre, *(part.stop - part.start for part in box)]


def scale_objects(objects: np.ndarray, old: Shape, new: Shape) -> np.ndarray:
    """Objects in a resized image, without the specks that become smaller than one pixel."""
    centres, sizes = centres_and_sizes(objects)
    sizes = sizes * np.divide(new, old)
    return np.column_stack([objects[:, 0], moved(centres, old, new), sizes])[sizes.prod(1) >= 1]


def find_points(segments: np.ndarray) -> np.ndarray:
    """A point, which is an object of size 0, for each dot of a label map."""
    points = find_objects(segments)
    points[:, 1 + segments.ndim :] = 0
    return points


def pixel_points(segments: np.ndarray) -> np.ndarray:
    """A point for each marked pixel, so that dots which touch stay apart."""
    positions = np.argwhere(segments > 0)
    return np.column_stack([segments[*positions.T], positions, np.zeros(positions.shape)])


def scale_points(points: np.ndarray, old: Shape, new: Shape, diameter: float) -> np.ndarray:
    """Points in a resized image, as objects of one size."""
    centres = moved(centres_and_sizes(points)[0], old, new).clip(0, np.subtract(new, 1))
    return np.column_stack([points[:, 0], centres, np.full(centres.shape, diameter)])


def centre_targets(segments: np.ndarray, objects: np.ndarray, size: int) -> np.ndarray:
    """A map with each object's class on ``size`` pixels along each axis around its centre.

    The rest is background, or unknown where ``segments`` is.
    """
    targets = np.minimum(segments, 0)
    starts = np.floor(centres_and_sizes(objects)[0] - size / 2 + 1).astype(int)
    for value, corner in zip(objects[:, 0], starts.tolist(), strict=True):
        targets[*(slice(max(start, 0), start + size) for start in corner)] = value
    return targets


def sample_labels(
    targets: np.ndarray,
    rng: np.random.Generator,
    *,
    negatives: float = 1.0,
    max_positives: int | None = None,
    mask: np.ndarray | None = None,
) -> np.ndarray:
    """A random sample of the targets, in which every other pixel is -1.

    It has up to ``max_positives`` seen pixels of each class, and ``negatives`` times as many
    background pixels as it has positives in all.
    """
    flat = (targets if mask is None else np.where(mask, targets, -1)).ravel()
    labels = np.full(targets.shape, -1, np.int16)
    for value in np.unique(flat[flat > 0]):
        labels.flat[rng.permutation(np.flatnonzero(flat == value))[:max_positives]] = value
    wanted = round(negatives * np.count_nonzero(labels > 0))
    labels.flat[rng.permutation(np.flatnonzero(flat == 0))[:wanted]] = 0
    return labels
