"""The paper's Figs. 5 and 6, with the paired gain over CSC below each panel.

The scores vary far more between the seeds' splits than between CSC and SCSC on one split. So the
intervals of the scores overlap even where SCSC wins on every split, and only the gains show it.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.exhibits.suite import SIZES, TITLES, Suite
from scsc.reporting import style
from scsc.reporting.intervals import mean_interval

SCATTERED = "scattered labels"
_COLOURS = {"CSC": style.CSC, "SCSC": style.SCSC, SCATTERED: style.CONTROL}
_SIZE_LABELS = {"n_filters": "filters, K", "n_train": "training images, N"}
# Series that share a position on the axis are drawn this far apart.
_SHIFT = 0.12


def fig5(suite: Suite) -> Figure:
    """AP and PSNR against gamma, and against K and N if the suite's protocol sweeps them."""
    sizes = [size for size, (sweep, _) in SIZES.items() if sweep in suite.runs]
    name = suite.main_class
    figure, axes = style.subplots(
        4, 1 + len(sizes), size=(3.5 if sizes else 5.2, 2.0), height_ratios=[3, 2] * 2
    )
    metrics = [(f"test/ap/{name}", f"{name} AP (%)", "abc"), ("test/psnr", "PSNR (dB)", "def")]
    for (top, bottom), (metric, label, letters) in zip(np.split(axes, 2), metrics, strict=True):
        _against_gamma(top[0], bottom[0], suite, suite.main, metric)
        for column, size in enumerate(sizes, 1):
            _against_size(top[column], bottom[column], suite, size, metric)
        for panel, letter in zip(top, letters, strict=False):
            panel.set_title(f"({letter})", loc="left")
            panel.set_ylabel(label)
    chance = suite.by_gamma(suite.main, f"test/chance/{name}")[0].mean()
    for panel in axes[0]:
        panel.axhline(chance, color=style.NEUTRAL, linestyle=":", label="chance")
        panel.set_ylim(bottom=0)
    add_legend(figure, columns=4 if sizes else 3)
    figure.suptitle(f"{suite.title(suite.main)}, {TITLES[suite.protocol]}:\n{_about_bars(suite)}")
    return figure


def fig6(suite: Suite) -> Figure:
    """PSNR against gamma on the segmented classes."""
    datasets = suite.exhibits["fig6"]
    figure, axes = style.subplots(2, len(datasets), size=(3.6, 2.5))
    for (top, bottom), dataset in zip(axes.T, datasets, strict=True):
        _against_gamma(top, bottom, suite, dataset, "test/psnr")
        top.set(title=suite.title(dataset), ylabel="PSNR (dB)")
    add_legend(figure)
    figure.suptitle(_about_bars(suite).capitalize())
    return figure


def _about_bars(suite: Suite) -> str:
    if suite.n_seeds == 1:
        return "one seed"
    return f"means of {suite.n_seeds} seeds, with plain 95% t intervals"


def add_legend(figure: Figure, columns: int = 3) -> None:
    """One legend below the figure, with each label of its panels once."""
    handles = {}
    for panel in figure.axes:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            handles.setdefault(label, handle)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=columns)


def draw_means(panel: Axes, x: np.ndarray, table: pd.DataFrame, model: str, **look: Any) -> None:
    """Draw the mean of each column over the seeds, with its 95% interval, in the model's colour."""
    if table.isna().all(axis=None):
        return
    mean, low, high, _ = np.transpose([mean_interval(column) for _, column in table.items()])
    look = {"color": _COLOURS[model], "label": model} | look
    style.draw_interval(panel, x, mean, low, high, **look)


def _against_gamma(top: Axes, bottom: Axes, suite: Suite, dataset: str, metric: str) -> None:
    """The values of gamma are evenly spaced, since no logarithmic axis holds zero."""
    scores = suite.curve(dataset, metric)
    csc, scsc, position = scores[[0]], scores.drop(columns=0), scores.columns.get_indexer
    complete = scsc.dropna(axis=1)
    draw_means(top, np.zeros(1), csc, "CSC")
    top.axhline(csc[0].mean(), color=style.CSC, linestyle="--", linewidth=1)
    draw_means(top, position(complete.columns), complete, "SCSC")
    draw_means(bottom, position(complete.columns), complete.sub(csc[0], axis=0), "SCSC")

    # A mean over some of the seeds cannot be compared with one over all, because the splits
    # differ. So such a gamma is drawn only as a paired gain, and no line joins it to the others.
    partial = scsc.drop(columns=complete.columns).sub(csc[0], axis=0)
    look = {"linestyle": "", "markerfacecolor": "white", "alpha": 0.55}
    label = f"SCSC, {partial.count().max()} seeds only"
    draw_means(bottom, position(partial.columns), partial, "SCSC", label=label, **look)

    # The control is drawn at the gammas at which every seed ran it.
    if f"{dataset}_control" in suite.runs:
        control = suite.by_gamma(f"{dataset}_control", metric).dropna(axis=1).sub(csc[0], axis=0)
        draw_means(bottom, position(control.columns) + 2 * _SHIFT, control, SCATTERED, linestyle="")
    _label_axes(top, bottom, scores.columns, "γ", metric)


def _against_size(top: Axes, bottom: Axes, suite: Suite, size: str, metric: str) -> None:
    csc, scsc, control = (suite.by_size(size, metric, name) for name in ("CSC", "SCSC", "control"))
    x = np.arange(len(csc.columns))
    draw_means(top, x - _SHIFT / 3, csc, "CSC")
    draw_means(top, x + _SHIFT / 3, scsc, "SCSC")
    draw_means(bottom, x, scsc - csc, "SCSC")
    draw_means(bottom, x + _SHIFT, control - csc, SCATTERED, linestyle="")
    _label_axes(top, bottom, csc.columns, _SIZE_LABELS[size], metric)


def _label_axes(top: Axes, bottom: Axes, values: pd.Index, name: str, metric: str) -> None:
    for panel in (top, bottom):
        panel.set_xticks(range(len(values)), [f"{value:g}" for value in values], fontsize=8)
        panel.set_xlim(-0.5, len(values) - 0.5)
    bottom.axhline(0, color=style.CSC, linestyle="--", linewidth=1)
    bottom.set(xlabel=name, ylabel=f"paired gain ({'dB' if metric == 'test/psnr' else 'points'})")
