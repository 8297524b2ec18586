"""Estimate from the rehearsal's scores how often each size of block would reach a verdict.

The gains of a block are taken to be normal, with the covariance that the rehearsal found. Each
simulated confirmation draws as many blocks as the fresh facades fill, and is judged by the rule.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.confirmation import rule
from experiments.results import JOB_SCORES, run_script
from experiments.score_tables import job_row, write_tables
from scsc.datasets.cmp_blocks import NUMBERS, REPEATS
from scsc.files import write_text
from scsc.reporting.tables import to_csv, to_markdown
from scsc.runs.digests import library_versions
from scsc.runs.score_files import read_sweep

FOLDER = Path("experiments/confirmation/rehearsal")
DESIGNS = ("small", "large")
N_FRESH = len(set(NUMBERS["fresh"]) - set(REPEATS))
N_SIMULATIONS = 1000
CHANCES = ["absent_at_zero", "confirmed_at_twice_margin", "decided_as_rehearsed"]


def simulated_verdicts(
    true_gains: np.ndarray, covariance: np.ndarray, n_blocks: int, margin: float
) -> np.ndarray:
    rng = np.random.default_rng(0)
    draws = rng.multivariate_normal(
        true_gains, covariance, (N_SIMULATIONS, n_blocks), method="cholesky"
    )
    return np.array([rule.verdict(rule.intervals(draw), margin) for draw in draws])


def power(design: str) -> pd.DataFrame:
    """For each claim and protocol, the rehearsal's gains and the ``CHANCES`` of a verdict."""
    runs = rule.read_blocks(FOLDER / "scores" / design, FOLDER / "scores" / f"{design}_control")
    n_train, n_test = runs.loc[0, ["data.n_train", "data.n_test"]]
    n_blocks, rows = N_FRESH // (n_train + n_test), []
    for claim in rule.CLAIMS:
        for protocol in rule.PROTOCOLS:
            gains = rule.gains(rule.by_block(runs, protocol, claim.metric))
            mean, spread = gains.mean(axis=0), gains.std(axis=0, ddof=1)
            at_zero, at_twice_margin, as_rehearsed = (
                simulated_verdicts(true_gains, np.cov(gains.T), n_blocks, claim.margin)
                for true_gains in (np.zeros(2), np.full(2, 2 * claim.margin), mean)
            )
            rows.append(
                {
                    "design": f"{n_blocks} blocks of {n_train} + {n_test}",
                    "claim": claim.name,
                    "protocol": protocol,
                    "gain": mean[0],
                    "gain_sd": spread[0],
                    "gain_over_control": mean[1],
                    "gain_over_control_sd": spread[1],
                    "absent_at_zero": np.mean(at_zero == "absent"),
                    "confirmed_at_twice_margin": np.mean(at_twice_margin == "confirmed"),
                    "decided_as_rehearsed": np.mean(as_rehearsed != "undecided"),
                }
            )
    return pd.DataFrame(rows)


def collect() -> None:
    """Replace the committed scores by those that the rehearsal's jobs wrote."""
    sweeps = {
        name: [job_row(job) for job in read_sweep(JOB_SCORES / "rehearsal" / name)]
        for design in DESIGNS
        for name in (design, f"{design}_control")
    }
    write_tables(FOLDER / "scores", sweeps, library_versions())


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m experiments.confirmation.rehearsal.power", description=__doc__
    )
    parser.add_argument("--collect", action="store_true", help=collect.__doc__)
    if parser.parse_args().collect:
        collect()
    table = pd.concat(map(power, DESIGNS))
    write_text(FOLDER / "power.csv", to_csv(table))
    print(to_markdown(table.groupby("design")[CHANCES].mean().round(2).reset_index()))


if __name__ == "__main__":
    run_script(main)
