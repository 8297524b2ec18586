"""The brightness and contrast of the training pictures, to tell when a new one is unlike them."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from scsc.counting.features import ChannelMixer
from scsc.counting.scenes import Scene

_MOST_PIXELS = 1_000_000
# Training varies its tiles by about this much, so a new picture may differ as much. The slack of
# brightness is in standard deviations of the grey, and that of contrast is a factor.
_BRIGHTNESS_SLACK, _CONTRAST_SLACK = 1.0, 2.0


class Exposure(NamedTuple):
    """The extremes of the training pictures in brightness and in contrast.

    A picture's brightness is its median grey, and its contrast is the range of its greys.
    """

    darkest: float
    brightest: float
    flattest: float
    strongest: float

    @classmethod
    def measure(cls, scenes: Iterable[Scene], mixer: ChannelMixer) -> Self:
        levels, spans = zip(
            *(_measured(s.image, s.seen, mixer) for s in scenes if s.known.any()), strict=True
        )
        return cls(min(levels), max(levels), min(spans), max(spans))

    def warn_if_unlike(self, image: np.ndarray, seen: np.ndarray, mixer: ChannelMixer) -> None:
        level, span = _measured(image, seen, mixer)
        slack, unlike = _BRIGHTNESS_SLACK * mixer.spread[0], []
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


def _measured(image: np.ndarray, seen: np.ndarray, mixer: ChannelMixer) -> tuple[float, float]:
    values = mixer.grey(image)[seen]
    low, level, high = np.percentile(values[:: len(values) // _MOST_PIXELS + 1], (0.01, 50, 99.99))
    return float(level), float(high - low)
