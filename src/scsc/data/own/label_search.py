"""Every label in a folder, paired with its photo."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from scsc import discovery
from scsc.data.account import Account
from scsc.data.own import naming, shapes
from scsc.data.own.foreign import foreign_format
from scsc.data.own.legends import yolo_legend
from scsc.data.own.pairing import File, Fit, PhotoIndex, only
from scsc.data.own.shapes import Drawing
from scsc.data.own.tree import Tree
from scsc.data.progress import progress
from scsc.data.text import Document, malformed
from scsc.errors import InputError

_FORMATS = "scsc.data.formats"
MASKS, EMPTY = "label pictures", "empty files"
_COCO_FILE = re.compile(r"(instances|captions|person_keypoints|stuff|panoptic|image_info)_.+\.json")


class Claim(NamedTuple):
    """A file's labels for one photo. A label picture has no drawing."""

    photo: File
    fit: Fit
    file: File
    kind: str
    drawing: Drawing | None

    @property
    def is_listed(self) -> bool:
        """Whether its file may describe many images."""
        return bool(self.drawing and self.drawing.image)


@dataclass
class Search:
    """What became of the files that may hold labels."""

    claims: list[Claim] = field(default_factory=list)
    # The files that are not labels, or whose labels are not used, and why.
    unused: dict[File, str] = field(default_factory=dict)
    # Sentences about files that hold labels in vain, for when no others are found.
    suspects: list[str] = field(default_factory=list)
    # For each photo, a file that is named like it and is in no known format.
    unknown: dict[File, File] = field(default_factory=dict)
    # The images that files list and that are not there.
    absent: list[str] = field(default_factory=list)


@cache
def _formats() -> list[ModuleType]:
    return [discovery.load(_FORMATS, name, "format") for name in discovery.names(_FORMATS)]


def _drawings(document: Document) -> tuple[str, list[Drawing]] | None:
    for module in _formats():
        if document.path.suffix.lower() not in module.SUFFIXES:
            continue
        if not document.head:
            return EMPTY, [Drawing(upright=True)]
        if module.recognises(document):
            with malformed(document.path, module.NAME):
                drawings = module.read(document)
            for drawing in drawings:
                shapes.check_count(len(drawing.regions), document.path)
                shapes.check_count(len(drawing.points), document.path, shapes.MAX_POINTS)
            return module.NAME, drawings
    return None


def _beside_the_instances(files: list[File], photos: list[File]) -> Iterator[tuple[File, str]]:
    """The files of COCO's own layout that are not worth parsing: they are large."""
    kinds = {file: m[1] for file in files if (m := _COCO_FILE.fullmatch(file.path.name.lower()))}
    parts = {photo.place.part for photo in photos}
    wanted = [
        file
        for file, kind in kinds.items()
        if kind == "instances" and parts & {naming.part_named(file.stem), None}
    ]
    for file, kind in kinds.items() if wanted else ():
        if kind != "instances":
            yield file, "COCO's captions, keypoints and other files beside its instances"
        elif file not in wanted and naming.part_named(file.stem):
            yield file, "labels of a part of the split whose photos are absent"


def _read_text(search: Search, file: File, name: str, index: PhotoIndex, expected: bool) -> None:
    """A fault in a file stops the reading only where labels are ``expected``."""
    document, namesakes = Document(file.path), index.named_like(name, file.place)
    try:
        found = _drawings(document)
    except InputError:
        if expected:
            raise
        search.unused[file] = "files that cannot be read"
        return
    if found is None:
        kind = foreign_format(document)
        search.unused[file] = f"{kind}, which is not read" if kind else "files in no label format"
        search.unknown |= {photo: file for photo, fit in namesakes if fit.related}
        if kind:
            search.suspects.insert(0, f"{file.shown} is {kind}, which is not read")
        elif file.place.role == "labels" or (namesakes and file.path.suffix in (".json", ".xml")):
            search.suspects.append(f"{file.shown} is in no format that is read")
        return
    kind, drawings = found
    before, absent = len(search.claims), []
    for drawing in drawings:
        matches = namesakes
        if drawing.image:
            part = drawing.part or naming.part_named(file.stem)
            listed = index.listed_as(drawing.image, file.folders + ((part,) if part else ()))
            # A table that is named like a photo belongs to it, whatever its window was called.
            matches = listed or (namesakes if len(drawings) == 1 and drawing.points else [])
        if match := only(
            matches, f"{drawing.image} in {file.shown}" if drawing.image else file.shown
        ):
            search.claims.append(Claim(*match, file, kind, drawing))
        elif drawing.image:
            absent.append(drawing.image)
    if len(search.claims) > before:
        search.absent += absent
        return
    search.unused[file] = "labels without a photo"
    if expected and any(drawing.regions or drawing.points for drawing in drawings):
        listing = f" for images such as {absent[0]}" if absent else ""
        search.suspects.append(f"{file.shown} is {kind}{listing}")


def search_labels(tree: Tree, index: PhotoIndex) -> Search:
    search, named = Search(), tree.named
    # The lists of classes may have changed since this process last read them.
    yolo_legend.cache_clear()
    for file in (*tree.masks, *tree.others):
        if named is not None and file.path not in named:
            search.unused[file] = "files outside dataset.labels"
    texts = [file for file in tree.others if file not in search.unused]
    search.unused |= _beside_the_instances(texts, tree.photos)
    near = {p.folders[:depth] for p in tree.photos for depth in range(len(p.folders) + 1)}
    for file in progress([file for file in texts if file not in search.unused], "reading labels"):
        expected = named is not None or file.place.role == "labels" or file.folders in near
        # Tables elsewhere are likelier to be results, such as those of scsc apply.
        if expected or file.path.suffix.lower() != ".csv":
            _read_text(search, file, named[file.path] if named else file.path.stem, index, expected)
        else:
            search.unused[file] = "tables away from the photos, which dataset.labels can choose"
    for file in (file for file in tree.masks if file not in search.unused):
        name = named[file.path] if named else file.path.stem
        if match := only(index.named_like(name, file.place), file.shown):
            search.claims.append(Claim(*match, file, MASKS, None))
        else:
            search.unused[file] = "labels without a photo"
            search.suspects.append(f"{file.shown} is taken for a label picture")
    return search


def report(search: Search, used: set[Path], account: Account) -> None:
    """Account for what was not used, as labels or in another way."""
    for file, reason in search.unused.items():
        if file.path not in used:
            account.leave(reason, file.shown)
    account.leave("labels of listed images that are absent", *search.absent)
