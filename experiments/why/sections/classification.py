"""Why AP differs: the protocol, the solver, and what the labels contribute."""

import pandas as pd

from experiments.paper.choose import best_by_seed
from experiments.paper.exhibits.published import TABLE1
from experiments.results import read_runs, scores_of
from experiments.why.sections.section import FOLDER, Section, interval, runs_of, table, with_gains
from scsc.reporting import style
from scsc.reporting.intervals import paired_differences, summarise

_ADMM = "admm, stopped early"


def protocol() -> Section:
    runs = runs_of("why/centre_sizes", "why/image_scales", "paper/graz50")
    by = ["scale", "centre_size"]
    # The paper suite has more seeds and values of gamma than these sweeps.
    others = runs_of("why/centre_sizes")
    runs = runs[runs["seed"].isin(others["seed"]) & runs["gamma"].isin(others["gamma"])]
    runs = with_gains(runs, by, ["ap"])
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


def solver() -> Section:
    admm, converged = runs_of("why/admm"), runs_of("paper/ecp")
    converged = converged[
        converged["seed"].isin(admm["seed"]) & converged["gamma"].isin(admm["gamma"])
    ]
    fits = {
        _ADMM: admm,
        "active_set, stopped early": runs_of("why/short"),
        "active_set, converged": converged,
    }
    runs = pd.concat(rows.assign(fit=name) for name, rows in fits.items()).reset_index(drop=True)
    runs = with_gains(runs, ["fit"], ["ap", "balcony_ap", "psnr"])
    _draw_solvers(runs)

    largest = runs["gamma"].max()
    ends = {
        name: interval(rows, "ap_gain")
        for name, rows in runs[runs["gamma"] == largest].groupby("fit")
    }
    printed = TABLE1["ap/window"][100] - TABLE1["ap/window"][0]
    if ends[_ADMM].high < 0:
        heading = "The paper's ADMM does fall below CSC"
    elif ends[_ADMM].low > printed / 2:
        heading = "The solver does not explain the paper's collapse"
    else:
        heading = "These seeds cannot tell whether the paper's ADMM collapses"
    answer = (
        f"**{heading} at γ = {largest:g}.** Against CSC, ECP's window AP there moves by "
        f"{ends[_ADMM].text(1, signed=True)} points with ADMM, by "
        f"{ends['active_set, converged'].text(1, signed=True)} with our solver, and by "
        f"{printed:+.1f} in the paper."
    )
    values = ["ap", "ap_gain", "balcony_ap", "balcony_ap_gain", "psnr", "psnr_gain"]
    body = f"""## Table 1 with the paper's ADMM

Filters are learned on ECP by the paper's ADMM, with ten inner steps, and by `active_set`, from the
same start. ADMM is too slow to run to the tolerance, so it stops after
{admm["model.max_iter"].iloc[0]} iterations, and `active_set` is shown stopped there too.
`active_set` then codes the images for all, so only the filters differ. An effect that every fit
shows belongs to the objective and not to the solver.

![AP and PSNR against γ for each solver](solver.png)

{table(runs, "solver", ["fit", "gamma"], values)}"""
    return Section(answer, body)


def _draw_solvers(runs: pd.DataFrame) -> None:
    labels = {"ap": "window AP (%)", "balcony_ap": "balcony AP (%)", "psnr": "PSNR (dB)"}
    figure, axes = style.subplots(1, len(labels))
    for panel, (column, label) in zip(axes[0], labels.items(), strict=True):
        for index, (fit, rows) in enumerate(runs.groupby("fit")):
            means = summarise(rows, ["gamma"], [column])
            limits = (means[column + suffix] for suffix in ("", "_low", "_high"))
            style.draw_interval(panel, means.index + 0.08 * (index - 1), *limits, label=fit)
        panel.set_xticks(means.index, [f"{gamma:g}" for gamma in means["gamma"]])
        panel.set(xlabel="γ", ylabel=label)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"ECP: means and 95% intervals over {runs['seed'].nunique()} seeds")
    style.save_figure(figure, FOLDER / "solver")


def labels() -> Section:
    chosen = best_by_seed(read_runs(scores_of("paper") / "graz50"), "model.gamma", "ap")
    runs = runs_of("paper/graz50", "why/permuted", "paper/graz50_control")
    runs = runs[(runs["gamma"] == 0) | (runs["gamma"] == runs["seed"].map(chosen))]
    runs = runs.assign(labels=runs["control"].fillna("true").where(runs["gamma"] > 0, "none"))
    runs = paired_differences(runs, "labels", "none", ["seed"], ["ap", "psnr"])
    gains = {
        name: interval(rows, "ap_gain").text(1, signed=True)
        for name, rows in runs.groupby("labels")
    }
    answer = (
        f"**What the labels add:** on Graz50, AP moves by {gains['true']} points with the true "
        f"labels, by {gains['permuted']} when they are permuted among the sampled pixels, and by "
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
    ours = ours[ours["seed"].isin(patches["seed"])]
    ours = ours.assign(method=ours["gamma"].map({0: "CSC", 1: "SCSC"}))
    runs = pd.concat([ours, patches], ignore_index=True).sort_values(["dataset", "method", "seed"])
    runs = paired_differences(runs, "method", "SCSC", ["dataset", "seed"], ["ap"])
    gains = runs[runs["method"].isin(patches["method"])].groupby(["dataset", "method"])["ap_gain"]
    answer = (
        "**The paper's read-out against raw patches:** classifiers of the patch around a pixel "
        f"differ from SCSC by {gains.mean().min():+.0f} to {gains.mean().max():+.0f} points of AP."
    )
    body = f"""## Baselines without sparse coding

Logistic regression and boosted trees see the filter-sized patch around a pixel, and the same
sampled labels as the paper's read-out. Nothing is tuned on either side, and SCSC has γ = 1. The
gain is over SCSC. [reports/beyond](../beyond/README.md) has tuned baselines and another read-out.

{table(runs, "classifiers", ["dataset", "method"], ["ap", "ap_gain"])}"""
    return Section(answer, body)
