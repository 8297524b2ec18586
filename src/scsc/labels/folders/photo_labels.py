"""The chosen labels of a folder's photos, whether they are drawn or in pictures."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scsc.data.findings import Findings
from scsc.data.images import read_size
from scsc.data.sample import check_same_size
from scsc.errors import InputError
from scsc.labels.folders import frames
from scsc.labels.folders.class_names import settle_names
from scsc.labels.folders.folder_keys import FolderKeys
from scsc.labels.folders.label_search import EMPTY, MASKS, Claim
from scsc.labels.folders.legends import mask_legend
from scsc.labels.folders.masks import MaskFiles
from scsc.labels.folders.painting import Painted, drawn_classes, paint
from scsc.labels.folders.pairing import File
from scsc.labels.folders.shapes import Drawing
from scsc.labels.folders.units import convert_points

# The most images that a check of the reading looks at.
_CHECKED = 100


class PhotoLabels:
    def __init__(
        self, root: Path, chosen: dict[File, Claim], keys: FolderKeys, findings: Findings
    ) -> None:
        self._chosen, self._keys, self._ids = chosen, keys, dict[File, Path]()
        self.masks, self._legend, kinds = None, [], {claim.kind for claim in chosen.values()}
        drawn = {p.path: drawing for p in sorted(chosen) if (drawing := chosen[p].drawing)}
        self._drawings = list(drawn.values())
        self.has_drawn_points = any(drawing.points for drawing in self._drawings)
        if MASKS in kinds:
            files = sorted(claim.file for claim in chosen.values())
            legend = mask_legend(files[0].path.parent, root)
            self.masks = MaskFiles(files, keys, legend, findings)
            self.classes, kinds = self.masks.classes, {self.masks.description}
            self._legend = [legend.path] if legend.path else []
            self._ids = _object_pictures(chosen)
        else:
            convert_points(drawn, keys.pixel_size, findings)
            settle_names(self._drawings, keys.classes, keys.masks == "instances", findings)
            self.classes = drawn_classes(self._drawings, keys.classes, findings)
        if not self.classes:
            raise InputError(f"{root}: the labels have no positive pixel")
        findings.lines.append(f"format: {' and '.join(sorted(kinds - {EMPTY}))}")

    def files(self, photo: File) -> list[Path]:
        if (claim := self._chosen.get(photo)) is None:
            return []
        ids = [self._ids[photo]] if photo in self._ids else []
        return [claim.file.path, *(claim.drawing.needs if claim.drawing else self._legend), *ids]

    def read(self, photo: File, shape: tuple[int, ...], orientation: int) -> Painted:
        if (claim := self._chosen.get(photo)) is None:
            return Painted(np.full(shape, -1, np.int16), np.zeros((0, 5)))
        path, drawing, size = claim.file.path, claim.drawing, None
        if drawing:
            # Where nothing is marked, either frame will do.
            size, usual = drawing.size, drawing.frame if drawing.names else "upright"
        else:
            size, mask_orientation = read_size(path)
            usual = "upright" if mask_orientation != 1 else None
        stated = str(usual) if drawing and drawing.from_scsc else self._keys.label_frame
        frame, turn = frames.label_frame(photo.path, shape, orientation, size, usual, stated)
        where = f"{path}, {drawing.image}" if drawing and drawing.image else path
        check_same_size(size or frame, frame, where)
        if self.masks:
            return frames.turned(self.masks.paint(path, self._ids.get(photo)), turn)
        return frames.turned(paint(drawing or Drawing(), self.classes, frame, where), turn)

    def marked(self) -> Iterator[Painted]:
        """The labels that mark something, of images from all over the dataset, on demand."""
        photos = sorted(self._chosen)
        for photo in photos[:: -(-len(photos) // _CHECKED)]:
            painted = self.read(photo, *read_size(photo.path))
            if len(painted.objects) or painted.left_out:
                yield painted

    def rare_classes(self, few_pixels: int) -> int:
        """How many classes lie in one image, or in masks have few pixels in each."""
        if self.masks:
            return self.masks.rare_classes(few_pixels)
        images = Counter(name for drawing in self._drawings for name in set(drawing.names))
        return sum(images[name] == 1 for name in self.classes)


def _object_pictures(chosen: dict[File, Claim]) -> dict[File, Path]:
    """VOC's SegmentationObject/, for the label pictures that are from SegmentationClass/."""
    twins = {
        photo: folder.with_name(folder.name.replace("Class", "Object")) / path.relative_to(folder)
        for photo, path in ((photo, claim.file.path) for photo, claim in chosen.items())
        for folder in path.parents
        if folder.name.startswith("SegmentationClass")
    }
    return {photo: path for photo, path in twins.items() if path.is_file()}
