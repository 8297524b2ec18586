"""The README's picture: marks, the filter that they teach, and what that filter finds.

It illustrates the idea on synthetic symbols, and measures nothing.
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, signal

import scsc
from scsc.reporting import style

_SIDE, _STEP = 96, 16


def _symbols() -> list[np.ndarray]:
    """A ring, a cross, a square and a diagonal stroke, each of 11×11 pixels."""
    rows, cols = np.abs(np.mgrid[-5:6, -5:6])
    ring = np.abs(np.hypot(rows, cols) - 3.5) < 0.8
    cross = (np.minimum(rows, cols) == 0) & (np.maximum(rows, cols) < 5)
    stroke = np.eye(11, dtype=bool) & (rows < 5)
    shapes = ring, cross, np.maximum(rows, cols) == 4, stroke
    return [ndimage.gaussian_filter(shape.astype(float), 0.5) for shape in shapes]


def _scene(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A noisy image of jumbled symbols, and the map of its rings' centres."""
    grid = np.mgrid[_STEP // 2 : _SIDE : _STEP, _STEP // 2 : _SIDE : _STEP].reshape(2, -1)
    rows, cols = grid + rng.integers(-3, 4, grid.shape)
    symbols = _symbols()
    centres = np.zeros((len(symbols), _SIDE, _SIDE))
    centres[rng.integers(len(symbols), size=len(rows)), rows, cols] = 1
    drawn = (signal.convolve(*pair, "same") for pair in zip(centres, symbols, strict=True))
    return sum(drawn) + rng.normal(0, 0.15, centres.shape[1:]), centres[0].astype(int)


def overview() -> Figure:
    rng = np.random.default_rng(0)
    (image, marks), (new, _) = _scene(rng), _scene(rng)
    model = scsc.SupervisedCSC(6, beta=1.0, positive_code=True, revive=True, random_state=0)
    model.fit([image], [marks])
    strongest = int(model.coef_[0].argmax())
    code = model.transform([new])[0].features()[:, [strongest]].toarray().reshape(new.shape)
    rows, cols, strengths = scsc.detect(code).T
    found = strengths > strengths.max() / 2

    figure, (axes,) = style.subplots(1, 3, size=(3, 3.1), width_ratios=[1, 0.6, 1])
    style.show_picture(axes[0], image, "mark the rings", cmap="gray_r")
    axes[0].scatter(*np.nonzero(marks)[::-1], 25, style.SCSC)
    style.show_picture(axes[1], model.filters_[strongest], "one filter learns them", cmap="gray_r")
    style.show_picture(axes[2], new, "its code finds them in a new image", cmap="gray_r")
    axes[2].scatter(cols[found], rows[found], 420, "none", "s", edgecolors=style.SCSC)
    figure.suptitle("synthetic symbols")
    return figure
