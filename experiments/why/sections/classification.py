"""The sections on AP: false labels, simpler classifiers, and the choices in the protocol."""

import pandas as pd

from experiments.results import paragraph, seed_interval
from experiments.why.sections.section import Section, runs_of, table, with_gains
from scsc.errors import InputError
from scsc.reporting.intervals import paired_differences


def _shared_seeds(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The runs of the seeds that every group has, so that all means cover the same splits."""
    seeds = set.intersection(*(set(rows["seed"]) for _, rows in runs.groupby(by)))
    if not seeds:
        raise InputError("why and the paper share no seed's runs; run both with the same seeds")
    return runs[runs["seed"].isin(seeds)]


def scale_and_centre_size() -> Section:
    """How two choices that the paper leaves open change AP, and the gain in it."""
    runs = runs_of("why/centre_sizes", "why/image_scales", "paper/graz50")
    by = ["scale", "centre_size"]
    # The paper suite has more values of gamma than these sweeps.
    runs = runs[runs["gamma"].isin(runs_of("why/centre_sizes")["gamma"])]
    runs = with_gains(_shared_seeds(runs, by), by, ["ap"])
    csc = runs[runs["gamma"] == 0].groupby(by)["ap"].mean()
    gains = runs.groupby(by)["ap_gain"].mean()
    summary = paragraph(
        f"""**Absolute AP depends on choices that the paper does not state.** As the scale of the
        images and the size of a labelled centre vary, CSC's AP on Graz50 runs from
        {csc.min():.0f} to {csc.max():.0f}, and SCSC's gain from {gains.min():+.1f} to
        {gains.max():+.1f} points."""
    )
    body = f"""## Image scale and centre size

CSC and SCSC on Graz50. Both choices change the task and its chance level, so compare the gains and
not the AP of different rows.

{table(runs, "protocol", [*by, "gamma"], ["ap", "chance", "ap_gain"])}"""
    return Section(summary, body)


def false_labels() -> Section:
    """How much of the gain in AP remains if the filters are learned from false labels."""
    chosen = runs_of("why/permuted").set_index("seed")["gamma"]
    runs = runs_of("paper/graz50", "why/permuted", "paper/graz50_control")
    runs = runs[(runs["gamma"] == 0) | (runs["gamma"] == runs["seed"].map(chosen))]
    runs = runs.assign(labels=runs["control"].fillna("true").where(runs["gamma"] > 0, "none"))
    runs = _shared_seeds(runs, ["labels"])
    runs = paired_differences(runs, "labels", "none", ["seed"], ["ap", "psnr"])
    true_ap = runs["seed"].map(runs[runs["labels"] == "true"].set_index("seed")["ap"])
    runs = runs.assign(ap_below_true=true_ap - runs["ap"])
    by_labels = dict(list(runs.groupby("labels")))
    true, permuted, scattered = (
        seed_interval(by_labels[name], "ap_gain").text(1, signed=True)
        for name in ("true", "permuted", "scattered")
    )
    excess = seed_interval(by_labels["permuted"], "ap_below_true")
    summary = paragraph(
        "**The gain in AP needs the labels to be right.**"
        if excess.low > 0
        else "**These seeds do not show how much of the gain in AP needs the labels to be right.**",
        f"""On Graz50, supervision by the true labels gains {true} points. Labels that are permuted
        among the sampled pixels say where to look, but not what is there, and they gain {permuted}.
        That leaves {excess.text(1, signed=True)} points to the truth of the labels. Labels that are
        scattered over the whole image gain {scattered}.""",
    )
    body = f"""## False labels

Filters are learned on Graz50 from false labels, at each seed's γ of best validation AP, and then
read out with the true ones. `permuted` exchanges the labels among the sampled pixels, half of which
still lie at the centres of objects. `scattered` moves them anywhere in the image. `none` is CSC.
“AP below true” is the paired difference from the true labels.

{table(runs, "shuffle", ["labels"], ["ap", "ap_gain", "ap_below_true", "psnr", "psnr_gain"])}"""
    return Section(summary, body)


def baselines() -> Section:
    """The paper's classifier against classifiers of the raw patch around each pixel."""
    patches = runs_of("why/patches_graz50", "why/patches_ecp")
    patches["method"] = patches["study.classifier"] + ", " + patches["study.source"] + " patches"
    ours = runs_of("paper/graz50", "paper/ecp").query("gamma in (0, 1)")
    ours = ours.assign(method=ours["gamma"].map({0: "CSC", 1: "SCSC"}))
    runs = pd.concat([ours, patches], ignore_index=True).sort_values(["dataset", "method", "seed"])
    runs = _shared_seeds(runs, ["dataset", "method"])
    runs = paired_differences(runs, "method", "SCSC", ["dataset", "seed"], ["ap"])
    gains = runs[runs["method"].isin(patches["method"])].groupby(["dataset", "method"])["ap_gain"]
    least, most = gains.mean().agg(["min", "max"])
    finding = "do not always beat" if least <= 0 else "beat"
    summary = paragraph(
        f"""**Classifiers that use no sparse code {finding} the paper's read-out.** They see only
        the patch around a pixel, and their gain over SCSC runs from {least:+.0f} to {most:+.0f}
        points of AP."""
    )
    body = f"""## Baselines without sparse coding

Logistic regression and boosted trees see the filter-sized patch around a pixel, and the same
sampled labels as the paper's read-out. Nothing is tuned on either side, and SCSC has γ = 1. The
gain is over SCSC. [The report on counting](../counting/README.md) has tuned rivals.

{table(runs, "classifiers", ["dataset", "method"], ["ap", "ap_gain"])}"""
    return Section(summary, body)
