"""The files that ``scsc apply`` writes: arrays, tables and pictures, and the counts."""

import struct
import warnings
from collections.abc import Iterable, Mapping
from itertools import cycle
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy.special import expit

from scsc.data.csv_files import csv_text
from scsc.data.file_kinds import AXES
from scsc.data.images import ModelInput, write_image
from scsc.data.recording_samples import RecordingFiles
from scsc.data.resize import resize_array
from scsc.errors import InputError
from scsc.files import StrPath, atomic_path, write_archive, write_text
from scsc.runs.recording.describe import safe_names
from scsc.workflow.preprocessing import Mask
from scsc.workflow.trained import TrainedModel

# The Okabe-Ito colours, which stay apart for colour-blind readers.
_COLOURS = ("#D55E00", "#56B4E9", "#009E73", "#F0E442", "#CC79A7", "#0072B2", "#E69F00")
# A picture whose bright parts are below this is brightened before its detections are ringed.
_DIM = 0.25
_EVENTS = ["onset", "duration", "trial_type", "score"]

# By class, the columns of counts.csv that follow the image and the class.
Counts = dict[str, dict[str, float]]


def result_stem(model: TrainedModel, action: str, name: Path) -> str:
    """How the paths of an input's results begin."""
    is_recording = isinstance(model.preprocessing.files, RecordingFiles)
    return f"{name}.{'events' if is_recording else action}"


def export(
    model: TrainedModel, action: str, given: ModelInput, stem: str, noise: float | None = None
) -> Counts:
    """Apply ``action``, write files whose paths begin with ``stem``, and return any counts."""
    if isinstance(model.preprocessing.files, RecordingFiles):
        return _write_events(Path(f"{stem}.tsv"), model, given)
    if action == "detect":
        return _write_points(stem, model, given)
    if action == "score":
        for name, scores in zip(safe_names(model.classes), model.score_input(given), strict=True):
            _write_array(f"{stem}.{name}.npy", scores)
            _draw(f"{stem}.{name}.png", model, expit(scores))
    elif action == "codes":
        _write_code(stem, model, given)
    else:
        result = (
            model.reconstruct_input(given)
            if action == "reconstruct"
            else _restored(model, action, given, noise)
        )
        _write_array(f"{stem}.npy", model.preprocessing.files.as_in_files(result))
        _draw(f"{stem}.png", model, result, given.deep)
    return {}


def _restored(
    model: TrainedModel, action: str, given: ModelInput, noise: float | None
) -> np.ndarray:
    # The other actions should not wait for this import.
    from scsc.workflow import restoring

    if action == "inpaint":
        return restoring.inpaint(model, given)
    return restoring.denoise(model, given, noise)


def write_counts(path: StrPath, counts: Mapping[str, Counts]) -> None:
    """A row for each image and class."""
    rows = [
        {"image": image, "class": name} | figures
        for image, found in counts.items()
        for name, figures in found.items()
    ]
    header = list(rows[0]) if rows else ["image", "class", "count"]
    _write_table(path, header, (row.values() for row in rows))


def _write_table(
    path: StrPath, header: list[str], rows: Iterable[Iterable[object]], delimiter: str = ","
) -> None:
    text = csv_text([header, *rows], delimiter)
    # A file's name may hold bytes that are not UTF-8.
    write_text(path, text.encode(errors="backslashreplace").decode())


def _write_array(path: str, array: np.ndarray) -> None:
    with atomic_path(path) as temporary:
        np.save(temporary, array, allow_pickle=False)


def _draw(
    path: str,
    model: TrainedModel,
    array: np.ndarray,
    deep: bool = False,
    marks: Mapping[str, np.ndarray] | None = None,
) -> None:
    """A picture is written pixel for pixel. Of any other array, a figure shows a part."""
    if (files := model.preprocessing.files).are_pictures:
        return write_image(path, array, deep=deep)
    from scsc.reporting.run_pictures import save_array

    save_array(array, files.ndim, path, marks)


