"""Does anything hide in the two counts of ``early_stop``? Each gain against both of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.paper.exhibits.curves import SCATTERED, draw_means
from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.suite import CONVERGED, EARLY_STOP, GAMMA, Suite
from experiments.paper.measures.snapshot_scores import EXACT, LAST
from experiments.results import overlap
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval

# Learning iterations and coding steps, as the metrics' names give them.
Point = tuple[str, str]
END: Point = (LAST, EXACT)


class Counts(NamedTuple):
    """The ``progress`` sweeps of both protocols, as a row for each seed of each model."""

    models: dict[str, pd.DataFrame]
    about: pd.Series
    usual: Point
    overlap: float

    @classmethod
    def read(cls, suite: Suite) -> "Counts":
        parts: dict[str, list[pd.DataFrame]] = {}
        for view in (suite.protocols[CONVERGED], suite.protocols[EARLY_STOP]):
            runs = pd.concat(
                view.runs[s] for s in ("progress", "progress_control") if s in view.runs
            )
            labels = np.where(runs["control"].notna(), SCATTERED, "SCSC")
            for name, rows in runs.groupby(np.where(runs[GAMMA] > 0, labels, "CSC")):
                parts.setdefault(name, []).append(rows.set_index("seed").filter(like="test/"))
        about = runs.loc[runs[GAMMA] > 0].iloc[0]
        usual = (str(about["study.iteration"]), str(about["protocol.coding_steps"]))
        models = {name: pd.concat(tables, axis=1) for name, tables in parts.items()}
        return cls(models, about, usual, overlap(runs))

    @property
    def metrics(self) -> dict[str, str]:
        aps = {f"ap/{name}": f"{name} AP (points)" for name in self.about["data.classes"]}
        return aps | {"psnr": "PSNR (dB)", "inpainting": "inpainting (dB)"}

    @property
    def iterations(self) -> list[str]:
        last = self.about["protocol.learning_iterations"]
        return [str(count) for count in sorted({*self.about["snapshots"], last})]

    @property
    def paths(self) -> dict[str, list[Point]]:
        """Three ways to the converged value, by what is held on each."""
        iteration, steps = self.usual
        counts = sorted({*self.about["study.steps"], int(steps)})
        return {
            f"{steps} coding steps": [(count, steps) for count in self.iterations],
            "exact codes": [(count, EXACT) for count in self.iterations],
            f"{iteration} learning iterations": [(iteration, str(c)) for c in (*counts, EXACT)],
        }

    def scores(self, model: str, metric: str, point: Point) -> pd.Series:
        return self.models[model].reindex(columns=["/".join(("test", metric, *point))]).iloc[:, 0]

    def gains(self, model: str, metric: str, point: Point) -> pd.Series:
        return self.scores(model, metric, point) - self.scores("CSC", metric, point)

    def interval(self, values: pd.Series) -> Interval:
        return mean_interval(values, overlap=self.overlap)


def figure(counts: Counts, title: str) -> Figure:
    """The top row shows how far the fit itself has come, and the others each gain."""
    rows = [("psnr", "PSNR (dB)"), *((m, f"gain in {t}") for m, t in counts.metrics.items())]
    drawn, axes = style.subplots(len(rows), 3, size=(3.4, 2.1), sharex="col")
    supervised = [model for model in ("SCSC", SCATTERED) if model in counts.models]
    for index, (column, (held, points)) in enumerate(
        zip(axes.T, counts.paths.items(), strict=True)
    ):
        x, by_steps = np.append(np.arange(len(points)), len(points) + 0.4), index == 2
        for row, (panel, (metric, label)) in enumerate(zip(column, rows, strict=True)):
            values = counts.gains if row else counts.scores
            for shift, model in enumerate(supervised if row else ["CSC", *supervised]):
                table = pd.concat([values(model, metric, p) for p in (*points, END)], axis=1)
                draw_means(panel, x[:-1] + 0.07 * shift, table.iloc[:, :-1], model)
                draw_means(panel, x[-1:] + 0.07 * shift, table.iloc[:, -1:], model)
            if row:
                panel.axhline(0, color=style.CSC, linestyle="--", linewidth=1)
            panel.axvline(x[-1] - 0.6, color=style.NEUTRAL, linestyle=":", linewidth=1)
            panel.set_ylabel(label)
        column[0].set_title(f"With {held}")
        column[-1].set_xticks(x, [*(point[by_steps] for point in points), "converged"])
        column[-1].set_xlabel("coding steps" if by_steps else "learning iterations")
    handles, names = axes[0, 0].get_legend_handles_labels()
    legend = dict(zip(names, handles, strict=True))
    drawn.legend(legend.values(), legend, loc="outside lower center", ncols=3)
    seeds, gamma = len(counts.models["CSC"]), counts.about[GAMMA]
    drawn.suptitle(f"{title}, γ = {gamma:g}: means and 95% intervals; seeds: {seeds}")
    return drawn


def table(counts: Counts) -> Table:
    """The points of the figure."""
    numbers, shown = [], []
    for point in dict.fromkeys([*(p for path in counts.paths.values() for p in path), END]):
        where = {"iterations": CONVERGED if point == END else point[0], "steps": point[1]}
        row = where | {"CSC's PSNR": f"{counts.scores('CSC', 'psnr', point).mean():.2f}"}
        for metric, label in counts.metrics.items():
            for model in (model for model in ("SCSC", SCATTERED) if model in counts.models):
                found = mean_interval(counts.gains(model, metric, point))
                limits = zip(("gain", "gain_low", "gain_high", "n_seeds"), found, strict=True)
                numbers.append(where | {"metric": metric, "model": model} | dict(limits))
                name = label if model == "SCSC" else f"{label}, scattered"
                row[name] = found.text(1 if metric.startswith("ap/") else 2, signed=True)
        shown.append(row)
    return pd.DataFrame(numbers), pd.DataFrame(shown)


def answer(counts: Counts) -> str:
    """Whether supervision improves reconstruction, or only speeds the first iterations."""
    iteration, steps = counts.usual
    latest = counts.iterations[-1]
    points = (counts.usual, (latest, steps), (latest, EXACT), END)
    gains = [counts.gains("SCSC", "psnr", point) for point in points]
    usual, later, exact, end = map(counts.interval, gains)
    if usual.mean <= 0:
        heading = "Supervision does not improve reconstruction at the usual counts"
    elif end.mean >= usual.mean / 2:
        heading = "Most of the gain in reconstruction outlasts the first iterations"
    elif later.mean >= usual.mean / 2:
        heading = (
            "Most of the gain in reconstruction belongs to stopping early: it outlasts "
            f"{latest} iterations, but not convergence"
        )
    else:
        heading = "Supervision mostly speeds the first iterations"
    fall = counts.interval(gains[0] - gains[-1])
    sure = fall.low > 0 or fall.high < 0
    clear = "which leaves out zero" if sure else "so these seeds do not establish a difference"
    if not sure:
        heading = f"By the means alone, {heading[0].lower()}{heading[1:]}"
    text = (
        f"**{heading}.** The gain in PSNR is {_db(usual)} at {iteration} iterations and {steps} "
        f"steps, {_db(later)} at {latest} iterations, {_db(exact)} with exact codes of those "
        f"filters, and {_db(end)} for converged fits. The fall from the first to the last is "
        f"{_db(fall)}, {clear}."
    )
    if SCATTERED in counts.models:
        control = counts.interval(counts.gains(SCATTERED, "psnr", counts.usual))
        text += f" At the usual counts, scattered labels gain {_db(control)}."
    longer = counts.scores("CSC", "psnr", points[1]) - counts.scores("CSC", "psnr", counts.usual)
    return f"{text} CSC itself gains {_db(counts.interval(longer))} by running to {latest}."


def _db(interval: Interval) -> str:
    return f"{interval.text(2, signed=True)} dB"
