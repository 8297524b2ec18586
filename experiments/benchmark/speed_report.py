"""The benchmark's page and figure. Every number in them comes from ``results.json``."""

from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.benchmark import search
from experiments.benchmark.judging import ACCURACY, Result, Setup
from experiments.benchmark.races import RACES
from experiments.results import paragraph
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.tables import to_markdown, write_table

_COLOURS = {
    "scsc": style.CSC,
    "SPORCO": style.NEUTRAL,
    "alphacsc": style.OTHERS[2],
    "DiCoDiLe": style.OTHERS[1],
    "ADMM": style.OTHERS[4],
}
_NOTES = {
    "code": f"""A peer's time is to {ACCURACY:.1%} above the optimum. With hindsight, scsc is
    stopped as soon as it is there too. Its default call goes on until it can prove that.""",
    "learn": f"""The target is {ACCURACY:.1%} above the objective at which the peer ended, and the
    peer's time is to that target. With hindsight, scsc is stopped at the iteration that reaches
    it. Its default call knows no target, and stops by its own tolerance.""",
    "iterate": """In both learners an iteration is the same number of ADMM steps on the codes, and
    then on the filters. The objective is that of the last filters, with exact codes. The lead
    compares the times alone.""",
    "stream": """One pass over all pictures but two, on which the objective is scored. The lead
    compares the times alone.""",
    "memory": "The peak of a process in megabytes, and what the work adds to the loaded libraries.",
}


class Lead(NamedTuple):
    """The peer's time or memory over scsc's. The ratio is zero if scsc missed the target."""

    ratio: float
    text: str


class Match(NamedTuple):
    """The result of scsc against one peer in one race."""

    race: str
    problem: Result
    peer: str
    ours: Result
    theirs: Result
    # How many set-ups of the peer the search tried. It is zero if there was no search.
    n_trials: int

    @property
    def has_target(self) -> bool:
        return RACES[self.race].kind in ("code", "learn")

    def hindsight_lead(self) -> Lead | None:
        """The lead if scsc is stopped as soon as it reaches the target, in a race that has one."""
        if not self.has_target:
            return None
        return self._lead(self.ours["time"], min(self.ours["objective"]), self.ours["reached"])

    def lead(self) -> Lead | None:
        """The lead of the call that a user would make, or None if that call was not timed."""
        ours = self.ours
        if "peak" in ours:
            return Lead(ratio := self.theirs["peak"] / ours["peak"], _number(ratio))
        if fit := ours.get("default fit"):
            return self._lead(fit["time"], fit["objective"], fit["objective"] <= ours["target"])
        seconds = ours.get("certified") if self.has_target else ours["time"]
        return self._lead(seconds, ours["target"], reached=True) if seconds else None

    def _lead(self, seconds: float, objective: float, reached: bool) -> Lead:
        if not reached:
            return Lead(0, f"none: scsc ends {objective / self.ours['target'] - 1:.2%} too high")
        ratio = self.theirs["time"] / seconds
        return Lead(ratio, "more than " * (not self.theirs["reached"]) + _number(ratio))


def _number(value: float) -> str:
    """Two significant digits, without an exponent. The times do not repeat any more closely."""
    return f"{float(f'{value:.2g}'):g}"


def _duration(seconds: float, reached: bool = True) -> str:
    text = f"{_number(seconds * 1e3)} ms" if seconds < 0.1 else f"{_number(seconds)} s"
    return text if reached else f"stopped at {text}"


def _setup(setup: Setup) -> str:
    words = {name: f"{v:.4g}" if isinstance(v, float) else v for name, v in sorted(setup.items())}
    method = [words.pop("method")] if "method" in words else []
    return ", ".join([*method, *(f"{name}={word}" for name, word in words.items())])


def _problem(problem: Result) -> str:
    (items, *shape, channels), (count, *size, _) = problem["data"], problem["filters"]
    parts = [
        problem["source"],
        f"{items} of " * (items > 1) + "×".join(f"{n:,}" for n in shape),
        f"{channels} channels" * (channels > 1),
        f"{count} filters of {'×'.join(map(str, size))}",
        f"β {problem['beta']:g}",
        f"γ {problem['gamma']:g}" if "gamma" in problem else "",
        f"{problem['hidden']:.0%} hidden" * (problem["hidden"] > 0),
    ]
    return ", ".join(filter(None, parts))


