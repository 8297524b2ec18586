"""Reads every file that may hold labels, and pairs what it holds with the photos."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from scsc import discovery
from scsc.data.findings import Findings, progress
from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.drawings import shapes
from scsc.labels.drawings.shapes import Drawing, Region
from scsc.labels.file_lists import File
from scsc.labels.folders.foreign import foreign_format
from scsc.labels.folders.pairing import FolderAgreement, PhotoIndex, pair_labels, single_match
from scsc.labels.folders.tree import Tree
from scsc.labels.ultralytics import settings_above

_FORMATS = "scsc.labels.formats"
# The kinds of label that there are besides the formats of drawings.
MASKS, EMPTY, _OBJECT_MASKS = "label pictures", "empty files", "a mask file for each object"
_NO_PHOTO = "labels without a photo"
_DATA = (".json", ".xml", ".csv", ".tsv", ".xls", ".xlsx", ".mat", ".npy", ".npz", ".h5", ".nii")
_COCO_FILE = re.compile(r"(instances|captions|person_keypoints|stuff|panoptic|image_info)_.+\.json")


class Candidate(NamedTuple):
    """The labels that one file offers for one photo. A label picture has no ``drawing``."""

    photo: File
    agreement: FolderAgreement
    file: File
    kind: str
    drawing: Drawing | None
    # Whether the file is named like the photo or lists it, as opposed to sharing only a number.
    is_by_name: bool = True

    @property
    def marks_something(self) -> bool:
        return self.drawing is None or bool(self.drawing.regions or self.drawing.points)

    @property
    def names_its_photo(self) -> bool:
        """Whether the file gives the photo's name inside it, and so may describe many photos."""
        return bool(self.drawing and self.drawing.image)


class LabelSearch:
    """The candidate labels in a tree, and what became of the other files. ``run`` fills it."""

    def __init__(self, tree: Tree) -> None:
        self.tree, self._index = tree, PhotoIndex(tree.photos)
        self.candidates: list[Candidate] = []
        # The reason for each file that holds no labels, or whose labels are not used.
        self.unused: dict[File, str] = {}
        # Sentences about files that seem to hold labels, to show if no labels are found.
        self.hints: list[str] = []
        # For each photo, a file that is named like it but is in no known format.
        self.unknown: dict[File, File] = {}
        # The names of photos that label files list and that are not there.
        self.absent: list[str] = []
        # The files that drawings refer to, such as the masks that a LabelMe file names.
        self.shape_files: set[Path] = set()

    def run(self) -> "LabelSearch":
        tree = self.tree
        if tree.selected is not None:
            outside = [file for file in tree.masks + tree.others if file.path not in tree.selected]
            self.unused = dict.fromkeys(outside, "files outside dataset.labels")
        self.unused |= _unneeded_coco_files(self._still_open(tree.others), tree.photos)
        drawn = self._read_documents()
        self._pair_by_name(drawn)
        self.shape_files = {path for _, drawing in drawn.values() for path in drawing.other_files}
        masks = [file for file in self._still_open(tree.masks) if file.path not in self.shape_files]
        self._pair_by_name(dict.fromkeys(masks, (MASKS, None)))
        return self

    def report_unused(self, used: set[Path], findings: Findings) -> None:
        """Report the files that served neither as labels nor in any other way."""
        for file, reason in self.unused.items():
            if file.path not in used:
                findings.leave(reason, file.shown)
        findings.leave("labels of listed images that are absent", *self.absent)

    def _still_open(self, files: list[File]) -> list[File]:
        return [file for file in files if file not in self.unused]

    def _read_documents(self) -> dict[File, tuple[str, Drawing]]:
        """Read the files that are not pictures. Return those that only their names can pair."""
        tree, unpaired = self.tree, {}
        # The lists of classes may have changed since this process last read them.
        settings_above.cache_clear()
        settings = tree.yolo_settings[0] if len(tree.yolo_settings) == 1 else None
        near = {p.folders[:depth] for p in tree.photos for depth in range(len(p.folders) + 1)}
        for file in progress(self._still_open(tree.others), "reading labels"):
            document = Document(file.path, settings)
            expected = bool(tree.selected) or file.place.role == "labels" or file.folders in near
            # A table far from the photos is more likely to hold results than labels.
            if not expected and file.suffix == ".csv":
                self.unused[file] = "tables away from the photos, which dataset.labels can choose"
                if any(module.recognises(document) for module in _formats(".csv")):
                    self.hints.append(f"{file.shown} is a table of points or boxes")
            elif found := self._read_document(file, document, expected):
                kind, drawings = found
                if len(drawings) == 1 and not drawings[0].image:
                    unpaired[file] = kind, drawings[0]
                else:
                    self._pair_listed(file, kind, drawings)
        return unpaired

    def _read_document(
        self, file: File, document: Document, expected: bool
    ) -> tuple[str, list[Drawing]] | None:
        """A file's format and drawings. A fault is an error only where labels are ``expected``."""
        namesakes = self._index.named_like(self.tree.name_to_pair(file), file.place)
        try:
            if found := _drawings(document):
                return found
        except InputError:
            if expected:
                raise
            self.unused[file] = "files that cannot be read"
            self.hints += [f"{file.shown} cannot be read"] if namesakes else []
            return None
        kind = foreign_format(document)
        self.unused[file] = f"{kind}, which is not read" if kind else "files in no label format"
        self.unknown |= {match.photo: file for match in namesakes if match.is_related}
        if kind:
            self.hints.insert(0, f"{file.shown} is {kind}, which is not read")
        elif _looks_like_labels(document, file, bool(namesakes)):
            self.hints.append(f"{file.shown} is in no format that is read")
        return None

    def _pair_listed(self, file: File, kind: str, drawings: list[Drawing]) -> None:
        """Pair the drawings of a file that names their photos."""
        found, absent = [], []
        for drawing in drawings:
            part = drawing.part or naming.part_named(file.stem)
            folders = (*file.folders, part) if part else file.folders
            matches = self._index.listed_as(drawing.image or "", folders)
            # A table that is named like a photo belongs to it, whatever Fiji's window was called.
            if not matches and len(drawings) == 1 and drawing.is_table:
                matches = self._index.named_like(self.tree.name_to_pair(file), file.place)
            if match := single_match(matches, f"{drawing.image} in {file.shown}"):
                found.append(Candidate(*match, file, kind, drawing))
            else:
                absent.append(drawing.image or "rows that name no image")
        if found:
            self.candidates += found
            self.absent += absent
            return
        self.unused[file] = _NO_PHOTO
        if any(drawing.names for drawing in drawings):
            self.hints.append(f"{file.shown} is {kind} for images such as {absent[0]}")

    def _pair_by_name(self, files: Mapping[File, tuple[str, Drawing | None]]) -> None:
        """Pair files that are either all masks, or all drawings of one photo each."""
        names = {file: self.tree.name_to_pair(file) for file in files}
        kinds = {kind for kind, _ in files.values()}
        pairs = pair_labels(names, self.tree.photos, self._index, are_masks=kinds <= {MASKS})
        objects: dict[File, Drawing] = {}
        for file, (kind, drawing) in files.items():
            match, is_by_name = pairs.photos.get(file), file not in pairs.inexact
            # Empty files alone are too little evidence to pair them by a number.
            if match is None or (not is_by_name and kinds == {EMPTY}):
                self.unused[file] = _NO_PHOTO
                if kind != EMPTY or naming.split_label_word(file.stem):
                    what = {EMPTY: "empty", MASKS: "taken for a label picture"}.get(kind, kind)
                    self.hints.append(f"{file.shown} is {what}")
            elif file not in pairs.object_masks:
                self.candidates.append(Candidate(*match, file, kind, drawing, is_by_name))
            else:
                drawing = objects.setdefault(match.photo, Drawing())
                if not drawing.regions:
                    self.candidates.append(Candidate(*match, file, _OBJECT_MASKS, drawing))
                drawing.regions.append(Region(shapes.OBJECT, partial(shapes.mask_file, file.path)))
                drawing.other_files.append(file.path)


