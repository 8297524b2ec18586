"""What a model made of images whose labels it did not see: the input of every metric."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scsc.solvers.code import Code
from scsc.tasks.matching import Matches, match


class HeldOutImage(NamedTuple):
    """One image at the working scale, and its code.

    ``image`` and ``reconstruction`` are in [0, 1], and ``seen`` is false at hidden pixels.
    """

    name: str
    image: np.ndarray
    seen: np.ndarray
    code: Code
    reconstruction: np.ndarray


class HeldOutClass(NamedTuple):
    """One class's truth and predictions. Each list has an entry for each labelled image.

    ``targets`` and ``segments`` are ``(H, W)`` maps that hold ``value`` at this class's positive
    pixels and on its whole objects, and -1 at void or hidden pixels. ``objects`` has rows of
    (class value, row, column, height, width), and ``clicked`` says which were labelled as points.
    ``scores`` are ``(H, W)`` log-odds, and ``points`` their peaks outside the void, as rows of
    (row, column, score). A point is a detection if its score is above ``threshold``. A counter
    also has ``estimates``, its best figures for the numbers of objects.
    """

    name: str
    value: int
    threshold: float
    targets: list[np.ndarray]
    segments: list[np.ndarray]
    objects: list[np.ndarray]
    clicked: list[np.ndarray]
    scores: list[np.ndarray]
    points: list[np.ndarray]
    estimates: Sequence[float] = ()

    def matches(self) -> Matches:
        """All points, best first, with whether each found an object."""
        return match(self.points, self.objects, self.value, self.clicked)


@dataclass(frozen=True)
class HeldOutSplit:
    """The validation or the test images. Without labels, ``classes`` is empty."""

    images: Sequence[HeldOutImage]
    classes: Sequence[HeldOutClass]
