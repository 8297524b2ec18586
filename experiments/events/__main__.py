"""Write ``reports/events`` from the committed scores. It needs no dataset and no model."""

from pathlib import Path

import pandas as pd

from experiments.events import supervised_filter
from experiments.events.peer_figure import draw_gains
from experiments.results import REPORTS, in_words, paragraph, pipeline_params, run_script, scores_of
from experiments.score_tables import read_table
from scsc.files import write_text
from scsc.reporting.intervals import mean_interval
from scsc.reporting.tables import write_table

METHODS = ("detector", "matched filter", "trees", "CNN", "no filters", "random filters")
PEERS = ["matched filter", "trees", "CNN"]
IN_A_SENTENCE = {
    "matched filter": "the matched filter",
    "trees": "the boosted trees",
    "CNN": "the CNN",
    "no filters": "the control without filters",
    "random filters": "the control with random filters",
}
TITLES = {
    "fetal": "fetal beats",
    "mitbih": "ventricular beats",
    "gait": "strides",
    "fetal_edf": "fetal beats, five minutes",
    "spikes": "synthetic spikes",
}

METHOD = """\
## Method

| events | recordings | marked | a hit lies within |
| --- | --- | --- | ---: |
| fetal beats | `fetal`: a minute of four abdominal leads | the first 10 s | 50 ms |
| ventricular beats | `mitbih`: half an hour of two leads | the first 20 | 150 ms |
| strides | `gait`: each foot's initial contacts, and its strides' starts | the first 10 | 150 ms |
| fetal beats, five minutes | `fetal_edf`, without the scalp electrode | the first 20 | 50 ms |
| synthetic spikes | 10 s, four channels, three kinds; a third collide | about 24 a kind | 0.5 ms |

[The page on data](../../docs/data.md) credits the recordings and their labels. The four records of
strides come from one walk, and `fetal` is said to hold excerpts of `fetal_edf`.

The peers are a whitened matched filter, 60 boosted trees on raw windows, and a CNN of three layers.
Each gets the detector's preprocessing and aligned marks, and chooses its working rate, the distance
between its detections and its threshold on the same held-out marks. The matched filter is the
detector's own, with its damping and its use of unmarked events. The two controls are the whole
detector with no filters, and with Gaussian noise for its filters. Every method ran with one seed.

**What was known beforehand.** The halves in `experiments/events/params.yaml` were fixed before this
detector was first scored, and its design and constants were chosen on the development half, in many
rounds. The sizes of the trees and of the CNN were not searched, except that 500 steps did no better
than the CNN's 150 on two development records. That favours the detector. The held-back half was
first scored once the design was fixed, but for `fetal_edf`, whose first score was seen before a
repair to the handling of gaps. One warning, of marks that barely outscore other peaks, was added
afterwards; it changes no score.

The held-back records are not wholly fresh. Earlier trials had scored a prototype on all of `fetal`
and `mitbih`, with preprocessing set by hand and untuned peers. On `fetal`, subtracting the
background had an AP of 94, against 85 for a whitened matched filter, 88 for trees and 84 for a CNN.
On `mitbih` it had 84, against 85, 80 and 93, and the pooled read-out had 91. Those trials suggested
the subtraction, the eight filters, the range of β and a mixture of read-outs.

`make beyond BEYOND=events` measures everything on this page, and `python -m experiments.events`
redraws it from the committed `scores/`. Without the `cnn` extra, the CNN is left out.
"""
SUPERVISION_METHOD = """\
Each of the eight records of `mitbih` gets its own model, of eight filters of half a second at
90 Hz, with non-negative codes and β = 1. Four of the first five minutes train it and one validates
it, and the other 25 minutes are the test, so these figures cannot be compared with those above. The
best filter is the one with the best AP in training. The mean validation AP chooses γ, and the
windows of the matched filter and of the trees. The control has the same γ, and the same labels
scattered over each strip. AP is averaged over three seeds, or one for alphacsc, and the intervals
are over records.

The number and length of the filters come from a trial that saw the test strips. β is the best of
0.5, 1, 2 and 4 for the supervised filter on held-out strips, which favours SCSC: CSC's filters did
better at 0.5 and at 2.
"""


