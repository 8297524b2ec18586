"""The rule that turns paired differences into a verdict. docs/protocol.md states it in prose."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scsc.reporting.intervals import Interval, mean_interval

REPRODUCED, SMALLER = "reproduced", "same sign but much smaller"
NOT_REPRODUCED, INCONCLUSIVE = "not reproduced", "inconclusive"
NO_TEST, NOT_RUN = "holds with false labels too", "not run"
# An effect below this share of the paper's is much smaller.
SIZE_SHARE = 0.5


class Evidence(NamedTuple):
    """One dataset's difference for each seed, signed so that the paper says it is positive.

    ``over_control`` is SCSC less filters from scattered labels, and ``overlap`` is that of
    ``mean_interval``. ``paper`` is the size that the paper prints. Where that is another statistic
    than ``differences``, ``like_paper`` is ours by the same one.
    """

    text: str
    differences: pd.Series
    overlap: float
    over_control: pd.Series | None = None
    paper: float | None = None
    like_paper: pd.Series | None = None


@dataclass(frozen=True)
class Claim:
    """A statement that a difference is positive or, with ``margin``, that it is small.

    With ``everywhere``, each piece of evidence must point the same way.
    """

    text: str
    unit: str
    evidence: Sequence[Evidence]
    level: float
    margin: float | None = None
    everywhere: bool = False

    def _pooled(self, rows: Sequence[Evidence]) -> list[Interval]:
        """The effect and its excess over any control: each seed's mean of the rows."""
        if not rows:
            return []
        columns = [[row.differences for row in rows]]
        if rows[0].over_control is not None:
            columns.append([row.over_control for row in rows])
        means = (pd.concat(column, axis=1).mean(axis=1, skipna=False) for column in columns)
        return [mean_interval(mean, self.level, max(row.overlap for row in rows)) for mean in means]

    @property
    def intervals(self) -> list[Interval]:
        """Over all the evidence. They decide the sign."""
        return self._pooled(self.evidence)

    @property
    def n_seeds(self) -> int:
        return self.intervals[0].n if self.evidence else 0

    @property
    def sized(self) -> list[Interval]:
        """On the datasets for which the paper prints a size, and by its statistic."""
        return self._pooled(
            [
                row if row.like_paper is None else row._replace(differences=row.like_paper)
                for row in self.evidence
                if row.paper is not None
            ]
        )

    @property
    def paper(self) -> float | None:
        sizes = [row.paper for row in self.evidence if row.paper is not None]
        return float(np.mean(sizes)) if sizes else None

    @property
    def verdict(self) -> str:
        if not self.evidence:
            return NOT_RUN
        if self.margin is not None:
            return self._equivalence(self.margin)
        intervals, sized, least = self.intervals, self.sized, SIZE_SHARE * (self.paper or 0)
        if all(interval.low > 0 for interval in intervals):
            if self.everywhere and any(row.differences.mean() <= 0 for row in self.evidence):
                return INCONCLUSIVE
            return SMALLER if sized and sized[0].mean < least else REPRODUCED
        ruled_out = any(i.high < 0 for i in intervals) or any(i.high < least for i in sized)
        return NOT_REPRODUCED if ruled_out else INCONCLUSIVE

    def _equivalence(self, margin: float) -> str:
        """Staying alike says something of supervision only if the control does not stay alike."""
        if (found := _within(self.intervals[0], margin)) != REPRODUCED:
            return found
        controls = [
            Evidence(row.text, row.differences - row.over_control, row.overlap)
            for row in self.evidence
        ]
        control = _within(self._pooled(controls)[0], margin)
        return {REPRODUCED: NO_TEST, NOT_REPRODUCED: REPRODUCED}.get(control, INCONCLUSIVE)


def _within(interval: Interval, margin: float) -> str:
    if -margin < interval.low and interval.high < margin:
        return REPRODUCED
    return NOT_REPRODUCED if interval.low > margin or interval.high < -margin else INCONCLUSIVE
