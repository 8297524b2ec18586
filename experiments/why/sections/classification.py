"""Why AP differs: the protocol, and what the labels contribute."""

import pandas as pd

from experiments.why.sections.section import Section, interval, runs_of, table, with_gains
from scsc.errors import InputError
from scsc.reporting.intervals import paired_differences


def _shared_seeds(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The runs of the seeds that every group has, so that like is set against like."""
    seeds = set.intersection(*(set(rows["seed"]) for _, rows in runs.groupby(by)))
    if not seeds:
        raise InputError("why and the paper share no seed's runs; run both with the same seeds")
    return runs[runs["seed"].isin(seeds)]


def protocol() -> Section:
    runs = runs_of("why/centre_sizes", "why/image_scales", "paper/graz50")
    by = ["scale", "centre_size"]
    # The paper suite has more values of gamma than these sweeps.
    runs = runs[runs["gamma"].isin(runs_of("why/centre_sizes")["gamma"])]
    runs = with_gains(_shared_seeds(runs, by), by, ["ap"])
    csc = runs[runs["gamma"] == 0].groupby(by)["ap"].mean()
    gains = runs.groupby(by)["ap_gain"].mean()
    answer = (
        "**Absolute AP depends on choices that the paper does not state.** With the image scale "
        f"and the size of a labelled centre, CSC's AP on Graz50 runs from {csc.min():.0f} to "
        f"{csc.max():.0f}, and SCSC's gain from {gains.min():+.1f} to {gains.max():+.1f} points."
    )
    body = f"""## Image scale and centre size

CSC and SCSC on Graz50. Both choices change the task and its chance level, so compare the gains and
not the AP of different rows.

{table(runs, "protocol", [*by, "gamma"], ["ap", "chance", "ap_gain"])}"""
    return Section(answer, body)


def labels() -> Section:
    chosen = runs_of("why/permuted").set_index("seed")["gamma"]
    runs = runs_of("paper/graz50", "why/permuted", "paper/graz50_control")
    runs = runs[(runs["gamma"] == 0) | (runs["gamma"] == runs["seed"].map(chosen))]
    runs = runs.assign(labels=runs["control"].fillna("true").where(runs["gamma"] > 0, "none"))
    runs = _shared_seeds(runs, ["labels"])
    runs = paired_differences(runs, "labels", "none", ["seed"], ["ap", "psnr"])
    gains = {
        name: interval(rows, "ap_gain").text(1, signed=True)
        for name, rows in runs.groupby("labels")
    }
    answer = (
        f"**What the labels add:** on the same {runs['seed'].nunique()} seeds of Graz50, AP moves "
        f"by {gains['true']} points with the true labels, "
        f"by {gains['permuted']} when they are permuted among the sampled pixels, and by "
        f"{gains['scattered']} when they are scattered over the image."
    )
    body = f"""## False labels

Filters are learned on Graz50 from false labels, at each seed's γ of best validation AP, and then
read out with the true ones. `permuted` exchanges the labels among the sampled pixels, half of which
still lie at the centres of objects. `scattered` moves them anywhere in the image. `none` is CSC.

{table(runs, "shuffle", ["labels"], ["ap", "ap_gain", "psnr", "psnr_gain"])}"""
    return Section(answer, body)


def baselines() -> Section:
    patches = runs_of("why/patches_graz50", "why/patches_ecp")
    patches["method"] = patches["study.classifier"] + ", " + patches["study.source"] + " patches"
    ours = runs_of("paper/graz50", "paper/ecp").query("gamma in (0, 1)")
    ours = ours.assign(method=ours["gamma"].map({0: "CSC", 1: "SCSC"}))
    runs = pd.concat([ours, patches], ignore_index=True).sort_values(["dataset", "method", "seed"])
    runs = _shared_seeds(runs, ["dataset", "method"])
    runs = paired_differences(runs, "method", "SCSC", ["dataset", "seed"], ["ap"])
    gains = runs[runs["method"].isin(patches["method"])].groupby(["dataset", "method"])["ap_gain"]
    answer = (
        "**The paper's read-out against raw patches:** classifiers of the patch around a pixel "
        f"differ from SCSC by {gains.mean().min():+.0f} to {gains.mean().max():+.0f} points of AP."
    )
    body = f"""## Baselines without sparse coding

Logistic regression and boosted trees see the filter-sized patch around a pixel, and the same
sampled labels as the paper's read-out. Nothing is tuned on either side, and SCSC has γ = 1. The
gain is over SCSC. [reports/counting](../counting/README.md) has tuned rivals.

{table(runs, "classifiers", ["dataset", "method"], ["ap", "ap_gain"])}"""
    return Section(answer, body)
