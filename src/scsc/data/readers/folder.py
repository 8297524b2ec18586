"""A user's own folder, as a labelling tool exported it. Every file is used or accounted for."""

import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import MISSING

from scsc.data.account import Account, examples
from scsc.data.formats import yolo
from scsc.data.images import checked_channels, read_size
from scsc.data.intensity import checked_range
from scsc.data.keys import DatasetKeys
from scsc.data.own import frames, lookalikes, naming
from scsc.data.own.choosing import choose
from scsc.data.own.copies import find_copies
from scsc.data.own.label_search import EMPTY, MASKS, Claim, Search, report, search_labels
from scsc.data.own.legends import mask_legend
from scsc.data.own.masks import KINDS, MaskFiles
from scsc.data.own.painting import drawn_classes, paint
from scsc.data.own.pairing import File, PhotoIndex
from scsc.data.own.parts import own_split
from scsc.data.own.shapes import Drawing
from scsc.data.own.tree import Tree, read_tree
from scsc.data.photos import PhotoReader
from scsc.data.sample import Contents, Raw, Record, check_same_size
from scsc.errors import InputError
from scsc.models import checks


@dataclass
class Keys(DatasetKeys):
    path: str = MISSING
    labels: str | None = MISSING
    label_frame: str = MISSING
    object_size: float = MISSING
    masks: str = "auto"
    pixel_size: float | None = None
    intensity_range: Any = None
    channels: Any = None

    def check(self) -> None:
        super().check()
        checks.number("dataset.object_size", self.object_size, positive=True)
        if self.pixel_size is not None:
            checks.number("dataset.pixel_size", self.pixel_size, positive=True)
        self.check_choice("label_frame", "auto", "upright", "stored")
        self.check_choice("masks", *KINDS)
        self.channels = checked_channels(self.channels, "dataset.channels")
        if self.intensity_range is not None:
            self.intensity_range = checked_range(self.intensity_range, "dataset.intensity_range")


class _Labels:
    """The chosen labels of all photos, drawn or in pictures."""

    def __init__(self, tree: Tree, chosen: dict[File, Claim], keys: Keys, account: Account) -> None:
        self._chosen, self._keys, self._ids = chosen, keys, dict[File, Path]()
        self._masks, self._legend, kinds = None, [], {claim.kind for claim in chosen.values()}
        if MASKS in kinds:
            files = sorted(claim.file for claim in chosen.values())
            legend = mask_legend(files[0].path.parent, tree.root)
            few = keys.n_train is not None and 2 * keys.n_train < len(files)
            self._masks = MaskFiles(files, keys.classes, keys.masks, few, legend, account)
            self.classes, kinds = self._masks.classes, {self._masks.description}
            self._legend = [legend.path] if legend.path else []
            self._ids = _object_pictures(chosen)
        else:
            drawings = [chosen[photo].drawing for photo in sorted(chosen)]
            self.classes = drawn_classes(filter(None, drawings), keys.classes, account)
        if not self.classes:
            raise InputError(f"{tree.root}: the labels have no positive pixel")
        account.found.append(f"format: {' and '.join(sorted(kinds - {EMPTY}))}")

    def files(self, photo: File) -> list[Path]:
        if (claim := self._chosen.get(photo)) is None:
            return []
        ids = [self._ids[photo]] if photo in self._ids else []
        return [claim.file.path, *(claim.drawing.needs if claim.drawing else self._legend), *ids]

    def read(self, photo: File, shape: tuple[int, ...], orientation: int) -> tuple[Any, ...]:
        """The fields of a ``Raw`` from ``segments`` on."""
        if (claim := self._chosen.get(photo)) is None:
            return (np.full(shape, -1, np.int16),)
        path, drawing, size = claim.file.path, claim.drawing, None
        if drawing:
            size, is_upright = drawing.size, drawing.upright
        else:
            size, own_orientation = read_size(path)
            is_upright = own_orientation != 1
        frame, turn = frames.label_frame(
            photo.path, shape, orientation, size, is_upright, self._keys.label_frame
        )
        where = f"{path}, {drawing.image}" if drawing and drawing.image else path
        check_same_size(size or frame, frame, where)
        if self._masks:
            return frames.turned(self._masks.paint(path, self._ids.get(photo)), turn)
        drawing = frames.in_pixels(drawing or Drawing(), photo.path, self._keys.pixel_size)
        return frames.turned(paint(drawing, self.classes, frame, where), turn)


def _object_pictures(chosen: dict[File, Claim]) -> dict[File, Path]:
    """VOC's SegmentationObject/, for the label pictures that are from SegmentationClass/."""
    twins = {
        photo: path.parent.with_name(path.parent.name.replace("Class", "Object")) / path.name
        for photo, path in ((photo, claim.file.path) for photo, claim in chosen.items())
        if path.parent.name.startswith("SegmentationClass")
    }
    return {photo: path for photo, path in twins.items() if path.is_file()}


