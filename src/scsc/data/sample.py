"""One image with its labels: as a reader gives it, and at the working scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scsc.data.findings import Findings
from scsc.data.images import PhotoReader
from scsc.errors import InputError
from scsc.files import StrPath, read_archive, write_archive


class Raw(NamedTuple):
    """At the file's resolution. Without ``objects``, each connected segment is one.

    An object of size 0 by 0 is a point. ``left_out`` has a reason for each unused annotation.
    """

    image: np.ndarray
    mask: np.ndarray | None = None
    segments: np.ndarray | None = None
    objects: np.ndarray | None = None
    left_out: tuple[str, ...] = ()


class Record(NamedTuple):
    """How to read one image, and the files that it comes from, of which the photo is the first.

    Images of one ``group`` stay on one side of a split. ``part`` is train, val or test if the
    dataset has a split of its own.
    """

    name: str
    files: tuple[Path, ...]
    read: Callable[[], Raw]
    group: str | None = None
    part: str | None = None


@dataclass
class Contents:
    """What a reader returns."""

    records: list[Record]
    classes: list[str]
    findings: Findings = field(default_factory=Findings)
    # Set by a reader whose photos may have more than 8 bits.
    photos: PhotoReader | None = None


@dataclass(frozen=True)
class Sample:
    """At the working scale.

    ``segments`` and ``targets`` hold -1 for void, 0 for background and 1..p for the classes: whole
    objects, and what counts as positive. ``objects`` has rows (class, row, column, height, width).
    ``is_point`` marks the rows that were clicked as points, if there are any. Their height and
    width are the diameter of the circle in which a detection matches them.
    """

    name: str
    image: np.ndarray
    mask: np.ndarray | None
    segments: np.ndarray | None
    targets: np.ndarray | None
    objects: np.ndarray
    is_point: np.ndarray | None = None
    left_out: tuple[str, ...] = ()


def check_same_size(labels: tuple[int, ...], image: tuple[int, ...], path: StrPath) -> None:
    if labels[:2] != image[:2]:
        raise InputError(
            f"{path}: labels of {labels[1]}x{labels[0]}, but the image is {image[1]}x{image[0]}"
        )


def save_sample(path: StrPath, sample: Sample) -> None:
    arrays = {k: v for k, v in vars(sample).items() if isinstance(v, np.ndarray)}
    write_archive(path, "sample", {"name": sample.name, "left_out": sample.left_out}, arrays)


def load_sample(path: StrPath) -> Sample:
    header, arrays = read_archive(path, "sample")
    absent: dict[str, Any] = dict.fromkeys(("mask", "segments", "targets"))
    return Sample(header["name"], left_out=tuple(header.get("left_out", ())), **absent | arrays)
