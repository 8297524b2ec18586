"""The paper's tables, and tables of the points in its figures."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from experiments.paper.exhibits.published import SMALLEST_GAMMA, TABLE1, TABLE2
from experiments.paper.exhibits.suite import CONVERGED, SIZES, Suite
from experiments.results import interval_columns
from scsc.reporting.intervals import mean_interval, summarise
from scsc.reporting.tables import with_intervals

# The plain numbers for the CSV file, and the same table formatted for Markdown and LaTeX.
Table = tuple[pd.DataFrame, pd.DataFrame]
_CONTROL = "gain with scattered labels"
_QUARTILES = ("lower quartile", "median", "upper quartile")


def table1(suite: Suite) -> Table:
    """AP and PSNR for each gamma, beside the paper's values."""
    dataset = suite.exhibits["table1"]
    classes, n_seeds = suite.classes(dataset), suite.curve(dataset, "test/psnr").count()
    gammas = list(n_seeds.index)
    numbers = pd.DataFrame({"gamma": gammas, "n_seeds": n_seeds.to_numpy()})
    shown: dict[str, Iterable[str]] = {"seeds": map(str, n_seeds)}

    def add_row(scores: pd.DataFrame, column: str, label: str, digits: int) -> None:
        intervals = [mean_interval(scores[gamma]) for gamma in gammas]
        numbers[[column, f"{column}_low", f"{column}_high"]] = [i[:3] for i in intervals]
        shown[label] = [i.text(digits, signed=column.endswith("gain")) for i in intervals]

    def add(metric: str, column: str, label: str, digits: int) -> None:
        scores = suite.curve(dataset, f"test/{metric}")
        add_row(scores, column, label, digits)
        if metric in TABLE1:
            gains = scores.sub(scores[0], axis=0).drop(columns=0).reindex(columns=gammas)
            add_row(gains, f"{column}_gain", f"{label}, paired gain", digits)
            numbers[f"paper_{column}"] = printed = TABLE1[metric].reindex(gammas).to_numpy()
            shown[f"{label}, paper"] = ["" if np.isnan(v) else f"{v:.1f}" for v in printed]

    for name in classes:
        add(f"ap/{name}", f"{name}_ap", f"{name} AP (%)", 1)
    add("psnr", "psnr", "PSNR (dB)", 2)
    if suite.protocol == CONVERGED:
        add("nonzero_share", "nonzero_percent", "non-zeros (%)", 3)
    for name in classes:
        add(f"ap_segments/{name}", f"{name}_segment_ap", f"whole-{name} AP (%)", 1)
        for metric, column in (("chance", "chance"), ("chance_segments", "segment_chance")):
            chance = suite.by_gamma(dataset, f"test/{metric}/{name}")[0].mean()
            numbers[f"{name}_{column}"] = chance
    head = ["γ", *(f"{gamma:g}" if gamma else "0 (CSC)" for gamma in gammas)]
    return numbers, pd.DataFrame([[label, *cells] for label, cells in shown.items()], columns=head)


def small_gamma_table(suite: Suite) -> Table:
    """How much of the gain in AP comes before the paper's grid begins.

    Each row has the gain over CSC at the paper's smallest gamma, and the rise to there from our
    smallest gamma.
    """
    rows = []
    for dataset in suite.facades:
        for name in suite.classes(dataset):
            ap = suite.by_gamma(dataset, f"test/ap/{name}")
            ours, row = ap.columns.drop(0).min(), {"dataset": suite.title(dataset), "class": name}
            for column, start in (("whole_gain", 0), ("later_gain", ours)):
                differences = ap[SMALLEST_GAMMA] - ap[start]
                interval = mean_interval(differences, overlap=suite.overlap(dataset))
                row |= interval_columns(column, interval)
            rows.append(row)
    numbers, end = pd.DataFrame(rows), f"to γ = {SMALLEST_GAMMA:g}"
    names = {"whole_gain": f"from CSC {end}", "later_gain": f"from γ = {ours:g} {end}"}
    return numbers, with_intervals(numbers, 1).rename(columns=names)


def table2(suite: Suite, tuned: bool = False) -> Table:
    """Inpainting PSNR: the first seed's images one by one, then the mean over all seeds."""
    first = suite.inpainting(tuned).query("seed == seed.min()")
    rows = []
    for images in ("same", "other"):
        each = first[first["images"] == images].pivot_table("psnr", "image", "model")
        each, means, printed = (
            _with_gains(table) for table in (each, suite.inpainted(images, tuned), TABLE2[images])
        )
        for model in ("CSC", "SCSC", "gain", _CONTROL):
            if means[model].isna().all():
                continue
            mean, low, high, _ = mean_interval(means[model])
            rows.append(
                {"images": images, "model": model}
                | {f"image_{index + 1}": value for index, value in each[model].items()}
                | {"psnr": mean, "psnr_low": low, "psnr_high": high}
                | {"paper_psnr": printed[model].mean()}
            )
    numbers = pd.DataFrame(rows)
    # The means come last, also if the other class has more images than the same one.
    numbers = numbers[sorted(numbers, key=lambda column: "psnr" in column)]
    shown = with_intervals(numbers).map(
        lambda v: f"{v:.2f}" if isinstance(v, float) else v, "ignore"
    )
    names = {"psnr": "all seeds", "paper_psnr": "paper, mean"}
    return numbers, shown.rename(columns=lambda c: names.get(c, c.removeprefix("image_")))


