"""What the sections of the report share: their form, and how they read and tabulate scores."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from experiments.results import REPORTS, read_runs, scores_of, write_seed_table
from scsc.reporting.intervals import paired_differences

FOLDER = REPORTS / "why"
_SHORT_NAMES = {
    "dataset.name": "dataset",
    "dataset.scale": "scale",
    "dataset.centre_size": "centre_size",
    "model.gamma": "gamma",
    "test/ap/window": "ap",
    "test/chance/window": "chance",
    "test/psnr": "psnr",
}


class Section(NamedTuple):
    """``summary`` is a paragraph for the top of the report, and ``body`` gives its evidence."""

    summary: str
    body: str


def runs_of(*sweeps: str) -> pd.DataFrame:
    """The runs of sweeps such as ``why/permuted``, with short names for the usual columns."""
    paths = (scores_of(pipeline) / name for pipeline, name in (s.split("/") for s in sweeps))
    return read_runs(*paths).rename(columns=_SHORT_NAMES)


def with_gains(runs: pd.DataFrame, on: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """Add each value's gain over the CSC run with the same seed and ``on``. CSC's own is NaN."""
    runs = paired_differences(runs, "gamma", 0, [*on, "seed"], values)
    runs.loc[runs["gamma"] == 0, [f"{name}_gain" for name in values]] = float("nan")
    return runs.sort_values([*on, "gamma", "seed"])


def table(runs: pd.DataFrame, name: str, by: Sequence[str], values: Sequence[str]) -> str:
    """Write a table of the report, with one decimal for AP and two for PSNR."""
    digits = {value: 1 if value.startswith(("ap", "chance")) else 2 for value in values}
    return write_seed_table(runs, FOLDER / name, by, values, digits)
