"""The brightness and contrast of the training pictures, to tell when a new one is unlike them."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from scsc.counting.features import Palette
from scsc.counting.scenes import Scene

_MOST_PIXELS = 1_000_000
# Training varies the tiles by about this much: in spreads of the grey, and as a factor.
_BRIGHTNESS_SLACK, _CONTRAST_SLACK = 1.0, 2.0


class Exposure(NamedTuple):
    """The ranges over the training pictures of their median grey and of their span of greys."""

    darkest: float
    brightest: float
    flattest: float
    strongest: float

    @classmethod
    def measure(cls, scenes: Iterable[Scene], palette: Palette) -> Self:
        levels, spans = zip(
            *(_measured(s.image, s.seen, palette) for s in scenes if s.known.any()), strict=True
        )
        return cls(min(levels), max(levels), min(spans), max(spans))

    def warn_if_unlike(self, image: np.ndarray, seen: np.ndarray, palette: Palette) -> None:
        level, span = _measured(image, seen, palette)
        slack, unlike = _BRIGHTNESS_SLACK * palette.spread[0], []
        is_flat = span < self.flattest / _CONTRAST_SLACK
        if not self.darkest - slack <= level <= self.brightest + slack:
            unlike.append(("brightness", level, self.darkest, self.brightest))
        if is_flat or span > self.strongest * _CONTRAST_SLACK:
            unlike.append(("contrast", span, self.flattest, self.strongest))
        if unlike:
            listed = " and ".join(
                "{} ({:.3g}, against {:.3g} to {:.3g})".format(*u) for u in unlike
            )
            doubt = "it is empty, or " * is_flat + "its count may be wrong"
            warnings.warn(f"far from the training images in {listed}: {doubt}", stacklevel=2)


def _measured(image: np.ndarray, seen: np.ndarray, palette: Palette) -> tuple[float, float]:
    values = palette.grey(image)[seen]
    low, level, high = np.percentile(values[:: len(values) // _MOST_PIXELS + 1], (0.01, 50, 99.99))
    return float(level), float(high - low)
