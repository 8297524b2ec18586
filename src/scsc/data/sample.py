"""One signal, image or volume with its labels: as it is read, and at the working scale."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from scsc.data.file_kinds import Files
from scsc.data.findings import Findings
from scsc.data.images import PhotoReader
from scsc.errors import InputError
from scsc.files import StrPath, read_archive, write_archive


class Raw(NamedTuple):
    """A sample at its file's resolution, with the fields that ``Sample`` describes.

    Without ``objects``, each connected segment is one. An object whose size is 0 is a point.
    ``left_out`` has a reason for each annotation that was not used.
    """

    image: np.ndarray
    mask: np.ndarray | None = None
    segments: np.ndarray | None = None
    objects: np.ndarray | None = None
    left_out: tuple[str, ...] = ()


class Record(NamedTuple):
    """How to read one sample, and the files that it comes from, of which the image is the first.

    ``read`` gives a finished ``Sample`` if there is nothing to resize, as in a recording.
    Samples of one ``group`` stay on one side of a split. ``part`` is train, val or test if the
    dataset has a split of its own.
    """

    name: str
    files: tuple[Path, ...]
    read: Callable[[], "Raw | Sample"]
    group: str | None = None
    part: str | None = None


@dataclass
class Contents:
    """What the module of a dataset returns.

    ``photos`` is for pictures that may have more than 8 bits, or channels to choose from.
    ``files`` is for samples that are not pictures, and says what they are.
    """

    records: list[Record]
    classes: list[str]
    findings: Findings = field(default_factory=Findings)
    photos: PhotoReader | None = None
    files: Files | None = None


@dataclass(frozen=True)
class Sample:
    """A signal, an image or a volume at the working scale, with its labels.

    ``image`` has ``ndim`` axes, and then perhaps one for channels. ``mask`` is true where it is
    seen. ``segments`` marks whole objects, and ``targets`` the pixels that count as positive. Both
    hold -1 where nothing is known, 0 for background and 1..p for the classes.

    ``objects`` has rows of ``(class, *centre, *size)``. ``is_point`` marks those that were labelled
    by a click, if there are any. Their size is the diameter within which a detection finds them.
    """

    name: str
    image: np.ndarray
    mask: np.ndarray | None
    segments: np.ndarray | None
    targets: np.ndarray | None
    objects: np.ndarray
    is_point: np.ndarray | None = None
    left_out: tuple[str, ...] = ()
    ndim: int = 2
    # In hertz, if the sample is a recording. Its gaps are then NaN, and it has no mask.
    rate: float | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape without the channel axis."""
        return self.image.shape[: self.ndim]

    @property
    def channel_axis(self) -> int | None:
        return -1 if self.image.ndim > self.ndim else None

    @property
    def seen(self) -> np.ndarray:
        """The mask, which is all true where the sample has none."""
        return np.ones(self.shape, bool) if self.mask is None else self.mask


def check_same_size(labels: tuple[int, ...], image: tuple[int, ...], path: StrPath) -> None:
    if labels[:2] != image[:2]:
        raise InputError(
            f"{path}: labels of {labels[1]}x{labels[0]}, but the image is {image[1]}x{image[0]}"
        )


def save_sample(path: StrPath, sample: Sample) -> None:
    arrays = {k: v for k, v in vars(sample).items() if isinstance(v, np.ndarray)}
    header = {name: value for name, value in vars(sample).items() if name not in arrays}
    write_archive(path, "sample", {"fields": header}, arrays)


def load_sample(path: StrPath) -> Sample:
    header, arrays = read_archive(path, "sample")
    fields: dict[str, Any] = header["fields"] | arrays
    return Sample(**fields | {"left_out": tuple(fields["left_out"])})
