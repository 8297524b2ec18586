"""Write ``reports/counting`` from the committed scores. It needs no dataset and no model."""

import pandas as pd

from experiments.results import REPORTS, overlap, read_runs, run_script, scores_of
from scsc.files import write_text
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval, paired_differences, summarise
from scsc.reporting.tables import write_table

SCORES, REPORT = scores_of("counting"), REPORTS / "counting"
COUNTER, RANDOM = "counter", "random filters"
RIVALS = {
    "random_filters": RANDOM,
    "forest": "random forest",
    "blobs": "blob detector",
}
CNN = "small CNN"
CELLS = {"error": "test/estimate_error/cell", "f1": "test/f1/cell"}
WINDOWS = {"ap": "test/ap/window", "object_ap": "test/object_ap/window"}


def _runs(sweep: str, method: str = COUNTER) -> pd.DataFrame:
    runs = read_runs(SCORES / sweep)
    named = {short: runs[key] for short, key in (CELLS | WINDOWS).items() if key in runs}
    return runs.assign(method=method, dataset=runs["dataset.name"], **named)


def _interval(runs: pd.DataFrame, value: str) -> Interval:
    """The test pictures of ``vgg_cells`` are fixed. Those of the others overlap between seeds."""
    is_fixed = (runs["dataset"] == "vgg_cells").all()
    return mean_interval(runs[value], overlap=0 if is_fixed else overlap(runs))


def _compared(runs: list[pd.DataFrame], values: list[str]) -> pd.DataFrame:
    """The runs that have the first value, with their paired differences from the counter's."""
    every = pd.concat(runs, ignore_index=True).dropna(subset=values[0])
    every = every.sort_values("dataset", ascending=False, kind="stable")
    return paired_differences(every, "method", COUNTER, ["dataset", "seed"], values)


def _table(runs: pd.DataFrame, name: str, columns: list[str]) -> str:
    rows = []
    for (dataset, method), group in runs.groupby(["dataset", "method"], sort=False):
        rows.append({"dataset": dataset, "method": method, "n": len(group)})
        for column in columns:
            mean, low, high, _ = _interval(group, column)
            rows[-1] |= {column: mean, f"{column}_low": low, f"{column}_high": high}
    return write_table(pd.DataFrame(rows), REPORT / name, digits=1)


def _verdicts(runs: pd.DataFrame, rival: str, value: str, *, lower_is_better: bool) -> list[str]:
    """For each dataset, whether the counter beats the rival by more than the interval."""
    lines = []
    for dataset, group in runs[runs["method"] == rival].groupby("dataset", sort=False):
        gain = _interval(group, f"{value}_gain")
        verdict = "is not shown to differ"
        if gain.low > 0 or gain.high < 0:
            verdict = "is better" if (gain.mean > 0) == lower_is_better else "is worse"
        name = "count error" if lower_is_better else "AP"
        lead = Interval(-gain.mean, -gain.high, -gain.low, gain.n).text(1, signed=True)
        lines.append(f"- `{dataset}`, against {rival}: the counter {verdict} ({name} {lead}).\n")
    return lines


def _curve(cells: pd.DataFrame) -> str:
    """The error against all that was labelled, which for the protocol includes validation."""
    protocol = cells[(cells["dataset"] == "vgg_cells") & (cells["method"] == COUNTER)]
    runs = pd.concat([_runs("few_labels"), protocol])
    runs = runs.assign(labelled=runs["data.n_train"] + runs["data.n_val"]).sort_values("labelled")
    summary = summarise(runs, ["labelled"], ["error", "f1"])
    figure, ((axes,),) = style.subplots(size=(4.6, 3))
    limits = (summary[column] for column in ("error", "error_low", "error_high"))
    style.draw_interval(axes, summary["labelled"], *limits, color=style.CSC, label="mean")
    axes.plot(runs["labelled"], runs["error"], ".", color=style.NEUTRAL, label="one seed")
    axes.set_xscale("log")
    axes.set_xticks(summary["labelled"])
    axes.minorticks_off()
    axes.set(xlabel="labelled pictures", ylabel="mean count error, cells", ylim=(0, None))
    axes.legend()
    style.save_figure(figure, REPORT / "few_labels")
    return write_table(summary, REPORT / "few_labels", digits=1)


