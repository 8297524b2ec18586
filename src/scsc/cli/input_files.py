"""The files that ``scsc apply`` is given, the names of their results, and their masks."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple

from scsc.data.findings import Findings
from scsc.data.images import SUFFIXES, is_litter
from scsc.data.recording_samples import RecordingFiles
from scsc.errors import InputError
from scsc.labels import find_recordings, list_photos


class Input(NamedTuple):
    """``shown`` is the path below the folder that was given. Its results are named ``name.*``."""

    path: Path
    shown: str
    name: str


def find_inputs(
    sources: Sequence[Path], suffixes: Sequence[str], skipped: Sequence[Path | None]
) -> list[Input]:
    """These files, and the inputs under these folders but outside the ``skipped`` subfolders.

    An input in a folder has one of the ``suffixes``, or is a picture if there are none.
    """
    found: dict[Path, tuple[Path, str]] = {}
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        root = source if source.is_dir() else source.parent
        for path in _inputs_in(source, suffixes, skipped) if source.is_dir() else [source]:
            found.setdefault(_absolute(path), (path, path.relative_to(root).as_posix()))
    if len({shown.casefold() for _, shown in found.values()}) < len(found):
        # As with the wells of a plate, only the folders tell the files apart.
        names = below_common_folder(list(found))
        found = {key: (found[key][0], name) for key, name in zip(found, names, strict=True)}
    stems = Counter(_stem(shown).casefold() for _, shown in found.values())
    inputs: dict[str, Input] = {}
    for path, shown in found.values():
        name = _stem(shown) if stems[_stem(shown).casefold()] == 1 else shown
        if (other := inputs.setdefault(name.casefold(), Input(path, shown, name))).path != path:
            raise InputError(f"the results of {other.path} and {path} would share a name")
    return list(inputs.values())


def below_common_folder(paths: Sequence[PurePath]) -> list[str]:
    """Each path from the deepest folder that holds them all, or from its drive if none does."""
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    depth = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return ["/".join(part.strip(":\\") for part in path.parts[depth:]) for path in paths]


def _absolute(path: Path) -> Path:
    """Without ``..``, and without following links, so that results keep the user's names."""
    return Path(os.path.normpath(path.absolute()))


def _stem(shown: str) -> str:
    return str(PurePosixPath(shown).with_suffix(""))


def _inputs_in(folder: Path, suffixes: Sequence[str], skipped: Sequence[Path | None]) -> list[Path]:
    paths, left_out = _with_suffixes(folder, suffixes) if suffixes else list_photos(folder)
    for line in left_out:
        warnings.warn(f"{folder}: {line.strip()}", stacklevel=1)
    # An earlier result is recognised by its name. Only the picture of detections needs its table.
    paths = [
        path
        for path in paths
        if not (path.name.endswith(".detect.png") and path.with_suffix(".csv").exists())
    ]
    for inner in (path.resolve() for path in skipped if path is not None):
        if folder.resolve() in inner.parents:
            paths = [path for path in paths if not path.resolve().is_relative_to(inner)]
    if not paths:
        kind = f"{' or '.join(suffixes)} file" if suffixes else "photo"
        raise InputError(f"{folder}: holds no {kind}, apart from masks and earlier results")
    return paths


def _with_suffixes(folder: Path, suffixes: Sequence[str]) -> tuple[list[Path], list[str]]:
    """The files of these kinds, and a line for each reason why others were left out."""
    if suffixes == RecordingFiles.suffixes:
        # Only their content tells recordings in text from the tables of events among them.
        recordings, left = find_recordings(folder, with_marks=False)
        return [recording.path for recording in recordings], left.left_out_lines()
    paths, findings = [], Findings()
    for path in sorted(folder.rglob("*")):
        inner = path.relative_to(folder)
        if path.is_dir() or any(is_litter(Path(part)) for part in inner.parts):
            continue
        if path.suffix.lower() not in suffixes:
            findings.leave(f"files that are not {' or '.join(suffixes)}", inner)
        elif "labels" in inner.parts[:-1] or re.search(r"\.(reconstruct|score\..*)$", path.stem):
            findings.leave("labels and earlier results", inner)
        else:
            paths.append(path)
    return paths, findings.left_out_lines()


def mask_file(path: Path, shown: str, masks: Path | None, suffixes: Sequence[str]) -> Path | None:
    """``masks`` itself if it is a file, and otherwise the file in it that is named like the input.

    If ``masks`` has the subfolder that the input lies in, the mask is looked for there.
    """
    if masks is None or not masks.is_dir():
        return masks
    mirrored = (masks / shown).parent
    folder = mirrored if mirrored.is_dir() else masks
    named = (mask for mask in folder.iterdir() if mask.stem == path.stem)
    files = [mask for mask in named if mask.suffix.lower() in (suffixes or SUFFIXES)]
    if len(files) != 1:
        raise InputError(f"{path}: {folder} must hold one mask named {path.stem}, not {len(files)}")
    return files[0]
