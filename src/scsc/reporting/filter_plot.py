"""A figure of a fitted model's filters, in any dimension."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.estimators import CSC

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A class marks at most so many filters, and only those with this share of its largest weight.
_MOST_MARKED, _MARKED_SHARE = 3, 0.5
# The width and height of a panel, in inches.
_CURVE, _PICTURE = (2.2, 1.6), (1.0, 1.15)


def plot_filters(model: CSC) -> "Figure":
    """Draw each filter in a panel, and mark those that each class weighs most.

    A signal's filter is a curve for each channel; with ``rank1`` it is the waveform, beside bars
    for the spatial pattern. An image's is a picture in which zero is mid-grey, with three channels
    as colour and any other number side by side. A volume's filter shows its middle slice.

    For a ``SupervisedCSC``, a frame and a title mark each class's largest weight in ``coef_``, and
    up to two more that reach half of it. Size counts, not sign, unless the codes are positive.

    Parameters
    ----------
    model : CSC or SupervisedCSC
        A fitted model.

    Returns
    -------
    matplotlib.figure.Figure
        A figure of ``pyplot``, so ``plt.show()`` shows it and its ``savefig`` writes it.

    Examples
    --------
    >>> signals = np.random.default_rng(0).standard_normal((2, 200))
    >>> model = CSC(3, filter_size=(9,), tol=1e-2, random_state=0).fit(signals)
    >>> [axes.get_title() for axes in plot_filters(model).axes]
    ['0', '1', '2']
    """
    # These are imported here, so that importing scsc's names does not load Matplotlib.
    from matplotlib import pyplot

    from scsc.reporting import style
    from scsc.reporting.filters import filter_mosaic

    if not isinstance(model, CSC):
        raise InputError(f"plot_filters needs a CSC or a SupervisedCSC, not {type(model).__name__}")
    check_is_fitted(model)
    filters = checks.channels_first(model.filters_, model.channel_axis)
    curves = math.prod(filters.shape[2:-1]) == 1
    split = curves and hasattr(model, "waveforms_")
    width, height = _CURVE if curves else _PICTURE
    width *= 1.5 if split else 1 if curves or filters.shape[1] == 3 else min(filters.shape[1], 4)
    columns = min(len(filters), math.ceil(math.sqrt(1.5 * len(filters) * height / width)))
    rows = math.ceil(len(filters) / columns)
    figure = pyplot.figure(figsize=(columns * width, rows * height), layout="constrained")
    grid = figure.add_gridspec(
        rows, columns * (1 + split), width_ratios=[2, 1][: 1 + split] * columns
    )
    marks = _marks(model)
    for k, planes in enumerate(filters):
        axes = figure.add_subplot(grid[k * (1 + split)])
        if split:
            _draw_curves(axes, model.waveforms_[k].reshape(1, -1), style.CSC)
            _draw_pattern(figure.add_subplot(grid[2 * k + 1]), model.spatial_patterns_[k])
        elif curves:
            lines = planes.reshape(len(planes), -1)
            _draw_curves(axes, lines, style.CSC if len(lines) == 1 else None)
        else:
            picture = planes if planes.ndim == 3 else planes[:, planes.shape[1] // 2]
            tile = filter_mosaic(np.moveaxis(picture, 0, -1)[None])[1:-1, 1:-1]
            axes.imshow(tile, interpolation="nearest")
            axes.set(xticks=[], yticks=[])
        axes.set_title(str(k), fontsize=8)
        if k in marks:
            _mark(axes, k, marks[k], style.SCSC)
    return figure


def _marks(model: Any) -> dict[int, list[tuple[int, float]]]:
    """For each marked filter, the classes that mark it, with their weights."""
    marks: dict[int, list[tuple[int, float]]] = {}
    for label, weights in enumerate(getattr(model, "coef_", ()), 1):
        sizes = weights if model.positive_code else np.abs(weights)
        for k in np.argsort(-sizes)[:_MOST_MARKED].tolist():
            if sizes[k] > 0 and sizes[k] >= _MARKED_SHARE * sizes.max():
                marks.setdefault(k, []).append((label, weights[k]))
    return marks


def _mark(axes: "Axes", index: int, classes: list[tuple[int, float]], colour: str) -> None:
    lines = "\n".join(f"class {label} ({weight:+.2g})" for label, weight in classes)
    axes.set_title(f"{index}: {lines}", fontsize=8, color=colour)
    axes.spines[:].set(color=colour, linewidth=2.5, visible=True)


def _draw_curves(axes: "Axes", lines: np.ndarray, colour: str | None) -> None:
    axes.plot(lines.T, color=colour, linewidth=1.2 if len(lines) < 5 else 0.6)
    axes.set_xlabel("sample", fontsize=7)
    axes.tick_params(labelsize=7)


def _draw_pattern(axes: "Axes", pattern: np.ndarray) -> None:
    axes.bar(np.arange(len(pattern)), pattern, color="0.4")
    axes.set_xlabel("channel", fontsize=7)
    axes.locator_params(axis="x", integer=True, nbins=4)
    axes.tick_params(labelsize=7)
