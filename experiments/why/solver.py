"""(a) Does an effect belong to the objective, or to the paper's ten-step ADMM?"""

import warnings
from collections.abc import Sequence
from typing import Any

from experiments.why.setting import Setting, entry, scores, variant
from scsc.reporting import style
from scsc.reporting.intervals import paired_differences
from scsc.reporting.tables import write_table

GAMMAS = (0, 1, 5, 100)
# ADMM is too slow to run to the tolerance, so active_set is also shown stopped at the same count.
SHORT = 20
FITS = {
    f"admm, {SHORT} iterations": {"solver": "admm", "max_iter": SHORT},
    f"active_set, {SHORT} iterations": {"max_iter": SHORT},
    "active_set": {},
}


def solver_trial(
    dataset: str, fit: str, gamma: float, overrides: Sequence[str], seed: int
) -> dict[str, Any]:
    base = entry(dataset, seed, gamma, overrides)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f"the fit stopped at max_iter={SHORT},")
        model = variant(base, **FITS[fit]) if FITS[fit] else base.model()
    history = model.estimator.history_
    return {
        **scores(base, model if FITS[fit] else None),
        "iterations": model.estimator.n_iter_,
        "objective": history["objective"][-1],
    }


def run(setting: Setting) -> str:
    dataset = setting.datasets[0]
    points = [{"dataset": dataset, "fit": fit, "gamma": g} for fit in FITS for g in GAMMAS]
    runs = setting.run(solver_trial, points, n_seeds=1)
    runs = paired_differences(runs, "gamma", 0, ["fit"], ["ap", "psnr"])
    columns = ["fit", "gamma", "ap", "ap_gain", "psnr", "psnr_gain", "nonzero_percent"]
    table = runs[[*columns, "iterations", "objective"]]
    shown = table.round(3).round({"ap": 1, "ap_gain": 1, "psnr": 2, "objective": 0})
    markdown = write_table(table, setting.reports / "why/solver", shown=shown)

    figure, axes = style.subplots(1, 2)
    for panel, (column, label) in zip(
        axes[0], {"ap": "AP (%)", "psnr": "PSNR (dB)"}.items(), strict=True
    ):
        for fit, rows in runs.groupby("fit", sort=False):
            panel.plot([f"{gamma:g}" for gamma in rows["gamma"]], rows[column], "o-", label=fit)
        panel.set(xlabel="γ", ylabel=label)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle(f"{dataset}, one seed")
    style.save_figure(figure, setting.reports / "why/solver")

    lines = []
    for fit, rows in runs.groupby("fit", sort=False):
        gain = rows.set_index("gamma")["ap_gain"]
        changes = ", ".join(f"{gain[gamma]:+.1f} at γ = {gamma:g}" for gamma in GAMMAS[1:])
        lines.append(f"- {fit}: AP against γ = 0 is {changes}.")
    findings = "\n".join(lines)
    return f"""## (a) The objective or the solver?

Filters are learned on `{dataset}` by the paper's ADMM, with ten inner steps, and by `active_set`,
from one start. `active_set` then codes the images for all, so only the filters differ. An effect
that every fit shows belongs to the objective. This is one seed: differences smaller than the
intervals of the other studies mean nothing. Chance is {runs["chance"].mean():.1f}%.

{findings}

![AP and PSNR against γ for each solver](solver.png)

{markdown}"""
