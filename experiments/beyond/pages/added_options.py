"""Two options that the paper lacks: filters shared across scales, and mini-batches."""

from pathlib import Path

import pandas as pd

from experiments.beyond.pages.supervision_gain import scores_of_readout
from experiments.results import paragraph, write_seed_table
from scsc.reporting.intervals import paired_differences

_CLASSIFIERS = {"joint": "learned with the filters", "pooled": "pooled read-out"}


def scales_section(runs: pd.DataFrame, report: Path) -> str:
    """Filters that are shared across four sizes, against the best filters of one size."""
    filters = runs["model.n_filters"]
    sizes = runs["model.scales"].isna().map({True: "one size", False: "four sizes"})
    runs = runs.assign(model=sizes + ", K = " + filters.astype(str))
    chosen = []
    for kind, name in _CLASSIFIERS.items():
        best = runs.loc[runs.groupby(["model", "seed"])[f"val/ap/{kind}"].idxmax()]
        chosen.append(scores_of_readout(best, kind).assign(classifier=name))
    single, pairs = f"one size, K = {filters.min()}", ["classifier", "seed"]
    gains = paired_differences(pd.concat(chosen), "model", single, pairs, ["ap", "object_ap"])
    values = ["ap", "ap_gain", "object_ap", "object_ap_gain", "chance"]
    first = runs.iloc[0]
    method = f"""The windows of `{first["dataset.name"]}` vary in size.
Each model learns their centres from
{first["dataset.n_train"]} images, with γ = {first["model.gamma"]:g}. The shared model stretches 7×7
filters to 11×9, 15×11 and 23×15, and is not tuned. A model of one size takes the best of 7×7, 11×9
and 15×11 on validation images. The one with K = {filters.max()}, which has as many maps as the
shared model, is 11×9. Gains are paired, against {single}."""
    return f"""## Scales

{paragraph(method)}

{write_seed_table(gains, report / "scales", ["classifier", "model"], values)}"""


def streaming_section(runs: pd.DataFrame, report: Path) -> str:
    """The memory that mini-batches save, and what they cost in the objective."""
    runs = runs.assign(
        crops=runs["study.crops"],
        batch_mb=runs["megabytes/batch"],
        streamed_mb=runs["megabytes/streamed"],
        objective_excess_percent=100 * (runs["objective/streamed"] / runs["objective/batch"] - 1),
    ).sort_values("crops")
    values, first = ["batch_mb", "streamed_mb", "objective_excess_percent"], runs.iloc[0]
    method = f"""SCSC learns {first["model.n_filters"]} filters from crops of
`{first["dataset.name"]}` that are {first["study.side"]} pixels square and are cut as they are read.
The streamed fit takes
{first["study.batches"]} mini-batches of {first["study.batch_size"]} crops, and the batch fit runs
to its default tolerance. Memory is the peak that a fit allocates, by `tracemalloc`, without the
interpreter and its libraries. The excess is that of the streamed filters' objective over the batch
filters', on {first["study.held_out"]} crops of other facades, which are coded without labels."""
    return f"""## Large collections

{paragraph(method)}

{write_seed_table(runs, report / "streaming", ["crops"], values)}"""
