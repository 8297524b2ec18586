"""From a picture of any size to the density of its objects' centres, and on to its peaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scsc.counting import network
from scsc.counting.features import FeatureExtractor
from scsc.counting.learning import SIGMA
from scsc.counting.scenes import Window, mirror, unmirror, visible, widened, windows, zoomed
from scsc.counting.sums import corrected
from scsc.solvers.threads import Map, serial
from scsc.tasks.detection import peaks

# A picture is processed in tiles of at most this side, in working pixels. Each tile gets this much
# context, which is as far as the read-out, the filters and the normaliser reach together.
_SIDE, _CONTEXT = 448, 32
# A peak is not listed if the expected number of centres at it is lower than this.
_LEAST_PEAK = 0.02
# The density is blurred before its peaks are found, by this share of their least spacing.
_BLUR = 0.35


class Density(NamedTuple):
    """Two ``(h, w, p)`` maps at working scale.

    In ``centres``, an object that is certainly there is a Gaussian whose peak is 1. ``shares`` has
    the part of an object at each pixel, so that its sum is a count.
    """

    centres: np.ndarray
    shares: np.ndarray

    def sums(self, where: np.ndarray | bool = True) -> np.ndarray:
        """The number of objects of each class, in all pixels or in some."""
        return self.shares.sum((0, 1), float, where=np.expand_dims(where, -1)).clip(0)


@dataclass(frozen=True)
class DensityModel:
    """Gives a picture's ``Density``, resized by ``zoom`` and averaged over mirrored ``views``."""

    extractor: FeatureExtractor
    weights: network.Weights
    correction: np.ndarray
    zoom: float
    views: Sequence[int]

    def __call__(self, image: np.ndarray, seen: np.ndarray, parallel: Map = serial) -> Density:
        image, seen = zoomed(np.atleast_3d(image), seen, self.zoom)
        maps = np.zeros((2, *seen.shape, len(self.correction)), np.float32)

        def fill(window: Window) -> None:
            outer, inner = widened(window, _CONTEXT)
            if seen[window].any():
                mean = np.mean([self._view(image[outer], seen[outer], v) for v in self.views], 0)
                maps[:, *window] = (mean * visible(seen[outer])[..., None])[:, *inner]

        parallel(fill, windows(seen.shape, _SIDE, network.CELL))
        return Density(*maps)

    def _view(self, image: np.ndarray, seen: np.ndarray, view: int) -> list[np.ndarray]:
        image, seen = mirror(image, view), mirror(seen, view)
        outputs, hidden = network.forward(self.weights, self.extractor.planes(image, seen)[None])
        rates = np.logaddexp(0, outputs[0])
        maps = rates, corrected(rates, hidden[0], self.correction)
        return [unmirror(one[: seen.shape[0], : seen.shape[1]], view) for one in maps]


def log_odds(expected: np.ndarray | float) -> np.ndarray:
    """The log-odds that a place holds a centre, if the number there is Poisson with this mean."""
    bounded = np.clip(expected, 1e-12, 50)
    return np.log(np.expm1(bounded))


def expected_nearby(plane: np.ndarray, spacing: int) -> np.ndarray:
    """The expected number of centres near each pixel. It is 1 at a sure object's centre."""
    blur = _BLUR * spacing
    return ndimage.gaussian_filter(plane, blur) * np.float32(1 + (blur / SIGMA) ** 2)


def find_peaks(centres: np.ndarray, spacing: int, exclusive: np.ndarray) -> list[np.ndarray]:
    """For each class, rows of (row, column, log-odds), best first.

    The densities of classes that exclude each other are added, and each peak of the sum goes to
    the likeliest of them. So an object of uncertain class is found as surely as any other, and
    once.
    """
    planes = [expected_nearby(plane, spacing) for plane in np.moveaxis(centres, 2, 0)]
    pools = {
        members: _peaks(reduce(np.add, (planes[index] for index in members)), spacing)
        for members in {tuple(np.flatnonzero(row).tolist()) for row in exclusive}
    }
    found = []
    for index, row in enumerate(exclusive):
        members = np.flatnonzero(row)
        points = pools[tuple(members.tolist())]
        shares = [planes[member][*points[:, :2].astype(int).T] for member in members]
        found.append(points[members[np.argmax(shares, axis=0)] == index])
    return found


def _peaks(plane: np.ndarray, spacing: int) -> np.ndarray:
    points = peaks(plane, spacing, _LEAST_PEAK)
    points[:, 2] = log_odds(points[:, 2])
    return points
