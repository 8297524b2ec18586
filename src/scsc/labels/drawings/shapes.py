"""The drawing that every format is read into, and the functions that turn shapes into pixels."""

import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pycocotools import mask as rle
from scipy import ndimage

from scsc.data.label_pictures import read_mask
from scsc.data.sample import check_same_size
from scsc.errors import InputError

Size = tuple[int, ...]
MAX_SHAPES = 20_000
MAX_POINTS = 200_000
# The names that labelme gives to unlabelled areas and to the background.
VOID, BACKGROUND = "__ignore__", "_background_"
# The class of shapes that have none, and of Fiji's points where their table has no Counter.
OBJECT, FIRST_COUNTER = "object", "__first_counter__"


class Patch(NamedTuple):
    """A shape's bounding box within the image, and which pixels of that box it covers."""

    window: tuple[slice, slice]
    inside: np.ndarray


NO_PIXELS = Patch(np.s_[0:0, 0:0], np.zeros((0, 0), bool))


class Region(NamedTuple):
    """A shape that has an area. ``draw`` gives its pixels on an image of a given size.

    Regions with the same name and ``group`` form one object. A crowd is not counted as an object.
    """

    name: str
    draw: Callable[[Size], Patch]
    group: object = None
    is_crowd: bool = False


class Point(NamedTuple):
    """A marked position, where the centre of the first pixel is row 0, column 0."""

    name: str
    row: float
    col: float


@dataclass
class Drawing:
    """The labels of one image."""

    regions: list[Region] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    # A reason for each annotation that is not read.
    left_out: list[str] = field(default_factory=list)
    # The image's path as the file gives it. Without one, the file is named like its image.
    image: str | None = None
    # The image's height and width, and its part of the split, if the file states them.
    size: Size | None = None
    part: str | None = None
    # The class names by id, if the format declares them.
    declared: Mapping[str, str] = field(default_factory=dict)
    # Further files that the labels depend on, such as a list of classes.
    other_files: list[Path] = field(default_factory=list)
    # How the tool shows a photo that has an EXIF orientation: "upright", "stored", or unknown.
    frame: str | None = None
    # Whether a later shape hides earlier ones even if its class is not among the chosen ones.
    opaque: bool = False
    # The unit of the points. None stands for the unit of the photo's own scale, if it has one.
    unit: str | None = "pixel"
    # The coordinate of the first pixel's centre: 0, or 0.5 where whole numbers are pixel corners.
    first_centre: float = 0.0
    # A table's class names may have been typed by hand, so that their spelling varies.
    is_table: bool = False
    # Whether scsc apply wrote it. Its class names and its frame are then exact.
    from_scsc: bool = False

    @property
    def names(self) -> list[str]:
        """The class of each shape."""
        return [region.name for region in self.regions] + [point.name for point in self.points]


def check_count(count: int, path: Path, limit: int = MAX_SHAPES) -> None:
    if count > limit:
        raise InputError(f"{path}: {count} shapes are above the limit of {limit}")


def class_name(label: object) -> str:
    if label is None or not str(label).strip():
        raise ValueError("a shape has no label")
    return unicodedata.normalize("NFC", str(label).strip().replace("\xa0", " "))


def is_set(flag: object) -> bool:
    """Whether a flag in a file is true, in any of the ways that tools write it."""
    return str(flag).strip().lower() in ("1", "1.0", "true", "yes")


def stated_size(height: Any, width: Any) -> Size | None:
    """The image size that a file states, or None if a side is blank or 0."""
    size = tuple(int(float(str(side or "").strip() or 0)) for side in (height, width))
    return size if all(size) else None


def clicked(name: str, x: Any, y: Any) -> Point:
    """The pixel under a click, in a tool that puts pixel corners at whole numbers."""
    return Point(name, int(np.floor(float(y))), int(np.floor(float(x))))


def checked_points(points: Any, size: Size) -> np.ndarray:
    """The points as rows of (x, y). A far one is refused, as drawing its edges would take ages."""
    points = np.array(points, float).reshape(-1, 2)
    if not (np.abs(points) <= 10 * max(size)).all():
        raise ValueError("a point lies far outside the image")
    return points


