"""The section on PSNR: does SCSC reconstruct better than CSC with codes that are as sparse?"""

import numpy as np
import pandas as pd

from experiments.results import in_words, paragraph, seed_interval
from experiments.why.measures.sparsity_curve import FACTORS, N_IMAGES
from experiments.why.sections.section import Section, runs_of, table, with_gains
from scsc.errors import InputError
from scsc.reporting.intervals import Interval


def _psnr_at(run: pd.Series, nonzeros: float, column: str) -> float:
    """The run's PSNR if its codes had this many non-zeros, interpolated on its curve."""
    if not min(run["nonzeros"]) <= nonzeros <= max(run["nonzeros"]):
        raise InputError("the sparsity curves do not overlap; widen FACTORS in sparsity_curve.py")
    return float(np.interp(np.log(nonzeros), np.log(run["nonzeros"]), run[column]))


def _decibels(gains: list[Interval]) -> str:
    return f"{in_words(gain.text(2, signed=True) for gain in gains)} dB"


def equal_sparsity() -> Section:
    """SCSC's gain in PSNR as it is, and after its codes are made as sparse as CSC's."""
    runs, usual = runs_of("why/sparsity_graz50", "why/sparsity_ecp"), FACTORS.index(1)
    csc = runs[runs["gamma"] == 0].set_index(["dataset", "seed"])["nonzeros"]
    for name, column in (("matched", "psnr"), ("matched_debiased", "debiased")):
        runs[name] = [
            _psnr_at(run, csc[run["dataset"], run["seed"]][usual], column)
            for _, run in runs.iterrows()
        ]
    for column in ("psnr", "debiased", "nonzeros"):
        runs[column] = [curve[usual] for curve in runs[column]]
    values = ["psnr", "debiased", "matched", "matched_debiased"]
    runs = with_gains(runs, ["dataset"], values).query("gamma > 0")
    datasets = [rows for _, rows in runs.groupby("dataset")]
    plain, matched, debiased = (
        [seed_interval(rows, f"{column}_gain") for rows in datasets]
        for column in ("psnr", "matched", "matched_debiased")
    )
    is_gain = any(gain.low > 0 for gain in matched + debiased)
    summary = paragraph(
        f"""At one β, SCSC's PSNR differs from CSC's by {_decibels(plain)} on ECP and Graz50. Once
        its codes are made as sparse as CSC's, it differs by {_decibels(matched)}, or by
        {_decibels(debiased)} if both are debiased. So at equal sparsity,""",
        "some gain in reconstruction remains." if is_gain else "no gain in reconstruction shows.",
    )
    body = f"""## PSNR at equal sparsity

At one β, a dictionary can buy PSNR with more non-zeros. For the `matched` gains, β is moved until
SCSC's codes of {N_IMAGES} test images have as many non-zeros as CSC's. A larger β also shrinks
the codes more, so the `debiased` gains first refit the non-zeros by least squares. SCSC has each
seed's γ of best validation PSNR.

{table(runs, "sparsity", ["dataset"], [f"{name}_gain" for name in values])}"""
    return Section(summary, body)
