"""The section on PSNR: does SCSC reconstruct better than CSC with codes that are as sparse?"""

import numpy as np
import pandas as pd

from experiments.results import paragraph, seed_interval
from experiments.why.measures.sparsity_curve import FACTORS, N_IMAGES
from experiments.why.sections.section import Section, runs_of, table, with_gains
from scsc.errors import InputError


def _psnr_at(run: pd.Series, nonzeros: float, column: str) -> float:
    """The run's PSNR if its codes had this many non-zeros, interpolated on its curve."""
    if not min(run["nonzeros"]) <= nonzeros <= max(run["nonzeros"]):
        raise InputError("the sparsity curves do not overlap; widen FACTORS in sparsity_curve.py")
    return float(np.interp(np.log(nonzeros), np.log(run["nonzeros"]), run[column]))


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
    by_dataset = dict(list(runs.groupby("dataset")))

    def gain(dataset: str, name: str) -> str:
        return seed_interval(by_dataset[dataset], f"{name}_gain").text(2, signed=True)

    remains = any(
        seed_interval(rows, column).low > 0
        for rows in by_dataset.values()
        for column in ("matched_gain", "matched_debiased_gain")
    )
    summary = paragraph(
        f"**At equal sparsity, {'some' if remains else 'no'} gain in reconstruction shows.**",
        f"""On ECP, SCSC gains {gain("ecp", "psnr")} dB over CSC at the same β, and
        {gain("ecp", "matched")} dB once its codes are made as sparse as CSC's. On Graz50, its gain
        goes from {gain("graz50", "psnr")} to {gain("graz50", "matched")} dB. The last table also
        compares the codes after debiasing.""",
    )
    body = f"""## PSNR at equal sparsity

At one β, a dictionary can buy PSNR with more non-zeros. For the matched gains, β is moved until
SCSC's codes of {N_IMAGES} test images have as many non-zeros as CSC's. A larger β also shrinks
the codes more, so the debiased gains first refit the non-zeros by least squares. SCSC has each
seed's γ of best validation PSNR.

{table(runs, "sparsity", ["dataset"], [f"{name}_gain" for name in values])}"""
    return Section(summary, body)