def _matches(record: Result) -> Iterator[Match]:
    for name, entry in record.items():
        race, results = RACES[name], entry["results"]
        for peer in filter(results.get, [race.peer, *(race.optional_peers or ())]):
            n_trials = len(entry["trials"]) if peer == race.peer else 0
            yield Match(name, entry["problem"], peer, results["scsc"], results[peer], n_trials)


def _measurements(match: Match) -> Result:
    """The cells of a match's row that depend on the kind of race."""
    ours, theirs, cells = match.ours, match.theirs, {}
    both = {"peer's": theirs, "scsc's": ours}
    if "peak" in ours:
        for whose, run in both.items():
            cells[f"{whose} peak"] = f"{run['peak']:.0f}"
            cells[f"{whose} work"] = f"{run['peak'] - run['loaded']:.0f}"
        return cells

    def timed(run: Result) -> str:
        iterations = f" ({run['iterations']} iterations)" if "iterations" in run else ""
        return _duration(run["time"], run.get("reached", True)) + iterations

    if not match.has_target:
        for whose, run in both.items():
            cells[f"{whose} time"] = timed(run)
            cells[f"{whose} objective"] = f"{run['objective'][-1]:.0f}"
        return cells
    cells = {"peer's time": _duration(theirs["time"], theirs["reached"])}
    if RACES[match.race].kind == "learn":
        cells |= {"peer's iterations": theirs["iterations"], "target": f"{ours['target']:.1f}"}
    if "converged" in theirs:
        cells["peer converged"] = "yes" if theirs["converged"] else "no"
    cells["scsc, with hindsight"] = timed(ours)
    if "certified" in ours:
        cells["scsc, default call"] = _duration(ours["certified"])
    if fit := ours.get("default fit"):
        cells |= {"scsc, default call": timed(fit), "its objective": f"{fit['objective']:.1f}"}
        if "scored" in theirs:
            cells["with exact codes, peer and scsc"] = (
                f"{theirs['scored']:.1f}, {fit['scored']:.1f}"
            )
    return cells


def _row(match: Match) -> Result:
    row = {"race": match.race, "problem": _problem(match.problem), "peer": match.peer}
    row["peer's set-up"] = _setup(match.theirs["setup"])
    if match.ours["setup"]:
        row["scsc's set-up"] = _setup(match.ours["setup"])
    leads = {"lead": match.lead(), "lead with hindsight": match.hindsight_lead()}
    return row | _measurements(match) | {name: lead.text for name, lead in leads.items() if lead}


def _summary(matches: list[Match]) -> pd.DataFrame:
    """A row for each work and peer. A lead is left blank unless all the races have it."""
    groups: dict[tuple[str, str], list[Match]] = {}
    for match in matches:
        groups.setdefault((RACES[match.race].work, match.peer), []).append(match)
    rows = []
    for (work, peer), group in groups.items():
        searched = "yes" if all(match.n_trials for match in group) else "no"
        row = {"work": work, "peer": peer, "peer searched": searched, "races": len(group)}
        for ending, lead_of in (("lead", Match.lead), ("with hindsight", Match.hindsight_lead)):
            leads = list(filter(None, map(lead_of, group)))
            is_complete = len(leads) == len(group)
            usual = _number(median(lead.ratio for lead in leads)) if is_complete else ""
            row[f"usual {ending}"] = usual
            row[f"least {ending}"] = min(leads).text if is_complete else ""
        rows.append(row)
    return pd.DataFrame(rows)


def _searches(record: Result) -> pd.DataFrame:
    lines = []
    for name, entry in record.items():
        race, trials = RACES[name], entry["trials"]
        if best := search.winner(trials):
            others = "; ".join(_setup(trial["setup"]) for trial in trials if trial is not best)
            left = "; ".join(map(_setup, search.untried(race.starts, race.factor, trials)))
            lines.append((name, _setup(best["setup"]), others, left or "none"))
    return pd.DataFrame(lines, columns=["race", "winner", "beaten", "untried neighbours"])


