"""Refuses labels that nobody can have meant, since they were probably misread.

Each error says what was found and names a key that decides the matter. Setting that key always
lets the labels through.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from scsc.data.findings import examples
from scsc.errors import InputError
from scsc.labels import naming
from scsc.labels.drawings.painting import OUTSIDE, Painted
from scsc.labels.folder_keys import FolderKeys
from scsc.labels.folders.label_search import LabelSearch
from scsc.labels.masks.mask_kinds import MAX_CLASSES
from scsc.labels.photo_labels import PhotoLabels

_MANY_CLASSES = 24
_FEW_PIXELS = 32
# Points count as huddled in a corner if they all lie within this share of both sides, and if
# randomly scattered points would do so with less than this probability.
_CORNER, _CHANCE = 1 / 3, 1e-5


def _background_like_classes(painted: Painted, are_instances: bool) -> set[int]:
    """The classes with an object that looks like the image's background or its field of view."""
    (segments, objects, _), found = painted, set()
    # Each object's height and width, as shares of the image's.
    reach = objects[:, 3:] / segments.shape
    for value in np.unique(objects[reach.prod(axis=1) > 0.25, 0]).astype(int).tolist():
        region, spans = segments == value, reach[objects[:, 0] == value].min(axis=1).max()
        sides, cover = (region[0], region[-1], region[:, 0], region[:, -1]), region.mean()
        # Thin objects such as cracks cut a background into pieces, none of which spans the image.
        is_whole = spans == 1 or (cover > 0.75 and not are_instances)
        is_disc = spans > 0.9 and cover < 0.85 * reach.prod(axis=1).max()
        if cover > 0.5 and (is_disc or (is_whole and all(side.any() for side in sides))):
            found.add(value)
    return found


def _check_cover(labels: PhotoLabels, keys: FolderKeys) -> str | None:
    """Describe the fault if one class looks like the background in every image."""
    masks, common = labels.masks, None
    stated = masks.are_named if masks else keys.classes is not None
    if stated or keys.background is not None or keys.masks == "classes":
        return None
    for painted in labels.examples():
        found = _background_like_classes(painted, masks.kind.instances if masks else True)
        if not (common := found if common is None else common & found):
            return None
    if common is None:
        return None
    name = list(labels.classes)[min(common) - 1]
    seen = f"{name!r} is one region that covers most of every image and reaches all its borders"
    if masks is None:
        return f"{seen}. If that is meant, set dataset.masks=classes; else choose dataset.labels"
    code = masks.code_of(min(common))
    setting = f"'dataset.background=\"{code}\"'" if "#" in code else f"dataset.background={code}"
    return (
        f"{seen}. Set {setting} if it is the background, as in masks that are black on white, or "
        "dataset.background=0 if it is an object. If it is the field of view, point dataset.labels "
        "at the labels"
    )


def _check_classes(labels: PhotoLabels, keys: FolderKeys) -> str | None:
    """Describe the fault if there are so many classes that they may be ids or soft edges."""
    count = len(labels.classes)
    if count < _MANY_CLASSES or keys.classes is not None or keys.masks == "classes":
        return None
    rare = labels.count_rare_classes(_FEW_PIXELS)
    unnamed = labels.masks is not None and not labels.masks.are_named
    if 2 * rare <= count and not (unnamed and count > MAX_CLASSES):
        return None
    soft = "dataset.masks=binary if they are the soft edges of one class, " * bool(labels.masks)
    return (
        f"the labels have {count} classes ({examples(labels.classes)}), and {rare} of them have a "
        f"few pixels or lie in one image. Set {soft}dataset.masks=instances if they number the "
        "objects of one class, or dataset.masks=classes if they are classes; or list those that "
        "you want in dataset.classes"
    )


def _check_points(images: Iterable[Painted]) -> str | None:
    """Describe the fault if the points lie in a corner or outside, as they do in a wrong unit."""
    places, outside = np.zeros((0, 2)), 0
    for segments, objects, left_out in images:
        points = objects[~objects[:, 3:].any(axis=1), 1:3]
        places = np.vstack([places, (points + 0.5) / segments.shape])
        outside += left_out.count(OUTSIDE)
        reach = np.minimum(places.max(axis=0, initial=0), 1 - places.min(axis=0, initial=1)).max()
        if reach > _CORNER and len(places) >= outside + 100:
            return None
    remedy = (
        "They may be in a unit of length: set dataset.pixel_size to a pixel's length in that unit, "
        "or dataset.pixel_size=1 if they are pixels"
    )
    if outside > len(places):
        return f"{outside} of {outside + len(places)} points lie outside their images. {remedy}"
    # A position that recurs in several images counts as evidence only once.
    if len(places) and reach <= _CORNER and reach ** (2 * len(np.unique(places, axis=0))) < _CHANCE:
        seen = f"all {len(places)} points lie in one corner, within {reach:.0%} of the sides"
        return f"{seen}. {remedy}"
    return None


def check_labels(root: Path, labels: PhotoLabels, keys: FolderKeys) -> None:
    fault = _check_classes(labels, keys) or _check_cover(labels, keys)
    if not fault and keys.pixel_size is None and labels.has_drawn_points:
        fault = _check_points(labels.examples())
    if fault:
        raise InputError(f"{root}: {fault}")


def check_no_labels(search: LabelSearch, keys: FolderKeys) -> str:
    """Return the line that says no labels were found, or stop if there should have been some."""
    tree, nearby = search.tree, _labels_beside(search.tree.root)
    if search.hints or keys.classes or keys.labels is not None:
        hint = search.hints[:1] or [f"{nearby} may hold them"] * bool(nearby)
        raise InputError(
            f"{tree.root}: found no labels named like its images, such as {tree.photos[0].shown}"
            f"{''.join(f'; {sentence}' for sentence in hint)}. Point dataset.labels at labels "
            "that are read (a folder, a file, or a pattern such as '*_L.png' whose star is the "
            "image's name), or set 'dataset.classes=[]' to learn without labels"
        )
    hint = [f"; to read those in {nearby}, set dataset.path={nearby.parent}"] if nearby else []
    return f"format: no labels were found{''.join(hint)}"


def _labels_beside(root: Path) -> Path | None:
    """A folder of labels next to ``root``, if that is a folder of photos such as JPEGImages."""
    for folder in (root, root.parent):
        if naming.place((folder.name,)).role == "photos" and folder.parent != folder:
            siblings = sorted(path for path in folder.parent.glob("*") if path.is_dir())
            return next((p for p in siblings if naming.place((p.name,)).role == "labels"), None)
    return None
