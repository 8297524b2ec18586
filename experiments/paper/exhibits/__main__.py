"""``python -m experiments.paper.exhibits SUITE``: draw ``reports/SUITE`` from its scores."""

import argparse
from collections import Counter
from typing import Any

from experiments.paper.exhibits import (
    claim_exhibits,
    curves,
    paper_tables,
    pictures,
    single_runs,
    stopping_points,
)
from experiments.paper.exhibits.claim_exhibits import Judged
from experiments.paper.exhibits.paper_claims import all_claims
from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.published import SMALLEST_GAMMA
from experiments.paper.exhibits.readme import readme
from experiments.paper.exhibits.suite import CONVERGED, EARLY_STOP, GAMMA, Suite
from experiments.results import REPORTS, read_runs, run_script, scores_of
from experiments.score_tables import read_provenance
from scsc.errors import InputError
from scsc.files import write_json, write_text
from scsc.reporting.style import save_figure
from scsc.reporting.tables import to_csv, write_table


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper.exhibits")
    parser.add_argument("suite", help="a suite of params.yaml")
    suite = Suite.read(parser.parse_args().suite)
    judged = {protocol: all_claims(view) for protocol, view in suite.protocols.items()}
    folder, tables, on_stopping = REPORTS / suite.name, _tables(suite, judged), ""
    figures = {
        "claims": claim_exhibits.claims_figure(judged),
        **{view.stem("fig5"): curves.fig5(view) for view in suite.protocols.values()},
        "fig6": curves.fig6(suite),
    }
    if (early := suite.protocols.get(EARLY_STOP)) and "progress" in early.runs:
        progress = stopping_points.Progress.read(suite)
        figures["counts"] = stopping_points.figure(progress, suite.title(suite.exhibits["counts"]))
        tables["counts"] = stopping_points.table(progress)
        on_stopping = stopping_points.summary(progress)
    markdown = {
        name: write_table(numbers, folder / name, shown=shown)
        for name, (numbers, shown) in tables.items()
    }
    write_text(folder / "README.md", readme(suite, judged, tables, markdown, on_stopping))
    write_text(folder / "gamma.csv", to_csv(paper_tables.gamma_curve(suite)))
    write_json(folder / "metrics.json", _headline(suite, judged))
    for name, figure in figures.items():
        save_figure(figure, folder / name)
    try:
        pictures.draw_all(suite, folder)
    except InputError as error:
        print(f"Skipped Figs. 1 to 4 and the animation, which need data and models: {error}")
    print(f"The tables and plots are in {folder}")


def _tables(suite: Suite, judged: Judged) -> dict[str, Table]:
    """The tables for which the suite has sweeps, by the stem of their files."""
    tables = {
        "claims": claim_exhibits.claims_table(judged),
        "gains": single_runs.gains_table(suite),
        "fig6": paper_tables.fig6_table(suite),
    }
    if any(name.endswith("_floor") for name in suite.extras):
        tables["floor"] = single_runs.floor_table(suite)
    for protocol, view in suite.protocols.items():
        tables[view.stem("evidence")] = claim_exhibits.evidence_table(judged[protocol])
        tables[view.stem("table1")] = paper_tables.table1(view)
        tables[view.stem("fig5")] = paper_tables.fig5_table(view)
        if "inpainting" in view.runs:
            tables[view.stem("table2")] = paper_tables.table2(view)
    gammas = set(suite.runs[suite.main][GAMMA]) - {0}
    if SMALLEST_GAMMA in gammas and min(gammas) < SMALLEST_GAMMA:
        tables["small_gamma"] = paper_tables.small_gamma_table(suite)
    scores = scores_of(suite.name)
    if "memorisation" in read_provenance(scores)["sweeps"]:
        tables["memorisation"] = paper_tables.memorisation_table(read_runs(scores / "memorisation"))
    if "inpainting_tuned" in suite.studies:
        tables["table2_tuned"] = paper_tables.table2(suite, tuned=True)
        tables["table2_betas"] = paper_tables.beta_table(suite)
    return tables


def _headline(suite: Suite, judged: Judged) -> dict[str, Any]:
    """What ``dvc metrics show`` prints: the main dataset's test scores, and the verdicts."""
    names = {"ap": f"test/ap/{suite.main_class}", "psnr": "test/psnr"}
    metrics: dict[str, Any] = {}
    for protocol, view in suite.protocols.items():
        found = metrics if protocol == CONVERGED else metrics.setdefault(protocol, {})
        for key, name in names.items():
            means = {
                "csc": view.by_gamma(view.main, name)[0].mean(),
                "scsc": view.at(view.main, name, view.chosen_gamma(view.main, key)).mean(),
            }
            if "model" in view.runs:
                means["model"] = view.runs["model"][name].mean()
            found[key] = {model: round(mean, 3) for model, mean in means.items()}
        found["claims"] = dict(Counter(claim.verdict for claim in judged[protocol]))
    return metrics


if __name__ == "__main__":
    run_script(main)
