"""The settings of ``dataset=folder``."""

import re
from dataclasses import dataclass
from typing import Any

from omegaconf import MISSING

from scsc.data.images import checked_channels
from scsc.data.intensity import checked_range
from scsc.data.keys import DatasetKeys
from scsc.errors import InputError
from scsc.models import checks


@dataclass
class FolderKeys(DatasetKeys):
    """docs/own-data.md explains each key."""

    path: str = MISSING
    labels: str | None = MISSING
    label_frame: str = MISSING
    object_size: float = MISSING
    masks: str = "auto"
    background: Any = None
    pixel_size: float | None = None
    intensity_range: Any = None
    channels: Any = None

    def check(self) -> None:
        super().check()
        checks.number("dataset.object_size", self.object_size, positive=True)
        if self.pixel_size is not None:
            checks.number("dataset.pixel_size", self.pixel_size, positive=True)
        self.check_choice("label_frame", "auto", "upright", "stored")
        self.check_choice("masks", "auto", "binary", "classes", "instances", "points", "scribbles")
        self.channels = checked_channels(self.channels, "dataset.channels")
        self.intensity_range = checked_range(self.intensity_range, "dataset.intensity_range")
        if self.background is not None:
            given = str(self.background).lower()
            self.background = {"black": "0", "white": "255"}.get(given, given)
            if not re.fullmatch(r"\d{1,9}|#[0-9a-f]{6}", self.background):
                raise InputError(
                    "dataset.background must be black, white, a level such as 1, or a colour such "
                    f"as #ff00ff, not {given!r}"
                )
