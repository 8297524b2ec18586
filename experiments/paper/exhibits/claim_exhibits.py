"""The verdicts under each protocol, side by side: tables and a figure."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.paper.exhibits import verdicts
from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.suite import TITLES
from experiments.paper.exhibits.verdicts import Claim
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval

# The claims under each protocol, in one order.
Judged = Mapping[str, list[Claim]]
_DIGITS = {"points": 1, "cosine": 2, "dB": 2}
_AXES = {
    "cosine": "effect on the match with the mean object (cosine)",
    "points": "effect on AP (points)",
    "dB": "effect on PSNR (dB)",
}
_LOOKS = {
    verdicts.REPRODUCED: {"color": style.OTHERS[0], "marker": "o"},
    verdicts.INCONCLUSIVE: {"color": style.NEUTRAL, "marker": "s"},
    verdicts.SMALLER: {"color": style.OTHERS[2], "marker": "v"},
    verdicts.NOT_REPRODUCED: {"color": style.OTHERS[1], "marker": "X"},
    verdicts.NO_TEST: {"color": style.OTHERS[3], "marker": "P"},
}
_CONTROL, _PAPER = "excess over scattered labels", "the paper"


def _texts(intervals: list[Interval], unit: str) -> list[str]:
    """The effect and its excess over the control, either of which may be missing."""
    return [*(one.text(_DIGITS[unit], signed=True) for one in intervals), "", ""][:2]


def _columns(names: list[str], intervals: list[Interval]) -> dict[str, float]:
    return {
        name + end: value
        for name, interval in zip(names, intervals, strict=False)
        for end, value in zip(("", "_low", "_high"), interval[:3], strict=True)
    }


def _paper(size: float | None, unit: str) -> str:
    return "" if size is None else f"{size:+.{_DIGITS[unit]}f}"


def claims_table(judged: Judged) -> Table:
    """A row for each claim. The effect beside the paper's is on the paper's data."""
    numbers, shown = [], {}
    for protocol, claims in judged.items():
        for claim in claims:
            name, (effect, _) = f"{claim.text} ({claim.unit})", _texts(claim.intervals, claim.unit)
            if claim.sized:
                effect = _texts(claim.sized, claim.unit)[0]
                effect += f" (paper {_paper(claim.paper, claim.unit)})"
            row = shown.setdefault(name, {"claim": name})
            row |= {TITLES[protocol]: claim.verdict, f"effect, {TITLES[protocol]}": effect}
            numbers.append(
                {"claim": name, "protocol": protocol, "verdict": claim.verdict}
                | {"n_seeds": claim.n_seeds}
                | _columns(["effect", "over_control"], claim.intervals)
                | _columns(["like_paper"], claim.sized)
                | {"paper": claim.paper}
            )
    return pd.DataFrame(numbers), pd.DataFrame(shown.values())


def evidence_table(claims: list[Claim]) -> Table:
    """Each claim at the level of its verdict, and then its datasets with 95% intervals."""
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
            shown.append((first, text, *_texts(intervals, claim.unit), _paper(paper, claim.unit)))
    head = ["claim", "evidence", "effect", "over scattered labels", "paper"]
    return pd.DataFrame(numbers), pd.DataFrame(shown, columns=head)


def claims_figure(judged: Judged) -> Figure:
    """The effects of ``claims_table``, coloured by their verdicts."""
    first = next(iter(judged.values()))
    heights = [sum(claim.unit == unit for claim in first) for unit in _AXES]
    size = (2.6 / len(judged) + 4, 2.1)
    figure, axes = style.subplots(
        len(_AXES), len(judged), size=size, height_ratios=heights, sharex="row", sharey="row"
    )
    legend: dict[str, Artist] = {}
    for column, (protocol, claims) in zip(axes.T, judged.items(), strict=True):
        column[0].set_title(TITLES[protocol].capitalize())
        for panel, (unit, label) in zip(column, _AXES.items(), strict=True):
            group = [claim for claim in claims if claim.unit == unit]
            for row, claim in enumerate(group):
                legend |= _draw_claim(panel, row, claim)
            panel.axvline(0, color="black", linewidth=0.8)
            panel.set_yticks(range(len(group)), [claim.text for claim in group])
            panel.set(xlabel=label, ylim=(len(group) - 0.5, -0.5))
    names = [name for name in (*_LOOKS, _CONTROL, _PAPER) if name in legend]
    figure.legend([legend[name] for name in names], names, loc="outside lower center", ncols=4)
    n_seeds = " or ".join(map(str, sorted({c.n_seeds for cs in judged.values() for c in cs} - {0})))
    figure.suptitle(f"Paired effects: means and {first[0].level:.1%} intervals; seeds: {n_seeds}")
    return figure


def _draw_claim(panel: Axes, row: int, claim: Claim) -> dict[str, Artist]:
    if not claim.evidence:
        place = {"transform": panel.get_yaxis_transform(), "ha": "right", "va": "center"}
        panel.text(0.98, row, claim.verdict, color=style.NEUTRAL, **place)
        return {}
    (mean, low, high, _), *controls = claim.sized or claim.intervals
    look = _LOOKS[claim.verdict]
    panel.hlines(row, low, high, color=look["color"])
    marks = {claim.verdict: panel.plot(mean, row, linestyle="", markersize=5, **look)[0]}
    for control in (control for control in controls if control.n):
        panel.hlines(row + 0.25, control.low, control.high, color="black", linewidth=0.7)
        marks[_CONTROL] = panel.plot(control.mean, row + 0.25, "k|")[0]
    if claim.paper is not None:
        marks[_PAPER] = panel.plot(claim.paper, row, "kD", fillstyle="none")[0]
    return marks
