"""A density model on held-out tiles: how good it is, and how best to count from its maps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from scsc.counting.density import Density, DensityModel, find_peaks, log_odds
from scsc.counting.scenes import Scene
from scsc.counting.tiles import Tiles
from scsc.data.prepared import Lazy
from scsc.data.resize import values_at
from scsc.solvers.threads import Map
from scsc.tasks.matching import Matches, match

# The least distances between peaks that are tried, in working pixels. The first is the default.
SPACINGS = (3, 2, 1, 4, 6)
# The default threshold and those that are tried, as expected numbers of centres.
_USUAL_THRESHOLD, _THRESHOLDS = 0.25, 0.25 * 2.0 ** np.arange(-3.5, 1.6, 0.125)
# The gain is the true count over the summed density. To shrink it towards 1 where objects are few,
# this many objects are added to both.
_PRIOR_OBJECTS = 30
_HELD_OUT_SHARE = 0.25


def hold_out_strips(scenes: Sequence[Scene]) -> tuple[Sequence[Scene], Sequence[Scene]] | None:
    """Split each scene along its longer side, so that the far strips hold a quarter of the objects.

    The result is the scenes without those strips' labels, and the scenes with only those. It is
    None if the objects lie too close together to be split.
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
    """How to count a class. ``errors`` are the mean errors of counting by peaks and by density."""

    threshold: float
    gain: float
    errors: tuple[float, float]

    @property
    def by_density(self) -> bool:
        return self.errors[1] < self.errors[0]


@dataclass(frozen=True)
class Validation:
    """Held-out tiles at working scale, each with its density and the index of its image."""

    tiles: list[Scene]
    densities: list[Density]
    images: Sequence[int]
    exclusive: np.ndarray

    @classmethod
    def of(
        cls,
        model: DensityModel,
        tiles: Tiles,
        exclusive: np.ndarray,
        dot_size: float | None,
        parallel: Map,
    ) -> Self:
        """A peak finds a dot within half of ``dot_size``, or else of the dot's own size."""
        small = [tile.with_dot_size(dot_size).zoomed(model.zoom) for tile in tiles.cut()]
        unzoomed = replace(model, zoom=1.0)
        densities = parallel(lambda tile: unzoomed(tile.image, tile.seen), small)
        return cls(small, densities, sorted(tile.scene for tile in tiles.tiles), exclusive)

    @property
    def truth(self) -> np.ndarray:
        """``(tiles, p)``: the number of labelled objects."""
        length = len(self.exclusive) + 1
        classes = (tile.counted[:, 0].astype(int) for tile in self.tiles)
        return np.array([np.bincount(values, minlength=length)[1:] for values in classes])

    @property
    def sums(self) -> np.ndarray:
        """``(tiles, p)``: the number of objects that the densities add up to."""
        pairs = zip(self.tiles, self.densities, strict=True)
        return np.array([density.sums(tile.known) for tile, density in pairs])

    def average_precision(self, spacing: int) -> float:
        """AP over objects, averaged over the classes that have any."""
        found = self.matches(spacing)
        return float(np.mean([one.average_precision() for one in found if one.n_objects] or [0]))

    def best_spacing(self) -> int:
        """The spacing with the best F1. The default has a head start of about one object."""

        def quality(spacing: int) -> float:
            found = [one for one in self.matches(spacing) if one.n_objects]
            total = sum(one.n_objects * (one.f1(_threshold(one)) - 1) for one in found)
            return total + 0.6 * (spacing == SPACINGS[0])

        return max(SPACINGS, key=quality)

    def matches(self, spacing: int) -> list[Matches]:
        """For each class, the peaks at this spacing against the labelled objects."""
        return self._matches(self._points(spacing))

    def rules(self, spacing: int) -> list[ClassRule]:
        """A rule for each class. The gain makes up for new objects giving a fainter density."""
        points, rules = self._points(spacing), []
        owners = np.unique(self.images, return_inverse=True)[1]
        columns = zip(self._matches(points), self.truth.T, self.sums.T, strict=True)
        for index, (matches, truth, sums) in enumerate(columns):
            threshold = _threshold(matches)
            peaks = np.array([np.sum(found[index][:, 2] > threshold) for found in points])
            # Errors are measured on whole images, where random errors cancel and a bias does not.
            # Each image is judged with the gain that the other images give.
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
                for points in find_peaks(density.centres, spacing, self.exclusive)
            ]
            for tile, density in zip(self.tiles, self.densities, strict=True)
        ]

    def _matches(self, points: list[list[np.ndarray]]) -> list[Matches]:
        objects = [tile.counted for tile in self.tiles]
        is_point = [t.is_point[values_at(t.known, t.objects[:, 1:3])] for t in self.tiles]
        return [
            match(found, objects, value, is_point)
            for value, found in enumerate(zip(*points, strict=True), 1)
        ]


def _gain(truth: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return (truth + _PRIOR_OBJECTS) / (sums + _PRIOR_OBJECTS)


def _threshold(matches: Matches) -> float:
    """The log-odds of the threshold t that maximises F1(t) - |log(t / t0)| / (2 n).

    Here t0 is the default threshold and n the number of objects. With few objects, a wide range of
    thresholds has the same F1, and the penalty picks the one nearest to the default. One more hit
    raises F1 by about 1 / (2 n), which pays for moving t by a factor of e.
    """
    if not matches.n_objects:
        return float(log_odds(_USUAL_THRESHOLD))
    candidates = log_odds(_THRESHOLDS)
    cost = np.abs(np.log(_THRESHOLDS / _USUAL_THRESHOLD)) / (2 * matches.n_objects)
    return float(candidates[np.argmax([matches.f1(value) for value in candidates] - cost)])
