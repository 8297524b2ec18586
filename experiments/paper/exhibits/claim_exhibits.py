"""The tables and the figure that show each claim's effect and verdict under each protocol."""

import textwrap
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.exhibits.curves import add_legend
from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.suite import TITLES
from experiments.paper.exhibits.verdicts import Claim
from experiments.results import interval_columns
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval

# The list of claims under each protocol. All the lists have the same order.
Judged = Mapping[str, list[Claim]]
_DIGITS = {"points": 1, "cosine": 2, "dB": 2}
_AXIS_LABELS = {
    "cosine": "effect on the match with the mean object (cosine)",
    "points": "effect on AP (points)",
    "dB": "effect on PSNR (dB)",
}


def _texts(intervals: list[Interval], unit: str) -> list[str]:
    """The effect and its excess over the control, as text. One that is missing is blank."""
    return [*(one.text(_DIGITS[unit], signed=True) for one in intervals), "", ""][:2]


def _columns(names: list[str], intervals: list[Interval]) -> dict[str, float]:
    """The CSV columns of as many intervals as there are."""
    columns: dict[str, float] = {}
    for name, interval in zip(names, intervals, strict=False):
        columns |= interval_columns(name, interval)
    return columns


def _paper_text(size: float | None, unit: str) -> str:
    return "" if size is None else f"{size:+.{_DIGITS[unit]}f}"


def claims_table(judged: Judged) -> Table:
    """A row for each claim and protocol, with every interval on which its verdict rests."""
    numbers, shown = [], []
    for versions in zip(*judged.values(), strict=True):
        heading = name = f"{versions[0].text} ({versions[0].unit})"
        for protocol, claim in zip(judged, versions, strict=True):
            numbers.append(
                {"claim": name, "protocol": protocol, "verdict": claim.verdict}
                | {"n_seeds": claim.n_seeds}
                | _columns(["effect", "over_control"], claim.intervals)
                | _columns(["like_paper"], claim.like_paper)
                | {"paper": claim.paper}
            )
            ours = [*_texts(claim.intervals, claim.unit), _texts(claim.like_paper, claim.unit)[0]]
            paper = _paper_text(claim.paper, claim.unit)
            shown.append([heading, TITLES[protocol], claim.verdict, *ours, paper])
            heading = ""
    head = ["claim", "fits", "verdict", "effect", "over scattered labels"]
    head += ["measured as in the paper", "paper"]
    return pd.DataFrame(numbers), pd.DataFrame(shown, columns=head)


def evidence_table(claims: list[Claim]) -> Table:
    """For each claim, the interval that decides it, and then a 95% interval for each dataset."""
    numbers, shown = [], []
    for claim in (claim for claim in claims if claim.evidence):
        heading = f"{claim.text} ({claim.unit})"
        rows = [(heading, f"all, {claim.level:.1%}", claim.intervals, None)]
        for one in claim.evidence:
            columns = (c for c in (one.differences, one.over_control) if c is not None)
            intervals = [mean_interval(column, overlap=one.overlap) for column in columns]
            if one.like_paper is None:
                rows.append(("", one.text, intervals, one.paper))
            else:
                mean = [mean_interval(one.like_paper, overlap=one.overlap)]
                rows.append(("", one.text, intervals, None))
                rows.append(("", f"{one.text}, mean over γ", mean, one.paper))
        for first, text, intervals, paper in rows:
            about = {"claim": claim.text, "evidence": text, "paper": paper}
            numbers.append(about | _columns(["effect", "over_control"], intervals))
            sizes = [*_texts(intervals, claim.unit), _paper_text(paper, claim.unit)]
            shown.append((first, text, *sizes))
    head = ["claim", "evidence", "effect", "over scattered labels", "paper"]
    return pd.DataFrame(numbers), pd.DataFrame(shown, columns=head)


def claims_figure(judged: Judged) -> Figure:
    """The intervals of ``claims_table``. A verdict weighs several, so it is written beside them."""
    first = next(iter(judged.values()))
    heights = [sum(claim.unit == unit for claim in first) for unit in _AXIS_LABELS]
    size = (2.6 / len(judged) + 4.4, 2.5)
    figure, axes = style.subplots(3, len(judged), size=size, height_ratios=heights, sharex="row")
    for column, (protocol, claims) in zip(axes.T, judged.items(), strict=True):
        column[0].set_title(TITLES[protocol].capitalize())
        for panel, (unit, label) in zip(column, _AXIS_LABELS.items(), strict=True):
            group = [claim for claim in claims if claim.unit == unit]
            for row, claim in enumerate(group):
                _draw_claim(panel, row, claim)
            panel.axvline(0, color="black", linewidth=0.8)
            panel.set(xlabel=label, ylim=(len(group) - 0.5, -0.5))
            panel.grid(False, axis="y")
            names = [claim.text for claim in group] if claims is first else []
            panel.set_yticks(range(len(names)), names)
    add_legend(figure, columns=2)
    n_seeds = " or ".join(map(str, sorted({c.n_seeds for cs in judged.values() for c in cs} - {0})))
    figure.suptitle(f"Paired effects: means and {first[0].level:.1%} intervals; seeds: {n_seeds}")
    return figure


def _draw_claim(panel: Axes, row: int, claim: Claim) -> None:
    def draw(interval: Interval, height: float, label: str, **look: Any) -> None:
        if interval.n:
            panel.hlines(height, interval.low, interval.high, color=look["color"], linewidth=1.3)
            panel.plot(interval.mean, height, linestyle="", markersize=4.5, label=label, **look)

    if row % 2 == 0:
        panel.axhspan(row - 0.5, row + 0.5, color="#F4F4F4", zorder=0)
    verdict = textwrap.fill(claim.verdict, 14)
    panel.text(1.02, row, verdict, transform=panel.get_yaxis_transform(), va="center")
    if not claim.evidence:
        return
    effect, *over_control = claim.intervals
    draw(effect, row - 0.25, "effect on all datasets", color=style.SCSC, marker="o")
    for excess in over_control:
        draw(excess, row, "its excess over scattered labels", color=style.CONTROL, marker="s")
    if claim.paper is not None:
        label = "effect on the paper's dataset, by its statistic"
        draw(claim.like_paper[0], row + 0.25, label, color=style.NEUTRAL, marker="o")
        panel.plot(claim.paper, row + 0.25, "kD", fillstyle="none", label="the paper's figure")
