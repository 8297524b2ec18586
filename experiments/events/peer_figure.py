"""Draw the detector's gain in average precision over each peer and control."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from scsc.reporting import style
from scsc.reporting.intervals import mean_interval


def draw_gains(panels: Mapping[str, pd.DataFrame], stem: Path) -> None:
    """Each panel's table has a row for each (half, record), and a column of AP for each method."""
    figure, grid = style.subplots(1, len(panels), size=(3.2, 3.1), sharey=True)
    for axes, (title, table) in zip(grid[0], panels.items(), strict=True):
        gains = table.drop(columns="detector").rsub(table["detector"], axis=0)
        rows = np.arange(gains.shape[1])
        halves = (("development", style.NEUTRAL, -0.22), ("held_back", style.OTHERS[0], 0.22))
        for half, colour, shift in halves:
            points = gains.loc[half].to_numpy()
            heights = np.broadcast_to(rows + shift, points.shape)
            label = f"a record, {half.replace('_', ' ')}"
            axes.plot(points.ravel(), heights.ravel(), ".", color=colour, alpha=0.7, label=label)
        mean, low, high = np.transpose([mean_interval(gains[name])[:3] for name in gains])
        label = "mean of all records, with its 95% interval"
        axes.errorbar(mean, rows, xerr=[mean - low, high - mean], fmt="o", color="k", label=label)
        axes.axvline(0, color="k", linewidth=0.8)
        axes.set(title=title, yticks=rows, yticklabels=gains.columns, ylim=(len(rows) - 0.5, -0.5))
    figure.supxlabel("the detector's AP less the other method's (points)", fontsize=9)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    style.save_figure(figure, stem)
