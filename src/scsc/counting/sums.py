"""A ridge regression that corrects the network's rates so that they add up to counts.

The network is trained on single pixels, so its sum over an object is off by a few per cent, by an
amount that depends on how the object looks. The regression predicts that error from the last hidden
layer. It acts only near a likely centre, so that a large background adds nothing.
"""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np
from scipy import ndimage

from scsc.counting import network
from scsc.counting.features import FeatureExtractor
from scsc.counting.learning import GAUSSIAN_MASS, centre_density
from scsc.counting.network import CELL, cell_sums
from scsc.counting.tiles import Tiles
from scsc.solvers.threads import Map

# A rate below the first is not summed. The correction fades in until the rate reaches the second.
_FAINT, _LIKELY = 0.01, 0.1
# The regression fits sums over Gaussian windows of this deviation and this spacing, in cells.
_WINDOW, _STRIDE = 5, 4
# The ridge penalty of each term is this share of its sum of squares.
_RIDGE = 0.01
# The fit uses this many working pixels. A small dataset is repeated in up to this many views.
_PIXELS, _MOST_VIEWS = 1_500_000, 4


def corrected(rates: np.ndarray, hidden: np.ndarray, correction: np.ndarray) -> np.ndarray:
    """``(H, W, p)``: the share of an object at each pixel, from one picture's network results."""
    pairs = zip(_terms(rates, hidden), correction, strict=True)
    cells = np.dstack([terms[..., 0] + terms @ weights for terms, weights in pairs])
    return cells.repeat(CELL, axis=0).repeat(CELL, axis=1) / np.float32(GAUSSIAN_MASS * CELL**2)


def no_correction(weights: network.Weights) -> np.ndarray:
    """The ``(p, terms)`` correction that changes nothing."""
    rows, columns = weights[-1].shape
    return np.zeros((columns // CELL**2, rows + 1), np.float32)


def fit_correction(
    extractor: FeatureExtractor,
    weights: network.Weights,
    tiles: Tiles,
    views: Sequence[int],
    parallel: Map,
) -> np.ndarray:
    """For each class, the weights of the terms whose sums best fit those of the labels."""

    def moments(number: int, view: int) -> np.ndarray:
        """For each class, the Gram matrix of a tile's terms and, last, of the rates' error."""
        tile = next(some.cut([number])).zoomed(tiles.zoom).mirrored(view)
        outputs, hidden = network.forward(weights, extractor.planes(tile.image, tile.seen)[None])
        truth = cell_sums(centre_density(tile.objects, tile.seen.shape, n_classes))
        known, result = cell_sums(tile.known[..., None]) / np.float32(CELL**2), []
        for index, terms in enumerate(_terms(np.logaddexp(0, outputs[0]), hidden[0])):
            planes = np.dstack([terms, truth[..., index] - terms[..., 0]]) * known
            for axis in (0, 1):
                blurred = ndimage.gaussian_filter1d(planes, _WINDOW, axis, truncate=2.5)
                planes = blurred.take(range(0, planes.shape[axis], _STRIDE), axis)
            rows = planes.reshape(-1, planes.shape[2]).astype(float)
            result.append(rows.T @ rows)
        return np.array(result)

    some, n_classes = tiles.sample(_PIXELS), len(no_correction(weights))
    repeats = min(max(int(_PIXELS / 4 / some.pixels), 1), _MOST_VIEWS, len(views))
    numbers = np.repeat(range(len(some.tiles)), repeats).tolist()
    total = np.sum(
        parallel(lambda pair: moments(*pair), zip(numbers, cycle(views), strict=False)), axis=0
    )
    grams = total[:, :-1, :-1]
    ridged = grams + np.eye(grams.shape[1]) * (_RIDGE * grams + 1e-9)
    return np.linalg.solve(ridged, total[:, :-1, -1:])[..., 0].astype(np.float32)


def _terms(rates: np.ndarray, hidden: np.ndarray) -> Iterator[np.ndarray]:
    """For each class, the regression's terms at each cell.

    They are the rate, and then the hidden values and a constant, both zero far from any centre.
    """
    for plane in np.moveaxis(cell_sums(rates * (rates > _FAINT)), 2, 0):
        near = np.minimum(ndimage.maximum_filter(plane, 3) / (_LIKELY * CELL**2), 1)
        yield np.dstack([plane, near[..., None] * hidden, near])
