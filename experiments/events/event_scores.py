"""One scorer for every method."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments.events.cases import Case
from scsc.tasks.matching import Matches, match


def scores(case: Case, peaks: pd.DataFrame, thresholds: Mapping[str, float]) -> dict[str, float]:
    """AP and F1 in per cent on the test part, as means over the labels.

    ``ap_collisions`` leaves out the spikes that do not collide, and the peaks that found them.
    """
    truth = case.truth[case.truth["onset"].between(case.labelled, case.end, "right")]
    # A peak just after the last mark belongs to that mark, and not to the test.
    start = max(case.labelled, case.source.marks["onset"].max() + case.tolerance)
    truth = truth[truth["onset"] > start]
    peaks, rows = peaks[peaks["onset"].between(start, case.end)], []
    for label, events in truth.groupby("label"):
        own = peaks[peaks["label"] == label].sort_values("score", ascending=False, kind="stable")
        every = _matches(own, events, case.tolerance)
        row = {"ap": every.average_precision(), "f1": every.f1(thresholds[str(label)])}
        if "collides" in events:
            alone = _matches(own, events[~events["collides"]], case.tolerance).hits
            colliding = _matches(own[~alone], events[events["collides"]], case.tolerance)
            row["ap_collisions"] = colliding.average_precision()
        rows.append(row)
    return (100 * pd.DataFrame(rows).mean()).to_dict()


def _matches(peaks: pd.DataFrame, events: pd.DataFrame, tolerance: float) -> Matches:
    """Times are counted in tolerances, because ``match`` gives any object a width of one."""
    points = np.column_stack([peaks["onset"] / tolerance, peaks["score"]])
    objects = np.column_stack(np.broadcast_arrays(1, events["onset"].to_numpy() / tolerance, 2))
    return match([points], [objects], 1)
