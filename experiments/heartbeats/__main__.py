"""Write ``reports/heartbeats`` from the committed scores. It needs no dataset and no model."""

import pandas as pd

from experiments.heartbeats import comparison, plots
from experiments.heartbeats.comparison import (
    GAMMA,
    READINGS,
    best_supervised,
    by_record,
    gain,
    sweep,
)
from experiments.results import REPORTS, run_script
from scsc.files import write_text
from scsc.reporting.intervals import mean_interval
from scsc.reporting.tables import write_table

METHOD = """\
## Method

Each of {records} records of the MIT-BIH Arrhythmia Database (Moody and Mark, 2001; beats labelled
by cardiologists) gets its own model. Both leads are read at 90 Hz, in strips of 30 seconds. Of the
first five minutes, a seed draws eight strips for training and two for validation; the other 25
minutes are the test strips. A dictionary has {filters} filters of half a second, with non-negative
codes and β = {beta:g}. Three samples at each ventricular beat are positive, against up to
{negatives:g} times as many others.

No detector is told where the beats are. The peaks of its scores, at least 200 ms apart, are ranked,
and one within 150 ms of a ventricular beat has found it. AP is in per cent, and is averaged over
the {seeds} seeds of a record; alphacsc has {atom_seeds}. Intervals are 95% t intervals over the
records.

| detector | its score |
| --- | --- |
| the class's filter | the code of the one filter that the paper's read-out weighs most |
| the best filter | the code of the filter with the best AP on the training strips |
| the two read-outs | logistic regression on the codes at a sample, or pooled around it |
| matched filter | the correlation, cosine or distance to the mean labelled beat |
| trees | 100 boosted trees on the window around a sample, trained on the read-outs' samples |

The mean validation AP over all records chooses γ, and the kind and length of the matched filter and
of the trees' window. alphacsc learns atoms of full rank with the same K, length and β, which are
read just as our filters are. The control has SCSC's γ, and the same labels scattered over each
strip.
Windows have 27, 45 or 91 samples; a winner at the end of a grid may understate its method.

K and the filter's length come from an earlier trial that saw the test strips. β is the best of 0.5,
1, 2 and 4 for the class's filter at γ = 3, and the number of negatives the better of 10 and 100,
with four of the ten labelled strips held out. That choice favours SCSC: CSC's filters did better at
0.5 and at 2. `make beyond` measures everything here, and `python -m experiments.heartbeats` redraws
it.
"""


def main() -> None:
    report, runs = REPORTS / "heartbeats", sweep("gamma")
    codes, windows = comparison.detectors()
    supervised = {r: best_supervised(runs, r) for r in READINGS}
    plain, shown = runs[runs[GAMMA] == 0], supervised["top_filter"]
    plots.draw_curves(runs, sweep("scattered"), windows, report / "gamma")
    plots.draw_filters(plain, shown, report / "filters")
    table = pd.DataFrame(
        {
            "read from": name,
            "γ": supervised[reading][GAMMA].iloc[0],
            **{kind: mean_interval(aps).text(0) for kind, aps in codes[reading].items()},
            "SCSC less CSC": gain(codes, reading, "CSC").text(0, signed=True),
            "less scattered": gain(codes, reading, "scattered").text(0, signed=True),
        }
        for reading, name in READINGS.items()
    )
    peers = pd.DataFrame(
        {
            "detector, and its length": name,
            "AP": mean_interval(aps).text(0),
            **{
                f"SCSC by {READINGS[r]} less this": mean_interval(codes[r, "SCSC"] - aps).text(
                    0, signed=True
                )
                for r in ("top_filter", "pooled")
            },
        }
        for name, aps in windows.items()
    )
    cosines = [mean_interval(by_record(one, "cosine")).text(2) for one in (shown, plain)]
    first = runs.iloc[0]
    sections = [
        "# A filter that stands for a heartbeat\n",
        " ".join(comparison.findings(codes, windows)) + "\n",
        "![The AP of ventricular beats against γ, for each way to read the codes](gamma.png)\n",
        write_table(table, report / "dictionaries"),
        write_table(peers, report / "peers"),
        f"The class's filter has a cosine of {cosines[0]} with the mean labelled beat, against "
        f"{cosines[1]} without supervision.\n",
        "![The class's filter beside the mean ventricular beat of each record](filters.png)\n",
        METHOD.format(
            records=len(codes),
            filters=first["model.n_filters"],
            beta=first["model.beta"],
            negatives=first["dataset.negatives"],
            seeds=runs["seed"].nunique(),
            atom_seeds=sweep("alphacsc")["seed"].nunique(),
        ),
    ]
    write_text(report / "README.md", "\n".join(sections))


if __name__ == "__main__":
    run_script(main)
