"""Each detector's test AP on each record, at the setting that the validation strips prefer."""

import pandas as pd

from experiments.results import read_runs, scores_of
from scsc.reporting.intervals import Interval, mean_interval

RECORD, GAMMA = "dataset.record", "model.gamma"
READINGS = {
    "top_filter": "the class's filter",
    "best_filter": "the best filter",
    "pixel": "the paper's read-out",
    "pooled": "the pooled read-out",
}


def sweep(name: str) -> pd.DataFrame:
    return read_runs(scores_of("heartbeats") / name)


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


def detectors() -> tuple[pd.DataFrame, pd.DataFrame]:
    """``code_detectors`` and ``window_detectors`` of the committed scores."""
    codes = code_detectors(sweep("gamma"), sweep("scattered"), sweep("alphacsc"))
    return codes, window_detectors(sweep("windows"))


def gain(codes: pd.DataFrame, reading: str, over: str) -> Interval:
    return mean_interval(codes[reading, "SCSC"] - codes[reading, over])


def _direction(change: Interval) -> str:
    word = "a gain" if change.low > 0 else "a loss" if change.high < 0 else "no clear change"
    return f"{word} ({change.text(0, signed=True)} points)"


def findings(codes: pd.DataFrame, windows: pd.DataFrame) -> list[str]:
    """What the comparison shows, in sentences that follow from its numbers."""
    means, (matched, trees) = codes.mean(), windows.mean()
    sentences = [
        f"With {name}, supervision takes AP from {means[reading, 'CSC']:.0f} to "
        f"{means[reading, 'SCSC']:.0f}: {_direction(gain(codes, reading, 'CSC'))}."
        for reading, name in READINGS.items()
    ]
    return [
        *sentences,
        f"With scattered labels the class's filter has {means['top_filter', 'scattered']:.0f}, and "
        f"alphacsc's best atom has {means['best_filter', 'alphacsc']:.0f}.",
        f"Without any dictionary, a matched filter has {matched:.0f} and trees have {trees:.0f}.",
    ]


def advice(codes: pd.DataFrame, windows: pd.DataFrame) -> list[str]:
    """When to use γ > 0: where it clearly beats both CSC and the control."""
    means, sentences = codes.mean(), []
    for reading, aim in (("top_filter", "make a filter stand for a label"), ("pooled", "detect")):
        helps = all(gain(codes, reading, over).low > 0 for over in ("CSC", "scattered"))
        sentences.append(
            f"To {aim}, "
            f"{'use γ > 0' if helps else 'γ > 0 gives no clear gain'}: with {READINGS[reading]}, "
            f"AP is {means[reading, 'CSC']:.0f} without supervision and "
            f"{means[reading, 'SCSC']:.0f} with it."
        )
    return [*sentences, f"The best detector without a dictionary has {windows.mean().max():.0f}."]
