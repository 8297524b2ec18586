"""Gives the labels of each photo as arrays that line up with the upright photo."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from scsc.data.findings import Findings
from scsc.data.images import read_size
from scsc.data.sample import check_same_size
from scsc.data.stored_pixels import stored_positions, upright, upright_shape
from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels.drawings.painting import Painted, drawn_classes, paint, unify_class_names
from scsc.labels.drawings.shapes import Drawing, Size
from scsc.labels.drawings.units import convert_points
from scsc.labels.file_lists import File, evenly_spaced
from scsc.labels.folder_keys import FolderKeys
from scsc.labels.folders.label_search import EMPTY, MASKS, Candidate
from scsc.labels.formats import coco
from scsc.labels.legends import mask_legend
from scsc.labels.masks.mask_files import MaskFiles

# The check of plausibility looks at no more than this many photos.
_MOST_CHECKED = 100


class PhotoLabels:
    """The chosen labels of a folder's photos, which are either all drawings or all masks."""

    def __init__(
        self, root: Path, chosen: dict[File, Candidate], keys: FolderKeys, findings: Findings
    ) -> None:
        self._chosen, self._keys, self._id_pictures = chosen, keys, dict[File, Path]()
        self.masks, self._legend, kinds = None, [], {labels.kind for labels in chosen.values()}
        drawn = {p.path: drawing for p in sorted(chosen) if (drawing := chosen[p].drawing)}
        self._drawings = list(drawn.values())
        self.has_drawn_points = any(drawing.points for drawing in self._drawings)
        if MASKS in kinds:
            files = sorted(labels.file for labels in chosen.values())
            legend = mask_legend(files[0].path.parent, root)
            self.masks = MaskFiles(files, keys, legend, findings)
            self.classes, kinds = self.masks.classes, {self.masks.description}
            self._legend = [legend.path] if legend.path else []
            self._id_pictures = _voc_id_pictures(chosen)
        else:
            convert_points(drawn, keys.pixel_size, findings)
            unify_class_names(self._drawings, keys.classes, keys.masks == "instances", findings)
            self.classes = drawn_classes(self._drawings, keys.classes, findings)
        if not self.classes:
            raise InputError(f"{root}: the labels have no positive pixel")
        findings.lines.append(f"format: {' and '.join(sorted(kinds - {EMPTY}))}")

    def files(self, photo: File) -> list[Path]:
        """All the files that a photo's labels are read from."""
        if (labels := self._chosen.get(photo)) is None:
            return []
        others = labels.drawing.other_files if labels.drawing else self._legend
        ids = [self._id_pictures[photo]] if photo in self._id_pictures else []
        return [labels.file.path, *others, *ids]

    def read(self, photo: File, shape: Size, orientation: int) -> Painted:
        """The labels of a photo of this upright shape. A photo without labels is void all over."""
        if (labels := self._chosen.get(photo)) is None:
            return Painted(np.full(shape, -1, np.int16), np.zeros((0, 5)))
        path, drawing = labels.file.path, labels.drawing
        size, turn = self._size_and_turn(labels, shape, orientation)
        frame = upright_shape(shape[0], shape[1], turn)
        where = f"{path}, {drawing.image}" if drawing and drawing.image else path
        check_same_size(size or frame, frame, where)
        if self.masks:
            return _turned(self.masks.paint(path, self._id_pictures.get(photo)), turn)
        return _turned(paint(drawing or Drawing(), self.classes, frame, where), turn)

    def _size_and_turn(
        self, labels: Candidate, shape: Size, orientation: int
    ) -> tuple[Size | None, int]:
        """The size that the labels state, and the EXIF orientation by which they must be turned.

        Labels of a turned photo were made either on its upright or on its stored pixels.
        """
        frame = self._keys.label_frame
        if drawing := labels.drawing:
            # Where nothing is marked, either frame will do.
            size, usual = drawing.size, drawing.frame if drawing.names else "upright"
            frame = str(usual) if drawing.from_scsc else frame
        else:
            size, mask_orientation = read_size(labels.file.path)
            usual = "upright" if mask_orientation != 1 else None
        if frame == "auto" and orientation in range(2, 9):
            stored = upright_shape(shape[0], shape[1], orientation)
            if size is not None and stored != shape:
                frame = "stored" if size == stored else "upright"
            elif usual:
                frame = usual
            else:
                raise InputError(
                    f"{labels.photo.path}: its EXIF tag turns it, and sizes do not show whether "
                    "its labels are turned too; set dataset.label_frame to upright (as a viewer "
                    "shows it) or stored"
                )
        return size, orientation if frame == "stored" else 1

    def examples(self) -> Iterator[Painted]:
        """Read labels that mark something, one at a time, from all over the dataset."""
        for photo in evenly_spaced(sorted(self._chosen), _MOST_CHECKED):
            painted = self.read(photo, *read_size(photo.path))
            if len(painted.objects) or painted.left_out:
                yield painted

    def count_rare_classes(self, few_pixels: int) -> int:
        """How many classes occur in only one image or, in masks, have few pixels in every one."""
        if self.masks:
            return self.masks.count_rare_classes(few_pixels)
        images = Counter(name for drawing in self._drawings for name in set(drawing.names))
        return sum(images[name] == 1 for name in self.classes)


class CocoLabels:
    """The labels in one COCO file, by the file name of each photo."""

    def __init__(self, path: Path, wanted: Any, findings: Findings) -> None:
        with malformed(path, coco.NAME):
            drawings = coco.read(Document(path))
        self._path = path
        self._drawings = {PureWindowsPath(one.image or "").name: one for one in drawings}
        self.classes = drawn_classes(self._drawings.values(), wanted, findings)

    def shows_a_class(self, name: str) -> bool:
        """Whether the file lists this photo, with one of the classes if any are chosen."""
        drawing = self._drawings.get(name)
        return drawing is not None and (
            not self.classes or bool(self.classes.keys() & drawing.names)
        )

    def read(self, name: str, shape: Size) -> Painted:
        drawing, where = self._drawings[name], f"{self._path}, {name}"
        check_same_size(drawing.size or shape, shape, where)
        return paint(drawing, self.classes, shape, where)


def _turned(painted: Painted, orientation: int) -> Painted:
    """Turn labels that were made on a photo's stored pixels upright."""
    if orientation == 1:
        return painted
    segments, objects, left_out = painted
    # The orientations 6 and 8 undo each other, and every other one undoes itself.
    inverse = {6: 8, 8: 6}.get(orientation, orientation)
    centres = stored_positions(objects[:, 1:3], segments.shape, inverse)
    sizes = objects[:, [4, 3] if orientation in (5, 6, 7, 8) else [3, 4]]
    objects = np.column_stack([objects[:, 0], centres, sizes])
    return Painted(upright(segments, orientation), objects, left_out)


def _voc_id_pictures(chosen: dict[File, Candidate]) -> dict[File, Path]:
    """For each mask in VOC's SegmentationClass/, the picture of ids in SegmentationObject/."""
    twins = {
        photo: folder.with_name(folder.name.replace("Class", "Object")) / path.relative_to(folder)
        for photo, path in ((photo, labels.file.path) for photo, labels in chosen.items())
        for folder in path.parents
        if folder.name.startswith("SegmentationClass")
    }
    return {photo: path for photo, path in twins.items() if path.is_file()}
