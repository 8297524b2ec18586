"""Signs of labels where none were recognised, so that a mask is never learned as a photo."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from scsc.errors import InputError
from scsc.labels.folders import naming
from scsc.labels.folders.mask_pictures import is_flat
from scsc.labels.folders.pairing import File
from scsc.labels.folders.tree import Tree

# Pairs of pictures that are decoded for each pattern of names, and in all.
_TRIED, _MOST_TRIED = 2, 20


def _pairs(tree: Tree) -> Iterator[tuple[File, File, str]]:
    """A photo, a picture that is named like it, and the ``dataset.labels`` that would take it."""
    by_stem: dict[str, list[File]] = {}
    for photo in tree.photos:
        by_stem.setdefault(photo.stem, []).append(photo)
    for file in (*tree.strays, *tree.photos):
        for photo in (photo for photo in by_stem.get(file.stem, [])[:2] if photo != file):
            folder = Path(file.shown).parent.as_posix()
            yield photo, file, folder if photo.folders != file.folders else f"*{file.path.suffix}"
        name = file.path.stem
        for cut in (n for n, letter in enumerate(name) if letter in "_-. "):
            for photo in by_stem.get(naming.fold(name[:cut]), [])[:1]:
                yield photo, file, f"*{name[cut:]}{file.path.suffix}"
            for photo in by_stem.get(naming.fold(name[cut + 1 :]), [])[:1]:
                yield photo, file, f"{name[: cut + 1]}*{file.path.suffix}"


def _numbered_pairs(tree: Tree) -> Iterator[tuple[File, File, str]]:
    """As ``_pairs``, for names that share only their first number."""
    numbered = {f: n for f in (*tree.strays, *tree.photos) if (n := re.search(r"\d+", f.path.name))}
    by_number: dict[int, list[File]] = {}
    for photo in (photo for photo in tree.photos if photo in numbered):
        by_number.setdefault(int(numbered[photo][0]), []).append(photo)
    for file, number in numbered.items():
        # Among many photos of one number, the number identifies none.
        shared, name = by_number.get(int(number[0]), []), file.path.name
        for photo in (photo for photo in shared if len(shared) < 4 and photo.stem != file.stem):
            yield photo, file, f"{name[: number.start()]}*{name[number.end() :]}"


def refuse_masks_as_photos(tree: Tree, labelled: set[File]) -> None:
    """Without any labels, the pictures that are not read as photos are looked at too."""
    tried: list[str] = []
    strays = set(tree.strays)
    for photo, file, key in chain(_pairs(tree), () if labelled else _numbered_pairs(tree)):
        if file in labelled or (labelled and file in strays) or tried.count(key) == _TRIED:
            continue
        if len(tried) == _MOST_TRIED:
            return
        tried.append(key)
        if is_flat(file.path) and not is_flat(photo.path):
            raise InputError(
                f"{file.path} looks like a label picture of {photo.shown}; set "
                f"dataset.labels='{key}' if it is, or 'dataset.classes=[]' to learn without labels"
            )


def unnamed_masks(tree: Tree) -> set[File]:
    """The pictures that are named like a photo in a way that, where tried, gave label pictures."""
    pairs: dict[str, list[tuple[File, File]]] = {}
    for photo, file, key in _pairs(tree):
        pairs.setdefault(key, []).append((photo, file))
    masks = set()
    for alike in sorted(pairs.values(), key=len, reverse=True)[:_MOST_TRIED]:
        # A damaged file is reported by whoever reads it as a photo.
        with suppress(InputError):
            if any(is_flat(f.path) and not is_flat(p.path) for p, f in alike[:_TRIED]):
                masks |= {file for _, file in alike if is_flat(file.path)}
    return masks


def labels_nearby(root: Path) -> Path | None:
    """A folder of labels next to ``root``, if that is a folder of photos such as JPEGImages."""
    for folder in (root, root.parent):
        if naming.place((folder.name,)).role == "photos" and folder.parent != folder:
            siblings = sorted(path for path in folder.parent.glob("*") if path.is_dir())
            return next((p for p in siblings if naming.place((p.name,)).role == "labels"), None)
    return None
