"""Bringing labels into the photo's frame: its EXIF turn."""

from pathlib import Path

import numpy as np

from scsc.data.stored_pixels import upright
from scsc.errors import InputError
from scsc.labels.folders.painting import Painted
from scsc.labels.folders.shapes import Size


def label_frame(
    photo: Path, shape: Size, orientation: int, size: Size | None, usual: str | None, frame: str
) -> tuple[Size, int]:
    """The size of the frame that labels of the stated ``size`` were made in, and its turn."""
    stored = shape[::-1] if orientation in (5, 6, 7, 8) else shape
    if frame == "auto" and orientation in range(2, 9):
        if size is not None and stored != shape:
            frame = "stored" if size == stored else "upright"
        elif usual:
            frame = usual
        else:
            raise InputError(
                f"{photo}: its EXIF tag turns it, and sizes do not show whether its labels are "
                "turned too; set dataset.label_frame to upright (as a viewer shows it) or stored"
            )
    return (stored, orientation) if frame == "stored" else (shape, 1)


def turned(painted: Painted, orientation: int) -> Painted:
    segments, objects, left_out = painted
    if orientation == 1:
        return painted
    # Where the turn takes each corner of a 2x2 picture shows what it does to coordinates.
    corners = upright(np.array([[[0, 0], [0, 1]], [[1, 0], [1, 1]]]), orientation)
    origin = corners[0, 0]
    axes = np.array([corners[1, 0], corners[0, 1]]) - origin
    centres = (objects[:, 1:3] - origin * np.subtract(segments.shape, 1)) @ axes.T
    objects = np.column_stack([objects[:, 0], centres, objects[:, 3:] @ abs(axes.T)])
    return Painted(upright(segments, orientation), objects, left_out)
