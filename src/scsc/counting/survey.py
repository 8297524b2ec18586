"""What the labels say before anything is learned: the objects' size, and which classes overlap."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from scsc.counting.scenes import Scene, values_at
from scsc.counting.tiles import Tiles
from scsc.data.resize import resize_image

# The diameters that are tried around dots, in pixels.
_DIAMETERS = 2.0 ** np.arange(1.5, 8.3, 0.25)
# Each is tried on a copy in which it is at most this, on tiles of this many pixels in all.
_LARGEST_TRIED, _PIXELS_TRIED = 6.0, 40_000
_MOST_SCENES = 6
# Objects that overlap are rarely wider than this many distances to their nearest neighbour.
_MOST_SPACINGS = 1.6
# A larger blob is preferred if it has this share of the strongest one's contrast, and a blob of
# texture if it is this many times as wide as that of tone.
_STRONG, _GRAINS = 0.5, 3.0
# Two classes overlap if, within one of these shares of an object's size, this share of the rarer
# class has an object of the other: a few cells that bear two markers, or a nucleus in every cell.
_OVERLAPS = ((0.15, 0.05), (0.45, 0.4))


def object_size(scenes: Sequence[Scene]) -> float:
    """The typical side of an object in pixels: the geometric mean of each class's median."""
    rows = np.concatenate([scene.objects[~scene.clicked] for scene in scenes])
    dotted = [index for index, scene in enumerate(scenes) if scene.clicked.any()]
    if not dotted or len(rows) >= sum(scenes[index].clicked.sum() for index in dotted):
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
    # An object of the background's tone shows only its grain, whose blobs are far smaller.
    return float(texture if texture > _GRAINS * tone else tone)


def _blob_contrasts(scenes: Sequence[Scene], diameter: float) -> np.ndarray:
    """How much more the dots lie on blobs than other pixels do: blobs of tone, and of texture."""
    zoom = min(_LARGEST_TRIED / diameter, 1)
    sigma, at_dots, elsewhere = zoom * diameter / np.sqrt(8), [], []
    if not (tiles := Tiles.of(scenes, zoom)).n_objects:
        return np.zeros(2)
    for tile in tiles.sample(_PIXELS_TRIED, with_objects=1).cut():
        # The texture is the part of the picture that shrinking it loses.
        small = tile.zoomed(zoom)
        smooth = resize_image(small.blurred(0.5), tile.seen.shape)
        grain = replace(tile, image=np.abs(tile.image - smooth)).zoomed(zoom)
        # A difference of Gaussians is a Laplacian that is normalised for its scale.
        blobs = (one.blurred(0.8 * sigma) - one.blurred(1.25 * sigma) for one in (small, grain))
        strengths = np.dstack([np.linalg.norm(one, axis=2) for one in blobs])
        at_dots.append(values_at(strengths, small.objects[:, 1:3]))
        elsewhere.append(strengths[small.seen])
    return np.median(np.concatenate(at_dots), axis=0) - np.median(np.concatenate(elsewhere), axis=0)


def rival_classes(objects: Sequence[np.ndarray], n_classes: int, size: float) -> np.ndarray:
    """``(p, p)``: whether one detection cannot be of both classes. The diagonal is true."""
    rivals = np.ones((n_classes, n_classes), bool)
    totals = np.bincount(np.concatenate(objects)[:, 0].astype(int), minlength=n_classes + 1)[1:]
    for pair in combinations(range(n_classes), 2):
        rare, common = sorted(pair, key=lambda index: totals[index])
        centres = ([rows[rows[:, 0] == c + 1, 1:3] for c in (rare, common)] for rows in objects)
        gaps = np.concatenate([KDTree(others).query(asked)[0] for asked, others in centres])
        if any(np.sum(gaps <= near * size) >= max(2, part * len(gaps)) for near, part in _OVERLAPS):
            rivals[rare, common] = rivals[common, rare] = False
    return rivals
