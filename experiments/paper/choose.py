"""Choose a setting for each seed on its validation images, and write the choices to a file.

Later sweeps read the file as ``${chosen:FILE,METRIC}``.
"""

import argparse
from pathlib import Path

import pandas as pd

from experiments.results import as_frame, run_script
from experiments.score_tables import job_row
from scsc.errors import InputError
from scsc.files import write_json
from scsc.runs.digests import digest
from scsc.runs.score_files import read_sweep

# Inpainting levels off as beta falls, so scores this close in dB are a tie.
_TIES = {"study.beta": 0.02}


def best_by_seed(runs: pd.DataFrame, key: str, metric: str) -> pd.Series:
    """For each seed, the value of ``key`` above zero that has the best validation ``metric``.

    A tie goes to the largest value, and a metric of several classes is averaged over them. The
    seeds must not choose together, because one seed's test images are validation images of others.
    """
    columns = [name for name in runs if f"{name}/".startswith(f"val/{metric}/")]
    candidates = runs.assign(score=runs[columns].astype(float).mean(axis=1))[runs[key] > 0]
    table = candidates.pivot_table("score", "seed", key, dropna=False)
    if table.empty or table.isna().all(axis=1).any():
        raise InputError(f"{key} cannot be chosen: the validation images give no {metric}")
    tied = table.ge(table.max(axis=1) - _TIES.get(key, 0), axis=0)
    return (tied * table.columns).max(axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper.choose", description=__doc__)
    parser.add_argument("scores", type=Path, help="the scores_dir of a sweep")
    parser.add_argument("out", type=Path, help="the JSON file to write")
    parser.add_argument("key", help="the swept key, such as model.gamma")
    parser.add_argument("metrics", nargs="+", help="a choice is made for each, such as ap")
    arguments = parser.parse_args()
    jobs = read_sweep(arguments.scores)
    runs = as_frame(map(job_row, jobs))
    choices = {
        name: best_by_seed(runs, arguments.key, name).to_dict() for name in arguments.metrics
    }
    # The hash changes the file whenever the sweep has changed, even if the choices are the same.
    # DVC then runs the later stages again.
    origin = digest(jobs)
    write_json(arguments.out, choices | {"origin": origin})


if __name__ == "__main__":
    run_script(main)
