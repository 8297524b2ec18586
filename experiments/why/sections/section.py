"""What the sections share."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from experiments.results import REPORTS, overlap, read_runs, scores_of, write_summary
from scsc.reporting.intervals import Interval, mean_interval, paired_differences

FOLDER = REPORTS / "why"
_NAMES = {
    "dataset.name": "dataset",
    "dataset.scale": "scale",
    "dataset.centre_size": "centre_size",
    "model.gamma": "gamma",
    "test/ap/window": "ap",
    "test/chance/window": "chance",
    "test/psnr": "psnr",
}


class Section(NamedTuple):
    """``answer`` goes to the top of the report, and ``body`` below."""

    answer: str
    body: str


def runs_of(*sweeps: str) -> pd.DataFrame:
    """The runs of sweeps such as ``why/permuted``, with short names for the usual columns."""
    paths = (scores_of(pipeline) / name for pipeline, name in (s.split("/") for s in sweeps))
    return read_runs(*paths).rename(columns=_NAMES)


def with_gains(runs: pd.DataFrame, on: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """Add the gains over CSC, which has none itself."""
    runs = paired_differences(runs, "gamma", 0, [*on, "seed"], values)
    runs.loc[runs["gamma"] == 0, [f"{name}_gain" for name in values]] = float("nan")
    return runs.sort_values([*on, "gamma", "seed"])


def interval(rows: pd.DataFrame, column: str) -> Interval:
    """The 95% interval over seeds, widened for their overlapping splits."""
    return mean_interval(rows[column], overlap=overlap(rows))


def table(runs: pd.DataFrame, name: str, by: Sequence[str], values: Sequence[str]) -> str:
    digits = {value: 1 if "ap" in value or value == "chance" else 3 for value in values}
    return write_summary(runs, FOLDER / name, by, values, digits | {"psnr": 2})
