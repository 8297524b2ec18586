"""Finds the photo that a label file belongs to.

The name decides, and among photos of one name the folders do. Only where no label is named like a
photo are they paired by a folder, or by a number or word that their names share.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from scsc.data.label_pictures import read_mask
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.file_lists import File, evenly_spaced, grouped
from scsc.labels.masks.mask_pictures import share_of_one_region
from scsc.labels.naming import Place

Words = tuple[str, ...]


class FolderAgreement(NamedTuple):
    """How well the folders of a photo and of a label agree. As a tuple, the greater is better."""

    # False if the folders contradict each other, as day1/ and day2/ or train/ and test/ do.
    related: bool
    # How many of the innermost folder names are equal.
    shared_folders: int
    same_part: bool
    # Minus the difference in the number of folders.
    closeness: int


class PhotoMatch(NamedTuple):
    photo: File
    agreement: FolderAgreement

    @property
    def is_related(self) -> bool:
        return self.agreement.related


class Pairs(NamedTuple):
    """The photo of each label file."""

    photos: dict[File, PhotoMatch]
    # The label files that are not named like their photo.
    inexact: set[File]
    # The masks that hold one object each, of which a photo has many.
    object_masks: set[File]


def _shared_start(names: Iterable[Words]) -> int:
    """How many words all these names share at their start."""
    columns = zip(*names, strict=False)
    return len(list(takewhile(lambda column: len(set(column)) == 1, columns)))


def _agreement(first: Place, second: Place) -> FolderAgreement:
    shared = _shared_start([first.context[::-1], second.context[::-1]])
    related = bool(shared or not first.context or not second.context)
    related &= first.part == second.part or None in (first.part, second.part)
    gap = abs(len(first.context) - len(second.context))
    return FolderAgreement(related, shared, first.part == second.part, -gap)


def _best_matches(photos: list[File], place: Place) -> list[PhotoMatch]:
    """The photos whose folders agree best with ``place``. There are several if they tie."""
    matches = [PhotoMatch(photo, _agreement(photo.place, place)) for photo in photos]
    best = max((match.agreement for match in matches), default=None)
    return [match for match in matches if match.agreement == best]


def single_match(matches: list[PhotoMatch], label: str) -> PhotoMatch | None:
    """The one photo that a label belongs to, if any. A tie between related photos is an error."""
    if len(matches) > 1 and matches[0].is_related:
        raise InputError(
            f"{label} fits both {matches[0].photo.shown} and {matches[1].photo.shown}; lay the "
            "labels out in the photos' subfolders, or point dataset.path at one folder of photos"
        )
    return matches[0] if len(matches) == 1 else None


class PhotoIndex:
    """Looks photos up by the various forms in which a label may give their names."""

    def __init__(self, photos: Iterable[File]) -> None:
        # The keys are (form of the name, folder context), in which None stands for any.
        self._photos: dict[object, list[File]] = {}
        for photo in photos:
            words, context = naming.words(photo.stem), photo.place.context
            forms: list[object] = [photo.stem, words, ("bare", *naming.without_photo_words(words))]
            # A spreadsheet drops the leading zeros of a name that is a number.
            forms += [int(photo.stem)] if photo.stem.isdecimal() else []
            # Keys with a context save a search where thousands of folders each hold an image.png.
            keys = [(form, where) for form in forms for where in (None, context)]
            for key in [(None, context), *keys]:
                self._photos.setdefault(key, []).append(photo)

    def _best(self, forms: Iterable[object], place: Place) -> list[PhotoMatch]:
        """The best matches for the first of these forms that some photo has."""
        for form in forms:
            if named := self._photos.get((form, place.context)) or self._photos.get((form, None)):
                return _best_matches(named, place)
        return []

    def owner_of(self, place: Place) -> PhotoMatch | None:
        """The photo that a folder of labels is named after, or that is alone beside that folder."""
        beside = self._photos.get((None, place.context), [])[:2]
        found = self._best(place.context[-1:], place) or _best_matches(beside, place)
        return found[0] if len(found) == 1 else None

    def named_like(self, name: str, place: Place) -> list[PhotoMatch]:
        """The best photos for a label file with this stem, such as a, a.jpg or a_mask."""
        return (
            self._best([naming.fold(name), naming.stem(name)], place)
            or self.without_label_word(name, place)
            or self._best([("bare", *naming.words(name))], place)
        )

    def without_label_word(self, name: str, place: Place) -> list[PhotoMatch]:
        """The best photos for a name such as a_mask, once its word for a label is taken out."""
        if not (split := naming.split_label_word(name)):
            return []
        rest, label_word = split
        # As words, a-1 and a_1 are equal, so the name is first tried exactly as it is written.
        exact = naming.stem(naming.fold(name).removesuffix(label_word)[:-1])
        forms = [exact] if naming.words(exact) == rest else []
        return self._best([*forms, rest, ("bare", *naming.without_photo_words(rest))], place)

    def listed_as(self, path: str, folders: tuple[str, ...] = ()) -> list[PhotoMatch]:
        """The best photos for a path that a file in ``folders`` gives, perhaps from elsewhere."""
        *inner, name = (step for step in f"/{path}".replace("\\", "/").split("/") if step != ".")
        place = naming.place(folders + tuple(step for step in inner if step not in ("", "..")))
        # Label Studio writes addresses, such as ?d=my%20photo.jpg.
        address = unquote(name).replace("\\", "/").split("/")[-1].removeprefix("?d=")
        stems = [naming.stem(name), naming.stem(address), naming.fold(Path(name).stem)]
        return self._best([*stems, *([int(name)] if name.isdecimal() else [])], place)


def pair_labels(
    names: Mapping[File, str], photos: list[File], index: PhotoIndex, are_masks: bool
) -> Pairs:
    """Pair label files with photos. ``names`` has the stem by which to pair each file."""
    by_name, by_owner, unnamed_folders = dict[File, PhotoMatch](), dict[File, PhotoMatch](), []
    for files in grouped(names, lambda file: file.path.parent).values():
        matches = {f: single_match(index.named_like(names[f], f.place), f.shown) for f in files}
        found = {file: match for file, match in matches.items() if match}
        by_name |= found
        if not any(match.is_related for match in found.values()):
            unnamed_folders.append(files)
            by_owner |= _masks_of_one_photo(files, index) if are_masks else {}
        # In masks/7/, the file 1.png may be the first object of 7.png, and no label of 1.png.
        elif are_masks and all(match.agreement.closeness for match in found.values()):
            by_owner |= _masks_of_one_photo(files, index) if index.owner_of(files[0].place) else {}
    object_masks = set(by_owner) if _are_object_masks(by_owner) else set()
    if object_masks:
        inexact = by_owner
    elif any(match.is_related for match in by_name.values()):
        # Since other masks go by name, a mask of another name belongs to an absent photo.
        inexact = {}
    else:
        inexact = {f: m for f, m in by_owner.items() if f.place.context and index.owner_of(f.place)}
    paired = by_name.keys() | inexact.keys()
    remaining = [files for files in unnamed_folders if paired.isdisjoint(files)]
    identifiers = _identifiers(photos) if remaining else {}
    for files in remaining:
        inexact |= _by_identifier({file: names[file] for file in files}, identifiers)
    return Pairs(by_name | inexact, set(inexact), object_masks)


def _masks_of_one_photo(files: list[File], index: PhotoIndex) -> dict[File, PhotoMatch]:
    """Pair all the masks in a folder that belongs to one photo, or else a_1 and a_2 with a."""
    if owner := index.owner_of(files[0].place):
        return dict.fromkeys(files, owner)
    found = {}
    for file in files:
        *rest, last = naming.words_without_label(file.stem) or ("",)
        matches = index.named_like("_".join(rest), file.place) if last.isdigit() else []
        if len(matches) == 1 and matches[0].is_related:
            found[file] = matches[0]
    return found


def _are_object_masks(masks: dict[File, PhotoMatch]) -> bool:
    """Whether the several masks of a photo hold one object each.

    They could also be a mask for each class, which are named in words, or a mask by each of several
    people, which mostly overlap.
    """
    several = [files for files in grouped(masks, lambda f: masks[f].photo).values() if files[1:]]
    stems = [file.stem for files in several for file in files]
    if not any(map(str.isdigit, "".join(stems))) and not len(set(stems)) == len(stems) > 4:
        return False

    def are_two_objects(files: list[File]) -> bool:
        if not all(share_of_one_region(file.path) for file in files[:2]):
            return False
        first, second = (read_mask(file.path) for file in files[:2])
        return first.shape != second.shape or 2 * (first & second).sum() < (first | second).sum()

    tried = evenly_spaced(several, 7)
    return 2 * sum(map(are_two_objects, tried)) > len(tried)


def _unpadded(words: Words) -> Words:
    """The words with the leading zeros of numbers removed."""
    return tuple(str(int(word)) if word.isdecimal() else word for word in words)


def _identifiers(photos: list[File]) -> dict[Words, list[File]]:
    """The photos by whatever tells each from the others in its folder.

    That may be its whole name, the part of the name that varies, or its first or last number.
    """
    found: dict[Words, list[File]] = {}
    for folder in grouped(photos, lambda photo: photo.path.parent).values():
        names = [_unpadded(naming.words(photo.stem)) for photo in folder]
        start = _shared_start(names)
        end = _shared_start(name[start:][::-1] for name in names)
        keys = []
        for name in names:
            numbers = tuple(word for word in name if word.isdigit())
            keys.append([name, name[start : len(name) - end], numbers[:1], numbers[-1:]])
        counts = [Counter(column) for column in zip(*keys, strict=True)]
        for photo, row in zip(folder, keys, strict=True):
            for key in {key for key, count in zip(row, counts, strict=True) if count[key] == 1}:
                found.setdefault(key, []).append(photo)
    found.pop((), None)
    return found


def _names_another_photo(name: str, photo: File) -> bool:
    """Whether a label's name rules this photo out, although they share a number.

    img_2_5_mask does not belong to img_1_5, and test_5_mask does not belong to train_5.
    """
    first, second = _unpadded(naming.words_without_label(name)), _unpadded(naming.words(photo.stem))
    patterns = [["" if word.isdigit() else word for word in one] for one in (first, second)]
    parts = {naming.part_named(name), naming.part_named(photo.stem)} - {None}
    return (patterns[0] == patterns[1] and first != second) or len(parts) > 1


def _by_identifier(
    names: Mapping[File, str], identifiers: dict[Words, list[File]]
) -> dict[File, PhotoMatch]:
    """Pair labels that hold a photo's identifier, as 21_manual1 does for 21_training.

    A series of labels puts the same words before and after the identifier, so a pair counts only if
    its surrounding words are common in the folder. At least half of the files must find a photo.
    """
    options: dict[File, dict[tuple[Words, Words], PhotoMatch]] = {file: {} for file in names}
    for file, name in names.items():
        words = _unpadded(naming.words(name))
        for size in range(len(words), 0, -1):
            for start in range(len(words) - size + 1):
                found = _best_matches(identifiers.get(words[start : start + size], []), file.place)
                if len(found) != 1 or _names_another_photo(name, found[0].photo):
                    continue
                if len({found[0].photo.place.part, file.place.part} - {None}) < 2:
                    options[file][words[:start], words[start + size :]] = found[0]
    votes = Counter(surrounding for found in options.values() for surrounding in found)
    enough = max(votes.values(), default=0) / 2
    best = {file: max(found, key=votes.__getitem__) for file, found in options.items() if found}
    pairs = {file: options[file][key] for file, key in best.items() if votes[key] > enough}
    return pairs if 2 * len(pairs) >= len(names) else {}
