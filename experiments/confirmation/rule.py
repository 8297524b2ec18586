"""The four claims, their margins, and the rule of PLAN.md that turns scores into verdicts."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from experiments.results import read_runs
from scsc.errors import InputError
from scsc.reporting.intervals import Interval, mean_interval


class Claim(NamedTuple):
    """``margin`` is the least gain in ``metric`` that would matter, in ``unit``."""

    name: str
    metric: str
    unit: str
    margin: float


CLAIMS = (
    Claim("AP rises", "test/ap/window", "points", 1.0),
    Claim("The top filter looks like a window", "test/top_resemblance/window", "cosine", 0.1),
    Claim("PSNR rises", "test/psnr", "dB", 0.1),
    Claim("Inpainting improves", "test/inpainting", "dB", 0.1),
)
PROTOCOLS = {"converged": "converged", "early_stop": "stopped early"}
MODELS = ("CSC", "SCSC", "control")
# Bonferroni's correction: the chance that any of the eight verdicts is wrong is at most 5%.
LEVEL = 1 - 0.05 / (len(CLAIMS) * len(PROTOCOLS))


def read_blocks(*sweeps: Path) -> pd.DataFrame:
    """The jobs of these sweeps, with a column ``model`` that holds one of ``MODELS``."""
    runs = read_runs(*sweeps)
    is_control, is_csc = runs["control"].notna(), runs["model.gamma"] == 0
    return runs.assign(model=np.select([is_control, is_csc], ["control", "CSC"], "SCSC"))


def by_block(runs: pd.DataFrame, protocol: str, metric: str) -> pd.DataFrame:
    """One metric, with a row for each block and a column for each of ``MODELS``."""
    chosen = runs[runs["protocol.name"] == protocol]
    scores = chosen.pivot(index="dataset.block", columns="model", values=metric)
    scores = scores.reindex(index=sorted(set(runs["dataset.block"])), columns=MODELS)
    if scores.isna().any(axis=None):
        raise InputError(
            f"{metric} is missing for a model under protocol={protocol}, and the plan leaves no "
            "block out; run the pipeline to its end"
        )
    return scores


def gains(scores: pd.DataFrame) -> np.ndarray:
    """A row for each block: SCSC's gain over CSC, and its gain over the control."""
    return scores[["SCSC"]].to_numpy() - scores[["CSC", "control"]].to_numpy()


def intervals(block_gains: np.ndarray) -> list[Interval]:
    """The t interval of each column of `gains`."""
    return [mean_interval(column, LEVEL) for column in block_gains.T]


def verdict(both: list[Interval], margin: float) -> str:
    """A claim holds only if SCSC beats both CSC and the control, so either can refute it."""
    if any(gain.high < margin for gain in both):
        return "absent"
    if all(gain.low > 0 and gain.mean >= margin for gain in both):
        return "confirmed"
    return "undecided"
