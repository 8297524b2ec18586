"""The files that ``scsc apply`` writes: for each image, an array and a picture; and the counts."""

import csv
import io
from collections.abc import Iterable, Mapping
from itertools import cycle

import numpy as np
from PIL import Image, ImageDraw
from scipy.special import expit

from scsc.data.images import ModelInput, write_image
from scsc.files import StrPath, atomic_path, write_archive, write_text
from scsc.reporting.tables import escape_csv
from scsc.runs.recording.describe import safe_names
from scsc.workflow.applying import Predictor, stretched
from scsc.workflow.trained import Mask

# The Okabe-Ito colours, which stay apart for colour-blind readers.
_COLOURS = ("#D55E00", "#56B4E9", "#009E73", "#F0E442", "#CC79A7", "#0072B2", "#E69F00")


def export(
    predictor: Predictor, action: str, given: ModelInput, stem: str, noise: float | None = None
) -> dict[str, int]:
    """Apply ``action``, write files whose paths begin with ``stem``, and return any counts."""
    image, mask, deep = given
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


def write_counts(path: StrPath, counts: Mapping[str, Mapping[str, int]]) -> None:
    """A row for each image and class."""
    rows = (
        [escape_csv(image), escape_csv(name), count]
        for image, found in counts.items()
        for name, count in found.items()
    )
    _write_table(path, ["image", "class", "count"], rows)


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


def _write_points(stem: str, predictor: Predictor, image: np.ndarray, mask: Mask) -> dict[str, int]:
    """Every peak goes in the table. Detections are marked there, ringed and counted."""
    model, rows, detections = predictor.model, [], {}
    for name, points in zip(model.classes, predictor.detect(image, mask), strict=True):
        detections[name] = points[points[:, 3] > 0, :2]
        rows += [
            [escape_csv(name), f"{row:.1f}", f"{col:.1f}", f"{score:.6g}", int(detected)]
            for row, col, score, detected in points
        ]
    _write_table(f"{stem}.csv", ["class", "row", "column", "score", "detected"], rows)
    write_image(f"{stem}.png", _ringed(image, mask, detections.values()))
    return {name: len(points) for name, points in detections.items()}


def _ringed(image: np.ndarray, mask: Mask, detections: Iterable[np.ndarray]) -> np.ndarray:
    shown = np.clip(np.nan_to_num(image), 0, 1)
    if mask is not None:
        shown[~mask] = 0
    picture = Image.fromarray(np.round(shown * 255).astype(np.uint8)).convert("RGB")
    draw, radius = ImageDraw.Draw(picture), max(2, min(picture.size) // 60)
    for colour, points in zip(cycle(_COLOURS), detections, strict=False):
        for row, col in points:
            draw.circle((col, row), radius, outline=colour, width=max(1, radius // 3))
    return np.asarray(picture) / 255
