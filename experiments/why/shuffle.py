"""(c) Does the AP gain need labels that mean something?"""

from collections.abc import Sequence

import numpy as np

from experiments.why.setting import Setting, entry, finding, scores, variant
from scsc.reporting.intervals import paired_differences

GAMMA = 1
LABELS = ("permuted", "scattered", "true", "none")


def shuffled(labels: np.ndarray, how: str, rng: np.random.Generator) -> np.ndarray:
    """Exchange the labels among the sampled pixels, or scatter them over all pixels."""
    among = labels >= 0 if how == "permuted" else np.ones(labels.shape, bool)
    result = labels.copy()
    result[among] = rng.permutation(labels[among])
    return result


def shuffle_trial(
    dataset: str, labels: str, overrides: Sequence[str], seed: int
) -> dict[str, float]:
    base = entry(dataset, seed, 0 if labels == "none" else GAMMA, overrides)
    if labels in ("none", "true"):
        return scores(base)
    rng = np.random.default_rng(seed)
    return scores(base, variant(base, [shuffled(m, labels, rng) for m in base.prepared().labels]))


def run(setting: Setting) -> str:
    dataset = setting.datasets[0]
    runs = setting.run(shuffle_trial, [{"dataset": dataset, "labels": kind} for kind in LABELS])
    runs = paired_differences(runs, "labels", "none", ["seed"], ["ap", "psnr"])
    findings = "\n".join(
        finding(f"AP gain over CSC with {kind} labels", rows["ap_gain"], "points")
        for kind, rows in runs[runs["labels"] != "none"].groupby("labels", sort=False)
    )
    return f"""## (c) Shuffled labels

Filters are learned on `{dataset}` at γ = {GAMMA} from false labels, then read out with the true
ones. A gain that survives does not come from what the labels say. `permuted` exchanges the labels
among the sampled pixels, whose positions still favour objects; `scattered` moves them anywhere in
the image. `none` is CSC. Chance is {runs["chance"].mean():.1f}%.

{findings}

{setting.table(runs, "shuffle", ["labels"], ["ap", "ap_gain", "psnr", "psnr_gain"])}"""
