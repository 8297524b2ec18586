"""Finds label pictures that their names do not mark, so that none is learned as a photo."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.file_lists import File, grouped
from scsc.labels.folders.tree import Tree
from scsc.labels.masks.mask_pictures import looks_like_mask

# How many pairs of pictures are decoded for each pattern of names, and how many in all.
_TRIED, _MOST_TRIED = 2, 20


class _Pair(NamedTuple):
    """A photo, a picture with a similar name, and the ``dataset.labels`` that would select it."""

    photo: File
    picture: File
    pattern: str

    def looks_like_photo_and_mask(self) -> bool:
        return looks_like_mask(self.picture.path) and not looks_like_mask(self.photo.path)


def _pairs_by_name(tree: Tree) -> Iterator[_Pair]:
    """Pictures that have a photo's name, perhaps with something before or after it."""
    by_stem = grouped(tree.photos, lambda photo: photo.stem)
    for file in tree.other_pictures + tree.photos:
        name, suffix, folder = file.path.stem, file.path.suffix, Path(file.shown).parent.as_posix()
        for photo in (photo for photo in by_stem.get(file.stem, [])[:2] if photo != file):
            yield _Pair(photo, file, folder if photo.folders != file.folders else f"*{suffix}")
        for cut in (n for n, letter in enumerate(name) if letter in "_-. "):
            for photo in by_stem.get(naming.fold(name[:cut]), [])[:1]:
                yield _Pair(photo, file, f"*{name[cut:]}{suffix}")
            for photo in by_stem.get(naming.fold(name[cut + 1 :]), [])[:1]:
                yield _Pair(photo, file, f"{name[: cut + 1]}*{suffix}")


def _pairs_by_number(tree: Tree) -> Iterator[_Pair]:
    """Pictures whose names share only their first number with a photo's."""
    pictures = tree.other_pictures + tree.photos
    numbers = {file: found for file in pictures if (found := re.search(r"\d+", file.path.name))}
    by_number = grouped((p for p in tree.photos if p in numbers), lambda p: int(numbers[p][0]))
    for file, number in numbers.items():
        photos, name = by_number.get(int(number[0]), []), file.path.name
        # A number that many photos share does not identify any of them.
        for photo in (photo for photo in photos if len(photos) < 4 and photo.stem != file.stem):
            yield _Pair(photo, file, f"{name[: number.start()]}*{name[number.end() :]}")


def refuse_masks_as_photos(tree: Tree, labelled: set[File]) -> None:
    """Stop if an unlabelled photo looks like the mask of another.

    If no labels were found at all, the pictures that are not taken for photos are checked too.
    """
    tried: list[str] = []
    exempt = labelled | set(tree.other_pictures) if labelled else set()
    for pair in chain(_pairs_by_name(tree), () if labelled else _pairs_by_number(tree)):
        if pair.picture in exempt or tried.count(pair.pattern) == _TRIED:
            continue
        if len(tried) == _MOST_TRIED:
            return
        tried.append(pair.pattern)
        if pair.looks_like_photo_and_mask():
            raise InputError(
                f"{pair.picture.path} looks like a label picture of {pair.photo.shown}; set "
                f"dataset.labels='{pair.pattern}' if it is, or 'dataset.classes=[]' to learn "
                "without labels"
            )


def unmarked_masks(tree: Tree) -> set[File]:
    """The pictures that look like masks, in each series of names whose first pairs do."""
    masks, by_pattern = set(), grouped(_pairs_by_name(tree), lambda pair: pair.pattern)
    for pairs in sorted(by_pattern.values(), key=len, reverse=True)[:_MOST_TRIED]:
        # A damaged file is reported later, when it is read as a photo.
        with suppress(InputError):
            if any(pair.looks_like_photo_and_mask() for pair in pairs[:_TRIED]):
                masks |= {pair.picture for pair in pairs if looks_like_mask(pair.picture.path)}
    return masks