def placed(inside: np.ndarray, top: int, left: int, size: Size) -> Patch:
    """The patch of a mask whose first pixel lies at (top, left), cut to the image's edges."""
    inside, top, left = inside[max(-top, 0) :, max(-left, 0) :], max(top, 0), max(left, 0)
    inside = inside[: max(size[0] - top, 0), : max(size[1] - left, 0)]
    if not inside.any():
        return NO_PIXELS
    rows, cols = ndimage.find_objects(inside.view(np.uint8))[0]
    window = np.s_[top + rows.start : top + rows.stop, left + cols.start : left + cols.stop]
    return Patch(window, inside[rows, cols])


def unpack_runs(text: str | bytes) -> list[int]:
    """The run lengths in COCO's compressed form of a mask.

    A length is written in groups of five bits, lowest first, each as the character 48 + group. A
    sixth bit says that more groups follow. From the fourth length on, what is stored is the signed
    difference from the length two before.
    """
    runs, value, shift = list[int](), 0, 0
    for character in text.encode() if isinstance(text, str) else text:
        group = character - 48
        if not 0 <= group < 64 or shift > 60:
            raise ValueError("a mask's runs are damaged")
        value, shift = value | (group & 31) << shift, shift + 5
        if not group & 32:
            value -= 1 << shift if group & 16 else 0
            runs.append(value + runs[-2] if len(runs) > 2 else value)
            value = shift = 0
    return runs


def fill_runs(runs: list[int], size: Size) -> Patch:
    """A mask from COCO's runs, which go down the columns and start with the background.

    Only the mask's bounding box is filled, whereas pycocotools would decode the whole image.
    """
    if sum(runs) != size[0] * size[1] or min(runs) < 0:
        raise ValueError("a mask's runs do not add up to its size")
    edges = np.cumsum(runs[: len(runs) // 2 * 2], dtype=int).reshape(-1, 2)
    # The first and the last pixel of each run of the object.
    cols, rows = np.divmod(edges[edges[:, 1] > edges[:, 0]] - [0, 1], size[0])
    if not len(rows):
        return NO_PIXELS
    wraps = (cols[:, 0] != cols[:, 1]).any()
    top, height = (0, size[0]) if wraps else (rows.min(), np.ptp(rows) + 1)
    left, width = cols.min(), np.ptp(cols) + 1
    within = (cols - left) * height + rows - top + [0, 1]
    lengths = np.diff(within.ravel(), prepend=0, append=height * width)
    inside = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    return placed(inside.reshape(width, height).T, int(top), int(left), size)


def fill_polygons(polygons: list[Any], size: Size) -> Patch:
    """The union of polygons, each of points x, y with pixel corners at whole numbers."""
    outlines = (checked_points(polygon, size) for polygon in polygons)
    flat = [points.ravel().tolist() for points in outlines if len(points) >= 3]
    if not flat:
        return NO_PIXELS
    return fill_runs(unpack_runs(rle.merge(rle.frPyObjects(flat, *size))["counts"]), size)


def fill_fractions(points: Any, size: Size) -> Patch:
    """A polygon whose points are fractions of the image's width and height."""
    return fill_polygons([np.multiply(points, size[::-1])], size)


def rotated(points: Any, degrees: Any) -> np.ndarray:
    """Rotate points clockwise about their centre. CVAT stores a shape's rotation separately."""
    angle, centre = np.radians(float(degrees or 0)), np.mean(points, axis=0)
    cos, sin = np.cos(angle), np.sin(angle)
    return (points - centre) @ [[cos, sin], [-sin, cos]] + centre if angle else np.array(points)


def polygon(points: Any) -> Callable[[Size], Patch]:
    return partial(fill_polygons, [points])


def box_corners(left: float, top: float, right: float, bottom: float) -> list[list[float]]:
    return [[left, top], [right, top], [right, bottom], [left, bottom]]


def mask_file(path: Path, size: Size) -> Patch:
    """A shape that is stored as a binary picture of the whole image."""
    inside = read_mask(path)
    check_same_size(inside.shape, size, path)
    return placed(inside, 0, 0, size)