def read_trials() -> pd.DataFrame:
    """A row for each dataset, record and method."""
    folder = scores_of("events") / "trials"
    tables = (read_table(folder, name) for name in pipeline_params("events")["recordings"])
    rows = pd.DataFrame(row.settings | row.metrics for table in tables for row in table.rows)
    return rows.rename(columns={"dataset.name": "dataset", "dataset.record": "record"})


def by_method(trials: pd.DataFrame, dataset: str, metric: str) -> pd.DataFrame:
    """A row for each half and record of a dataset, and a column for each method that ran."""
    rows = trials[trials["dataset"] == dataset]
    table = rows.pivot(index=["half", "record"], columns="method", values=metric)
    return table[[method for method in METHODS if method in table]]


def means_table(trials: pd.DataFrame, stem: Path) -> str:
    """Each method's mean AP and F1 on each half of each dataset."""
    rows = []
    for dataset in trials["dataset"].unique():
        ap, f1 = (by_method(trials, dataset, metric) for metric in ("ap", "f1"))
        halves = {half.replace("_", " "): [half] for half in ap.index.unique("half")}
        if len(halves) > 1:
            halves["all"] = list(ap.index.unique("half"))
        for name, chosen in halves.items():
            aps, f1s = ap.loc[chosen], f1.loc[chosen]
            cells = {m: f"{aps[m].mean():.1f} / {f1s[m].mean():.1f}" for m in ap}
            rows.append({"events": TITLES[dataset], "records": f"{len(aps)} {name}"} | cells)
    return write_table(pd.DataFrame(rows), stem)


def gains_table(panels: dict[str, pd.DataFrame], stem: Path) -> str:
    """The detector's AP less each other method's, paired by record."""
    rows = []
    for title, table in panels.items():
        for name, part in (("held back", table.loc["held_back"]), ("all", table)):
            gains = part.drop(columns="detector").rsub(part["detector"], axis=0)
            cells = {m: mean_interval(gains[m]).text(1, signed=True) for m in gains}
            rows.append({"events": title, "records": f"{len(part)} {name}"} | cells)
    return write_table(pd.DataFrame(rows), stem)


def supervision_table(codes: pd.DataFrame, stem: Path) -> str:
    rows = []
    for reading, name in supervised_filter.READINGS.items():
        aps = codes[reading]
        gain = mean_interval(aps["SCSC"] - aps["CSC"]).text(0, signed=True)
        cells = {kind: mean_interval(aps[kind]).text(0) for kind in aps}
        rows.append({"read from": name} | cells | {"SCSC less CSC": gain})
    return write_table(pd.DataFrame(rows), stem)


def _against_best_peer(table: pd.DataFrame) -> str:
    """Such as "95.1, against 92.8 for the boosted trees"."""
    means = table.mean()
    peer = means.filter(PEERS).idxmax()
    return f"{means['detector']:.1f}, against {means[peer]:.1f} for {IN_A_SENTENCE[peer]}"


def _on_fetal_beats(aps: pd.DataFrame) -> str:
    held_back, means = aps.loc["held_back"], aps.mean()
    gains = held_back.drop(columns="detector").rsub(held_back["detector"], axis=0)
    unclear = [IN_A_SENTENCE[name] for name in gains if mean_interval(gains[name]).low <= 0]
    return paragraph(
        f"""**The detector pays where larger events hide the marked one.** It finds fetal beats
        under the mother's with an AP of {_against_best_peer(aps)}, the best of its peers. The gain
        comes from a few hard records, and on most of the others every method is nearly perfect. The
        controls credit the learned filters: with none the AP is {means["no filters"]:.1f}, and with
        random ones {means["random filters"]:.1f}. On the records that were held back, the detector
        has {_against_best_peer(held_back)}.""",
        f"Those records alone show no clear gain over {in_words(unclear, 'or')}."
        if unclear
        else "",
    )


