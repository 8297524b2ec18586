"""The photos that ``scsc apply`` is given, the names of their results, and their masks."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from scsc.data.images import list_images
from scsc.errors import InputError
from scsc.labels import list_photos


class Input(NamedTuple):
    """``shown`` is the path below the folder that was given. Results' paths begin with ``name``."""

    path: Path
    shown: str
    name: str


def find_inputs(sources: Sequence[Path], skipped: Sequence[Path | None]) -> list[Input]:
    """These files, and the photos under these folders but outside the ``skipped`` subfolders."""
    found: dict[Path, tuple[Path, str]] = {}
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        root = source if source.is_dir() else source.parent
        for path in _photos_in(source, skipped) if source.is_dir() else [source]:
            found.setdefault(_absolute(path), (path, path.relative_to(root).as_posix()))
    if len({shown.casefold() for _, shown in found.values()}) < len(found):
        # As with the wells of a plate, only the folders tell the photos apart.
        top = os.path.commonpath([path.parent for path in found])
        found = {key: (path, key.relative_to(top).as_posix()) for key, (path, _) in found.items()}
    stems = Counter(_stem(shown).casefold() for _, shown in found.values())
    inputs: dict[str, Input] = {}
    for path, shown in found.values():
        name = _stem(shown) if stems[_stem(shown).casefold()] == 1 else shown
        if (other := inputs.setdefault(name.casefold(), Input(path, shown, name))).path != path:
            raise InputError(f"the results of {other.path} and {path} would share a name")
    return list(inputs.values())


def _absolute(path: Path) -> Path:
    """Without ``..``, and without following links, whose names are the user's."""
    return Path(os.path.normpath(path.absolute()))


def _stem(shown: str) -> str:
    return str(PurePosixPath(shown).with_suffix(""))


def _photos_in(folder: Path, skipped: Sequence[Path | None]) -> list[Path]:
    photos, left_out = list_photos(folder)
    for line in left_out:
        warnings.warn(f"{folder}: {line.strip()}", stacklevel=1)
    # The folder reader knows a ringed picture only if its photo lies in the same tree.
    photos = [
        photo
        for photo in photos
        if not (photo.name.endswith(".detect.png") and photo.with_suffix(".csv").exists())
    ]
    for inner in (path.resolve() for path in skipped if path is not None):
        if folder.resolve() in inner.parents:
            photos = [photo for photo in photos if not photo.resolve().is_relative_to(inner)]
    if not photos:
        raise InputError(f"{folder}: holds no photo, apart from masks and earlier results")
    return photos


def mask_file(path: Path, shown: str, masks: Path | None) -> Path | None:
    """``masks`` itself, or its file that is named like the photo, in a like subfolder if any."""
    if masks is None or not masks.is_dir():
        return masks
    mirrored = (masks / shown).parent
    folder = mirrored if mirrored.is_dir() else masks
    files = [mask for mask in list_images(folder) if mask.stem == path.stem]
    if len(files) != 1:
        raise InputError(f"{path}: {folder} must hold one mask named {path.stem}, not {len(files)}")
    return files[0]
