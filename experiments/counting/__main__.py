"""Write ``reports/counting`` from the committed scores. It needs no dataset and no model."""

import pandas as pd

from experiments.results import (
    REPORTS,
    in_words,
    paragraph,
    read_runs,
    run_script,
    scores_of,
    seed_interval,
    write_headed_table,
    write_seed_table,
)
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval, paired_differences, summarise

SCORES, REPORT = scores_of("counting"), REPORTS / "counting"
COUNTER, NO_CODES, RANDOM = "counter", "counter without codes", "counter with random filters"
FOREST, BLOBS, CNN = "random forest", "blob detector", "small CNN"
# The methods that count cells, by the names of their sweeps.
CELL_METHODS = {
    "counters": COUNTER,
    "no_codes": NO_CODES,
    "random_filters": RANDOM,
    "forest": FOREST,
    "blobs": BLOBS,
}
# The metrics of each table, by the names of their columns.
CELLS = {
    "estimate_error": "test/estimate_error/cell",
    "detections_error": "test/count_error/cell",
    "f1": "test/f1/cell",
}
WINDOWS = {"ap": "test/ap/window", "object_ap": "test/object_ap/window"}


def _runs(sweep: str, method: str = COUNTER) -> pd.DataFrame:
    runs = read_runs(SCORES / sweep)
    named = {short: runs[key] for short, key in (CELLS | WINDOWS).items() if key in runs}
    return runs.assign(method=method, dataset=runs["dataset.name"], **named)


def _interval(runs: pd.DataFrame, value: str) -> Interval:
    """The test pictures of ``vgg_cells`` are fixed, so its interval is not widened for overlap."""
    is_fixed = (runs["dataset"] == "vgg_cells").all()
    return mean_interval(runs[value]) if is_fixed else seed_interval(runs, value)


def _with_gains(sweeps: list[pd.DataFrame], values: list[str]) -> pd.DataFrame:
    """The runs that have the first value. ``VALUE_gain`` is each less the counter's on its seed."""
    runs = pd.concat(sweeps, ignore_index=True).dropna(subset=values[0])
    runs = runs.sort_values("dataset", ascending=False, kind="stable")
    runs = paired_differences(runs, "method", COUNTER, ["dataset", "seed"], values)
    runs.loc[runs["method"] == COUNTER, [f"{value}_gain" for value in values]] = float("nan")
    return runs


def _table(runs: pd.DataFrame, name: str, columns: list[str]) -> str:
    return write_seed_table(runs, REPORT / name, ["dataset", "method"], columns, 1, _interval)


def _by_dataset(runs: pd.DataFrame, method: str, value: str) -> dict[str, Interval]:
    groups = runs[runs["method"] == method].groupby("dataset", sort=False)
    return {dataset: _interval(rows, value) for dataset, rows in groups}


def _listed(runs: pd.DataFrame, method: str, value: str) -> str:
    """Such as "2.7 ± 0.1 on `vgg_cells` and 8.6 ± 3.2 on `mbm`"."""
    found, signed = _by_dataset(runs, method, value), value.endswith("gain")
    return in_words(f"{one.text(1, signed=signed)} on `{name}`" for name, one in found.items())


def _standing(runs: pd.DataFrame, rival: str, value: str) -> str:
    """Where the counter is clearly better or worse than a rival, as the end of a sentence."""
    places: dict[str, list[str]] = {}
    for dataset, gain in _by_dataset(runs, rival, f"{value}_gain").items():
        outcome = "is not shown to differ"
        if gain.low > 0 or gain.high < 0:
            outcome = "is better" if (gain.mean > 0) == value.endswith("error") else "is worse"
        places.setdefault(outcome, []).append(f"`{dataset}`")
    return ", and ".join(f"{outcome} on {in_words(names)}" for outcome, names in places.items())


def _summary(cells: pd.DataFrame) -> str:
    ours, forest = (_by_dataset(cells, name, "estimate_error") for name in (COUNTER, FOREST))
    counter = paragraph(
        f"""On the synthetic pictures of `vgg_cells`, the counter's estimate is off by
        {ours["vgg_cells"].text(1)} cells on average, and a tuned random forest's by
        {forest["vgg_cells"].text(1)}. On the real tiles of `mbm`, the counter is off by
        {ours["mbm"].text(1)} and the forest by {forest["mbm"].text(1)}. Compared on the seeds that
        both ran, the counter {_standing(cells, FOREST, "estimate_error")}. The counter's estimate
        may be the sum of a predicted density. The number of its detections is off by
        {_listed(cells, COUNTER, "detections_error")}, as cells that overlap can share one peak."""
    )
    helps = any(one.low > 0 for one in _by_dataset(cells, NO_CODES, "estimate_error_gain").values())
    codes = paragraph(
        "The sparse codes improve the estimate."
        if helps
        else """The sparse codes add nothing that shows in the estimate, so the credit belongs to
        the read-out, which is a small network.""",
        f"""Leaving the codes out changes the error by
        {_listed(cells, NO_CODES, "estimate_error_gain")}. It changes the F1 of the detections by
        {_listed(cells, NO_CODES, "f1_gain")}. The table also has a counter with random filters.""",
    )
    return f"{counter}\n\n{codes}"


