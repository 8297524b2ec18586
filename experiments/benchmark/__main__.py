"""Run the races, then write ``reports/benchmark``. Run nothing beside it."""

import argparse
import hashlib
import json
import os
import platform
import subprocess
import sys
import time
import traceback
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from shlex import quote

from threadpoolctl import threadpool_limits

from experiments.benchmark import child, ours, search, workloads
from experiments.benchmark.isolation import ROOT, installed, measure
from experiments.benchmark.judging import ACCURACY, Problem, Result, Setup, Trace
from experiments.benchmark.races import RACES, Race
from experiments.benchmark.speed_report import write_report
from scsc.files import write_json


def conditions() -> Result:
    """The machine, and a hash of the code. A race is skipped if its stored result has the same."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    files = [*ROOT.glob("src/scsc/**/*.py"), *Path(__file__).parent.glob("*.py")]
    code = b"".join(path.read_bytes() for path in sorted(files) if path.name != "speed_report.py")
    processor = f"{names[0] if names else platform.processor()} ({platform.machine()})"
    source = hashlib.sha256(code).hexdigest()[:12]
    return {"machine": f"{processor}, {os.cpu_count()} cores", "source": source}


def _stamp() -> Result:
    commit = subprocess.getoutput(f"git -C {quote(str(ROOT))} rev-parse --short HEAD 2>/dev/null")
    return conditions() | {"date": datetime.now(UTC).date().isoformat(), "commit": commit}


def _target(race: Race, problem: Problem) -> float | None:
    """The objective that a coder must reach. It is None for learning, where the peer sets it."""
    if race.kind != "code":
        return None
    return (1 + ACCURACY) * ours.best_objective(problem, problem.filters, ACCURACY / 10)


def tune(race: Race, sizes: workloads.Sizes, trials: list[Result]) -> Iterator[Result]:
    """Go on with the search for the peer's set-up, yielding each new trial."""
    if not race.factor or not search.untried(race.starts, race.factor, trials):
        return
    problem = race.problem(sizes._replace(**race.search_sizes or {}))
    optimum = _target(race, problem)

    def run(setup: Setup, leader: Result | None) -> Result:
        target = leader["target"] if leader and not race.by_objective else None
        with threadpool_limits(1):  # Threads that wait would add to the processor time.
            result = child.run(
                race.peer, race.kind, problem, setup, Trace(optimum or target, leader)
            )
        if not race.by_objective:
            cost = result["processor"] if result["reached"] else None
        else:
            finished = not leader or len(result["objective"]) == len(leader["objective"])
            cost = min(result["objective"]) if finished else None
        return {"cost": cost} | {key: result[key] for key in ("objective", "target", "processor")}

    yield from search.search(run, race.starts, race.factor, trials)


def run_race(
    race: Race, problem: Problem, entry: Result, keep_peers: bool, deadline: float
) -> Result:
    """Measure each solver, and return the results by solver. ``entry`` is what is stored so far.

    The peer goes first, with the best set-up that its search found, because in a race of learning
    it sets the target. With ``keep_peers``, a peer that has a stored result is not measured again.
    """
    best, target = search.winner(entry["trials"]), _target(race, problem)
    setups = {race.peer: best["setup"] if best else race.starts[0], "scsc": race.ours or {}}
    setups |= {name: s for name, s in (race.optional_peers or {}).items() if installed(name)}
    results = dict(entry["results"])
    for solver, setup in setups.items():
        if not (keep_peers and solver != "scsc" and solver in results):
            result = measure(solver, race.kind, problem, setup, target, deadline - time.monotonic())
            results[solver] = result | {"measured": _stamp()}
        if race.kind == "learn":
            target = results[solver]["target"]
    return results


def _options(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m experiments.benchmark", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", default=[""], help=f"names, or their beginnings: {', '.join(RACES)}")
    add("--minutes", type=float, default=60, help="stop after this long")
    add("--search", action="store_true", help="only search for the peers' best set-ups")
    add(
        "--again",
        action="store_true",
        help="repeat races, or with --search searches, that are done",
    )
    add("--keep-peers", action="store_true", help="keep the peers' stored times")
    add("--quick", action="store_true", help="race in miniature, and write to outputs/benchmark")
    add("--report", action="store_true", help="only rewrite the report from its results.json")
    options = parser.parse_args(arguments)
    options.names = []
    for word in options.only:
        if not (names := [word] if word in RACES else [n for n in RACES if n.startswith(word)]):
            parser.error(f"no race is called {word}; choose from {', '.join(RACES)}")
        options.names += [name for name in names if name not in options.names]
    return options


def _advance(
    name: str, record: Result, options: argparse.Namespace, deadline: float
) -> Iterator[str]:
    """Bring one race of ``record`` up to date.

    After each trial and after the race, this yields a line to print, and ``record`` can be saved.
    """
    race = RACES[name]
    if not installed(race.peer):
        raise FileNotFoundError(f"{race.peer} is not installed; it comes with the bench extra")
    entry = record.get(name, {})
    measured = entry.get("results", {}).get("scsc", {}).get("measured", {})
    if conditions().items() <= measured.items() and not options.again:
        return
    sizes = workloads.MINIATURE if options.quick else workloads.FULL
    problem = race.problem(sizes)
    if entry.get("problem") != problem.describe():
        entry = record[name] = {"problem": problem.describe(), "trials": [], "results": {}}
    if options.search and options.again:
        entry["trials"] = []
    if options.search or not options.quick:
        for trial in tune(race, sizes, entry["trials"]):
            yield f"tried {trial['setup']}: {trial['cost'] or 'stopped'}"
            if time.monotonic() > deadline:
                return
    if not options.search:
        entry["results"] = run_race(race, problem, entry, options.keep_peers, deadline)
        yield "measured"


def main(arguments: list[str] | None = None) -> int:
    options, started, unfinished = _options(arguments), time.monotonic(), []
    deadline = started + 60 * options.minutes
    path = ROOT / ("outputs" if options.quick else "reports") / "benchmark" / "results.json"
    record = json.loads(path.read_text("utf-8")) if path.exists() else {}
    for name in [] if options.report else options.names:
        try:
            if time.monotonic() < deadline:
                for line in _advance(name, record, options, deadline):
                    write_json(path, record)
                    print(f"{time.monotonic() - started:4.0f} s  {name}: {line}", file=sys.stderr)
            if time.monotonic() >= deadline:
                unfinished.append(name)
        except (FileNotFoundError, ModuleNotFoundError) as error:
            print(f"{name} is left as it was: {error}", file=sys.stderr)
        except (subprocess.SubprocessError, RuntimeError):
            traceback.print_exc(limit=0)
            unfinished.append(name)
    write_report(record, path.parent)
    if unfinished:
        print(f"failed or out of time; run again for {' '.join(unfinished)}", file=sys.stderr)
    return int(bool(unfinished))


if __name__ == "__main__":
    sys.exit(main())
