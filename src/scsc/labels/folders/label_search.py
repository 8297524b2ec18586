"""Every label in a folder, paired with its photo."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from scsc import discovery
from scsc.data.findings import Findings, progress
from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels.folders import naming, shapes
from scsc.labels.folders.foreign import foreign_format
from scsc.labels.folders.label_pairs import pair_labels
from scsc.labels.folders.pairing import File, Fit, PhotoIndex, only
from scsc.labels.folders.shapes import Drawing, Region
from scsc.labels.folders.tree import Tree
from scsc.labels.folders.ultralytics import settings_above

_FORMATS = "scsc.labels.formats"
MASKS, EMPTY = "label pictures", "empty files"
_OBJECT_MASKS = "a mask file for each object"
_NO_PHOTO = "labels without a photo"
_DATA = (".json", ".xml", ".csv", ".tsv", ".xls", ".xlsx", ".mat", ".npy", ".npz", ".h5", ".nii")
_COCO_FILE = re.compile(r"(instances|captions|person_keypoints|stuff|panoptic|image_info)_.+\.json")


class Claim(NamedTuple):
    """A file's labels for one photo. A label picture has no drawing."""

    photo: File
    fit: Fit
    file: File
    kind: str
    drawing: Drawing | None
    # Whether the file is named like the photo, or names it.
    is_exact: bool = True

    @property
    def is_marked(self) -> bool:
        return self.drawing is None or bool(self.drawing.regions or self.drawing.points)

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
    # The files that drawn labels refer to.
    needed: set[Path] = field(default_factory=set)


@cache
def _formats() -> list[ModuleType]:
    return [discovery.load(_FORMATS, name, "format") for name in discovery.names(_FORMATS)]


def _drawings(document: Document) -> tuple[str, list[Drawing]] | None:
    for module in _formats():
        if document.path.suffix.lower() not in module.SUFFIXES:
            continue
        if not document.head:
            return EMPTY, [Drawing()]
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


def _looks_like_labels(document: Document, file: File, has_photo: bool) -> bool:
    """Of a file in no format that is read. Notes, captions and camera files do not."""
    suffix, marked = file.path.suffix.lower(), naming.without_label_word(file.stem)
    if suffix == ".txt" and has_photo:
        text = "".join(document.head)
        if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)):
            return True
    is_called_so = marked is not None and len(marked[0]) < 2
    return file.place.role == "labels" or (suffix in _DATA and (has_photo or is_called_so))


def _read_text(
    search: Search, file: File, name: str, index: PhotoIndex, document: Document, expected: bool
) -> tuple[str, Drawing] | None:
    """Claim the photos that a file lists, or return its drawing if its name must tell the photo.

    A fault in a file stops the reading only where labels are ``expected``.
    """
    namesakes = index.named_like(name, file.place)
    try:
        found = _drawings(document)
    except InputError:
        if expected:
            raise
        search.unused[file] = "files that cannot be read"
        search.suspects += [f"{file.shown} cannot be read"] * bool(namesakes)
        return None
    if found is None:
        kind = foreign_format(document)
        search.unused[file] = f"{kind}, which is not read" if kind else "files in no label format"
        search.unknown |= {photo: file for photo, fit in namesakes if fit.related}
        if kind:
            search.suspects.insert(0, f"{file.shown} is {kind}, which is not read")
        elif _looks_like_labels(document, file, bool(namesakes)):
            search.suspects.append(f"{file.shown} is in no format that is read")
        return None
    kind, drawings = found
    if len(drawings) == 1 and not drawings[0].image:
        return kind, drawings[0]
    before, absent = len(search.claims), []
    for drawing in drawings:
        part = drawing.part or naming.part_named(file.stem)
        matches = index.listed_as(drawing.image or "", file.folders + ((part,) if part else ()))
        # A table that is named like a photo belongs to it, whatever its window was called.
        matches = matches or (namesakes if len(drawings) == 1 and drawing.is_table else [])
        if match := only(matches, f"{drawing.image} in {file.shown}"):
            search.claims.append(Claim(*match, file, kind, drawing))
        else:
            absent.append(drawing.image or "rows that name no image")
    if len(search.claims) > before:
        search.absent += absent
    else:
        search.unused[file] = _NO_PHOTO
        if any(drawing.names for drawing in drawings):
            search.suspects.append(f"{file.shown} is {kind} for images such as {absent[0]}")
    return None


