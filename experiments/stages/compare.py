"""Say how a pipeline's scores compare with those of Git's last commit.

Another processor may give slightly different scores, so a difference is reported and is no error.
The text is also written under ``outputs``, as an output of the stage. A fresh clone lacks that
file, so DVC runs the stage there even if the committed lock says that it is up to date.
"""

import argparse
import json
import math
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from experiments.results import run_script, scores_of
from experiments.score_tables import Row, Table, read_provenance, read_table
from scsc.errors import InputError
from scsc.files import write_text

COMPARISONS = Path("outputs/comparisons")


class Difference(NamedTuple):
    size: float
    metric: str
    where: str


def _committed(path: Path) -> str:
    shown = subprocess.run(["git", "show", f"HEAD:./{path.as_posix()}"], capture_output=True)
    if shown.returncode:
        raise OSError("not in Git's last commit")
    return shown.stdout.decode()


def _distance(new: Any, old: Any) -> float:
    """The largest absolute difference, or infinity for unequal values that are not numbers."""
    if json.dumps(new) == json.dumps(old):
        return 0.0
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return max(map(_distance, new, old))
    numbers = isinstance(new, int | float) and isinstance(old, int | float)
    return abs(new - old) if numbers and not math.isnan(new - old) else math.inf


def _pairs(new: Table, old: Table) -> Iterator[tuple[str, Row, Row]]:
    """For each job in both tables, yield its swept settings as text, and its new and old rows."""
    keys = sorted(key for key in {*new.swept, *old.swept} if not key.startswith("data."))

    def name(row: Row) -> str:
        return " ".join(f"{key}={row.settings.get(key)}" for key in keys)

    earlier = {name(row): row for row in old.rows}
    return ((name(row), row, earlier[name(row)]) for row in new.rows if name(row) in earlier)


def comparison(folder: Path) -> list[str]:
    """Describe how the scores differ from the committed ones. Times always do, and are left out."""
    now = read_provenance(folder)
    try:
        then = read_provenance(folder, _committed)
    except InputError:
        return [f"Git's last commit has no scores in {folder} to compare with."]
    new = {name: read_table(folder, name) for name in now["sweeps"]}
    try:
        old = {name: read_table(folder, name, _committed) for name in then["sweeps"]}
    except InputError as error:
        return [f"The committed scores cannot be compared with: {error}"]
    n_shared, differences, changed = 0, [], set()
    for sweep in sorted(new.keys() & old.keys()):
        for job, ours, theirs in _pairs(new[sweep], old[sweep]):
            n_shared += 1
            changed |= {k for k, v in ours.settings.items() if v != theirs.settings.get(k, v)}
            for metric in sorted(ours.metrics.keys() | theirs.metrics.keys()):
                value, earlier = ours.metrics.get(metric), theirs.metrics.get(metric)
                if "seconds" not in metric and (size := _distance(value, earlier)):
                    where = f"{sweep}.csv at {job}: {value} now, {earlier} committed"
                    differences.append(Difference(size, metric, where))
    lines = _summary(folder, n_shared, differences)
    n_new, n_old = (sum(len(t.rows) for t in side.values()) - n_shared for side in (new, old))
    if n_new or n_old:
        lines.append(f"Not compared: {n_new} jobs are new, and {n_old} committed ones did not run.")
    changed |= {name for name, v in now["versions"].items() if v != then["versions"].get(name)}
    if changed:
        lines.append(f"These have changed since that commit: {', '.join(sorted(changed))}.")
    return lines


def _summary(folder: Path, n_jobs: int, differences: list[Difference]) -> list[str]:
    if not n_jobs:
        return [f"No job in {folder} has committed scores to compare with."]
    subject = f"The scores of {n_jobs} jobs in {folder}"
    if not differences:
        return [f"{subject} are identical to the committed ones."]
    lines = [f"{subject} differ from the committed ones in {len(differences)} values."]
    # The largest difference may be a count of iterations, so those in AP and PSNR are given too.
    numeric = [found for found in differences if math.isfinite(found.size)]
    groups = [numeric, *([d for d in numeric if name in d.metric] for name in ("/ap/", "psnr"))]
    for index, found in enumerate(dict.fromkeys(max(group) for group in groups if group)):
        lead = f"The largest in {found.metric}" if index else f"The largest, in {found.metric},"
        lines.append(f"{lead} is {found.size:.3g}: {found.where}.")
    if others := [found for found in differences if math.isinf(found.size)]:
        first = f"{others[0].metric} in {others[0].where}"
        lines.append(f"{len(others)} of them are not a pair of numbers, such as {first}.")
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.stages.compare", description=__doc__
    )
    parser.add_argument("pipeline")
    pipeline = parser.parse_args().pipeline
    text = "\n".join(comparison(scores_of(pipeline)))
    write_text(COMPARISONS / f"{pipeline}.txt", f"{text}\n")
    print(text)


if __name__ == "__main__":
    run_script(main)
