"""A density model on held-out tiles: how good it is, and how best to count from its maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from scsc.counting.density import Density, DensityModel, find_peaks, log_odds
from scsc.counting.scenes import Scene, values_at
from scsc.counting.tiles import Tiles
from scsc.solvers.threads import Map
from scsc.tasks.matching import Matches, match
from scsc.workflow.prepared import Lazy

# The least distances between peaks that are tried, in working pixels. The first is the default.
SPACINGS = (3, 2, 1, 4, 6)
# As expected numbers of centres.
_USUAL_THRESHOLD, _THRESHOLDS = 0.25, 0.25 * 2.0 ** np.arange(-3.5, 1.6, 0.125)
# The validation tiles' gain is shrunk towards 1 as if this many more objects had been summed right.
_PRIOR_OBJECTS = 30
_HELD_OUT_SHARE = 0.25


def carve(scenes: Sequence[Scene]) -> tuple[Sequence[Scene], Sequence[Scene]] | None:
    """The scenes without a strip that holds a quarter of the objects, and those strips.

    It is None if the objects lie too close together to be parted.
    """
    places = np.sort(np.concatenate([_along(scene, scene.counted[:, 1:3]) for scene in scenes]))
    last = min(int((1 - _HELD_OUT_SHARE) * len(places)), len(places) - 1)
    if last < 1 or places[last] - places[0] < 0.1:
        return None
    cut = (places[last - 1] + places[last]) / 2

    def part(scene: Scene, held_out: bool) -> Scene:
        axis = int(np.argmax(scene.known.shape))
        beyond = (np.arange(scene.known.shape[axis]) + 0.5) / scene.known.shape[axis] > cut
        return replace(scene, known=scene.known & np.expand_dims(beyond == held_out, 1 - axis))

    return Lazy(lambda s: part(s, False), scenes), Lazy(lambda s: part(s, True), scenes)


def _along(scene: Scene, positions: np.ndarray) -> np.ndarray:
    """How far along the scene's longer side these positions are, from 0 to 1."""
    axis = int(np.argmax(scene.known.shape))
    return (positions[:, axis] + 0.5) / scene.known.shape[axis]


class ClassRule(NamedTuple):
    """How to count a class. ``errors`` are those of peaks and of the density on a mean image."""

    threshold: float
    gain: float
    errors: tuple[float, float]

    @property
    def by_density(self) -> bool:
        return self.errors[1] < self.errors[0]


@dataclass(frozen=True)
class Trial:
    """Tiles at a model's working scale, with the density and the image's number of each."""

    tiles: list[Scene]
    densities: list[Density]
    images: Sequence[int]
    rivals: np.ndarray

    @classmethod
    def of(
        cls,
        model: DensityModel,
        tiles: Tiles,
        rivals: np.ndarray,
        dot_size: float | None,
        parallel: Map,
    ) -> Self:
        """A peak finds a dot within half of ``dot_size``, or else of the dot's own size."""
        small = [tile.with_dot_size(dot_size).zoomed(model.zoom) for tile in tiles.cut()]
        unzoomed = replace(model, zoom=1.0)
        densities = parallel(lambda tile: unzoomed(tile.image, tile.seen), small)
        return cls(small, densities, sorted(tile.scene for tile in tiles.tiles), rivals)

    @property
    def truth(self) -> np.ndarray:
        """``(tiles, p)``: the number of labelled objects."""
        length = len(self.rivals) + 1
        classes = (tile.counted[:, 0].astype(int) for tile in self.tiles)
        return np.array([np.bincount(values, minlength=length)[1:] for values in classes])

    @property
    def sums(self) -> np.ndarray:
        """``(tiles, p)``: the number of objects that the densities add up to."""
        pairs = zip(self.tiles, self.densities, strict=True)
        return np.array([density.sums(tile.known) for tile, density in pairs])

    def average_precision(self, spacing: int) -> float:
        """Over objects, as a mean of the classes that have some."""
        found = self._matches(self._points(spacing))
        return float(np.mean([one.average_precision() for one in found if one.n_objects] or [0]))

    def best_spacing(self) -> int:
        """The one with the best F1. Another must find more than one object to replace the first."""

        def quality(spacing: int) -> float:
            found = [one for one in self._matches(self._points(spacing)) if one.n_objects]
            total = sum(one.n_objects * (one.f1(_threshold(one)) - 1) for one in found)
            return total + 0.6 * (spacing == SPACINGS[0])

        return max(SPACINGS, key=quality)

    def rules(self, spacing: int) -> list[ClassRule]:
        """For each class. Its gain allows for new objects' being less clear than the learned."""
        points, rules = self._points(spacing), []
        owners = np.unique(self.images, return_inverse=True)[1]
        columns = zip(self._matches(points), self.truth.T, self.sums.T, strict=True)
        for index, (matches, truth, sums) in enumerate(columns):
            threshold = _threshold(matches)
            peaks = np.array([np.sum(found[index][:, 2] > threshold) for found in points])
            # Counts are of whole images, in which chance errors cancel and a bias does not. Each
            # image is judged with the gain of the others.
            peaks, truth, sums = (np.bincount(owners, one) for one in (peaks, truth, sums))
            summed = sums * _gain(truth.sum() - truth, sums.sum() - sums)
            errors = float(np.abs(peaks - truth).mean()), float(np.abs(summed - truth).mean())
            rules.append(ClassRule(threshold, float(_gain(truth.sum(), sums.sum())), errors))
        return rules

    def _points(self, spacing: int) -> list[list[np.ndarray]]:
        """By tile and class, the peaks where the labels are known."""
        return [
            [
                points[values_at(tile.known, points[:, :2])]
                for points in find_peaks(density.centres, spacing, self.rivals)
            ]
            for tile, density in zip(self.tiles, self.densities, strict=True)
        ]

    def _matches(self, points: list[list[np.ndarray]]) -> list[Matches]:
        objects = [tile.counted for tile in self.tiles]
        clicked = [t.clicked[values_at(t.known, t.objects[:, 1:3])] for t in self.tiles]
        return [
            match(found, objects, value, clicked)
            for value, found in enumerate(zip(*points, strict=True), 1)
        ]


def _gain(truth: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return (truth + _PRIOR_OBJECTS) / (sums + _PRIOR_OBJECTS)


def _threshold(matches: Matches) -> float:
    """The log-odds with the best F1, where each factor of e from the usual must gain an object.

    A few objects are parted from the background by a wide range of thresholds, all as good.
    """
    if not matches.n_objects:
        return float(log_odds(_USUAL_THRESHOLD))
    candidates = log_odds(_THRESHOLDS)
    cost = np.abs(np.log(_THRESHOLDS / _USUAL_THRESHOLD)) / (2 * matches.n_objects)
    return float(candidates[np.argmax([matches.f1(value) for value in candidates] - cost)])