def _few_labels(cells: pd.DataFrame) -> str:
    """Draw the error against the number of labelled pictures, and return its table's Markdown."""
    full = cells[(cells["dataset"] == "vgg_cells") & (cells["method"] == COUNTER)]
    runs = pd.concat([_runs("few_labels"), full])
    runs = runs.assign(labelled=runs["data.n_train"] + runs["data.n_val"]).sort_values("labelled")
    summary = summarise(runs, ["labelled"], list(CELLS))
    figure, (panels,) = style.subplots(1, 2, size=(3.6, 3), sharex=True)
    for axes, count in zip(panels, ("estimate", "detections"), strict=True):
        x, error = summary["labelled"], f"{count}_error"
        limits = (summary[error + end] for end in ("", "_low", "_high"))
        # No line joins the means, because the last has other seeds and other test pictures.
        label = "mean, with its 95% interval"
        style.draw_interval(axes, x, *limits, color=style.CSC, linestyle="", label=label)
        axes.plot(1.15 * runs["labelled"], runs[error], ".", color=style.NEUTRAL, label="one seed")
        axes.set(xscale="log", xticks=x, xlabel="labelled pictures", ylim=(0, None))
        axes.set_ylabel(f"error of the {count}, in cells")
        axes.minorticks_off()
    panels[0].legend()
    style.save_figure(figure, REPORT / "few_labels")
    return write_headed_table(summary, REPORT / "few_labels", digits=1)


def main() -> None:
    cells = _with_gains([_runs(*method) for method in CELL_METHODS.items()], list(CELLS))
    windows = _with_gains([_runs("counters"), _runs("cnn", CNN)], list(WINDOWS))
    cell_columns = ["estimate_error", "estimate_error_gain", "detections_error", "f1", "f1_gain"]
    against_cnn = "The CNN is left out: torch was not installed when these scores were made."
    if (windows["method"] == CNN).any():
        against_cnn = f"Against the CNN, the counter's AP {_standing(windows, CNN, 'ap')}."
    text = f"""# Counting

{_summary(cells)}

`make beyond` measures everything on this page, and `python -m experiments.counting`
redraws it from the committed scores in `scores/`. The counter is
[`experiment=count`](../../docs/counting.md) with no other key. A figure such as 3.1 ± 0.8 is a
mean on test images over seeds, which draw the split and the first weights, with its 95%
interval. Where test images overlap between seeds, the interval is widened for that. F1 and AP are
in per cent.

A gain is a method's score less the counter's on the same seeds, so a positive gain in an error
favours the counter. Some methods ran on fewer seeds than the counter, so compare them by their
gains and not by their means.

## Cells

An error is the mean absolute error of a picture's count. `vgg_cells` is synthetic, with about
175 cells a picture; it has 32 training and 32 validation pictures, and tests on the last 100.
Published errors by that protocol are 3.5 (Lempitsky and Zisserman), 2.9 (FCRN-A) and 2.4
(Count-ception), as quoted in Tudor67/Object-Counting. `mbm` is real, with about 126 cells a tile;
it has 15 training, 12 validation and 16 test tiles, and the tiles of one picture stay together.

{_table(cells, "cells", cell_columns)}
The two controls train the same read-out and make every choice anew. Without codes, it sees only the
local contrast, the brightness and the colour. The random filters are Gaussian noise, with a β that
makes their codes as dense as those of the learned filters.

Both peers use scikit-image, see the same colour pixels, and are tuned for the estimate on the same
validation images, where they also get a threshold and a correcting factor. The forest has 20 trees
on multiscale features. It regresses a density on every second row and column, and takes the better
of its sum and its peaks. The density's width and the size of the leaves are searched until no
neighbouring setting is better. The blob detector takes the best of eight ranges of size, on the
mixture of colours that best parts the centres from the rest.

## Window centres

Each method has five training and five validation images, and is tested on 20. AP is over pixels,
and object AP over windows. Graz50's labels are reconstructed.

{_table(windows, "windows", ["ap", "ap_gain", "object_ap"])}
{paragraph(against_cnn)}

The CNN has five dilated layers of 16 channels. It learns from every pixel and its mirror image,
and averages both views when it scores. It takes the best of eight checkpoints, four of them with
colour. The counter's read-out is wider than this CNN, has another optimiser, and may enlarge the
pictures, so this comparison does not show what the sparse codes add.

## The number of labelled pictures

These counters learn from `vgg_cells`. With up to nine pictures, there are no validation images, and
30 of the test pictures are scored. The last row is the protocol above, with its validation pictures
counted as labelled.

![The count errors against the number of labelled pictures](few_labels.png)

{_few_labels(cells)}
## What was known beforehand

The counter's fixed settings were chosen on validation images of these four datasets. Except in
`vgg_cells`, those of one seed are test images of others. A first run on these same splits had test
errors of 2.7 on `vgg_cells` and 9.9 on `mbm`, and APs of 63.8 on Graz50 and 66.9 on ECP. It
prompted two corrections, which its validation scores bore out: peaks and density are compared on
whole images, and the scale changes only for a large gain. So the figures above may flatter the
counter, most of all on `mbm` and Graz50. The forest's search was widened after a first run too. The
other peers and the controls had no second try.
"""
    write_text(REPORT / "README.md", text)


if __name__ == "__main__":
    run_script(main)
