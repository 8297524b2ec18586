"""The gain from supervision against the number of filters, for each read-out."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.beyond.pages.gain_answer import READOUTS
from experiments.beyond.pages.seed_tables import interval
from scsc.reporting import style


def draw(gains: pd.DataFrame, stem: Path) -> None:
    figure, grid = style.subplots(1, len(READOUTS), size=(3.4, 3.0), sharey=True)
    levels = sorted(gains["model.n_filters"].unique())
    x = np.arange(len(levels))
    for axes, (readout, title) in zip(grid[0], READOUTS.items(), strict=True):
        runs = gains[gains["readout"] == readout]
        axes.axhline(0, color=style.NEUTRAL, linewidth=0.8)
        for index, (name, rows) in enumerate(runs.groupby("dataset")):
            means = rows.groupby("model.n_filters")["ap_gain"].mean().reindex(levels)
            axes.plot(x, means, ".-", linewidth=0.8, color=style.OTHERS[index], label=name)
        found = [interval(rows, "ap_gain")[:3] for _, rows in runs.groupby("model.n_filters")]
        label = "their mean, with its 95% interval"
        style.draw_interval(axes, x, *np.transpose(found), color="black", label=label)
        axes.set(title=f"With {title}", xlabel="filters, K", xticks=x, xticklabels=levels)
    grid[0, 0].set(ylabel="AP of SCSC less CSC (points)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    style.save_figure(figure, stem)
