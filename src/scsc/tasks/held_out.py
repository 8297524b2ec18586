"""What a model made of samples whose labels it did not see: the input of every metric."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scsc.solvers.code import Code
from scsc.tasks.matching import Matches, match


class HeldOutImage(NamedTuple):
    """One signal, image or volume at the working scale, with its code and its reconstruction.

    ``seen`` has no channel axis, and is false at hidden pixels. ``peak`` is the range of values
    that errors are measured against: 1 for a picture, and otherwise the sample's own.
    """

    name: str
    image: np.ndarray
    seen: np.ndarray
    code: Code
    reconstruction: np.ndarray
    peak: float = 1.0


@dataclass(frozen=True)
class HeldOutClass:
    """One class's labels and predictions. Each list has an entry for each labelled sample.

    ``targets``, ``segments``, ``objects`` and ``is_point`` are those of a ``Sample``, in which this
    class is ``value``, and hidden pixels are -1 too. ``scores`` are maps of log-odds. ``points``
    are their peaks where the labels are known, as rows of ``(*position, score)``. A point is a
    detection if its score is above ``threshold``. Only some heads give ``estimates`` of the number
    of objects.
    """

    name: str
    value: int
    threshold: float
    targets: list[np.ndarray] = field(default_factory=list)
    segments: list[np.ndarray] = field(default_factory=list)
    objects: list[np.ndarray] = field(default_factory=list)
    is_point: list[np.ndarray] = field(default_factory=list)
    scores: list[np.ndarray] = field(default_factory=list)
    points: list[np.ndarray] = field(default_factory=list)
    estimates: list[float] = field(default_factory=list)

    def matches(self) -> Matches:
        """All points, best first, with whether each found an object."""
        return match(self.points, self.objects, self.value, self.is_point)


@dataclass(frozen=True)
class HeldOutSplit:
    """The validation or the test samples. ``labelled`` has the indices of those with labels."""

    images: Sequence[HeldOutImage]
    classes: Sequence[HeldOutClass]
    labelled: Sequence[int] = ()
