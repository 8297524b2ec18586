"""Any set of runs as a table and a plot, with intervals over seeds."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from scsc.errors import InputError
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.intervals import paired_differences, summarise
from scsc.reporting.tables import to_csv, write_table

_GAMMA = "model.gamma"
_MARKERS = "osD^vP"


def write_report(
    name: str,
    params: Sequence[Mapping[str, str]],
    metrics: Sequence[Mapping[str, float]],
    folder: Path,
    wanted: Sequence[str] | None = None,
    x: str | None = None,
) -> str:
    """Write ``table.{csv,md,tex}``, ``runs.csv`` and ``plot.{png,pdf}``; return the Markdown.

    Where the sweep holds gamma 0 and others, the table also has the paired gains over gamma 0.
    """
    settings, scores = pd.DataFrame(params).fillna(""), pd.DataFrame(metrics)
    keys, wanted = swept_keys(settings), _metrics(scores, wanted)
    if x is not None and x not in keys:
        raise InputError(f"-x {x}: the sweep varies {', '.join(keys) or 'no key but the seed'}")
    runs = pd.concat([settings[[*keys, "seed"]], scores[wanted]], axis=1)
    # The thread count changes no result, so runs that differ in it alone are one sample.
    runs = runs.drop_duplicates([*keys, "seed"], keep="last")
    runs = runs.sort_values([*keys, "seed"], key=_numbers_if_possible)
    values = list(wanted)
    if _GAMMA in keys and (runs[_GAMMA] == "0").any():
        others = [key for key in [*keys, "seed"] if key != _GAMMA]
        runs = paired_differences(runs, _GAMMA, "0", others, wanted)
        runs.loc[runs[_GAMMA] == "0", [f"{metric}_gain" for metric in wanted]] = np.nan
        values = [column for metric in wanted for column in (metric, f"{metric}_gain")]
    summary = summarise(runs, keys, values).rename(columns={"n": "n_seeds"})
    write_text(folder / "runs.csv", to_csv(runs))
    style.save_figure(_plot(name, summary, keys, wanted, x), folder / "plot")
    digits = {value: _digits(summary[value]) for value in values}
    return write_table(summary, folder / "table", digits=digits)


def swept_keys(settings: pd.DataFrame) -> list[str]:
    """The keys that vary, less a dataset's own settings where they merely follow from its name."""
    varied = [key for key in sorted(settings) if settings[key].nunique() > 1]

    def follows_dataset(key: str) -> bool:
        return key.startswith("dataset.") and settings.groupby("dataset")[key].nunique().max() == 1

    return [key for key in varied if key not in ("seed", "n_jobs") and not follows_dataset(key)]


def _metrics(scores: pd.DataFrame, wanted: Sequence[str] | None) -> list[str]:
    known = sorted(scores)
    if not wanted:
        # A sweep without test images still has its validation or training scores.
        starts = [(f"{p}/ap/", f"{p}/psnr", f"{p}/nonzero_share") for p in ("test", "val", "train")]
        found = ([name for name in known if name.startswith(start)] for start in starts)
        wanted = next(filter(None, found), ["test/psnr"])
    if unknown := [name for name in wanted if name not in known]:
        raise InputError(f"no run has the metric {unknown[0]}; they have: {', '.join(known)}")
    return list(dict.fromkeys(wanted))


def _numbers_if_possible(column: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(column, errors="coerce")
    return numbers if numbers.notna().all() else column


def _digits(values: pd.Series) -> int:
    """Three significant digits of the largest value, and at least two decimals."""
    largest = values.abs().max()
    return int(np.clip(2 - np.floor(np.log10(largest)), 2, 8)) if largest > 0 else 2


def _plot(
    name: str, summary: pd.DataFrame, keys: list[str], metrics: list[str], x: str | None
) -> Figure:
    if not keys:
        summary, keys = summary.assign(sweep="all runs"), ["sweep"]
    x = x or max(keys, key=lambda key: (summary[key].nunique(), key == _GAMMA))
    rest = [key for key in keys if key != x]
    ticks = list(summary[x].drop_duplicates().sort_values(key=_numbers_if_possible))
    line = "-" if _numbers_if_possible(summary[x]).dtype.kind in "if" else ""
    series = list(summary.groupby(rest, sort=False)) if rest else [((), summary)]
    columns = min(len(metrics), 3)
    rows = -(-len(metrics) // columns)
    # The legend has a line for each series, and must not squeeze the panels.
    figure, axes = style.subplots(rows, columns, size=(4, 3 + 0.2 * len(series) / rows))
    handles = {}
    for panel, metric in zip(axes.flat, metrics, strict=False):
        for index, (values, group) in enumerate(series):
            setting = dict(zip(rest, values, strict=True))
            label = ", ".join(f"{key}={value}" for key, value in setting.items())
            shift = 0.2 * ((index + 0.5) / len(series) - 0.5)
            handles[label] = style.draw_interval(
                panel,
                group[x].map(ticks.index) + shift,
                *(group[metric + suffix] for suffix in ("", "_low", "_high")),
                color=style.colour("CSC" if setting.get(_GAMMA) == "0" else "", index),
                marker=_MARKERS[index % len(_MARKERS)],
                linestyle=line,
            )
        panel.set_xticks(range(len(ticks)), ticks, rotation=30 * (len("".join(ticks)) > 36))
        panel.set(xlabel=x, ylabel=metric, xlim=(-0.5, len(ticks) - 0.5))
    for panel in axes.flat[len(metrics) :]:
        panel.set_visible(False)
    if rest:
        figure.legend(list(handles.values()), list(handles), loc="outside lower center")
    bars = "means, 95% intervals over seeds" if summary["n_seeds"].max() > 1 else "one seed"
    figure.suptitle(f"{name}\n{bars}")
    return figure
