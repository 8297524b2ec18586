"""The photos of one dataset, which share one range of intensity."""

from functools import cached_property
from pathlib import Path

import numpy as np

from scsc.data.images import Channels, measure_range, read_picture
from scsc.data.intensity import IntensityRange
from scsc.data.progress import progress


class PhotoReader:
    def __init__(
        self, paths: list[Path], colour: bool, given: IntensityRange | None, channels: Channels
    ) -> None:
        self._paths, self._colour, self._given, self.channels = paths, colour, given, channels

    @cached_property
    def intensity_range(self) -> IntensityRange | None:
        """The stored values of black and white, or None if no photo has more than 8 bits."""
        if self._given:
            return self._given
        return measure_range(progress(self._paths, "measuring intensity"), self.channels)

    def read(self, path: Path) -> tuple[np.ndarray, np.ndarray | None, int]:
        return read_picture(path, self._colour, self.intensity_range, self.channels)