def _with_gains(psnr: pd.DataFrame) -> pd.DataFrame:
    gains = psnr.reindex(columns=["SCSC", "control"]).sub(psnr["CSC"], axis=0)
    return psnr.join(gains.set_axis(["gain", _CONTROL], axis=1))


def beta_table(suite: Suite) -> Table:
    """Inpainting PSNR on the validation images for each beta, averaged over both models."""
    runs = suite.runs["inpainting_betas"].rename(columns={"study.beta": "beta"})
    scores = runs.pivot_table("val/inpainting", "seed", "beta")
    chosen = suite.inpainting(tuned=True).drop_duplicates("seed")["beta"].value_counts()
    numbers = pd.DataFrame(
        {
            "validation_psnr": scores.mean(),
            "seeds_that_chose_it": chosen.reindex(scores.columns, fill_value=0),
        }
    ).reset_index()
    return numbers, numbers.round(3).rename(columns=lambda name: name.replace("_", " "))


def memorisation_table(runs: pd.DataFrame) -> Table:
    """Whether Fig. 3's filters copy the training images; see ``measures/memorisation.py``."""
    columns = {
        "match/train": "best cosine in the training images",
        "match/test": "best cosine in the test images",
        "largest_use": "share of its energy in one use",
    }
    run = runs.iloc[0]
    filters = pd.DataFrame({name: run[name] for name in columns})
    others = filters.iloc[1:].quantile([0.25, 0.5, 0.75])
    names = ["the top filter", *(f"the others, {q}" for q in _QUARTILES)]
    numbers = pd.concat([filters.iloc[:1], others]).set_axis(names).reset_index(names="filters")
    shown = numbers.map(lambda v: f"{v:.2f}" if isinstance(v, float) else v)
    return numbers, shown.rename(columns=columns)


def fig5_table(suite: Suite) -> Table:
    """The points of Fig. 5, with SCSC's paired gains."""
    main, name = suite.main, suite.main_class
    metrics = {"ap": f"ap/{name}", "psnr": "psnr", "nonzero_percent": "nonzero_share"}
    parts = [_gamma_runs(suite, main, metrics).assign(varied="gamma")]
    for size in (size for size, (sweep, _) in SIZES.items() if sweep in suite.runs):
        csc, scsc = (
            {key: suite.by_size(size, f"test/{metric}", model) for key, metric in metrics.items()}
            for model in ("CSC", "SCSC")
        )
        gains = {f"{key}_gain": scsc[key] - csc[key] for key in ("ap", "psnr")}
        both = pd.concat([_long(csc).assign(model="CSC"), _long(scsc | gains).assign(model="SCSC")])
        parts.append(both.sort_values("value", kind="stable").assign(varied=size))
    columns = ["ap", "ap_gain", "psnr", "psnr_gain", "nonzero_percent"]
    return _summary(pd.concat(parts), ["varied", "value", "model"], columns)


def fig6_table(suite: Suite) -> Table:
    """The points of Fig. 6."""
    metrics = {"psnr": "psnr", "nonzero_percent": "nonzero_share"}
    runs = pd.concat(
        _gamma_runs(suite, dataset, metrics).assign(dataset=suite.title(dataset))
        for dataset in suite.exhibits["fig6"]
    ).rename(columns={"value": "gamma"})
    return _summary(runs, ["dataset", "gamma"], ["psnr", "psnr_gain", "nonzero_percent"])


def gamma_curve(suite: Suite) -> pd.DataFrame:
    """Mean AP and PSNR of the main dataset against gamma, for ``dvc plots``."""
    metrics = {"ap": f"ap/{suite.main_class}", "psnr": "psnr"}
    runs = _gamma_runs(suite, suite.main, metrics).rename(columns={"value": "gamma"})
    return summarise(runs, ["gamma"], list(metrics))


def _long(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Turn tables with a column for each value into one with a row for each value and seed."""
    stacked = pd.DataFrame({name: table.unstack() for name, table in tables.items()})
    return stacked.rename_axis(["value", "seed"]).reset_index()


def _gamma_runs(suite: Suite, dataset: str, metrics: dict[str, str]) -> pd.DataFrame:
    """A row for each gamma and seed, with the metrics and their gains over CSC."""
    tables = {key: suite.curve(dataset, f"test/{metric}") for key, metric in metrics.items()}
    gains = {f"{key}_gain": t.sub(t[0], axis=0).drop(columns=0) for key, t in tables.items()}
    runs = _long(tables | gains).dropna(subset="psnr").sort_values(["value", "seed"])
    return runs.assign(model=np.where(runs["value"] > 0, "SCSC", "CSC"))


def _summary(runs: pd.DataFrame, by: list[str], columns: list[str]) -> Table:
    numbers = summarise(runs, by, columns).rename(columns={"n": "n_seeds"})
    shown = with_intervals(numbers, {"ap": 1, "ap_gain": 1, "psnr_gain": 3, "nonzero_percent": 3})
    labels = {
        "ap": "AP (%)",
        "ap_gain": "AP gain",
        "psnr": "PSNR (dB)",
        "psnr_gain": "PSNR gain",
        "nonzero_percent": "non-zeros (%)",
    }
    return numbers, shown.rename(columns=labels | {"n_seeds": "seeds"})
