"""The benchmark's page and figure. Every number in them comes from ``results.json``."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.benchmark import search
from experiments.benchmark.judging import ACCURACY, Result, Setup
from experiments.benchmark.races import RACES
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.tables import to_markdown

_COLOURS = {
    "scsc": style.CSC,
    "SPORCO": style.NEUTRAL,
    "alphacsc": style.OTHERS[2],
    "DiCoDiLe": style.OTHERS[1],
}
_NOTES = {
    "code": f"A peer's time is to {ACCURACY:.1%} above the optimum. The default call of scsc "
    "goes on until the duality gap proves as much. Where it is timed, the lead is that call's.",
    "learn": f"Both times are to {ACCURACY:.1%} above the objective at which the peer ended. The "
    "peer's iterations are all that it ran.",
    "iterate": "In both learners an iteration is the same number of ADMM steps on the codes, and "
    "then on the filters. The objective is that of the last filters, with exact codes. The lead "
    "compares the times alone.",
    "stream": "One pass over all pictures but two, on which the objective is scored. The lead "
    "compares the times alone.",
    "memory": "The peak of a process in megabytes, and what the work adds to the loaded libraries.",
}


def _number(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{float(f'{value:.3g}'):g}"


def _duration(run: Result, key: str = "time") -> str:
    text = f"{_number(run[key] * 1e3)} ms" if run[key] < 0.1 else f"{_number(run[key])} s"
    return text if run["reached"] else f"stopped at {text}"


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
        f"{problem['hidden']:.0%} hidden" * (problem["hidden"] > 0),
    ]
    return ", ".join(filter(None, parts))


def lead(ours: Result, theirs: Result) -> tuple[float, str]:
    """The peer's time or memory over ours, as a number and as text. An unfinished race is lost."""
    if "peak" in ours:
        return (ratio := theirs["peak"] / ours["peak"]), _number(ratio)
    if not ours["reached"]:
        return 0, f"none: scsc ends {min(ours['objective']) / ours['target'] - 1:.2%} too high"
    ratio = theirs["time"] / ours.get("certified", ours["time"])
    return ratio, "more than " * (not theirs["reached"]) + _number(ratio)


def _cells(kind: str, ours: Result, theirs: Result) -> Result:
    both = {"peer's": theirs, "scsc's": ours}
    if "peak" in ours:
        peaks = {f"{whose} peak": f"{run['peak']:.0f}" for whose, run in both.items()}
        return peaks | {
            f"{w} work": f"{run['peak'] - run['loaded']:.0f}" for w, run in both.items()
        }
    cells = {f"{whose} time": _duration(run) for whose, run in both.items()}
    if "certified" in ours:
        cells["scsc, default call"] = _duration(ours, "certified")
    if "iterations" in ours:
        cells |= {f"{whose} iterations": run["iterations"] for whose, run in both.items()}
    if kind == "learn":
        cells["target"] = f"{ours['target']:.1f}"
        if "converged" in theirs:
            cells["peer converged"] = "yes" if theirs["converged"] else "no"
    elif kind != "code":
        cells |= {
            f"{whose} objective": f"{run['objective'][-1]:.0f}" for whose, run in both.items()
        }
    return cells


def _rows(record: Result) -> Iterator[Result]:
    """A row for each race and peer."""
    for name, entry in record.items():
        race, ours = RACES[name], entry["results"]["scsc"]
        for peer in [race.peer, *(p for p in race.guests or () if p in entry["results"])]:
            theirs = entry["results"][peer]
            ratio, text = lead(ours, theirs)
            row = {"race": name, "problem": _problem(entry["problem"]), "peer": peer}
            row["peer's set-up"] = _setup(theirs["setup"])
            if ours["setup"]:
                row["scsc's set-up"] = _setup(ours["setup"])
            row |= _cells(race.kind, ours, theirs)
            yield {"work": race.work, "ratio": ratio, "row": row | {"lead": text}}


def _summary(rows: list[Result]) -> pd.DataFrame:
    groups: dict[tuple[str, str], list[Result]] = {}
    for one in rows:
        groups.setdefault((one["work"], one["row"]["peer"]), []).append(one)
    lines = []
    for (work, peer), group in groups.items():
        least = min(group, key=lambda one: one["ratio"])["row"]
        usual = _number(np.median([one["ratio"] for one in group]))
        lines.append((work, peer, len(group), usual, least["lead"], least["race"]))
    return pd.DataFrame(lines, columns=["work", "peer", "races", "usual lead", "least lead", "in"])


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
    """The first race of each work that has a target."""
    firsts: dict[str, str] = {}
    for name in record:
        if RACES[name].kind in ("code", "learn"):
            firsts.setdefault(RACES[name].work, name)
    figure, grid = style.subplots(max((len(firsts) + 1) // 2, 1), 2, size=(4.2, 2.6))
    for axes, name in zip(grid.flat, firsts.values(), strict=False):
        results = record[name]["results"]
        best = results["scsc"]["target"] / (1 + ACCURACY)
        for solver in filter(results.get, _COLOURS):
            excess = (np.array(results[solver]["objective"]) / best - 1).clip(ACCURACY / 10)
            axes.plot(
                results[solver]["seconds"], excess, ".-", color=_COLOURS[solver], label=solver
            )
        axes.axhline(ACCURACY, color="black", linestyle=":", linewidth=1, label="target")
        reference = "optimum" if RACES[name].kind == "code" else "peer's last"
        axes.set(title=name, xlabel="seconds", ylabel=f"objective / {reference} − 1")
        axes.set(xscale="log", yscale="log")
        axes.legend()
    for axes in grid.flat[len(firsts) :]:
        axes.remove()
    style.save_figure(figure, path)


def write_report(record: Result, folder: Path) -> str:
    """Write the page and its figure; return the page."""
    searched = {name: record[name] for name in RACES if name in record}
    raced = {name: entry for name, entry in searched.items() if entry["results"]}
    rows, tables = list(_rows(raced)), ""
    for work in dict.fromkeys(one["work"] for one in rows):
        table = pd.DataFrame(one["row"] for one in rows if one["work"] == work)
        note = _NOTES[RACES[table.race[0]].kind.rpartition("_")[2]]
        tables += f"## {work}\n\n{note}\n\n{to_markdown(table)}\n"
    missing = ", ".join(name for name in RACES if name not in raced)
    page = f"""# Benchmark

Drawn from `results.json` by `make bench`, by [this method](../../docs/speed.md). A lead is the
peer's time, or memory, over scsc's. The usual lead is the median of the races.

{to_markdown(_summary(rows))}{f"{chr(10)}Not measured: {missing}.{chr(10)}" * bool(missing)}
![Objective against time](curves.png)

{tables}## The peers' set-ups

A winner with no untried neighbour lies inside its grid.

{to_markdown(_searches(searched))}
## When and on what

{to_markdown(_provenance(raced))}"""
    write_text(folder / "README.md", page)
    _draw(raced, folder / "curves")
    return page
