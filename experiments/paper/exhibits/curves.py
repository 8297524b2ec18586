"""Figs. 5 and 6."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.exhibits.suite import EARLY_STOP, GAMMA, SIZES, TITLES, Suite
from scsc.reporting import style
from scsc.reporting.intervals import mean_interval

_SIZE_LABELS = {"n_filters": "filters, K", "n_train": "training images, N"}
SCATTERED = "scattered labels"


def fig5(suite: Suite) -> Figure:
    """AP and PSNR against gamma, K and N."""
    main, name = suite.main, suite.main_class
    figure, axes = style.subplots(2, 3)
    rows = {f"test/ap/{name}": f"{name} AP (%)", "test/psnr": "PSNR (dB)"}
    for row, (metric, label) in zip(axes, rows.items(), strict=True):
        _against_gamma(row[0], suite.by_gamma(main, metric))
        for panel, size in zip(row[1:], SIZES, strict=True):
            csc, scsc = (suite.by_size(size, metric, model) for model in ("CSC", "SCSC"))
            _against_size(panel, csc, scsc, _SIZE_LABELS[size])
        for panel in row:
            panel.set_ylabel(label)
    chance = suite.by_gamma(main, f"test/chance/{name}")[0].mean()
    for panel in axes[0]:
        panel.axhline(chance, color=style.NEUTRAL, linestyle=":", label="chance")
        panel.set_ylim(bottom=0)
    for letter, panel in zip("abcdef", axes.flat, strict=True):
        panel.set_title(f"({letter})", loc="left")
    figure.legend(*axes[0, 1].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{suite.title(main)}: {_what_bars_mean(suite, main, 'filters', 'images')}")
    return figure


def fig5_by_gamma(suite: Suite) -> Figure:
    """Figs. 5a and 5d alone, for a protocol that sweeps neither K nor N."""
    name = suite.main_class
    panels = [("(a)", f"ap/{name}", f"{name} AP (%)"), ("(d)", "psnr", "PSNR (dB)")]
    figure = _with_gains(suite, [(suite.main, *panel) for panel in panels])
    title = f"{suite.title(suite.main)}, {TITLES[suite.protocol]}"
    figure.suptitle(f"{title}:\n{_what_bars_mean(suite, suite.main)}")
    return figure


def fig6(suite: Suite) -> Figure:
    """PSNR against gamma on the segmented classes."""
    datasets = suite.exhibits["fig6"]
    figure = _with_gains(suite, [(d, suite.title(d), "psnr", "PSNR (dB)") for d in datasets])
    figure.suptitle(_what_bars_mean(suite, *datasets).capitalize())
    return figure


def _with_gains(suite: Suite, columns: list[tuple[str, str, str, str]]) -> Figure:
    """Metrics against gamma, and below them the paired gains, which the spread of splits hides.

    A column is a dataset, a title, a metric and its label. The control is drawn at the gammas at
    which every seed ran it.
    """
    figure, axes = style.subplots(2, len(columns), size=(3.4, 2.5))
    for (top, bottom), (dataset, title, metric, label) in zip(axes.T, columns, strict=True):
        scores = suite.curve(dataset, f"test/{metric}")
        _against_gamma(top, scores)
        _against_gamma(bottom, scores.sub(scores[0], axis=0))
        if suite.protocol == EARLY_STOP and f"{dataset}_control" in suite.runs:
            control = suite.by_gamma(f"{dataset}_control", f"test/{metric}").dropna(axis=1)
            x = scores.columns.get_indexer(control.columns) + 0.15
            draw_means(bottom, x, control.sub(scores[0], axis=0), SCATTERED, linestyle="")
        top.set(title=title, ylabel=label)
        bottom.set_ylabel(f"paired gain ({'dB' if metric == 'psnr' else 'points'})")
    figure.legend(*axes[1, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _what_bars_mean(suite: Suite, *sweeps: str) -> str:
    names = (name for sweep in sweeps for name in (sweep, f"{sweep}_more") if name in suite.runs)
    counts = sorted({n for name in names for n in _seed_counts(suite.runs[name])})
    seeds = " or ".join(map(str, counts))
    return f"means and 95% intervals over {seeds} seeds" if counts[-1] > 1 else "one seed"


def _seed_counts(runs: pd.DataFrame) -> set[int]:
    """The seeds at each point. In a sweep of K or N, each seed has a gamma of its own."""
    sizes = [key for _, key in SIZES.values() if runs[key].nunique() > 1]
    return set(runs.groupby(sizes or GAMMA)["seed"].nunique())


def draw_means(panel: Axes, x: np.ndarray, table: pd.DataFrame, name: str, **look: str) -> None:
    """The mean of each column over the seeds, with its 95% interval."""
    if table.empty:
        return
    mean, low, high, _ = np.transpose([mean_interval(column) for _, column in table.items()])
    style.draw_interval(panel, x, mean, low, high, color=style.colour(name), label=name, **look)


def _against_gamma(panel: Axes, table: pd.DataFrame) -> None:
    # Evenly spaced, since no logarithmic axis holds zero.
    x = np.arange(len(table.columns))
    draw_means(panel, x[:1], table.iloc[:, :1], "CSC")
    panel.axhline(table[0].mean(), color=style.CSC, linestyle="--", linewidth=1)
    draw_means(panel, x[1:], table.iloc[:, 1:], "SCSC")
    panel.set_xticks(x, [f"{gamma:g}" for gamma in table.columns], fontsize=8)
    panel.set_xlabel("γ")


def _against_size(panel: Axes, csc: pd.DataFrame, scsc: pd.DataFrame, label: str) -> None:
    x = np.arange(len(csc.columns))
    draw_means(panel, x - 0.04, csc, "CSC")
    draw_means(panel, x + 0.04, scsc, "SCSC")
    panel.set_xticks(x, [str(value) for value in csc.columns])
    panel.set_xlabel(label)
