"""From segments to what supervises a fit: objects, their centres, and a balanced sample."""

import numpy as np
from scipy import ndimage

from scsc.data.resize import moved


def box_of(region: np.ndarray, value: int) -> list[float]:
    """The object row (class, centre row, centre column, height, width) of a non-empty region."""
    rows, cols = (np.flatnonzero(region.any(axis=axis))[[0, -1]] for axis in (1, 0))
    return [value, rows.mean(), cols.mean(), np.ptp(rows) + 1, np.ptp(cols) + 1]


def find_objects(segments: np.ndarray) -> np.ndarray:
    """An object for each connected region of each class."""
    found = []
    for value in np.unique(segments[segments > 0]):
        for rows, cols in ndimage.find_objects(ndimage.label(segments == value)[0]):
            centre = (rows.start + rows.stop - 1) / 2, (cols.start + cols.stop - 1) / 2
            found.append([value, *centre, rows.stop - rows.start, cols.stop - cols.start])
    return np.array(found, float).reshape(-1, 5)


def scale_objects(objects: np.ndarray, old: tuple[int, ...], new: tuple[int, ...]) -> np.ndarray:
    """Objects in a resized image, without the specks that fall below one pixel of area."""
    factors = np.divide(new, old)
    centres, sizes = (objects[:, 1:3] + 0.5) * factors - 0.5, objects[:, 3:] * factors
    return np.column_stack([objects[:, 0], centres, sizes])[sizes.prod(axis=1) >= 1]


def find_points(segments: np.ndarray) -> np.ndarray:
    """A point for each dot of a label picture."""
    return find_objects(segments) * [1, 1, 1, 0, 0]


def pixel_points(segments: np.ndarray) -> np.ndarray:
    """A point for each marked pixel, so that dots which touch stay apart."""
    rows, cols = np.nonzero(segments > 0)
    return np.column_stack([segments[rows, cols], rows, cols, np.zeros((len(rows), 2))])


def scale_points(
    points: np.ndarray, old: tuple[int, ...], new: tuple[int, ...], diameter: float
) -> np.ndarray:
    """Points in a resized image, as objects of one size."""
    centres = moved(points[:, 1:3], old, new).clip(0, np.subtract(new, 1))
    return np.column_stack([points[:, 0], centres, np.full(centres.shape, diameter)])


def centre_targets(segments: np.ndarray, objects: np.ndarray, size: int) -> np.ndarray:
    """A square of each object's class around its centre; the rest is background, or void."""
    targets = np.minimum(segments, 0)
    for value, row, col in objects[:, :3]:
        top, left = (int(np.floor(centre - size / 2 + 1)) for centre in (row, col))
        targets[max(top, 0) : top + size, max(left, 0) : left + size] = value
    return targets


def sample_labels(
    targets: np.ndarray,
    rng: np.random.Generator,
    *,
    negatives: float = 1.0,
    max_positives: int | None = None,
    mask: np.ndarray | None = None,
) -> np.ndarray:
    """Up to ``max_positives`` seen pixels of each class, and ``negatives`` times as many of the
    background. Every other pixel is -1."""
    flat = (targets if mask is None else np.where(mask, targets, -1)).ravel()
    labels = np.full(targets.shape, -1, np.int16)
    for value in np.unique(flat[flat > 0]):
        labels.flat[rng.permutation(np.flatnonzero(flat == value))[:max_positives]] = value
    wanted = round(negatives * np.count_nonzero(labels > 0))
    labels.flat[rng.permutation(np.flatnonzero(flat == 0))[:wanted]] = 0
    return labels
