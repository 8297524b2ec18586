"""Read the committed scores as data frames, and turn them into a report's tables and text."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from experiments.score_tables import Row, data_hashes, read_table
from scsc.errors import InputError
from scsc.reporting.intervals import Interval, mean_interval
from scsc.reporting.tables import with_intervals, write_table
from scsc.runs.process import limit_garbage_collection

REPORTS = Path("reports")
# The jobs of a pipeline write their own scores here, in a folder for each sweep.
JOB_SCORES = Path("outputs/scores")
# Metrics that are stored as shares of 1 and reported in per cent.
_SHARES = {"ap", "chance", "ap_segments", "chance_segments", "object_ap", "f1", "nonzero_share"}
# How a heading spells these words of a column's name.
_IN_HEADINGS = {
    "n": "seeds",
    "ap": "AP",
    "f1": "F1",
    "psnr": "PSNR",
    "csc": "of CSC",
    "scsc": "of SCSC",
    "gamma": "γ",
    "readout": "read-out",
    "mb": "(MB)",
    "percent": "(%)",
}


def pipeline_params(pipeline: str) -> dict[str, Any]:
    """A pipeline's section of the ``params.yaml`` in its own folder, or else in the root."""
    beside = Path("experiments", pipeline, "params.yaml")
    path = beside if beside.exists() else Path("params.yaml")
    try:
        return dict(yaml.safe_load(path.read_text("utf-8-sig"))[pipeline])
    except (OSError, KeyError, TypeError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot read the pipeline {pipeline!r}: {error}") from error


def scores_of(pipeline: str) -> Path:
    """The folder of a pipeline's tables of scores."""
    return REPORTS / pipeline / "scores"


def read_runs(*sweeps: Path, percent: bool = True) -> pd.DataFrame:
    """A row for each job of sweeps such as ``scores_of("paper") / "ecp"``.

    The columns are the settings, under their names on the command line (``model.gamma``), facts
    about the data (``data.n_images``) and the metrics (``test/ap/window``). With ``percent``,
    metrics such as AP and F1 are in per cent.
    """
    rows = [row for sweep in sweeps for row in read_table(sweep.parent, sweep.name).rows]
    # This raises if the sweeps ran on different copies of a dataset, as two pipelines may have.
    data_hashes(row.settings for row in rows)
    return as_frame(rows, percent)


def as_frame(rows: Iterable[Row], percent: bool = True) -> pd.DataFrame:
    """The jobs as a data frame, with the columns that ``read_runs`` describes."""

    def shown(name: str, value: Any) -> Any:
        return 100 * value if percent and value and _SHARES & set(name.split("/")[:2]) else value

    return pd.DataFrame(
        row.settings | {name: shown(name, value) for name, value in row.metrics.items()}
        for row in rows
    )


def has_rebuilt_labels(run: pd.Series) -> bool:
    """Whether a run used the copy of Graz50 whose labels were reconstructed.

    That copy is known by its file names, which lack the official archive's prefix.
    """
    return run["dataset.name"] == "graz50" and "facade_" not in run["data.first_image"]


def overlap(runs: pd.DataFrame) -> float:
    """The ``overlap`` of ``mean_interval``: the number of test images over that of all others.

    Of several datasets, the one with the largest ratio counts, which gives the widest interval.
    """
    return float((runs["data.n_test"] / (runs["data.n_images"] - runs["data.n_test"])).max())


def seed_interval(runs: pd.DataFrame, value: str) -> Interval:
    """The 95% interval of a column's mean over seeds, widened because their splits share images.

    The runs of one seed, such as those on several datasets, are averaged first.
    """
    return mean_interval(runs.groupby("seed")[value].mean(), overlap=overlap(runs))


def write_seed_table(
    runs: pd.DataFrame,
    stem: Path,
    by: Sequence[str],
    values: Sequence[str],
    digits: int | Mapping[str, int] = 1,
    interval: Callable[[pd.DataFrame, str], Interval] = seed_interval,
) -> str:
    """Write ``stem.{csv,md,tex}``, and return the Markdown.

    Each group of ``by`` has a row, with its number of seeds and the ``interval`` of each value.
    """
    rows = []
    for key, group in runs.groupby(list(by), sort=False):
        row = {**dict(zip(by, key, strict=True)), "n": group["seed"].nunique()}
        for name in values:
            row |= interval_columns(name, interval(group, name))
        rows.append(row)
    return write_headed_table(pd.DataFrame(rows), stem, digits)


def write_headed_table(table: pd.DataFrame, stem: Path, digits: int | Mapping[str, int]) -> str:
    """As ``write_table``, but a reader sees "AP gain" where the CSV file has ``ap_gain``."""

    def heading(column: str) -> str:
        return " ".join(_IN_HEADINGS.get(word, word) for word in column.split("_"))

    return write_table(table, stem, shown=with_intervals(table, digits).rename(columns=heading))


def interval_columns(name: str, interval: Interval) -> dict[str, float]:
    """An interval as the three columns that the reports' CSV files give it."""
    return {name: interval.mean, f"{name}_low": interval.low, f"{name}_high": interval.high}


def in_words(items: Iterable[str], conjunction: str = "and") -> str:
    """The items as a sentence lists them: "a, b and c"."""
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def paragraph(*sentences: str) -> str:
    """The sentences that are not empty, as one paragraph of Markdown in lines of 100 characters."""
    text = " ".join(" ".join(sentences).split())
    # Markdown would read a line that begins with a sign as a list, and a figure should stay whole.
    joined = re.sub(r" (?=[-+±] )|(?<=±) ", "\0", text)
    lines = textwrap.fill(joined, 100, break_long_words=False, break_on_hyphens=False)
    return lines.replace("\0", " ")


def run_script(main: Callable[[], None]) -> None:
    """Run a stage's script, and show bad input as a message without a traceback."""
    limit_garbage_collection()
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
