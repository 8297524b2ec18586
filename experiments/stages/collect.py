"""Gather the scores that a pipeline's jobs wrote under ``outputs`` into its tables."""

import argparse
import json
from pathlib import Path

from experiments.results import JOB_SCORES, pipeline_params, run_script, scores_of
from experiments.score_tables import Row, job_row, write_tables
from experiments.stages.inputs import INPUTS
from scsc.runs.score_files import read_sweep

# The keys of a pipeline's params that list sweeps, each with the prefix of those sweeps' folders.
_GROUPS = dict.fromkeys(("sweeps", "studies", "extras", "tasks"), "")
_GROUPS |= {"sparsity": "sparsity_", "patches": "patches_"}


def _rows(folder: Path) -> list[Row]:
    return [job_row(content) for content in read_sweep(folder)]


def collect(pipeline: str) -> None:
    """Write a table for each sweep that the params list. ``outputs`` may also hold older sweeps."""
    params, jobs = pipeline_params(pipeline), JOB_SCORES / pipeline
    names = [prefix + name for group, prefix in _GROUPS.items() for name in params.get(group, ())]
    write_tables(
        scores_of(pipeline),
        {name: _rows(jobs / name) for name in names},
        json.loads((INPUTS / pipeline / "versions.json").read_bytes()),
        [row for name in params.get("datasets", ()) for row in _rows(jobs / "datasets" / name)],
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.stages.collect", description=__doc__
    )
    parser.add_argument("pipeline")
    collect(parser.parse_args().pipeline)


if __name__ == "__main__":
    run_script(main)
