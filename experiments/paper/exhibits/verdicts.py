"""The rule that turns paired differences into a verdict. docs/protocol.md states it in prose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsc.reporting.intervals import Interval, mean_interval

REPRODUCED, SMALLER = "reproduced", "same sign but much smaller"
NOT_REPRODUCED, INCONCLUSIVE = "not reproduced", "inconclusive"
HOLDS_FOR_CONTROL, NOT_RUN = "holds with false labels too", "not run"
# An effect below this share of the paper's is called much smaller.
SIZE_SHARE = 0.5


class Evidence(NamedTuple):
    """What one dataset and class say about a claim. Each series has a value for each seed.

    ``differences`` are the effect, with the sign that is positive if the paper is right.
    ``overlap`` widens their interval, as ``mean_interval`` describes. ``over_control`` is SCSC's
    score less that of filters that were learned from scattered labels. ``paper`` is the size that
    the paper prints for this dataset, if any. If the paper's size is another statistic than
    ``differences``, then ``like_paper`` holds our values of that statistic.
    """

    text: str
    differences: pd.Series
    overlap: float
    over_control: pd.Series | None = None
    paper: float | None = None
    like_paper: pd.Series | None = None


@dataclass(frozen=True)
class Claim:
    """A claim that an effect is positive, judged by intervals of the confidence ``level``.

    With a ``margin``, the claim is instead that the effect lies within that margin of zero. With
    ``everywhere``, the mean effect must also be positive in each piece of evidence.
    """

    text: str
    unit: str
    evidence: Sequence[Evidence]
    level: float
    margin: float | None = None
    everywhere: bool = False

    def _pooled(self, rows: Sequence[Evidence]) -> list[Interval]:
        """The interval of the effect, and then that of its excess over the control if there is one.

        Each seed's values are first averaged over the rows.
        """
        if not rows:
            return []
        columns = [[row.differences for row in rows]]
        if rows[0].over_control is not None:
            columns.append([row.over_control for row in rows])
        means = (pd.concat(column, axis=1).mean(axis=1, skipna=False) for column in columns)
        return [mean_interval(mean, self.level, max(row.overlap for row in rows)) for mean in means]

    @property
    def intervals(self) -> list[Interval]:
        """The intervals over all the evidence, which decide whether the effect is positive."""
        return self._pooled(self.evidence)

    @property
    def n_seeds(self) -> int:
        return self.intervals[0].n if self.evidence else 0

    @property
    def like_paper(self) -> list[Interval]:
        """The intervals to compare with the paper's size: on its datasets, by its statistic."""
        return self._pooled(
            [
                row if row.like_paper is None else row._replace(differences=row.like_paper)
                for row in self.evidence
                if row.paper is not None
            ]
        )

    @property
    def paper(self) -> float | None:
        """The mean of the sizes that the paper prints, or None if it prints none."""
        sizes = [row.paper for row in self.evidence if row.paper is not None]
        return float(np.mean(sizes)) if sizes else None

    @property
    def verdict(self) -> str:
        if not self.evidence:
            return NOT_RUN
        if self.margin is not None:
            return self._equivalence(self.margin)
        intervals, like_paper = self.intervals, self.like_paper
        least = SIZE_SHARE * (self.paper or 0)
        if all(interval.low > 0 for interval in intervals):
            if self.everywhere and any(row.differences.mean() <= 0 for row in self.evidence):
                return INCONCLUSIVE
            return SMALLER if like_paper and like_paper[0].mean < least else REPRODUCED
        ruled_out = any(i.high < 0 for i in intervals) or any(i.high < least for i in like_paper)
        return NOT_REPRODUCED if ruled_out else INCONCLUSIVE

    def _equivalence(self, margin: float) -> str:
        """The verdict on a claim that the effect is within the margin.

        If the effect of false labels is within it too, the claim says nothing about supervision.
        """
        if (found := _within(self.intervals[0], margin)) != REPRODUCED:
            return found
        controls = [
            Evidence(row.text, row.differences - row.over_control, row.overlap)
            for row in self.evidence
        ]
        control = _within(self._pooled(controls)[0], margin)
        return {REPRODUCED: HOLDS_FOR_CONTROL, NOT_REPRODUCED: REPRODUCED}.get(
            control, INCONCLUSIVE
        )


def _within(interval: Interval, margin: float) -> str:
    if -margin < interval.low and interval.high < margin:
        return REPRODUCED
    return NOT_REPRODUCED if interval.low > margin or interval.high < -margin else INCONCLUSIVE
