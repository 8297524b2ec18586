"""Why PSNR differs: is there a gain at equal sparsity?"""

import numpy as np
import pandas as pd

from experiments.why.measures.sparsity_curve import FACTORS, N_IMAGES
from experiments.why.sections.section import Section, interval, runs_of, table, with_gains
from scsc.errors import InputError


def at_sparsity(run: pd.Series, nonzeros: float, column: str) -> float:
    """The run's PSNR where its codes have this many non-zeros, between two measured points."""
    if not min(run["nonzeros"]) <= nonzeros <= max(run["nonzeros"]):
        raise InputError("the sparsity curves do not overlap; widen FACTORS in sparsity_curve.py")
    return float(np.interp(np.log(nonzeros), np.log(run["nonzeros"]), run[column]))


def sparsity() -> Section:
    runs, usual = runs_of("why/sparsity_graz50", "why/sparsity_ecp"), FACTORS.index(1)
    csc = runs[runs["gamma"] == 0].set_index(["dataset", "seed"])["nonzeros"]
    for name, column in (("matched", "psnr"), ("matched_debiased", "debiased")):
        runs[name] = [
            at_sparsity(run, csc[run["dataset"], run["seed"]][usual], column)
            for _, run in runs.iterrows()
        ]
    for column in ("psnr", "debiased", "nonzeros"):
        runs[column] = [curve[usual] for curve in runs[column]]
    values = ["psnr", "debiased", "matched", "matched_debiased"]
    runs = with_gains(runs, ["dataset"], values).query("gamma > 0")
    found = {
        column: [interval(rows, f"{column}_gain") for _, rows in runs.groupby("dataset")]
        for column in ("matched", "matched_debiased")
    }
    gains = {
        column: " and ".join(one.text(2, signed=True) for one in both)
        for column, both in found.items()
    }
    every = [one for both in found.values() for one in both]
    unclear = sum(not (one.low > 0 or one.high < 0) for one in every)
    answer = (
        f"**At equal sparsity,** SCSC's PSNR differs from CSC's by {gains['matched']} dB on ECP "
        f"and Graz50. With debiased codes, which have no shrinkage, it differs by "
        f"{gains['matched_debiased']} dB. Of these {len(every)} intervals over {every[0].n} seeds, "
        f"{unclear} reach zero."
    )
    body = f"""## PSNR at equal sparsity

At one β, a dictionary can buy PSNR with more non-zeros. For the `matched` gains, β is moved until
SCSC's codes of {N_IMAGES} test images have as many non-zeros as CSC's. A larger β also shrinks
the codes more, so the `debiased` gains first refit the non-zeros by least squares. SCSC has each
seed's γ of best validation PSNR.

{table(runs, "sparsity", ["dataset"], [f"{name}_gain" for name in values])}"""
    return Section(answer, body)