def _on_other_events(beats: pd.DataFrame, strides: pd.DataFrame, spikes: pd.DataFrame) -> str:
    return paragraph(
        f"""**Elsewhere it is not shown to beat the best of its peers.** On ventricular beats it has
        an AP of {_against_best_peer(beats)}, and on their held-back records
        {_against_best_peer(beats.loc["held_back"])}. On the strides of the held-back foot, its F1
        is {_against_best_peer(strides.loc["held_back"])}. On synthetic spikes that collide, its AP
        is {_against_best_peer(spikes)} and {spikes["no filters"].mean():.1f} for the control
        without filters."""
    )


def _on_held_out_marks(own: pd.DataFrame) -> str:
    precision, recall = own["held_out_precision"], own["held_out_recall"]
    held_out_f1 = 2 * precision * recall / (precision + recall)
    worst = (held_out_f1 - own["f1"]).idxmax()
    return paragraph(
        f"""**The result that the detector reports after its fit is optimistic.** Over all records,
        its F1 is {held_out_f1.mean():.0f} on held-out marks and {own["f1"].mean():.0f} in the test.
        The gap is widest on `{own.at[worst, "dataset"]}` {own.at[worst, "record"]}, where F1 falls
        from {held_out_f1[worst]:.0f} to {own.at[worst, "f1"]:.0f}."""
    )


def comparison_section(trials: pd.DataFrame, report: Path) -> str:
    panels = {TITLES[name]: by_method(trials, name, "ap") for name in ("fetal", "mitbih")}
    panels["colliding synthetic spikes"] = by_method(trials, "spikes", "ap_collisions")
    draw_gains(panels, report / "gains")
    fetal, beats, spikes = panels.values()
    return f"""\
[`scsc.EventDetector`](../../docs/event-detector.md) gets a recording, its first ten to twenty-five
marks of each kind, and no setting. It is tested on the rest of that recording.

{_on_fetal_beats(fetal)}

{_on_other_events(beats, by_method(trials, "gait", "f1"), spikes)}

{_on_held_out_marks(trials[trials["method"] == "detector"])}

Each cell below is the mean AP / F1 over records, in per cent. F1 is at the threshold that the
method chose on its marks.

{means_table(trials, report / "means")}
The next table and the figure show the detector's AP less each other method's, with 95% t intervals
over records. The gains are skewed and the records are few, so the intervals are rough.

{gains_table(panels, report / "paired")}
![The detector's gain in AP over each peer and control, for each record](gains.png)
"""


def supervision_section(report: Path) -> str:
    codes, windows = supervised_filter.committed()
    best, top, pooled = (codes[reading].mean() for reading in supervised_filter.READINGS)
    matched, trees = windows.mean()
    pooled_gain = mean_interval(codes["pooled"]["SCSC"] - codes["pooled"]["CSC"])
    one_filter = paragraph(
        f"""The detector fits its dictionaries at γ = 0. Supervision serves another aim: that one
        filter should stand for a label. With it, the best filter finds ventricular beats with an AP
        of {best["SCSC"]:.0f}, against {best["CSC"]:.0f} for the best filter without it. Scattered
        labels give {best["scattered"]:.0f}, and alphacsc's best atom has {best["alphacsc"]:.0f}.
        The filter that the paper's read-out weighs most goes from {top["CSC"]:.0f} to
        {top["SCSC"]:.0f}, but that is the weakest baseline: without supervision, that read-out
        often overlooks the best filter."""
    )
    detection = paragraph(
        f"""If the aim is only to detect the beats, there are other ways. A matched filter has an AP
        of {matched:.0f}, and boosted trees have {trees:.0f}. The pooled read-out has
        {pooled["CSC"]:.0f} without supervision and {pooled["SCSC"]:.0f} with it,""",
        "which is a clear gain." if pooled_gain.low > 0 else "which is no clear gain.",
    )
    return f"""\
## What γ > 0 does for a single filter

{one_filter}

{detection}

{supervision_table(codes, report / "supervision")}
{SUPERVISION_METHOD}"""


def main() -> None:
    report = REPORTS / "events"
    sections = [comparison_section(read_trials(), report), METHOD, supervision_section(report)]
    write_text(report / "README.md", "\n".join(["# Events in recordings\n", *sections]))


if __name__ == "__main__":
    run_script(main)
