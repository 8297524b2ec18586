"""How each gain depends on where the early-stopped protocol stops.

The protocol fixes two numbers: the iterations of learning, and the steps of coding. The paper gives
neither, so the ``progress`` sweeps vary both, up to the converged fit with exact codes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.paper.exhibits.curves import SCATTERED, add_legend, draw_means
from experiments.paper.exhibits.paper_tables import Table
from experiments.paper.exhibits.suite import CONVERGED, EARLY_STOP, GAMMA, Suite
from experiments.paper.measures.snapshot_scores import EXACT, LAST
from experiments.results import interval_columns, overlap, paragraph
from scsc.reporting import style
from scsc.reporting.intervals import Interval, mean_interval

# A place to stop: the learning iterations and the coding steps, as the metrics' names spell them.
Point = tuple[str, str]
END: Point = (LAST, EXACT)


class Progress(NamedTuple):
    """The scores of the ``progress`` sweeps of both protocols.

    ``models`` has a table for CSC, SCSC and the control, each with a row for each seed. ``about``
    is one run, from which settings are read, and ``usual`` is where ``early_stop`` stops.
    """

    models: dict[str, pd.DataFrame]
    about: pd.Series
    usual: Point
    overlap: float

    @classmethod
    def read(cls, suite: Suite) -> "Progress":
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
        """Three series of points that lead towards convergence, named by what each holds fixed."""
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


def figure(progress: Progress, title: str) -> Figure:
    """A column for each path. The top row shows PSNR itself, and the rows below the gains."""
    rows = [("psnr", "PSNR (dB)"), *((m, f"gain in {t}") for m, t in progress.metrics.items())]
    drawn, axes = style.subplots(len(rows), 3, size=(3.4, 2.1), sharex="col")
    supervised = [model for model in ("SCSC", SCATTERED) if model in progress.models]
    for index, (column, (held, points)) in enumerate(
        zip(axes.T, progress.paths.items(), strict=True)
    ):
        x, by_steps = np.append(np.arange(len(points)), len(points) + 0.4), index == 2
        for row, (panel, (metric, label)) in enumerate(zip(column, rows, strict=True)):
            values = progress.gains if row else progress.scores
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
    add_legend(drawn)
    seeds, gamma = len(progress.models["CSC"]), progress.about[GAMMA]
    drawn.suptitle(f"{title}, γ = {gamma:g}: means and 95% intervals; seeds: {seeds}")
    return drawn


def table(progress: Progress) -> Table:
    """The points of the figure."""
    numbers, shown = [], []
    for point in dict.fromkeys([*(p for path in progress.paths.values() for p in path), END]):
        where = {"iterations": CONVERGED if point == END else point[0], "steps": point[1]}
        row = where | {"CSC's PSNR": f"{progress.scores('CSC', 'psnr', point).mean():.2f}"}
        for metric, label in progress.metrics.items():
            for model in (model for model in ("SCSC", SCATTERED) if model in progress.models):
                found = mean_interval(progress.gains(model, metric, point))
                limits = interval_columns("gain", found) | {"n_seeds": found.n}
                numbers.append(where | {"metric": metric, "model": model} | limits)
                name = label if model == "SCSC" else f"{label}, scattered"
                row[name] = found.text(1 if metric.startswith("ap/") else 2, signed=True)
        shown.append(row)
    return pd.DataFrame(numbers), pd.DataFrame(shown)


def summary(progress: Progress) -> str:
    """Say whether supervision improves reconstruction, or only speeds the first iterations."""
    iteration, steps = progress.usual
    latest = progress.iterations[-1]
    points = (progress.usual, (latest, steps), (latest, EXACT), END)
    gains = [progress.gains("SCSC", "psnr", point) for point in points]
    usual, later, exact, end = map(progress.interval, gains)
    if usual.mean <= 0:
        finding = "supervision does not improve reconstruction where the protocol stops"
    elif end.mean >= usual.mean / 2:
        finding = "most of the gain in reconstruction outlasts the first iterations"
    elif later.mean >= usual.mean / 2:
        finding = f"most of the gain in PSNR outlasts {latest} iterations, but not convergence"
    else:
        finding = "supervision mostly speeds the first iterations"
    fall = progress.interval(gains[0] - gains[-1])
    is_clear = fall.low > 0 or fall.high < 0
    control = ""
    if SCATTERED in progress.models:
        gain = progress.interval(progress.gains(SCATTERED, "psnr", progress.usual))
        control = f"Scattered labels gain {_db(gain)} there."
    usual_csc, later_csc = (progress.scores("CSC", "psnr", point) for point in points[:2])
    return paragraph(
        f"The scores {'show' if is_clear else 'suggest'} that {finding}.",
        f"After {iteration} iterations and {steps} coding steps, SCSC gains {_db(usual)} over CSC.",
        control,
        f"""After {latest} iterations SCSC gains {_db(later)}, or {_db(exact)} with exact codes,
        and at convergence {_db(end)}. That is a fall of {_db(fall)} in all,""",
        "which is beyond chance." if is_clear else "which these seeds cannot tell from zero.",
        f"""For comparison, CSC gains {_db(progress.interval(later_csc - usual_csc))} merely by
        running on to {latest} iterations.""",
    )


def _db(interval: Interval) -> str:
    return f"{interval.text(2, signed=True)} dB"
