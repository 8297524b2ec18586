"""The files that ``scsc apply`` writes: for each image, an array and a picture; and the counts."""

import csv
import io
import struct
import warnings
from collections.abc import Iterable, Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy.special import expit

from scsc.data.csv_files import escape_csv
from scsc.data.images import ModelInput, write_image
from scsc.files import StrPath, atomic_path, write_archive, write_text
from scsc.runs.recording.describe import safe_names
from scsc.workflow.applying import Predictor, stretched
from scsc.workflow.trained import Mask

# The Okabe-Ito colours, which stay apart for colour-blind readers.
_COLOURS = ("#D55E00", "#56B4E9", "#009E73", "#F0E442", "#CC79A7", "#0072B2", "#E69F00")
# A picture whose bright parts are below this is brightened before its detections are ringed.
_DIM = 0.25

# By class, the columns of counts.csv that follow the image and the class.
Counts = dict[str, dict[str, float]]


def export(
    predictor: Predictor, action: str, given: ModelInput, stem: str, noise: float | None = None
) -> Counts:
    """Apply ``action``, write files whose paths begin with ``stem``, and return any counts."""
    image, mask, deep, _ = given
    if action == "detect":
        return _write_points(stem, predictor, image, mask)
    if action == "score":
        names = safe_names(predictor.model.classes)
        for name, scores in zip(names, predictor.score(image, mask), strict=True):
            _write_pair(f"{stem}.{name}", scores, expit(scores))
    elif action == "codes":
        _write_code(stem, predictor, image, mask)
    else:
        options = {"noise": noise} if action == "denoise" else {}
        picture = getattr(predictor, action)(image, mask, **options)
        _write_pair(stem, picture, picture, deep)
    return {}


def write_counts(path: StrPath, counts: Mapping[str, Counts]) -> None:
    """A row for each image and class."""
    rows = [
        {"image": escape_csv(image), "class": escape_csv(name)} | figures
        for image, found in counts.items()
        for name, figures in found.items()
    ]
    header = list(rows[0]) if rows else ["image", "class", "count"]
    _write_table(path, header, (row.values() for row in rows))


def _write_table(path: StrPath, header: list[str], rows: Iterable[Iterable[object]]) -> None:
    table = io.StringIO()
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    # A file's name may hold bytes that are not UTF-8.
    write_text(path, table.getvalue().encode(errors="backslashreplace").decode())


def _write_pair(stem: str, array: np.ndarray, picture: np.ndarray, deep: bool = False) -> None:
    with atomic_path(f"{stem}.npy") as temporary:
        np.save(temporary, array, allow_pickle=False)
    write_image(f"{stem}.png", picture, deep=deep)


def _write_code(stem: str, predictor: Predictor, image: np.ndarray, mask: Mask) -> None:
    code = predictor.codes(image, mask)
    names = ("maps", "rows", "cols", "values", "shape", "image_shape")
    arrays = {name: np.asarray(getattr(code, name)) for name in names}
    write_archive(f"{stem}.npz", "code", {}, arrays | {"input_shape": np.array(image.shape[:2])})
    activity = abs(code.features()).sum(axis=1).reshape(code.image_shape)
    write_image(f"{stem}.png", stretched(activity / (activity.max() or 1), image.shape[:2]))


def _write_points(stem: str, predictor: Predictor, image: np.ndarray, mask: Mask) -> Counts:
    """Every peak goes in the table. Detections are marked there, ringed, exported and counted."""
    classes, (peaks, estimates, size) = predictor.model.classes, predictor.count(image, mask)
    rows = [
        [escape_csv(name), f"{row:.1f}", f"{col:.1f}", f"{score:.6g}", int(detected)]
        for name, points in zip(classes, peaks, strict=True)
        for row, col, score, detected in points
    ]
    _write_table(f"{stem}.csv", ["class", "row", "column", "score", "detected"], rows)
    # napari knows a table of points by the names of its first three columns.
    marked = ([row, col, name, score] for name, row, col, score, detected in rows if detected)
    header = ["index", "axis-0", "axis-1", "class", "score"]
    _write_table(f"{stem}.napari.csv", header, ([n, *row] for n, row in enumerate(marked)))
    detections = [points[points[:, 3] > 0, :2] for points in peaks]
    for name, points in zip(safe_names(classes), detections, strict=True):
        _write_roi(Path(f"{stem}.{name}.roi"), points)
    _write_ringed(f"{stem}.png", image, mask, detections, size)
    counts: Counts = {n: {"count": len(one)} for n, one in zip(classes, detections, strict=True)}
    for name, estimate in zip(classes, estimates, strict=False):
        counts[name]["estimate"] = round(estimate, 1)
    return counts


def _write_roi(path: Path, points: np.ndarray) -> None:
    """ImageJ's multi-point selection. It has no empty one, so without points there is no file."""
    places = np.rint(points).clip(0).astype(int)
    if places.max(initial=0) >= 2**15 - 1:
        warnings.warn("it is too large for a .roi file, so none is written", stacklevel=1)
        places = places[:0]
    if not len(places):
        return path.unlink(missing_ok=True)
    corner, count = places.min(axis=0), len(places)
    # The magic, version, type and bounds. The count has 16 bits, or else 0 there and then 32.
    sizes = (count, 0) if count < 2**16 else (0, count)
    header = struct.pack(">4shBx4hHi42x", b"Iout", 228, 10, *corner, *places.max(0) + 1, *sizes)
    with atomic_path(path) as temporary:
        temporary.write_bytes(header + (places - corner).T[::-1].astype(">i2").tobytes())


def _write_ringed(
    path: str, image: np.ndarray, mask: Mask, detections: Iterable[np.ndarray], size: float | None
) -> None:
    shown = np.nan_to_num(image)
    if mask is not None:
        shown[~mask] = 0
    bright = float(np.percentile(shown[::2, ::2], 99.9))
    shown *= 255 / bright if 0 < bright < _DIM else 255
    levels = shown.clip(0, 255, out=shown).round(out=shown).astype(np.uint8)
    picture = Image.fromarray(levels).convert("RGB")
    draw = ImageDraw.Draw(picture)
    radius = max(2, round(size / 2) if size else min(picture.size) // 60)
    for colour, points in zip(cycle(_COLOURS), detections, strict=False):
        for row, col in points:
            draw.circle(
                (col, row), radius, outline=colour, width=max(1, radius // (8 if size else 3))
            )
    with atomic_path(path) as temporary:
        picture.save(temporary, compress_level=1)
