"""Finds the split that a dataset comes with, and the copies that no split may separate."""

import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

from scipy.cluster.hierarchy import DisjointSet

from scsc.data.findings import Findings
from scsc.data.text import Document
from scsc.errors import InputError
from scsc.labels import naming, ultralytics
from scsc.labels.file_lists import File, grouped
from scsc.labels.folders.label_search import MASKS, Candidate
from scsc.labels.folders.pairing import PhotoIndex
from scsc.labels.folders.tree import Tree

# The part of each photo: train, val or test.
Parts = dict[File, str]
# A photo that is listed twice goes to the later part, because trainval.txt includes val.txt.
_ORDER = ("train", "val", "test")
# Roboflow's a_jpg.rf.<hash>, and the endings that scripts and file managers give to copies.
_ROBOFLOW = re.compile(r"(.+?)(?:_(?:jpe?g|png|bmp|tiff?|webp))?\.rf\.\w+")
_ENDING = r"[-_ ]+\(?(?:aug(?:mented)?|[hv]?flip(?:ped|[hv]|lr|ud)?|rot(?:ated?)?|copy)[-_ ]?\d*\)?"
_DERIVED = re.compile(rf"(.+?)(?:{_ENDING})+")


def _is_split(parts: Parts) -> bool:
    """A split has a training part and at least one other."""
    found = set(parts.values())
    return "train" in found and len(found) > 1


class _PathFinder:
    """Finds the photos that a list or a data.yaml names. ``used`` collects the lists it read."""

    def __init__(self, tree: Tree, photos: list[File], findings: Findings) -> None:
        self._root, self._index, self._findings = tree.root, PhotoIndex(photos), findings
        self._texts = {naming.fold(str(file.path)): file for file in tree.others}
        # The photos at or below each path.
        self._under: dict[str, list[File]] = {}
        for photo in photos:
            for path in (photo.path, *photo.path.parents[: len(Path(photo.shown).parts)]):
                self._under.setdefault(naming.fold(str(path)), []).append(photo)
        self.used: list[Path] = []

    def _find(self, written: str, *bases: Path) -> str | None:
        """The photo, folder or list that a written path leads to, as a key of the two tables."""
        keys = map(naming.fold, ultralytics.possible_paths(written, [*bases, self._root]))
        return next((key for key in keys if key in self._under or key in self._texts), None)

    def listed(self, listing: File, part: str, *bases: Path) -> Iterator[File]:
        """The photos that a text file lists, one on each line."""
        self.used.append(listing.path)
        for line in filter(None, map(str.strip, Document(listing.path).lines("replace"))):
            # For Ultralytics, only a path that begins with ./ is relative to the list's folder.
            starts = (listing.path.parent, *bases)[:: 1 if line.startswith(".") else -1]
            found = self._under.get(self._find(line, *starts) or "", [])
            # A line may also be a bare name, perhaps followed by a label's path or a flag.
            for name in (line, line.split()[0].split(",")[0]):
                if len(found) != 1:
                    found = [photo for photo, _ in self._index.listed_as(name, (part,))]
            if len(found) == 1:
                yield found[0]
            else:
                self._findings.leave(
                    "images of the split's lists that are absent or not told apart", line
                )

    def _entry(self, settings: ultralytics.Settings, part: str, entry: str) -> list[File]:
        """The photos in one folder or list that a data.yaml gives for a part."""
        folder = Path(settings.path or self._root).parent
        absolute = entry.startswith(("/", "\\")) or entry[1:2] == ":"
        written = entry if absolute or not settings.base else f"{settings.base}/{entry}"
        if (key := self._find(written, folder)) is None:
            # The path may be from another machine, so any file or folder that ends like it will do.
            end = naming.fold(next(ultralytics.possible_paths(entry, [Path("/")])))
            ending = [key for key in (*self._under, *self._texts) if key.endswith(end)]
            key = ending[0] if len(ending) == 1 else None
        if key is None:
            self._findings.leave(
                "folders and lists that data.yaml names and that are absent", entry
            )
            return []
        if key in self._under:
            return self._under[key]
        return list(self.listed(self._texts[key], part, folder / settings.base, folder))

    def parts(self, settings: ultralytics.Settings) -> Parts:
        """The parts that a data.yaml gives. A photo that is in two of them is held out.

        A part that repeats the whole training part is only a placeholder, and is ignored.
        """
        members: dict[str, set[File]] = {part: set() for part in _ORDER}
        for part, entry in settings.entries:
            members[part].update(self._entry(settings, part, entry))
        train = members["train"]
        held = [part for part in _ORDER[1:] if not train or not train <= members[part]]
        return {photo: part for part in ("train", *held) for photo in members[part]}


