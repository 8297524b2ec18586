"""What γ > 0 does for one filter: each test AP at the setting that the validation strips prefer."""

import pandas as pd

from experiments.results import read_runs, scores_of

RECORD, GAMMA = "dataset.record", "model.gamma"
READINGS = {
    "best_filter": "the best filter",
    "top_filter": "the filter with the largest weight",
    "pooled": "the pooled read-out",
}


def sweep(name: str) -> pd.DataFrame:
    return read_runs(scores_of("events") / name)


def by_record(runs: pd.DataFrame, metric: str) -> pd.Series:
    """The seeds of a record share its test strips, so the record is the unit of every interval."""
    return runs.groupby(RECORD)[metric].mean()


def best_supervised(runs: pd.DataFrame, reading: str) -> pd.DataFrame:
    """The runs with the one γ > 0 that has the best validation AP over all records."""
    means = runs.groupby([GAMMA, RECORD])[f"val/ap/{reading}"].mean().groupby(GAMMA).mean()
    return runs[runs[GAMMA] == means[means.index > 0].idxmax()]


def code_detectors(runs: pd.DataFrame, control: pd.DataFrame, atoms: pd.DataFrame) -> pd.DataFrame:
    """A row for each record, and a column for each reading and dictionary."""
    columns = {}
    for reading in READINGS:
        supervised = best_supervised(runs, reading)
        dictionaries = {
            "CSC": runs[runs[GAMMA] == 0],
            "SCSC": supervised,
            "scattered": control[control[GAMMA] == supervised[GAMMA].iloc[0]],
            "alphacsc": atoms,
        }
        for name, chosen in dictionaries.items():
            columns[reading, name] = by_record(chosen, f"test/ap/{reading}")
    return pd.DataFrame(columns)


def window_detectors(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each record, and a column for the best matched filter and the best trees."""
    columns = {}
    for family in ("matched", "trees"):
        variants = [name for name in runs if name.startswith(f"val/ap/{family} ")]
        best = max(variants, key=lambda name: by_record(runs, name).mean()).removeprefix("val/ap/")
        columns[best] = by_record(runs, f"test/ap/{best}")
    return pd.DataFrame(columns)


def committed() -> tuple[pd.DataFrame, pd.DataFrame]:
    """``code_detectors`` and ``window_detectors`` of the committed scores."""
    codes = code_detectors(sweep("gamma"), sweep("scattered"), sweep("alphacsc"))
    return codes, window_detectors(sweep("windows"))
