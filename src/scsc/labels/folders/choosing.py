"""The choice among rival labels of one photo."""

import re
from pathlib import Path

from scsc.errors import InputError
from scsc.labels.folders import naming
from scsc.labels.folders.label_search import EMPTY, MASKS, Claim, Search
from scsc.labels.folders.mask_kinds import share_of_one_region
from scsc.labels.folders.pairing import File

_RIVAL = "other labels, which dataset.labels can choose"
# VOC's ids, DRIVE's second observer, and all but the Cell Tracking Challenge's gold segments.
_SECONDARY = re.compile(r"/(segmentationobject|2nd_?manual|\d\d_(st|res|err_seg|gt/tra))/")


def _rank(claim: Claim) -> int:
    """Where a folder has several kinds of labels, those of the lowest rank are read."""
    folders = [name.lower() for name in claim.file.folders]
    if _SECONDARY.search("/".join(["", *folders, ""])):
        return 5
    if "annotations" in folders:
        return 0
    if "labels" in folders or "masks" in folders:
        return 1
    if claim.file.place.role != "labels" and claim.file.path.suffix.lower() in (".json", ".xml"):
        return 2
    if claim.kind == MASKS and claim.file.stem.endswith(("_mask", "_label")):
        return 3
    return 4


def _fields_of_view(claims: list[Claim]) -> set[File]:
    """The masks of a series that each hold one large region, where its photos have other labels."""
    series: dict[object, list[Claim]] = {}
    series_of: dict[File, set[object]] = {}
    for claim in (claim for claim in claims if claim.is_marked):
        marked = naming.without_label_word(claim.file.stem)
        key = (claim.file.folders[-1:], marked and marked[1]) if claim.kind == MASKS else None
        series.setdefault(key, []).append(claim)
        series_of.setdefault(claim.photo, set()).add(key)
    found: set[File] = set()
    for members in series.values():
        if members[0].kind == MASKS and any(len(series_of[claim.photo]) > 1 for claim in members):
            tried = members[:: -(-len(members) // 5)]
            if all(share_of_one_region(claim.file.path) > 0.4 for claim in tried):
                found |= {claim.file for claim in members}
    return found if any(claim.is_marked and claim.file not in found for claim in claims) else set()


def _preferred(claims: list[Claim]) -> list[Claim]:
    # Folders may differ in name, as another machine's do, unless others show that names count.
    related = {claim.kind for claim in claims if claim.fit.related}
    claims = [claim for claim in claims if claim.fit.related or claim.kind not in related]
    marking = [claim for claim in claims if claim.is_marked]
    marked, suffixes = {c.kind for c in marking}, {c.file.path.suffix.lower() for c in marking}
    # An empty file is an image without objects, but only among files of its type that have some.
    empty = [c for c in claims if c.kind == EMPTY and c.file.path.suffix.lower() in suffixes]
    claims = [claim for claim in claims if claim.kind in marked] + empty or claims
    lowest = min(map(_rank, claims), default=0)
    claims = [claim for claim in claims if _rank(claim) == lowest]
    # Pictures beside drawn labels were painted from them.
    drawn = {claim.file.folders[:1] for claim in claims if claim.drawing}
    claims = [claim for claim in claims if claim.drawing or claim.file.folders[:1] not in drawn]
    # train.json and val.json say more than an all.json or trainval.json beside them.
    parted = [c for c in claims if c.is_listed and naming.part_named(c.file.stem)]
    covered = {claim.photo for claim in parted if "trainval" not in claim.file.stem}
    kept = {id(claim) for claim in parted if "trainval" not in claim.file.stem}
    return [c for c in claims if id(c) in kept or not c.is_listed or c.photo not in covered]


def choose(search: Search, root: Path) -> dict[File, Claim]:
    """The labels of each photo that has some."""
    chosen: dict[File, Claim] = {}
    fields = _fields_of_view(search.claims)
    search.unused |= dict.fromkeys(
        sorted(fields), "fields of view, unless dataset.labels chooses them"
    )
    search.claims = [claim for claim in search.claims if claim.file not in fields]
    for claim in sorted(_preferred(search.claims), key=lambda claim: claim.fit, reverse=True):
        rival, first = chosen.setdefault(claim.photo, claim), next(iter(chosen.values()))
        tied = rival is not claim and rival.fit == claim.fit
        if tied or (first.kind == MASKS) != (claim.kind == MASKS):
            raise InputError(
                f"{root}: there are labels in both {(rival if tied else first).file.shown} and "
                f"{claim.file.shown}; choose with dataset.labels, which takes a folder, a file, "
                "or a pattern such as '*_mask.png'"
            )
    used = {claim.file for claim in chosen.values()}
    suffixes = {file.path.suffix.lower() for file in used}
    for photo, file in search.unknown.items():
        if photo not in chosen and file.path.suffix.lower() in suffixes:
            kinds = " or ".join(sorted({claim.kind for claim in chosen.values()}))
            raise InputError(f"{file.path}: not valid {kinds}, as the other labels are")
    for claim in search.claims:
        if claim.file not in used:
            search.unused[claim.file] = _RIVAL
        elif claim.drawing and claim.drawing.image and chosen.get(claim.photo) is not claim:
            search.absent.append(claim.drawing.image)
    return chosen