def main() -> None:
    counters, cnn = _runs("counters"), _runs("cnn", CNN)
    cells = _compared([counters, *(_runs(*rival) for rival in RIVALS.items())], list(CELLS))
    windows = _compared([counters, cnn], list(WINDOWS))
    against_cnn = "".join(_verdicts(windows, CNN, "ap", lower_is_better=False))
    against_peers = [
        line
        for name in ("forest", "blobs")
        for line in _verdicts(cells, RIVALS[name], "error", lower_is_better=True)
    ]
    control = _verdicts(cells, RANDOM, "error", lower_is_better=True)
    text = f"""# Counting

`make beyond` measures everything on this page, and `python -m experiments.counting`
redraws it from the committed scores in `scores/`. The counter is
[`experiment=count`](../../docs/counting.md) with no other key. A figure such as 3.1 ± 0.8 is a
mean on test images over seeds, which draw the split and the first weights, with its 95% interval.
Where test images overlap between seeds, the interval is widened for that. A `gain` is the paired
difference from the counter. F1 and AP are in per cent.

The counter's fixed settings were chosen on validation images of these four datasets. Except in
`vgg_cells`, those of one seed are test images of others. A first run on these same splits had test
errors of 2.7 on `vgg_cells` and 9.9 on `mbm`, and APs of 63.8 on Graz50 and 66.9 on ECP. It
prompted two corrections, which its validation scores bore out: peaks and density are compared on
whole images, and the scale changes only for a large gain. So the figures below may flatter the
counter, most of all on `mbm` and Graz50. The peers had no second try.

## Cells

`error` is the mean absolute error of a picture's `estimate`. `vgg_cells` is synthetic, with about
175 cells a picture; it has 32 training and 32 validation pictures, and tests on the last 100.
Published errors by that protocol are 3.5 (Lempitsky and Zisserman), 2.9 (FCRN-A) and 2.4
(Count-ception), as quoted in Tudor67/Object-Counting. `mbm` is real, with about 126 cells a tile;
it has 15 training, 12 validation and 16 test tiles, and the tiles of one picture stay together.

{_table(cells, "cells", ["error", "error_gain", "f1"])}
Both peers are scikit-image's, see the same colour pixels, and are tuned for the count on the same
validation images, where they also get a threshold and a correcting factor. The forest has 20 trees
on multiscale features. It regresses a density on every second row and column, and takes the best of
four settings and the better of its sum and its peaks. The blob detector takes the best of eight
ranges of size, on the mixture of colours that best parts the centres from the rest.

{"".join(against_peers)}
## Window centres

Each method has five training and five validation images, and is tested on 20. `ap` is over pixels
and `object_ap` over windows. Graz50's labels are reconstructed.

{_table(windows, "windows", ["ap", "ap_gain", "object_ap"])}
The CNN has five dilated layers of 16 channels. It learns from every pixel and its mirror image,
and averages both views when it scores. It takes the best of eight checkpoints, four of them with
colour.

{against_cnn or "The CNN is left out: torch was not installed when these scores were made."}
The counter's read-out is itself a small network. It is wider than this CNN, has another
optimiser, and may enlarge the pictures, so this comparison does not show what the sparse codes
add.

## What learning the filters is worth

The control replaces the filters by Gaussian noise, and sets β so that their codes are as dense. All
else is trained and chosen anew.

{"".join(control)}
## The number of labelled pictures

On `vgg_cells`. Up to nine pictures, there are no validation images, and 30 of the test pictures
are scored. The last row is the protocol above, with its validation pictures counted as labelled.

![The count error against the number of labelled pictures](few_labels.png)

{_curve(cells)}"""
    write_text(REPORT / "README.md", text)


if __name__ == "__main__":
    run_script(main)