def _add_backgrounds(tree: Tree, chosen: dict[File, Claim], account: Account) -> None:
    """To YOLO's trainer, which data.yaml is for, an image without a file shows no object."""
    trained = {
        photo.folders: claim
        for photo, claim in chosen.items()
        if claim.kind == yolo.NAME
        and claim.drawing
        and any(path.suffix in (".yaml", ".yml") for path in claim.drawing.needs)
    }
    bare = [photo for photo in tree.photos if photo not in chosen and photo.folders in trained]
    for photo in bare:
        chosen[photo] = trained[photo.folders]._replace(photo=photo, drawing=Drawing(upright=True))
    if bare:
        listed = examples(photo.shown for photo in bare)
        account.found.append(f"background, as YOLO has no file for them: {len(bare)} ({listed})")


def _names(photos: list[File]) -> dict[File, str]:
    """Stems; or, if two are equal, stems behind the folders in which the photos differ."""
    depth = min(len(photo.folders) for photo in photos)
    alike = {n for n in range(depth) if len({photo.folders[n] for photo in photos}) == 1}
    unique = len({photo.stem for photo in photos}) == len(photos)
    names, seen = {}, dict[str, File]()
    for photo in photos:
        folders = [name for n, name in enumerate(photo.folders) if n not in alike and not unique]
        names[photo] = unicodedata.normalize("NFC", "/".join([*folders, photo.path.stem]))
        if (other := seen.setdefault(naming.fold(names[photo]), photo)) != photo:
            raise InputError(
                f"{other.path} and {photo.path} have the same name; rename or remove one, or if "
                f"one is a label picture, set dataset.labels='*{photo.path.suffix}'"
            )
    return names


def _folders(files: Iterable[File]) -> str:
    return examples(sorted({f"{Path(file.shown).parent.as_posix()}/" for file in files}))


def _without_labels(tree: Tree, search: Search, keys: Keys, account: Account) -> None:
    """Stop if there are labels that could not be used, or if the keys ask for some."""
    nearby = lookalikes.labels_nearby(tree.root)
    if search.suspects or keys.classes or keys.labels is not None:
        hint = search.suspects[:1] or [f"{nearby} may hold them"] * bool(nearby)
        raise InputError(
            f"{tree.root}: found no labels named like its images, such as {tree.photos[0].shown}"
            f"{''.join(f'; {sentence}' for sentence in hint)}. Point dataset.labels at labels "
            "that are read (a folder, a file, or a pattern such as '*_L.png' whose star is the "
            "image's name), or set 'dataset.classes=[]' to learn without labels"
        )
    hint = [f"; to read those in {nearby}, set dataset.path={nearby.parent}"] if nearby else []
    account.found.append(f"format: no labels were found{''.join(hint)}")


def records(keys: Keys) -> Contents:
    account = Account()
    tree = read_tree(str(keys.path), None if keys.labels is None else str(keys.labels), account)
    index, search, chosen, labels = PhotoIndex(tree.photos), Search(), {}, None
    if keys.classes is not None and not len(keys.classes):
        search.unused = dict.fromkeys(tree.masks + tree.others, "as dataset.classes is empty")
    else:
        search = search_labels(tree, index)
        chosen = choose(search, tree.root)
        if search.absent and tree.adopt(search.absent):
            search = search_labels(tree, index := PhotoIndex(tree.photos))
            chosen = choose(search, tree.root)
        lookalikes.refuse_masks_as_photos(tree, set(chosen))
        if not chosen:
            _without_labels(tree, search, keys, account)
    layout = f"layout: photos in {_folders(tree.photos)}"
    files = sorted({claim.file for claim in chosen.values()})
    listed = any(claim.is_listed for claim in chosen.values())
    where = examples(file.shown for file in files) if listed else _folders(files)
    account.found.insert(0, layout + f"; labels in {where}" * bool(chosen))
    names, copies = _names(tree.photos), find_copies(tree.photos, account)
    parts, used = own_split(tree, index, chosen, account)
    if chosen:
        _add_backgrounds(tree, chosen, account)
        labels = _Labels(tree, chosen, keys, account)
        if bare := [photo.path for photo in tree.photos if photo not in chosen]:
            warnings.warn(f"{len(bare)} images have no labels, such as {bare[0]}", stacklevel=1)
    reader = PhotoReader(
        [photo.path for photo in tree.photos], keys.colour, keys.intensity_range, keys.channels
    )

    def read(photo: File) -> Raw:
        image, mask, orientation = reader.read(photo.path)
        return Raw(
            image, mask, *(labels.read(photo, image.shape[:2], orientation) if labels else ())
        )

    found = []
    for photo in sorted(tree.photos, key=lambda photo: naming.fold(names[photo])):
        paths = (photo.path, *(labels.files(photo) if labels else ()))
        group = names[copies[photo]]
        found.append(Record(names[photo], paths, partial(read, photo), group, parts.get(photo)))
    report(search, {*used, *(path for record in found for path in record.files)}, account)
    account.leave("pictures outside the folders of photos", *(file.shown for file in tree.strays))
    return Contents(found, list(labels.classes) if labels else [], account, reader)
