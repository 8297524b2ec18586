"""``python -m experiments.paper.exhibits SUITE``: write everything in ``reports/SUITE``."""

import argparse
from collections import Counter

import pandas as pd

from experiments.paper.exhibits import curves, paper_tables, pictures
from experiments.paper.exhibits.paper_claims import all_claims
from experiments.paper.exhibits.readme import readme
from experiments.paper.exhibits.suite import GAMMA, Suite
from experiments.paper.exhibits.verdicts import Claim
from experiments.results import REPORTS, read_runs, run_script, scores_of
from scsc.errors import InputError
from scsc.files import write_json, write_text
from scsc.reporting.style import save_figure
from scsc.reporting.tables import to_csv, write_table


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.paper.exhibits")
    parser.add_argument("suite", help="a suite of params.yaml")
    suite = Suite.read(parser.parse_args().suite)
    claims, folder = all_claims(suite), REPORTS / suite.name
    made = {
        "claims": paper_tables.claims_table(claims),
        "evidence": paper_tables.evidence_table(claims),
        "table1": paper_tables.table1(suite),
        "table2": paper_tables.table2(suite),
        "fig5": paper_tables.fig5_table(suite),
        "fig6": paper_tables.fig6_table(suite),
    }
    if "inpainting_tuned" in suite.studies:
        made["table2_tuned"] = paper_tables.table2(suite, tuned=True)
        made["table2_betas"] = paper_tables.beta_table(suite)
    markdown = {
        name: write_table(numbers, folder / name, shown=shown)
        for name, (numbers, shown) in made.items()
    }
    write_text(folder / "README.md", readme(suite, claims, markdown))
    write_text(folder / "runs.csv", to_csv(_runs(suite)))
    write_text(folder / "table2_runs.csv", to_csv(suite.inpainting()))
    write_text(folder / "gamma.csv", to_csv(paper_tables.gamma_curve(suite)))
    write_json(folder / "metrics.json", _headline(suite, claims))
    save_figure(curves.fig5(suite), folder / "fig5")
    save_figure(curves.fig6(suite), folder / "fig6")
    save_figure(curves.claims_figure(claims), folder / "claims")
    try:
        pictures.draw_all(suite, folder)
    except InputError as error:
        print(f"Skipped Figs. 1 to 4 and the animation, which need photos and models: {error}")
    print(f"The tables and plots are in {folder}")


def _runs(suite: Suite) -> pd.DataFrame:
    """Every model that learned from true labels, with its metrics as shares of 1."""
    keys = {"seed": "seed", GAMMA: "gamma", "model.n_filters": "n_filters"}
    keys |= {"dataset.n_train": "n_train", "model.filter_size": "filter_size"}
    runs = pd.concat(
        read_runs(scores_of(suite.name) / name, percent=False).assign(
            dataset=name if name in suite.datasets else suite.main
        )
        for name in suite.sweeps
        if not name.endswith("_control")
    ).rename(columns=keys)
    named = ["dataset", *keys.values()]
    runs = runs[[*named, *(name for name in runs if "/" in name)]]
    return runs.drop_duplicates(named).sort_values(named)


def _headline(suite: Suite, claims: list[Claim]) -> dict[str, dict[str, float]]:
    """What ``dvc metrics show`` prints: the main dataset's test scores, and the verdicts."""
    metrics = {}
    for key, name in (("ap", f"test/ap/{suite.main_class}"), ("psnr", "test/psnr")):
        csc = suite.by_gamma(suite.main, name)[0]
        scsc = suite.at(suite.main, name, suite.chosen_gamma(suite.main, key))
        metrics[key] = {"csc": round(csc.mean(), 3), "scsc": round(scsc.mean(), 3)}
    return metrics | {"claims": dict(Counter(claim.verdict for claim in claims))}


if __name__ == "__main__":
    run_script(main)
