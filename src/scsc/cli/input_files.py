"""The files that ``scsc apply`` is given, the names of their results, and their masks."""

import os
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path, PurePath, PurePosixPath
from typing import NamedTuple

from scsc.data.file_kinds import Files
from scsc.errors import InputError
from scsc.labels import list_inputs


class Input(NamedTuple):
    """``shown`` is the path below the folder that was given. Its results are named ``name.*``."""

    path: Path
    shown: str
    name: str


def find_inputs(
    sources: Sequence[Path], files: Files, skipped: Sequence[Path | None]
) -> list[Input]:
    """The files among ``sources``, and those of the model's kind in the folders among them.

    The ``skipped`` subfolders, which hold the results and the masks, are not searched.
    """
    found: dict[Path, tuple[Path, str]] = {}
    for source in sources:
        if not source.exists():
            raise InputError(f"{source}: no such file or folder")
        root = source if source.is_dir() else source.parent
        for path in _inputs_in(source, files, skipped) if source.is_dir() else [source]:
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


def _inputs_in(folder: Path, files: Files, skipped: Sequence[Path | None]) -> list[Path]:
    paths, left_out = list_inputs(folder, files)
    for line in left_out:
        warnings.warn(f"{folder}: {line.strip()}", stacklevel=1)
    # The listing keeps a result whose source is elsewhere. A picture with rings is never an input.
    paths = [
        path
        for path in paths
        if not (path.name.endswith(".detect.png") and path.with_suffix(".csv").exists())
    ]
    for inner in (path.resolve() for path in skipped if path is not None):
        if folder.resolve() in inner.parents:
            paths = [path for path in paths if not path.resolve().is_relative_to(inner)]
    if not paths:
        kind = "picture" if files.are_pictures else f"{' or '.join(files.suffixes)} file"
        raise InputError(f"{folder}: holds no {kind}, apart from masks and earlier results")
    return paths


def mask_file(path: Path, shown: str, masks: Path | None, files: Files) -> Path | None:
    """``masks`` itself if it is a file, and otherwise the file in it that is named like the input.

    If ``masks`` has the subfolder that the input lies in, the mask is looked for there.
    """
    if masks is None or not masks.is_dir():
        return masks
    mirrored = (masks / shown).parent
    folder = mirrored if mirrored.is_dir() else masks
    named = (mask for mask in folder.iterdir() if mask.stem == path.stem)
    found = [mask for mask in named if mask.suffix.lower() in files.suffixes]
    if len(found) != 1:
        raise InputError(f"{path}: {folder} must hold one mask named {path.stem}, not {len(found)}")
    return found[0]
