"""A user's own folder, as a labelling tool exported it. Every file is used or reported."""

import unicodedata
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from scsc.data.findings import Findings, examples
from scsc.data.images import PhotoReader
from scsc.data.sample import Contents, Raw, Record
from scsc.errors import InputError
from scsc.labels.folders import lookalikes, naming, plausibility, ultralytics
from scsc.labels.folders.choosing import choose
from scsc.labels.folders.copies import find_copies
from scsc.labels.folders.folder_keys import FolderKeys
from scsc.labels.folders.label_search import Claim, Search, report, search_labels
from scsc.labels.folders.pairing import File
from scsc.labels.folders.parts import Parts, given_split, yaml_split
from scsc.labels.folders.photo_labels import PhotoLabels
from scsc.labels.folders.shapes import Drawing
from scsc.labels.folders.tree import Tree, read_tree
from scsc.labels.formats import yolo

Keys = FolderKeys


def _add_backgrounds(
    tree: Tree, chosen: dict[File, Claim], stated: Parts, findings: Findings
) -> None:
    """To YOLO's trainer, which data.yaml is for, an image without a file shows no object. A part
    or folder that has no file at all is unlabelled."""
    trained = {
        stated.get(photo, photo.folders): claim
        for photo, claim in chosen.items()
        if claim.kind == yolo.NAME
        and claim.drawing
        and any(map(ultralytics.is_yaml, claim.drawing.needs))
    }
    bare = [p for p in tree.photos if p not in chosen and stated.get(p, p.folders) in trained]
    for photo in bare:
        like = trained[stated.get(photo, photo.folders)]
        chosen[photo] = like._replace(photo=photo, drawing=Drawing())
    if bare:
        listed = examples(photo.shown for photo in bare)
        findings.lines.append(f"background, as YOLO has no file for them: {len(bare)} ({listed})")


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


def _find_labels(tree: Tree, keys: Keys, findings: Findings) -> tuple[Search, dict[File, Claim]]:
    """Label files can show that a picture is a photo, or that it is none."""
    if keys.classes is not None and not len(keys.classes):
        unused = dict.fromkeys(tree.masks + tree.others, "as dataset.classes is empty")
        return Search(unused=unused), {}
    chosen = choose(search := search_labels(tree), tree.root)
    if search.absent and tree.adopt(tree.listed(search.absent)):
        chosen = choose(search := search_labels(tree), tree.root)
    tree.photos = [photo for photo in tree.photos if photo.path not in search.needed]
    lookalikes.refuse_masks_as_photos(tree, set(chosen))
    if not chosen:
        findings.lines.append(plausibility.check_no_labels(tree, search, keys))
    if inexact := sorted(claim for claim in chosen.values() if not claim.is_exact):
        example = f"{inexact[0].file.shown} with {inexact[0].photo.shown}"
        findings.lines.append(f"note: labels are paired by a number or a folder, such as {example}")
    return search, chosen


def records(keys: Keys) -> Contents:
    findings, labels = Findings(), None
    tree = read_tree(str(keys.path), None if keys.labels is None else str(keys.labels), findings)
    tree.find_settings()
    stated, used = yaml_split(tree, findings)
    tree.adopt(stated)
    search, chosen = _find_labels(tree, keys, findings)
    layout = f"layout: photos in {_folders(tree.photos)}"
    files = sorted({claim.file for claim in chosen.values()})
    listed = any(claim.is_listed for claim in chosen.values())
    where = examples(file.shown for file in files) if listed else _folders(files)
    findings.lines.insert(0, layout + f"; labels in {where}" * bool(chosen))
    names, copies = _names(tree.photos), find_copies(tree.photos, findings)
    parts, lists = given_split(tree, stated, chosen, findings)
    if chosen:
        _add_backgrounds(tree, chosen, stated, findings)
        labels = PhotoLabels(tree.root, chosen, keys, findings)
        plausibility.check_labels(tree.root, labels, keys)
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
    report(search, {*used, *lists, *(path for record in found for path in record.files)}, findings)
    findings.leave("pictures outside the folders of photos", *(file.shown for file in tree.strays))
    return Contents(found, list(labels.classes) if labels else [], findings, reader)
