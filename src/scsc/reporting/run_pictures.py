"""The pictures that each run logs, and the one of an array's detections."""

from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.special import expit

from scsc.files import StrPath
from scsc.reporting import style
from scsc.reporting.array_views import View, limits_of
from scsc.tasks.held_out import HeldOutImage

_SPLIT_COLOURS = {"val": style.NEUTRAL, "test": "black"}
_MOST_CLASSES = 10


def save_example(
    split: str, one: HeldOutImage, scores: Mapping[str, np.ndarray], is_picture: bool, path: Path
) -> None:
    """A held-out sample, its reconstruction, and the probability of each class."""
    chances = {name: expit(odds) for name, odds in list(scores.items())[:_MOST_CLASSES]}
    view = View(one.seen.shape, next(iter(chances.values()), None))
    figure, axes = _panels(2 + len(chances), view.panel_size(), 1 if view.ndim == 1 else 4)
    limits = (0.0, 1.0) if is_picture else limits_of(one.image)
    view.show(axes[0], one.image, f"{split}: {style.caption(one.name)}", limits)
    view.show(axes[1], one.reconstruction, "reconstruction", limits)
    for panel, (name, chance) in zip(axes[2:], chances.items(), strict=True):
        view.show(panel, chance, f"probability of {style.caption(name)}", (0, 1))
    if view.ndim == 1:
        axes[-1].set_xlabel("sample")
    if len(scores) > len(chances):
        figure.supxlabel(f"The first {len(chances)} of {len(scores)} classes are shown.")
    _save(figure, path)


def save_curves(
    curves: Mapping[str, Mapping[str, np.ndarray]], metrics: Mapping[str, float | None], path: Path
) -> None:
    """A panel for each class. ``curves`` has rows of (recall, precision), by split and class."""
    names = list(dict.fromkeys(name for classes in curves.values() for name in classes))
    figure, axes = _panels(len(names), (3.4, 3.0), 3)
    for panel, name in zip(axes, names, strict=True):
        for split, curve in ((s, classes[name]) for s, classes in curves.items() if classes):
            ap = metrics.get(f"{split}/ap/{name}")
            label = f"{split}: no positives" if ap is None else f"{split}: AP {ap:.3f}"
            # Each precision holds back to the recall before it, so the area under the line is AP.
            steps = np.vstack([curve[:1] * [0, 1], curve])
            panel.step(*steps.T, where="pre", color=_SPLIT_COLOURS[split], label=label)
        panel.set(xlim=(0, 1), ylim=(0, 1.02), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        panel.set(title=style.caption(name), xlabel="recall over pixels", ylabel="precision")
        panel.legend(loc="upper right")
    _save(figure, path)


def save_array(
    array: np.ndarray, ndim: int, path: StrPath, marks: Mapping[str, np.ndarray] | None = None
) -> None:
    """A stretch or a slice of an array. ``marks`` has the positions of each class's detections."""
    interest = np.zeros(array.shape[:ndim], bool)
    for positions in (marks or {}).values():
        interest[*np.rint(positions).astype(int).clip(0, np.subtract(interest.shape, 1)).T] = True
    view = View(interest.shape, interest)
    figure, (panel,) = _panels(1, (10, 3) if ndim == 1 else (6, 6), 1)
    view.show(panel, array, style.caption(Path(path).stem))
    for index, positions in enumerate((marks or {}).values()):
        view.mark(panel, positions, style.SCSC if index == 0 else style.colour("", index))
    if ndim == 1:
        panel.set_xlabel("sample")
    _save(figure, path)


def _panels(count: int, size: tuple[float, float], most_columns: int) -> tuple[Figure, Sequence]:
    """Every job draws these figures, and margins in inches cost half as much as a fitted layout."""
    columns = min(count, most_columns)
    figure, grid = style.subplots(ceil(count / columns), columns, size=size)
    figure.set_layout_engine(None)
    width, height = figure.get_size_inches()
    margins = {"left": 0.6 / width, "bottom": 0.5 / height}
    margins |= {"right": 1 - 0.2 / width, "top": 1 - 0.3 / height}
    figure.subplots_adjust(**margins, wspace=0.25, hspace=0.45)
    for unused in grid.flat[count:]:
        unused.set_visible(False)
    return figure, list(grid.flat[:count])


def _save(figure: Figure, path: StrPath) -> None:
    style.save_figure(figure, path, dpi=100)