def _write_code(stem: str, model: TrainedModel, given: ModelInput) -> None:
    image, mask = model.preprocessing.resized(given)
    (code,) = model.encode([image], [mask])
    shape = given.image.shape[: len(code.image_shape)]
    names = ("maps", "slices", "rows", "cols", "values", "shape", "image_shape")
    arrays = {k: np.asarray(v) for k in names if (v := getattr(code, k)) is not None}
    write_archive(f"{stem}.npz", "code", {}, arrays | {"input_shape": np.array(shape)})
    activity = abs(code.features()).sum(axis=1).reshape(code.image_shape)
    _draw(f"{stem}.png", model, resize_array(activity / (activity.max() or 1), shape))


def _write_events(path: Path, model: TrainedModel, given: ModelInput) -> Counts:
    """Write the detections in a recording as a table of BIDS, which can be read back as marks."""
    if path.exists() and path.read_bytes().partition(b"\n")[0].decode("latin-1").split() != _EVENTS:
        raise InputError(f"{path} exists, and may hold your own marks; choose another --out")
    peaks = model.at_rate(given.rate).table(model.find(given))
    events, durations = peaks[peaks["detected"] > 0], model.head.usual_sizes()
    rows = (
        [f"{onset:.6f}", f"{durations[label]:.6g}", label, f"{score:.6g}"]
        for onset, label, score in events[["onset", "label", "score"]].itertuples(index=False)
    )
    _write_table(path, _EVENTS, rows, "\t")
    return {name: {"count": int((events["label"] == name).sum())} for name in model.classes}


def _write_points(stem: str, model: TrainedModel, given: ModelInput) -> Counts:
    """Write every peak to a table, and the detections also for viewers and into a picture."""
    files, (peaks, estimates) = model.preprocessing.files, model.find(given)
    rows = [
        [name, *(f"{x:.1f}" for x in position), f"{score:.6g}", int(detected)]
        for name, points in zip(model.classes, peaks, strict=True)
        for *position, score, detected in points
    ]
    _write_table(f"{stem}.csv", ["class", *AXES[files.ndim], "score", "detected"], rows)
    detections = {n: p[p[:, -1] > 0, :-1] for n, p in zip(model.classes, peaks, strict=True)}
    positions = {name: points[:, :-1] for name, points in detections.items()}
    if files.ndim > 1:
        _write_napari(Path(f"{stem}.napari.csv"), detections, given)
    if files.are_pictures:
        for name, points in zip(safe_names(model.classes), positions.values(), strict=True):
            _write_roi(Path(f"{stem}.{name}.roi"), given.stored_positions(points))
        size = model.preprocessing.object_size_in_files
        _write_ringed(f"{stem}.png", given.image, given.seen, positions.values(), size)
    else:
        _draw(f"{stem}.png", model, given.image, marks=positions)
    counts: Counts = {name: {"count": len(points)} for name, points in detections.items()}
    for name, estimate in zip(model.classes, estimates, strict=False):
        counts[name]["estimate"] = round(estimate, 1)
    return counts


def _write_napari(path: Path, detections: Mapping[str, np.ndarray], given: ModelInput) -> None:
    """Write a table of points. napari ignores an EXIF turn, so they lie on the stored pixels.

    napari's reader raises an IndexError on a table without rows, and takes any row for a point.
    So without detections there is no file, and that of an earlier call is removed.
    """
    rows = []
    for name, points in detections.items():
        positions = points[:, :-1]
        positions = positions if given.orientation == 1 else given.stored_positions(positions)
        for position, score in zip(positions, points[:, -1], strict=True):
            rows.append([*(f"{x:.1f}" for x in position), name, f"{score:.6g}"])
    if not rows:
        return path.unlink(missing_ok=True)
    # napari recognises a table of points by the names of its first columns.
    header = ["index", *(f"axis-{axis}" for axis in range(len(rows[0]) - 2)), "class", "score"]
    _write_table(path, header, ([index, *row] for index, row in enumerate(rows)))


def _write_roi(path: Path, points: np.ndarray) -> None:
    """Write ImageJ's multi-point selection. As none can be empty, no points give no file."""
    places = np.rint(points).clip(0).astype(int)
    if places.max(initial=0) >= 2**15 - 1:
        warnings.warn("it is too large for a .roi file, so none is written", stacklevel=1)
        places = places[:0]
    if not len(places):
        return path.unlink(missing_ok=True)
    corner, count = places.min(axis=0), len(places)
    # The header has the magic word, version, type and bounds, and then the count in 16 bits. A
    # larger count is written as 0 there, and in the 32 bits that follow.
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
