"""The committed scores as data frames. Every table and plot is made from these alone."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from experiments.score_tables import Row, data_hashes, read_table
from scsc.errors import InputError
from scsc.files import write_text
from scsc.reporting.intervals import summarise
from scsc.reporting.tables import to_csv, write_table

REPORTS = Path("reports")
# The jobs of a pipeline write their own scores here, in a folder for each sweep.
JOB_SCORES = Path("outputs/scores")
# Metrics that are stored as shares of 1 and reported in per cent.
_SHARES = {"ap", "chance", "ap_segments", "chance_segments", "object_ap", "f1", "nonzero_share"}


def pipeline_params(pipeline: str) -> dict[str, Any]:
    """A pipeline's section of the ``params.yaml`` in its folder, or else of the top one."""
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

    The columns are the settings as they are overridden (``model.gamma``), what is known of the
    data (``data.n_images``) and the metrics (``test/ap/window``), with shares in per cent.
    """
    rows = [row for sweep in sweeps for row in read_table(sweep.parent, sweep.name).rows]
    # Sweeps of two pipelines may have run on different copies of a dataset, which this refuses.
    data_hashes(row.settings for row in rows)
    return as_frame(rows, percent)


def as_frame(rows: Iterable[Row], percent: bool = True) -> pd.DataFrame:
    def shown(name: str, value: Any) -> Any:
        return 100 * value if percent and value and _SHARES & set(name.split("/")[:2]) else value

    return pd.DataFrame(
        row.settings | {name: shown(name, value) for name, value in row.metrics.items()}
        for row in rows
    )


def has_rebuilt_labels(run: pd.Series) -> bool:
    """Whether a run used the copy of Graz50 whose labels were rebuilt, which renames the photos."""
    return run["dataset.name"] == "graz50" and "facade_" not in run["data.first_image"]


def overlap(runs: pd.DataFrame) -> float:
    """For ``mean_interval``: test images divided by the others, for the most crowded dataset."""
    return float((runs["data.n_test"] / (runs["data.n_images"] - runs["data.n_test"])).max())


def write_summary(
    runs: pd.DataFrame,
    stem: Path,
    by: Sequence[str],
    values: Sequence[str],
    digits: int | Mapping[str, int] = 2,
) -> str:
    """Write ``stem.{csv,md,tex}`` with means and 95% intervals, and return the Markdown."""
    write_text(Path(f"{stem}_runs.csv"), to_csv(runs[[*by, "seed", *values]]))
    return write_table(summarise(runs, by, values), stem, digits=digits)


def run_script(main: Callable[[], None]) -> None:
    """Run a stage's script, and show bad input as a message without a traceback."""
    try:
        main()
    except InputError as error:
        sys.exit(f"error: {error}")