@cache
def _formats(suffix: str) -> list[ModuleType]:
    """The modules of the formats whose files can have this suffix."""
    modules = (discovery.load(_FORMATS, name, "format") for name in discovery.names(_FORMATS))
    return [module for module in modules if suffix in module.SUFFIXES]


def _drawings(document: Document) -> tuple[str, list[Drawing]] | None:
    """The name of a file's format and its drawings, or None if no format recognises it."""
    for module in _formats(document.path.suffix.lower()):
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


def _unneeded_coco_files(files: list[File], photos: list[File]) -> Iterator[tuple[File, str]]:
    """The files of COCO's official layout that can be skipped unread, each with the reason."""
    kinds = {file: m[1] for file in files if (m := _COCO_FILE.fullmatch(file.path.name.lower()))}
    parts = {photo.place.part for photo in photos}
    instances = [file for file, kind in kinds.items() if kind == "instances"]
    wanted = [file for file in instances if parts & {naming.part_named(file.stem), None}]
    for file in kinds if wanted else ():
        if file not in instances:
            yield file, "COCO's captions, keypoints and other files beside its instances"
        elif file not in wanted and naming.part_named(file.stem):
            yield file, "labels of a part of the split whose photos are absent"


def _looks_like_labels(document: Document, file: File, has_photo: bool) -> bool:
    """Whether a file in an unknown format seems to hold labels, and not notes or captions."""
    if file.suffix == ".txt" and has_photo:
        text = "".join(document.head)
        if sum(map(str.isdigit, text)) > sum(map(str.isalpha, text)):
            return True
    split = naming.split_label_word(file.stem)
    is_called_labels = split is not None and len(split[0]) < 2
    return file.place.role == "labels" or (file.suffix in _DATA and (has_photo or is_called_labels))