def _claim_by_name(
    search: Search, tree: Tree, index: PhotoIndex, read: Mapping[File, tuple[str, Drawing | None]]
) -> None:
    """For files that are all masks, or all drawings of one image each."""
    names = {file: tree.named[file.path] if tree.named else file.path.stem for file in read}
    are_masks = all(kind == MASKS for kind, _ in read.values())
    pairs, sets = pair_labels(names, tree.photos, index, are_masks), dict[File, Drawing]()
    any_marked = any(kind != EMPTY for kind, _ in read.values())
    for file, (kind, drawing) in read.items():
        match, is_exact = pairs.photos.get(file), file not in pairs.inexact
        if match is None or not (is_exact or any_marked):
            search.unused[file] = _NO_PHOTO
            if kind != EMPTY or naming.without_label_word(file.stem):
                kind = "empty" if kind == EMPTY else kind
                search.suspects.append(
                    f"{file.shown} is {kind if drawing else 'taken for a label picture'}"
                )
        elif file not in pairs.objects:
            search.claims.append(Claim(*match, file, kind, drawing, is_exact))
        else:
            if match[0] not in sets:
                sets[match[0]] = Drawing()
                search.claims.append(Claim(*match, file, _OBJECT_MASKS, sets[match[0]]))
            sets[match[0]].regions.append(
                Region(shapes.OBJECT, partial(shapes.mask_file, file.path))
            )
            sets[match[0]].needs.append(file.path)


def search_labels(tree: Tree) -> Search:
    search, named, index = Search(), tree.named, PhotoIndex(tree.photos)
    # The lists of classes may have changed since this process last read them.
    settings_above.cache_clear()
    settings = tree.settings[0] if len(tree.settings) == 1 else None
    for file in (*tree.masks, *tree.others):
        if named is not None and file.path not in named:
            search.unused[file] = "files outside dataset.labels"
    texts = [file for file in tree.others if file not in search.unused]
    search.unused |= _beside_the_instances(texts, tree.photos)
    near = {p.folders[:depth] for p in tree.photos for depth in range(len(p.folders) + 1)}
    drawn = {}
    for file in progress([file for file in texts if file not in search.unused], "reading labels"):
        expected = named is not None or file.place.role == "labels" or file.folders in near
        document, name = (
            Document(file.path, settings),
            named[file.path] if named else file.path.stem,
        )
        # Tables elsewhere are likelier to be results.
        if not expected and file.path.suffix.lower() == ".csv":
            search.unused[file] = "tables away from the photos, which dataset.labels can choose"
            if any(
                module.recognises(document) for module in _formats() if ".csv" in module.SUFFIXES
            ):
                search.suspects.append(f"{file.shown} is a table of points or boxes")
        elif found := _read_text(search, file, name, index, document, expected):
            drawn[file] = found
    _claim_by_name(search, tree, index, drawn)
    # The masks that an XML file names are its shapes.
    search.needed = {path for _, drawing in drawn.values() for path in drawing.needs}
    masks = [f for f in tree.masks if f not in search.unused and f.path not in search.needed]
    _claim_by_name(search, tree, index, dict.fromkeys(masks, (MASKS, None)))
    return search


def report(search: Search, used: set[Path], findings: Findings) -> None:
    """Report what was not used, as labels or in another way."""
    for file, reason in search.unused.items():
        if file.path not in used:
            findings.leave(reason, file.shown)
    findings.leave("labels of listed images that are absent", *search.absent)
