"""Reads a user's folder as a dataset. Every file in it is either used or reported."""

import unicodedata
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from scsc.data.findings import Findings, examples
from scsc.data.images import PhotoReader
from scsc.data.sample import Contents, Raw, Record
from scsc.errors import InputError
from scsc.labels import naming, plausibility, ultralytics
from scsc.labels.drawings.shapes import Drawing
from scsc.labels.file_lists import File
from scsc.labels.folder_keys import FolderKeys
from scsc.labels.folders.choosing import choose
from scsc.labels.folders.label_search import Candidate, LabelSearch
from scsc.labels.folders.lookalikes import refuse_masks_as_photos
from scsc.labels.folders.parts import Parts, find_copies, given_split, yaml_split
from scsc.labels.folders.tree import Tree, read_tree
from scsc.labels.photo_labels import PhotoLabels


def read_folder(keys: FolderKeys) -> Contents:
    """Find the photos, their labels and any given split, and say how to read each photo."""
    findings = Findings()
    tree = read_tree(str(keys.path), None if keys.labels is None else str(keys.labels), findings)
    tree.find_yolo_settings()
    yaml_parts, yaml_files = yaml_split(tree, findings)
    tree.take_as_photos(yaml_parts)
    search, chosen = _find_labels(tree, keys, findings)
    findings.lines.insert(0, _describe_layout(tree, chosen))
    names, originals = _sample_names(tree.photos), find_copies(tree.photos, findings)
    parts, list_files = given_split(tree, yaml_parts, chosen, findings)
    labels = None
    if chosen:
        _add_yolo_backgrounds(tree, chosen, yaml_parts, findings)
        labels = PhotoLabels(tree.root, chosen, keys, findings)
        plausibility.check_labels(tree.root, labels, keys)
        if bare := [photo.path for photo in tree.photos if photo not in chosen]:
            warnings.warn(f"{len(bare)} images have no labels, such as {bare[0]}", stacklevel=1)
    paths = [photo.path for photo in tree.photos]
    reader = PhotoReader(paths, keys.colour, keys.intensity_range, keys.channels)

    def read(photo: File) -> Raw:
        image, mask, orientation = reader.read(photo.path)
        painted = labels.read(photo, image.shape[:2], orientation) if labels else ()
        return Raw(image, mask, *painted)

    records = []
    for photo in sorted(tree.photos, key=lambda photo: naming.fold(names[photo])):
        files = (photo.path, *(labels.files(photo) if labels else ()))
        group = names[originals[photo]]
        records.append(Record(names[photo], files, partial(read, photo), group, parts.get(photo)))
    used = {*yaml_files, *list_files, *(path for record in records for path in record.files)}
    search.report_unused(used, findings)
    outside = (file.shown for file in tree.other_pictures)
    findings.leave("pictures outside the folders of photos", *outside)
    return Contents(records, list(labels.classes) if labels else [], findings, reader)


def _find_labels(
    tree: Tree, keys: FolderKeys, findings: Findings
) -> tuple[LabelSearch, dict[File, Candidate]]:
    """Choose each photo's labels. They may show that the tree's list of photos must change."""
    search = LabelSearch(tree)
    if keys.classes is not None and not len(keys.classes):
        search.unused = dict.fromkeys(tree.masks + tree.others, "as dataset.classes is empty")
        return search, {}
    chosen = choose(search.run())
    # A picture that a label file lists is a photo, in whichever folder it lies.
    if search.absent and tree.take_as_photos(tree.pictures_listed_as(search.absent)):
        chosen = choose(search := LabelSearch(tree).run())
    tree.photos = [photo for photo in tree.photos if photo.path not in search.shape_files]
    refuse_masks_as_photos(tree, set(chosen))
    if not chosen:
        findings.lines.append(plausibility.check_no_labels(search, keys))
    if inexact := sorted(labels for labels in chosen.values() if not labels.is_by_name):
        example = f"{inexact[0].file.shown} with {inexact[0].photo.shown}"
        findings.lines.append(f"note: labels are paired by a number or a folder, such as {example}")
    return search, chosen


def _describe_layout(tree: Tree, chosen: dict[File, Candidate]) -> str:
    def folders(files: Iterable[File]) -> str:
        return examples(sorted({f"{Path(file.shown).parent.as_posix()}/" for file in files}))

    files = sorted({labels.file for labels in chosen.values()})
    are_shared = any(labels.names_its_photo for labels in chosen.values())
    where = examples(file.shown for file in files) if are_shared else folders(files)
    return f"layout: photos in {folders(tree.photos)}" + (f"; labels in {where}" if chosen else "")


def _sample_names(photos: list[File]) -> dict[File, str]:
    """Name each photo by its stem. If two stems are equal, add the folders that are not shared."""
    depth = min(len(photo.folders) for photo in photos)
    shared = {n for n in range(depth) if len({photo.folders[n] for photo in photos}) == 1}
    unique = len({photo.stem for photo in photos}) == len(photos)
    names, seen = {}, dict[str, File]()
    for photo in photos:
        folders = [name for n, name in enumerate(photo.folders) if n not in shared and not unique]
        names[photo] = unicodedata.normalize("NFC", "/".join([*folders, photo.path.stem]))
        if (other := seen.setdefault(naming.fold(names[photo]), photo)) != photo:
            raise InputError(
                f"{other.path} and {photo.path} have the same name; rename or remove one, or if "
                f"one is a label picture, set dataset.labels='*{photo.path.suffix}'"
            )
    return names


def _add_yolo_backgrounds(
    tree: Tree, chosen: dict[File, Candidate], parts: Parts, findings: Findings
) -> None:
    """With a data.yaml, a photo without a label file shows no object, as it does for YOLO.

    This holds only in a part or folder where other photos have a file. The rest is unlabelled.
    """
    labelled = {
        parts.get(photo, photo.folders): labels
        for photo, labels in chosen.items()
        if labels.drawing and any(map(ultralytics.is_yaml, labels.drawing.other_files))
    }
    bare = [p for p in tree.photos if p not in chosen and parts.get(p, p.folders) in labelled]
    for photo in bare:
        neighbour = labelled[parts.get(photo, photo.folders)]
        chosen[photo] = neighbour._replace(photo=photo, drawing=Drawing())
    if bare:
        listed = examples(photo.shown for photo in bare)
        findings.lines.append(f"background, as YOLO has no file for them: {len(bare)} ({listed})")
