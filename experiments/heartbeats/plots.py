"""AP against γ, and the class's filter beside the mean beat."""

from pathlib import Path

import numpy as np
import pandas as pd

from experiments.heartbeats.comparison import GAMMA, READINGS, RECORD, by_record
from scsc.datasets.mitbih import RATE
from scsc.reporting import style
from scsc.reporting.intervals import mean_interval


def draw_curves(
    runs: pd.DataFrame, control: pd.DataFrame, windows: pd.DataFrame, stem: Path
) -> None:
    figure, grid = style.subplots(1, len(READINGS), size=(2.6, 3.0), sharey=True)
    gammas = sorted(runs[GAMMA].unique())
    series = [
        ("CSC", runs[runs[GAMMA] == 0], style.CSC, 0.0),
        ("SCSC", runs[runs[GAMMA] > 0], style.SCSC, -0.08),
        ("scattered labels", control, style.NEUTRAL, 0.08),
    ]
    for axes, (reading, title) in zip(grid[0], READINGS.items(), strict=True):
        for label, shown, colour, shift in series:
            groups = shown.groupby(GAMMA)
            found = [mean_interval(by_record(g, f"test/ap/{reading}"))[:3] for _, g in groups]
            x = [gammas.index(gamma) + shift for gamma in groups.groups]
            style.draw_interval(axes, x, *np.transpose(found), color=colour, label=label)
        peers = zip(("matched filter", "trees"), windows.mean(), style.OTHERS, strict=False)
        for label, mean, colour in peers:
            axes.axhline(mean, color=colour, linestyle="--", linewidth=1, label=label)
        ticks = {"xticks": range(len(gammas)), "xticklabels": [f"{gamma:g}" for gamma in gammas]}
        axes.set(title=title, xlabel="γ", ylim=(0, 102), **ticks)
    grid[0, 0].set(ylabel="AP of ventricular beats (%)")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    style.save_figure(figure, stem)


def draw_filters(plain: pd.DataFrame, supervised: pd.DataFrame, stem: Path) -> None:
    """The first lead, for the first seed of each record."""
    first = [runs.sort_values("seed").groupby(RECORD).first() for runs in (plain, supervised)]
    records = first[0].index
    figure, grid = style.subplots(
        -(-len(records) // 4), 4, size=(2.6, 2.2), sharex=True, sharey=True
    )
    for axes, record in zip(grid.ravel(), records, strict=False):
        beat = first[1].at[record, "mean_beat"]
        times = (np.arange(len(beat)) - len(beat) // 2) * 1000 / RATE
        axes.plot(times, beat, color="black", linewidth=2.5, label="mean labelled beat")
        for runs, name in zip(first, ("CSC", "SCSC"), strict=True):
            axes.plot(times, runs.at[record, "filter"], color=style.colour(name), label=name)
        axes.set(title=f"record {record}")
    figure.supxlabel("time from the beat (ms)", fontsize=9)
    figure.supylabel("first lead, at unit norm over both leads", fontsize=9)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    style.save_figure(figure, stem)
