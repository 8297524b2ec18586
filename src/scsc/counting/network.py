"""The read-out: a small residual network from planes of pooled codes to the density of centres.

Planes are ``(N, rows, columns, features)`` float32, with one cell for 2x2 pixels. No layer pads its
input, so the result for a tile is exactly that for the whole picture.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

CELL = 2
_DILATIONS = (1, 4, 2, 1)
# The output is smaller than the input by this many cells on each side.
MARGIN = sum(_DILATIONS)
# A layer is applied to this many cells at a time, whose inputs fit in the processor's cache.
_BAND_CELLS = 512
# The output bias starts here. Objects are rare, so a low start saves the steps to learn that.
_FIRST_OUTPUT = -3.0

# A matrix for each layer, whose last row is the bias.
Weights = list[np.ndarray]


def cell_sums(pixels: np.ndarray) -> np.ndarray:
    """The float32 sum over each cell of ``(H, W, C)`` values. The last cells may be partial."""
    whole = np.pad(pixels.astype(np.float32), [(0, -n % CELL) for n in pixels.shape[:2]] + [(0, 0)])
    return np.sum([whole[row::CELL, col::CELL] for row, col in product(range(CELL), repeat=2)], 0)


def shapes(n_features: int, width: int, n_classes: int) -> list[tuple[int, int]]:
    """The shape of each layer's matrix."""
    hidden = [(9 * width + 1, width)] * len(_DILATIONS)
    return [(n_features + 1, width), *hidden, (width + 1, CELL**2 * n_classes)]


def first_weights(n_features: int, width: int, n_classes: int, rng: np.random.Generator) -> Weights:
    weights = [
        (rng.standard_normal(shape) / np.sqrt(shape[0])).astype(np.float32)
        for shape in shapes(n_features, width, n_classes)
    ]
    for matrix in weights:
        matrix[-1] = 0
    weights[-1] *= 0.1
    weights[-1][-1] = _FIRST_OUTPUT
    return weights


def forward(
    weights: Weights, planes: np.ndarray, tape: list[tuple[np.ndarray, ...]] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The ``(N, H, W, p)`` outputs and the last hidden planes.

    Each layer's input and result are appended to ``tape``, if it is given, for ``backward``.
    """

    def layer(matrix: np.ndarray, inputs: np.ndarray, rectified: bool = True) -> np.ndarray:
        rows = inputs.reshape(-1, len(matrix) - 1)
        result = rows @ matrix[:-1]
        result += matrix[-1]
        if rectified:
            np.maximum(result, 0, out=result)
        if tape is not None:
            tape.append((rows, result))
        return result.reshape(*inputs.shape[:3], -1)

    hidden = layer(weights[0], planes)
    for matrix, dilation in zip(weights[1:-1], _DILATIONS, strict=True):
        taps = list(_taps(hidden, dilation))
        hidden = taps[4].copy()
        band = hidden.shape[1] if tape is not None else _BAND_CELLS // hidden.shape[2] + 1
        for rows in (np.s_[:, top : top + band] for top in range(0, hidden.shape[1], band)):
            hidden[rows] += layer(matrix, np.stack([tap[rows] for tap in taps], axis=3))
    cells = layer(weights[-1], hidden, rectified=False)
    count, height, width, _ = cells.shape
    pixels = cells.reshape(count, height, width, CELL, CELL, -1).swapaxes(2, 3)
    return pixels.reshape(count, CELL * height, CELL * width, -1), hidden


def backward(weights: Weights, tape: list[tuple[np.ndarray, ...]], slope: np.ndarray) -> Weights:
    """A loss's gradient for each matrix, given its gradient ``slope`` at the network's outputs."""
    gradients = []

    def layer(index: int, above: np.ndarray, rectified: bool = True) -> np.ndarray:
        rows, result = tape[index]
        above = above.reshape(result.shape)
        above = above * (result > 0) if rectified else above
        gradients.append(np.vstack([rows.T @ above, np.ones(len(above), above.dtype) @ above]))
        return above

    count, height, width = slope.shape[0], slope.shape[1] // CELL, slope.shape[2] // CELL
    cells = slope.reshape(count, height, CELL, width, CELL, -1).swapaxes(2, 3)
    hidden = (layer(-1, cells, False) @ weights[-1][:-1].T).reshape(count, height, width, -1)
    for index, dilation in reversed(list(enumerate(_DILATIONS, 1))):
        above = layer(index, hidden)
        below = np.pad(hidden, [(0, 0), (dilation, dilation), (dilation, dilation), (0, 0)])
        for tap, part in zip(_taps(below, dilation), np.split(weights[index][:-1], 9), strict=True):
            tap += (above @ part.T).reshape(tap.shape)
        hidden = below
    layer(0, hidden)
    return gradients[::-1]


def _taps(planes: np.ndarray, dilation: int) -> Iterator[np.ndarray]:
    """The nine shifted views that a 3x3 convolution reads. The fifth is the centre."""
    height, width = (side - 2 * dilation for side in planes.shape[1:3])
    for top, left in product(range(0, 3 * dilation, dilation), repeat=2):
        yield planes[:, top : top + height, left : left + width]
