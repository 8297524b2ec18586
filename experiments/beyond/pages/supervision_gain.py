"""Does supervision help to detect objects? The gain in AP of SCSC over CSC, for each read-out."""

from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.results import in_words, paragraph, seed_interval, write_seed_table
from scsc import CSC
from scsc.reporting import style
from scsc.reporting.intervals import Interval, paired_differences

READOUTS = {"pixel": "the paper's pixel read-out", "pooled": "the pooled read-out"}
_K = "model.n_filters"


def scores_of_readout(runs: pd.DataFrame, kind: str) -> pd.DataFrame:
    """The runs, with one read-out's test metrics as ``ap``, ``object_ap`` and ``chance``."""
    metrics = {name: runs[f"test/{name}/{kind}"] for name in ("ap", "object_ap", "chance")}
    return runs.assign(**metrics, readout=kind, dataset=runs["dataset.name"])


def paired_gains(runs: pd.DataFrame) -> pd.DataFrame:
    """The SCSC runs, once for each read-out, with their gains over CSC with the same seed."""
    runs = runs.assign(setting="K = " + runs[_K].astype(str)).sort_values([_K, "dataset.name"])
    both = pd.concat([scores_of_readout(runs, kind) for kind in READOUTS], ignore_index=True)
    pairs = ["readout", "setting", "dataset", "seed"]
    both = paired_differences(both, "model.gamma", 0, pairs, ["ap", "object_ap"])
    gains = both[both["model.gamma"] > 0]
    return gains.assign(ap_csc=gains["ap"] - gains["ap_gain"], ap_scsc=gains["ap"])


def _by_filter_count(gains: pd.DataFrame, readout: str) -> dict[int, Interval]:
    """For each number of filters, the gain in AP, averaged over the datasets."""
    groups = gains[gains["readout"] == readout].groupby(_K)
    return {count: seed_interval(rows, "ap_gain") for count, rows in groups}


def effect(gains: pd.DataFrame, readout: str) -> str:
    """What supervision does to one read-out. An effect is clear if its interval excludes zero."""
    found = _by_filter_count(gains, readout)
    raised = {count: gain for count, gain in found.items() if gain.low > 0}
    lowered = {count: gain for count, gain in found.items() if gain.high < 0}
    unclear = [str(count) for count in found if count not in raised | lowered]

    def clause(verb: str, changes: dict[int, Interval]) -> str:
        first, *others = changes.values()
        sizes = [abs(gain.mean) for gain in changes.values()]
        size = f"{min(sizes):.1f} to {max(sizes):.1f}" if others else first.text(1).lstrip("-")
        return f"{verb} AP by {size} points with {in_words(map(str, changes))} filters"

    clauses = [clause(*pair) for pair in (("raises", raised), ("lowers", lowered)) if pair[1]]
    if unclear:
        clauses.append(f"makes no clear difference with {in_words(unclear)} filters")
    return f"Under {READOUTS[readout]}, supervision {', and '.join(clauses)}."


def summary(gains: pd.DataFrame) -> str:
    """The effect on each read-out, and which of the four combinations detects best."""
    means = gains.groupby("readout")[["ap_csc", "ap_scsc"]].mean()
    worse, better = means.max(axis=1).sort_values().index
    helps = any(gain.low > 0 for gain in _by_filter_count(gains, better).values())
    return paragraph(
        f"**To detect objects in images, take {READOUTS[better]},",
        "and use γ > 0 only where it is shown to help.**" if helps else "and leave γ at 0.**",
        "Averaged over all numbers of filters, that read-out reaches an AP of "
        f"{means.at[better, 'ap_csc']:.0f} without supervision and "
        f"{means.at[better, 'ap_scsc']:.0f} with it, where the other reaches "
        f"{means.at[worse, 'ap_csc']:.0f} and {means.at[worse, 'ap_scsc']:.0f}.",
        *(effect(gains, readout) for readout in READOUTS),
        f"The library's default is {CSC().n_filters} filters.",
    )


def _draw(gains: pd.DataFrame, stem: Path) -> None:
    figure, (panels,) = style.subplots(1, len(READOUTS), size=(3.4, 3.0), sharey=True)
    counts = sorted(gains[_K].unique())
    x = np.arange(len(counts))
    for axes, (readout, title) in zip(panels, READOUTS.items(), strict=True):
        axes.axhline(0, color=style.CSC, linestyle="--", linewidth=1)
        datasets = gains[gains["readout"] == readout].groupby("dataset")
        for marker, (name, rows) in zip(cycle("s^Dv"), datasets):
            means = rows.groupby(_K)["ap_gain"].mean().reindex(counts)
            axes.plot(x + 0.12, means, marker, color=style.NEUTRAL, fillstyle="none", label=name)
        limits = np.transpose([gain[:3] for gain in _by_filter_count(gains, readout).values()])
        label = "their mean, with its 95% interval"
        style.draw_interval(axes, x, *limits, color=style.SCSC, label=label)
        axes.set(title=f"With {title}", xlabel="filters, K", xticks=x, xticklabels=counts)
    panels[0].set(ylabel="AP of SCSC less CSC (points)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    style.save_figure(figure, stem)


def section(gains: pd.DataFrame, report: Path) -> str:
    """Write the figure and the tables, and return the section's Markdown."""
    values = ["ap_csc", "ap_scsc", "ap_gain", "object_ap_gain"]
    write_seed_table(gains, report / "gain_by_dataset", ["readout", "dataset", "setting"], values)
    _draw(gains, report / "gain")
    scales = gains.groupby("dataset")["data.scale"].first()
    method = paragraph(
        "The datasets are",
        in_words(f"`{name}` at scale {scale:g}" for name, scale in scales.items()) + ".",
        f"""The objects are windows, or cells in `mbm`. A model learns from
        {gains["dataset.n_train"].iloc[0]} images, SCSC has γ = {gains["model.gamma"].max():g}, and
        nothing is tuned. A gain is the AP of SCSC less that of CSC with the same seed, averaged
        over the datasets. AP ranks pixels against the objects' centres, and object AP ranks
        detected points against their boxes. [Another table](gain_by_dataset.csv) gives each
        dataset alone.""",
    )
    return f"""## Supervision on images

{method}

![The gain in AP from supervision, for each read-out and number of filters](gain.png)

{write_seed_table(gains, report / "gain", ["readout", "setting"], values)}"""