def yaml_split(tree: Tree, findings: Findings) -> tuple[Parts, list[Path]]:
    """The part of each picture that a data.yaml names, and the files that say so."""
    if not tree.yolo_settings:
        return {}, []
    paths, parts = _PathFinder(tree, tree.photos + tree.other_pictures, findings), Parts()
    for settings in tree.yolo_settings:
        for photo, part in paths.parts(settings).items():
            if parts.setdefault(photo, part) != part:
                shown = (
                    Path(settings.path or "").as_posix().removeprefix(f"{tree.root.as_posix()}/")
                )
                raise InputError(
                    f"{tree.root}: its YAML files put {photo.shown} in different parts of the "
                    f"split; choose one, as with dataset.labels={shown}"
                )
    return parts, [*filter(None, (settings.path for settings in tree.yolo_settings)), *paths.used]


def _lists(tree: Tree, index: PhotoIndex, has_masks: bool) -> dict[File, str]:
    """The lists such as train.txt in the topmost folder that has any, each with its part.

    VOC has lists for masks in Segmentation/ and lists for boxes in Main/, which go first.
    """
    folders: dict[Path, dict[File, str]] = {}
    for file in tree.others:
        words = [word for word in naming.words(file.stem) if word not in ("list", "files", "ids")]
        part = naming.part_named(file.stem) if len(words) == 1 else None
        if part and file.suffix == ".txt" and not index.listed_as(file.stem):
            folders.setdefault(file.path.parent, {})[file] = part
    purpose = "segmentation" if has_masks else "main"
    best = min(folders, key=lambda f: (f.name.lower() != purpose, len(f.parts), f), default=None)
    return folders[best] if best else {}


def given_split(
    tree: Tree, stated: Parts, chosen: dict[File, Candidate], findings: Findings
) -> tuple[Parts, list[Path]]:
    """The part of each photo that has one, and the lists that were read for it.

    The first of these to give a split counts: the parts that data.yaml has ``stated``, completed
    by the photos' folders; lists such as train.txt; and the label files.
    """
    open_parts = set(_ORDER) - set(stated.values())
    by_folder = {p: part for p in tree.photos if (part := p.place.part or "") in open_parts}
    if _is_split(parts := by_folder | stated):
        return parts, []
    has_masks = any(labels.kind == MASKS for labels in chosen.values())
    if lists := _lists(tree, PhotoIndex(tree.photos), has_masks):
        paths = _PathFinder(tree, tree.photos, findings)
        ordered = sorted(lists.items(), key=lambda item: _ORDER.index(item[1]))
        parts = {photo: part for file, part in ordered for photo in paths.listed(file, part)}
        if _is_split(parts):
            return parts, paths.used
    parts = {}
    for photo, labels in chosen.items():
        drawn = labels.drawing and labels.drawing.part
        named = naming.part_named(labels.file.stem) if labels.names_its_photo else None
        if found := drawn or named or labels.file.place.part:
            parts[photo] = found
    return parts if _is_split(parts) else {}, []


def find_copies(photos: list[File], findings: Findings) -> dict[File, File]:
    """Map each photo to one photo that stands for all its copies, by name or by content."""
    groups = DisjointSet(photos)
    # Two originals with one name, such as train/1.png and test/1.png, are different photos. So a
    # copy joins the original in its own folder if there is one, and only else one in another part.
    beside = {(photo.folders, photo.stem): photo for photo in photos}
    in_any_part = {(photo.place.context, photo.stem): photo for photo in photos}
    for photo in photos:
        name = photo.stem
        while match := _ROBOFLOW.fullmatch(name) or _DERIVED.fullmatch(name):
            name = match[1]
        if name != photo.stem:
            original = beside.get((photo.folders, name))
            original = original or in_any_part.setdefault((photo.place.context, name), photo)
            groups.merge(photo, original)
    by_size = grouped(photos, lambda photo: photo.path.stat().st_size)
    to_hash = (photo for alike in by_size.values() if len(alike) > 1 for photo in alike)
    for same in grouped(to_hash, lambda p: hashlib.sha256(p.path.read_bytes()).digest()).values():
        if 2 * len(same) > len(photos) + 1 or len(same) == len(photos) > 1:
            findings.lines.append(f"note: {len(same)} images are one file, too many for one side")
            continue
        for photo in same[1:]:
            groups.merge(same[0], photo)
    return {photo: groups[photo] for photo in photos}
