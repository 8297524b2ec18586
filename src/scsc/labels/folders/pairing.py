"""Which photo a label belongs to: by its name, and among photos of one name by its folders."""

from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from scsc.errors import InputError
from scsc.labels.folders import naming
from scsc.labels.folders.naming import Place


class File(NamedTuple):
    """``shown`` is its path as messages give it, and ``folders`` are those that tell its role."""

    path: Path
    shown: str
    folders: tuple[str, ...]

    @property
    def place(self) -> Place:
        return naming.place(self.folders)

    @property
    def stem(self) -> str:
        return naming.fold(self.path.stem)


class Fit(NamedTuple):
    """How well two places agree; greater is better. day1 and day2 are not ``related``."""

    related: bool
    shared_folders: int
    same_part: bool
    closeness: int


def _fit(first: Place, second: Place) -> Fit:
    pairs = zip(reversed(first.context), reversed(second.context), strict=False)
    shared = len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
    related = bool(shared or not first.context or not second.context)
    related &= first.part == second.part or None in (first.part, second.part)
    gap = abs(len(first.context) - len(second.context))
    return Fit(related, shared, first.part == second.part, -gap)


def best_fits(photos: list[File], place: Place) -> list[tuple[File, Fit]]:
    fits = [(photo, _fit(photo.place, place)) for photo in photos]
    best = max((fit for _, fit in fits), default=None)
    return [(photo, fit) for photo, fit in fits if fit == best]


class PhotoIndex:
    def __init__(self, photos: Iterable[File]) -> None:
        self._photos: dict[object, list[File]] = {}
        for photo in photos:
            words = naming.words(photo.stem)
            self._photos.setdefault((None, photo.place.context), []).append(photo)
            # A spreadsheet drops the zeros before a name that is a number.
            number = [int(photo.stem)] if photo.stem.isdecimal() else []
            for key in (photo.stem, words, ("bare", *naming.without_photo_words(words)), *number):
                # The second spares a search where thousands of folders each hold an image.png.
                for entry in ((key, None), (key, photo.place.context)):
                    self._photos.setdefault(entry, []).append(photo)

    def _best(self, keys: Iterable[object], place: Place) -> list[tuple[File, Fit]]:
        for key in keys:
            if named := self._photos.get((key, place.context)) or self._photos.get((key, None)):
                return best_fits(named, place)
        return []

    def alone_in(self, place: Place) -> tuple[File, Fit] | None:
        """The photo that a folder of labels is named after, or the only one in its place."""
        found = self._best(place.context[-1:], place) or best_fits(
            self._photos.get((None, place.context), [])[:2], place
        )
        return found[0] if len(found) == 1 else None

    def named_like(self, name: str, place: Place) -> list[tuple[File, Fit]]:
        """The best photos for a label file of this stem, such as a, a.jpg or a_mask."""
        return (
            self._best([naming.fold(name), naming.stem(name)], place)
            or self.without_its_label_word(name, place)
            or self._best([("bare", *naming.words(name))], place)
        )

    def without_its_label_word(self, name: str, place: Place) -> list[tuple[File, Fit]]:
        if not (label := naming.without_label_word(name)):
            return []
        # Words cannot tell a-1 from a_1, so the name as it is written goes first.
        exact = naming.stem(naming.fold(name).removesuffix(label[1])[:-1])
        keys = [exact] * (naming.words(exact) == label[0])
        return self._best([*keys, label[0], ("bare", *naming.without_photo_words(label[0]))], place)

    def listed_as(self, path: str, folders: tuple[str, ...] = ()) -> list[tuple[File, Fit]]:
        """The best photos for a path, perhaps another machine's, from a file in ``folders``."""
        *inner, name = (step for step in f"/{path}".replace("\\", "/").split("/") if step != ".")
        place = naming.place(folders + tuple(step for step in inner if step not in ("", "..")))
        # Label Studio writes addresses, such as ?d=my%20photo.jpg.
        address = unquote(name).replace("\\", "/").split("/")[-1].removeprefix("?d=")
        stems = [naming.stem(name), naming.stem(address), naming.fold(Path(name).stem)]
        return self._best([*stems, *([int(name)] if name.isdecimal() else [])], place)


def only(matches: list[tuple[File, Fit]], label: str) -> tuple[File, Fit] | None:
    """The one photo that a label belongs to, if any."""
    if len(matches) > 1 and matches[0][1].related:
        raise InputError(
            f"{label} fits both {matches[0][0].shown} and {matches[1][0].shown}; lay the labels "
            "out in the photos' subfolders, or point dataset.path at one folder of photos"
        )
    return matches[0] if len(matches) == 1 else None
