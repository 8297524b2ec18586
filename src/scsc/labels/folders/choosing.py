"""Chooses one set of labels for each photo, where a folder offers several."""

import re

from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.file_lists import File, evenly_spaced, grouped
from scsc.labels.folders.label_search import EMPTY, MASKS, Candidate, LabelSearch
from scsc.labels.masks.mask_pictures import share_of_one_region

# Folders that published datasets have besides their main labels: VOC's object ids, DRIVE's second
# observer, and everything of the Cell Tracking Challenge except its gold segments.
_SECONDARY = re.compile(r"/(segmentationobject|2nd_?manual|\d\d_(st|res|err_seg|gt/tra))/")


def choose(search: LabelSearch) -> dict[File, Candidate]:
    """The labels of each photo that has some. The files that lose are marked as unused."""
    fields = _fields_of_view(search.candidates)
    for file in sorted(fields):
        search.unused[file] = "fields of view, unless dataset.labels chooses them"
    candidates = [one for one in search.candidates if one.file not in fields]
    chosen: dict[File, Candidate] = {}
    for one in sorted(_preferred(candidates), key=lambda one: one.agreement, reverse=True):
        best, first = chosen.setdefault(one.photo, one), next(iter(chosen.values()))
        tied = best is not one and best.agreement == one.agreement
        # A dataset's labels are either all pictures or all drawings.
        if tied or (first.kind == MASKS) != (one.kind == MASKS):
            raise InputError(
                f"{search.tree.root}: there are labels in both "
                f"{(best if tied else first).file.shown} and {one.file.shown}; choose with "
                "dataset.labels, which takes a folder, a file, or a pattern such as '*_mask.png'"
            )
    used = {one.file for one in chosen.values()}
    suffixes = {file.suffix for file in used}
    for photo, file in search.unknown.items():
        if photo not in chosen and file.suffix in suffixes:
            kinds = " or ".join(sorted({one.kind for one in chosen.values()}))
            raise InputError(f"{file.path}: not valid {kinds}, as the other labels are")
    for one in candidates:
        if one.file not in used:
            search.unused[one.file] = "other labels, which dataset.labels can choose"
        elif one.drawing and one.drawing.image and chosen.get(one.photo) is not one:
            search.absent.append(one.drawing.image)
    return chosen


def _fields_of_view(candidates: list[Candidate]) -> set[File]:
    """The masks that outline the visible area of their photos, and not objects.

    They are a series in which every mask is one large region, whose photos have other labels too.
    """

    def series_of(one: Candidate) -> object:
        split = naming.split_label_word(one.file.stem)
        return (one.file.folders[-1:], split and split[1]) if one.kind == MASKS else None

    marking = [one for one in candidates if one.marks_something]
    by_photo = grouped(marking, lambda one: one.photo)
    in_several = {photo for photo, own in by_photo.items() if len({*map(series_of, own)}) > 1}
    found: set[File] = set()
    for series in grouped(marking, series_of).values():
        if series[0].kind != MASKS or not any(one.photo in in_several for one in series):
            continue
        if all(share_of_one_region(one.file.path) > 0.4 for one in evenly_spaced(series, 5)):
            found |= {one.file for one in series}
    return found if any(one.file not in found for one in marking) else set()


def _preferred(candidates: list[Candidate]) -> list[Candidate]:
    """Narrow the candidates down, rule by rule."""
    # Unrelated folders may be another machine's. They lose to related ones of the same format.
    related = {one.kind for one in candidates if one.agreement.related}
    kept = [one for one in candidates if one.agreement.related or one.kind not in related]
    # An empty file means "no objects", but only if other files with its suffix have some.
    marking = [one for one in kept if one.marks_something]
    kinds, suffixes = {one.kind for one in marking}, {one.file.suffix for one in marking}
    empty = [one for one in kept if one.kind == EMPTY and one.file.suffix in suffixes]
    kept = [one for one in kept if one.kind in kinds] + empty or kept
    best_rank = min(map(_rank, kept), default=0)
    kept = [one for one in kept if _rank(one) == best_rank]
    # Label pictures in the same folder as drawings were painted from those drawings.
    drawn = {one.file.folders[:1] for one in kept if one.drawing}
    kept = [one for one in kept if one.drawing or one.file.folders[:1] not in drawn]
    # train.json and val.json give the split too, so they beat an all.json or a trainval.json.
    in_a_part = {one.photo for one in kept if _is_of_one_part(one)}
    return [
        one
        for one in kept
        if _is_of_one_part(one) or not one.names_its_photo or one.photo not in in_a_part
    ]


def _is_of_one_part(candidate: Candidate) -> bool:
    stem = candidate.file.stem
    return candidate.names_its_photo and bool(naming.part_named(stem)) and "trainval" not in stem


def _rank(candidate: Candidate) -> int:
    """Where a folder has several kinds of labels, those of the lowest rank are read."""
    file = candidate.file
    folders = [name.lower() for name in file.folders]
    if _SECONDARY.search("/".join(["", *folders, ""])):
        return 5
    if "annotations" in folders:
        return 0
    if "labels" in folders or "masks" in folders:
        return 1
    if file.place.role != "labels" and file.suffix in (".json", ".xml"):
        return 2
    if candidate.kind == MASKS and file.stem.endswith(("_mask", "_label")):
        return 3
    return 4
