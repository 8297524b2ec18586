"""What the labels say before anything is learned: the objects' size, and which classes overlap."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from scsc.counting.scenes import Scene
from scsc.counting.tiles import Tiles
from scsc.data.resize import resize_picture, values_at

# A dot says nothing of its object's size, so blobs of these diameters in pixels are tried at it.
_DIAMETERS = 2.0 ** np.arange(1.5, 8.3, 0.25)
# To save time, the picture is shrunk until the diameter is at most the first number, and only tiles
# with the second number of pixels in all are used.
_LARGEST_TRIED, _PIXELS_TRIED = 6.0, 40_000
_MOST_SCENES = 6
# Even where objects overlap, they are rarely wider than this multiple of the gap between dots.
_MOST_SPACINGS = 1.6
# A larger blob is preferred to the strongest one if it has the first share of its contrast. A blob
# of texture is preferred to a blob of brightness if it is the second number of times as wide.
_STRONG, _GRAINS = 0.5, 3.0
# Each pair is a distance, as a share of an object's size, and a share of the rarer class's objects.
# Two classes overlap if that many of them have an object of the other class within that distance.
# The first pair catches a few cells that bear two markers, and the second a nucleus in every cell.
_OVERLAPS = ((0.15, 0.05), (0.45, 0.4))


def object_size(scenes: Sequence[Scene]) -> float:
    """The typical side of an object in pixels: the geometric mean of each class's median."""
    rows = np.concatenate([scene.objects[~scene.is_point] for scene in scenes])
    dotted = [index for index, scene in enumerate(scenes) if scene.is_point.any()]
    if not dotted or len(rows) >= sum(scenes[index].is_point.sum() for index in dotted):
        sides = np.log(rows[:, 3:].prod(axis=1)) / 2
        medians = [np.median(sides[rows[:, 0] == value]) for value in np.unique(rows[:, 0])]
        return float(np.exp(np.mean(medians)))
    return _dot_size([scenes[index] for index in dotted[:_MOST_SCENES]])


def _dot_size(scenes: Sequence[Scene]) -> float:
    """The diameter of the blob, bright or dark, that stands out most at the dots."""
    largest = max(min(scene.seen.shape) for scene in scenes) / 2
    centres = [scene.objects[:, 1:3] for scene in scenes]
    gaps = [KDTree(rows).query(rows, [2])[0] for rows in centres if len(rows) > 1]
    if gaps and (gap := np.median(np.concatenate(gaps))):
        # Otherwise a colony would pass for one object.
        largest = min(largest, _MOST_SPACINGS * gap)
    diameters = _DIAMETERS[: max(np.searchsorted(_DIAMETERS, largest), 1)]
    by_tone, by_texture = np.array([_blob_contrasts(scenes, one) for one in diameters]).T
    # A dot may lie on a small spot, such as a nucleolus, which stands out more than its cell does.
    least = np.maximum(np.maximum(by_tone[:-2], by_tone[2:]), _STRONG * by_tone.max())
    peaks = 1 + np.flatnonzero(by_tone[1:-1] > least)
    tone, texture = diameters[peaks.max(initial=by_tone.argmax())], diameters[by_texture.argmax()]
    # An object that is as bright as the background shows only by its texture. The blobs of
    # brightness are then single grains of that texture, and far too small.
    return float(texture if texture > _GRAINS * tone else tone)


def _blob_contrasts(scenes: Sequence[Scene], diameter: float) -> np.ndarray:
    """The blob response at the dots less that elsewhere, for brightness and for texture."""
    zoom = min(_LARGEST_TRIED / diameter, 1)
    sigma, at_dots, elsewhere = zoom * diameter / np.sqrt(8), [], []
    if not (tiles := Tiles.of(scenes, zoom)).n_objects:
        return np.zeros(2)
    for tile in tiles.sample(_PIXELS_TRIED, with_objects=1).cut():
        # The texture is the part of the picture that shrinking it loses.
        small = tile.zoomed(zoom)
        smooth = resize_picture(small.blurred(0.5), tile.seen.shape)
        grain = replace(tile, image=np.abs(tile.image - smooth)).zoomed(zoom)
        # A difference of Gaussians is a Laplacian that is normalised for its scale.
        blobs = (one.blurred(0.8 * sigma) - one.blurred(1.25 * sigma) for one in (small, grain))
        strengths = np.dstack([np.linalg.norm(one, axis=2) for one in blobs])
        at_dots.append(values_at(strengths, small.objects[:, 1:3]))
        elsewhere.append(strengths[small.seen])
    return np.median(np.concatenate(at_dots), axis=0) - np.median(np.concatenate(elsewhere), axis=0)


def exclusive_classes(objects: Sequence[np.ndarray], n_classes: int, size: float) -> np.ndarray:
    """The ``(p, p)`` matrix of whether two classes never share a place. The diagonal is true."""
    exclusive = np.ones((n_classes, n_classes), bool)
    totals = np.bincount(np.concatenate(objects)[:, 0].astype(int), minlength=n_classes + 1)[1:]
    for pair in combinations(range(n_classes), 2):
        rare, common = sorted(pair, key=lambda index: totals[index])
        centres = ([rows[rows[:, 0] == c + 1, 1:3] for c in (rare, common)] for rows in objects)
        gaps = np.concatenate([KDTree(others).query(asked)[0] for asked, others in centres])
        if any(np.sum(gaps <= near * size) >= max(2, part * len(gaps)) for near, part in _OVERLAPS):
            exclusive[rare, common] = exclusive[common, rare] = False
    return exclusive
