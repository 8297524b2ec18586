"""Pairing label files with photos: by name, by folder, or by what else their names share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import NamedTuple

from scsc.data.images import read_mask
from scsc.labels.folders import naming
from scsc.labels.folders.mask_kinds import share_of_one_region
from scsc.labels.folders.pairing import File, Fit, PhotoIndex, best_fits, only

Words = tuple[str, ...]
Match = tuple[File, Fit]


class Pairs(NamedTuple):
    """The photo of each label file. Those that are ``inexact`` are not named like it, and those
    in ``objects`` hold one object each."""

    photos: dict[File, Match]
    inexact: set[File]
    objects: set[File]


def _by_folder(files: Iterable[File]) -> list[list[File]]:
    folders: dict[object, list[File]] = {}
    for file in files:
        folders.setdefault(file.path.parent, []).append(file)
    return list(folders.values())


def _words(name: str) -> Words:
    return tuple(str(int(word)) if word.isdecimal() else word for word in naming.words(name))


def _shared_start(names: list[Words]) -> int:
    columns = zip(*names, strict=False)
    return len(list(takewhile(lambda column: len(set(column)) == 1, columns)))


def _identities(photos: list[File]) -> dict[Words, list[File]]:
    """What tells each photo from the others in its folder: its name, the part of the name that
    varies, or its first or last number."""
    found: dict[Words, list[File]] = {}
    for folder in _by_folder(photos):
        names = [_words(photo.stem) for photo in folder]
        start = _shared_start(names)
        end = _shared_start([name[start:][::-1] for name in names])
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


def _is_of_another_photo(name: str, photo: File) -> bool:
    """img_2_5_mask is of the photo img_2_5 and not of img_1_5, nor test_5_mask of train_5."""
    marked = naming.without_label_word(name)
    first, second = _words("_".join(marked[0]) if marked else name), _words(photo.stem)
    forms = [[word if not word.isdigit() else "" for word in one] for one in (first, second)]
    parts = {naming.part_named(name), naming.part_named(photo.stem)} - {None}
    return (forms[0] == forms[1] and first != second) or len(parts) > 1


def _by_affixes(
    names: Mapping[File, str], identities: dict[Words, list[File]]
) -> dict[File, Match]:
    """A series of labels puts the same words before and after what identifies each photo, as
    21_manual1 does for 21_training, and man_seg007 for t007."""
    options: dict[File, dict[tuple[Words, Words], Match]] = {file: {} for file in names}
    for file, name in names.items():
        words = _words(name)
        for size in range(len(words), 0, -1):
            for start in range(len(words) - size + 1):
                fits = best_fits(identities.get(words[start : start + size], []), file.place)
                if len(fits) != 1 or _is_of_another_photo(name, fits[0][0]):
                    continue
                if len({fits[0][0].place.part, file.place.part} - {None}) < 2:
                    options[file][words[:start], words[start + size :]] = fits[0]
    support = Counter(affixes for found in options.values() for affixes in found)
    enough = max(support.values(), default=0) / 2
    best = {file: max(found, key=support.__getitem__) for file, found in options.items() if found}
    pairs = {file: options[file][key] for file, key in best.items() if support[key] > enough}
    return pairs if 2 * len(pairs) >= len(names) else {}


def _owned(files: list[File], index: PhotoIndex) -> dict[File, Match]:
    """The masks in a folder that belongs to one photo, or else those such as a_1 and a_2 of a."""
    if owner := index.alone_in(files[0].place):
        return dict.fromkeys(files, owner)
    found = {}
    for file in files:
        marked = naming.without_label_word(file.stem)
        *rest, last = (marked[0] if marked else naming.words(file.stem)) or ("",)
        matches = index.named_like("_".join(rest), file.place) if last.isdigit() else []
        if len(matches) == 1 and matches[0][1].related:
            found[file] = matches[0]
    return found


def _are_objects(owned: dict[File, Match]) -> bool:
    """A photo may also have a mask for each class, named in words, or one by each rater."""
    sets: dict[File, list[File]] = {}
    for file, (photo, _) in owned.items():
        sets.setdefault(photo, []).append(file)
    several = [files for files in sets.values() if len(files) > 1]
    stems = [file.stem for files in several for file in files]
    if not any(map(str.isdigit, "".join(stems))) and not len(set(stems)) == len(stems) > 4:
        return False

    def are_two_objects(files: list[File]) -> bool:
        if not all(share_of_one_region(file.path) for file in files[:2]):
            return False
        first, second = (read_mask(file.path) for file in files[:2])
        return first.shape != second.shape or 2 * (first & second).sum() < (first | second).sum()

    tried = several[:: -(-len(several) // 7)]
    return 2 * sum(map(are_two_objects, tried)) > len(tried)


def pair_labels(
    names: Mapping[File, str], photos: list[File], index: PhotoIndex, are_masks: bool
) -> Pairs:
    """``names`` has the stem to pair each file by. Anything but the name counts only in a folder
    where no file is named like a photo."""

    def named(files: list[File]) -> Iterator[tuple[File, Match]]:
        for file in files:
            if match := only(index.named_like(names[file], file.place), file.shown):
                yield file, match

    pairs, unnamed, owned = dict[File, Match](), [], dict[File, Match]()
    for files in _by_folder(names):
        found = dict(named(files))
        is_named = any(fit.related for _, fit in found.values())
        unnamed += [] if is_named else [files]
        # In masks/7/, the file 1.png may be the first object of 7.png, and no label of 1.png.
        if are_masks and not (is_named and any(fit.closeness == 0 for _, fit in found.values())):
            owned |= _owned(files, index) if not is_named or index.alone_in(files[0].place) else {}
        pairs |= found
    objects = set(owned) if _are_objects(owned) else set()
    inexact = owned if objects else {}
    # Where other masks go by name, a lone one of another name is that of an absent photo.
    if not objects and not any(fit.related for _, fit in pairs.values()):
        inexact = {
            f: match for f, match in owned.items() if f.place.context and index.alone_in(f.place)
        }
    pairs |= inexact
    left = [files for files in unnamed if not any(file in pairs for file in files)]
    identities = _identities(photos) if left else {}
    for files in left:
        inexact |= _by_affixes({file: names[file] for file in files}, identities)
    return Pairs(pairs | inexact, set(inexact), objects)
