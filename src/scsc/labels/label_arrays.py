"""Label maps that are stored as arrays of any dimension, and what their values mean."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from scsc.data.file_kinds import load_array
from scsc.data.findings import Findings
from scsc.data.keys import class_values
from scsc.data.targets import box_row, find_points
from scsc.errors import InputError

# With more values than this, the maps are more likely to number objects than classes.
_MOST_CLASSES = 20


class LabelArrays:
    """The label files of a dataset. A negative value or NaN marks a pixel as unlabelled.

    Under ``binary`` any positive value is the one class, and under ``instances`` each is an object
    of it. Under ``classes`` each is a class, and ``points`` takes each region of one for a click.
    Under ``scribbles`` 0 is unlabelled, the lowest value is background, and the others are classes.
    """

    KINDS = ("binary", "classes", "instances", "points", "scribbles")

    def __init__(self, paths: Sequence[Path], kind: str, wanted: Any, findings: Findings) -> None:
        present = sorted(set().union(*map(_positive_values, paths)))
        if not present:
            raise InputError(f"{paths[0].parent}: no label is above 0, so nothing is marked")
        self._kind = _guessed_kind(paths, present) if kind == "auto" else kind
        self._background = present.pop(0) if self._kind == "scribbles" else 0
        if not present:
            raise InputError("scribbles need two values: the lowest is the background's")
        is_one_class = self._kind in ("binary", "instances") or len(present) == 1
        names = ["object" if is_one_class else f"class_{value}" for value in present]
        # A class may be asked for by its value alone.
        wanted = wanted and [dict(zip(present, names, strict=True)).get(n, n) for n in wanted]
        chosen = class_values(wanted, list(dict.fromkeys(names)))
        self.classes = list(chosen)
        self._present = np.array(present)
        self._class_of = np.array([chosen.get(name, 0) for name in names], np.int16)
        findings.lines.append(f"labels: read as dataset.masks={self._kind}")

    def read(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """One file's segments, and its objects unless each connected segment is one."""
        segments = np.where(values >= 0, 0, -1).astype(np.int16)
        if self._kind == "scribbles":
            segments[values == 0] = -1
        marked = values > self._background
        ranks = np.searchsorted(self._present, values[marked])
        segments[marked] = self._class_of[ranks]
        if self._kind == "points":
            return np.minimum(segments, 0), find_points(segments)
        if self._kind != "instances":
            return segments, None
        numbers = np.zeros(values.shape, np.int32)
        numbers[marked] = ranks + 1
        rows = [box_row(1, box) for box in ndimage.find_objects(numbers) if box]
        return segments, np.reshape(rows, (-1, 1 + 2 * values.ndim)).astype(float)


def _positive_values(path: Path) -> list[int]:
    values = load_array(path)
    if values.dtype.kind not in "biuf" or ((present := np.unique(values[values > 0])) % 1).any():
        raise InputError(f"{path}: labels must be whole numbers, with 0 for the background")
    return present.astype(np.int64).tolist()


def _guessed_kind(paths: Sequence[Path], present: list[int]) -> str:
    if len(present) == 1:
        return "binary"
    if len(present) > _MOST_CLASSES or 255 in present:
        raise InputError(
            f"{paths[0].parent}: the labels have {len(present)} values, up to {present[-1]}. Set "
            "dataset.masks to instances if each is an object, to classes if each is a class, or to "
            "binary. Unlabelled pixels must be -1, not 255"
        )
    # A class usually has several objects in an array, and an instance is a single region.
    for path in paths:
        values = load_array(path)
        if any(ndimage.label(values == value)[1] > 1 for value in present):
            return "classes"
    raise InputError(
        f"{paths[0].parent}: each value of the labels marks one region, so it may be an object "
        "or a class. Set dataset.masks to instances or to classes"
    )
