"""``scsc report``: a sweep as a table and a plot, with intervals over its seeds."""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

from scsc.reporting import sweep
from scsc.runs.recording.describe import headline_metrics, safe_names, swept_keys
from scsc.runs.recording.queries import FinishedRun, sweep_runs

# These keys only choose among a dataset's images and labels, so they do not change its hash.
_SAMPLING = ("n_train", "n_val", "n_test", "negatives", "max_positives")


def main(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="scsc report",
        description="Turn the finished runs of a sweep into a table and a plot. Runs that differ "
        "only in their seed are averaged, with 95% intervals.",
    )
    parser.add_argument("sweep", nargs="?", metavar="SWEEP", help="its name; default: the latest")
    parser.add_argument(
        "--metric",
        action="append",
        metavar="NAME",
        help="repeat for several; default: test/ap/<class>, test/psnr and test/nonzero_share",
    )
    parser.add_argument(
        "-x", metavar="KEY", help="the key of the horizontal axis; default: the most varied"
    )
    parser.add_argument(
        "-o", "--out", type=Path, metavar="DIR", help="default: reports/SWEEP in the output folder"
    )
    parser.add_argument(
        "--output-dir", type=Path, default="outputs", metavar="DIR", help="as given to scsc run"
    )
    arguments = parser.parse_args(argv)
    name, runs = sweep_runs(arguments.sweep, arguments.output_dir)
    folder = arguments.out or arguments.output_dir / "reports" / safe_names([name])[0]
    keys, notes = swept_keys([run.params for run in runs]), []
    if _data_changed(runs):
        keys.append("data_hash")
        notes.append("The data changed during this sweep. Runs of each data_hash are kept apart.")
    if len(codes := sorted({run.code for run in runs})) > 1:
        notes.append(f"Runs of different code are compared: {', '.join(codes)}. See runs.csv.")
    params = [run.params | {"data_hash": run.data, "code": run.code} for run in runs]
    metrics = [run.metrics for run in runs]
    wanted = arguments.metric or headline_metrics(set().union(*metrics)) or ["test/psnr"]
    print(sweep.write_report(name, params, metrics, folder, keys, wanted, arguments.x, notes))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    print(f"Finished runs of {name}: {len(runs)}. The table and the plot are in {folder}")
    return 0


def _data_changed(runs: Sequence[FinishedRun]) -> bool:
    """Whether runs that name the same dataset saw different files."""
    seen: dict[frozenset[tuple[str, str]], set[str]] = {}
    for run in runs:
        dataset = frozenset(
            (key, value)
            for key, value in run.params.items()
            if key.startswith("dataset") and key.removeprefix("dataset.") not in _SAMPLING
        )
        seen.setdefault(dataset, set()).add(run.data)
    return any(len(hashes) > 1 for hashes in seen.values())