def _provenance(record: Result) -> pd.DataFrame:
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, entry in record.items():
        for solver, run in entry["results"].items():
            versions = ", ".join(f"{k} {v}" for k, v in sorted(run["versions"].items()))
            where = (run["measured"][key] for key in ("date", "commit", "machine"))
            groups.setdefault((solver, *where, versions), []).append(name)
    lines = [(*key, ", ".join(names)) for key, names in sorted(groups.items())]
    return pd.DataFrame(lines, columns=["solver", "date", "commit", "machine", "with", "races"])


def _draw(record: Result, path: Path) -> None:
    """Draw the objective against time, for the first race of each work that has a target."""
    firsts: dict[str, str] = {}
    for name in record:
        if RACES[name].kind in ("code", "learn"):
            firsts.setdefault(RACES[name].work, name)
    figure, grid = style.subplots(max((len(firsts) + 1) // 2, 1), 2, size=(4.2, 2.7))
    for axes, name in zip(grid.flat, firsts.values(), strict=False):
        results = record[name]["results"]
        best = results["scsc"]["target"] / (1 + ACCURACY)
        for solver in filter(results.get, _COLOURS):
            excess = (np.array(results[solver]["objective"]) / best - 1).clip(ACCURACY / 10)
            # Where each point is a call of its own, noise can make a longer call seem quicker.
            seconds = np.maximum.accumulate(results[solver]["seconds"])
            axes.plot(seconds, excess, ".-", color=_COLOURS[solver], label=solver)
        axes.axhline(ACCURACY, color="black", linestyle=":", linewidth=1)
        reference = "optimum" if RACES[name].kind == "code" else "peer's last"
        axes.set_title(name, loc="left", pad=18)
        axes.set(xlabel="seconds", ylabel=f"objective / {reference} − 1")
        axes.set(xscale="log", yscale="log")
        axes.tick_params(which="minor", labelbottom=False)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, fontsize=8)
    for axes in grid.flat[len(firsts) :]:
        axes.remove()
    style.save_figure(figure, path)


def write_report(record: Result, folder: Path) -> str:
    """Write the page and its figure; return the page."""
    searched = {name: record[name] for name in RACES if name in record}
    raced = {name: entry for name, entry in searched.items() if entry["results"]}
    matches, tables = list(_matches(raced)), ""
    for work in dict.fromkeys(RACES[name].work for name in raced):
        group = [match for match in matches if RACES[match.race].work == work]
        note = _NOTES[RACES[group[0].race].kind.rpartition("_")[2]]
        tables += (
            f"## {work}\n\n{paragraph(note)}\n\n{to_markdown(pd.DataFrame(map(_row, group)))}\n"
        )
    missing = ", ".join(name for name in RACES if name not in raced)
    introduction = paragraph(
        """Drawn from `results.json` by `make bench`, by [this method](../../docs/speed.md). A lead
        is the peer's time, or memory, over that of scsc's default call, which decides for itself
        when to stop. A lead with hindsight stops scsc as soon as it reaches the target, as the
        peer is stopped. The usual lead is the median of the races, and a blank was not measured.
        Where the peer's settings were not searched, it may be quicker with others.""",
        f"These races have not been run: {missing}." if missing else "",
    )
    page = f"""# Benchmark

{introduction}

{write_table(_summary(matches), folder / "leads")}
![Objective against time](curves.png)

The dotted line is the target. The coding curves of scsc, alphacsc and DiCoDiLe have a separate call
for each point. If a call was timed as quicker than a shorter one, it is drawn at the latter's time.

{tables}## The peers' set-ups

These are the races in which the peer's settings were searched. A winner with no untried neighbour
lies inside its grid.

{to_markdown(_searches(searched))}
## When and on what

{to_markdown(_provenance(raced))}"""
    write_text(folder / "README.md", page)
    _draw(raced, folder / "curves")
    return page
