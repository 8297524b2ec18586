"""A dataset's given split, from its data.yaml, its lists of images, its folders or its labels."""

from collections.abc import Iterator
from pathlib import Path

from scsc.data.findings import Findings
from scsc.data.text import Document
from scsc.errors import InputError
from scsc.labels.folders import naming, ultralytics
from scsc.labels.folders.label_search import MASKS, Claim
from scsc.labels.folders.pairing import File, PhotoIndex
from scsc.labels.folders.tree import Tree

Parts = dict[File, str]
# Of an image that is listed twice, the later part counts: trainval.txt holds val.txt too.
_ORDER = ("train", "val", "test")


def _is_split(parts: Parts) -> bool:
    found = set(parts.values())
    return "train" in found and len(found) > 1


class _Paths:
    """Finds the photos that a list or a data.yaml names."""

    def __init__(self, tree: Tree, photos: list[File], findings: Findings) -> None:
        self._root, self._index, self._findings = tree.root, PhotoIndex(photos), findings
        self._texts = {naming.fold(str(file.path)): file for file in tree.others}
        self._under: dict[str, list[File]] = {}
        for photo in photos:
            for path in (photo.path, *photo.path.parents[: len(Path(photo.shown).parts)]):
                self._under.setdefault(naming.fold(str(path)), []).append(photo)
        self.used: list[Path] = []

    def _find(self, written: str, *bases: Path) -> str | None:
        keys = map(naming.fold, ultralytics.candidates(written, [*bases, self._root]))
        return next((key for key in keys if key in self._under or key in self._texts), None)

    def listed(self, listing: File, part: str, *bases: Path) -> Iterator[File]:
        self.used.append(listing.path)
        for line in filter(None, map(str.strip, Document(listing.path).lines("replace"))):
            # Ultralytics takes ./ for the list's folder, and other paths as they are.
            starts = (listing.path.parent, *bases)[:: 1 if line.startswith(".") else -1]
            found = self._under.get(self._find(line, *starts) or "", [])
            # A line may give a bare name, and go on with the label's path or with a flag.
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
        folder = Path(settings.path or self._root).parent
        absolute = entry.startswith(("/", "\\")) or entry[1:2] == ":"
        written = entry if absolute or not settings.base else f"{settings.base}/{entry}"
        if (key := self._find(written, folder)) is None:
            # The file may lie away from its data, with a path of another machine.
            end = naming.fold(next(ultralytics.candidates(entry, [Path("/")])))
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
        """An image in two parts is held out. A part that repeats all of training is none."""
        members: dict[str, set[File]] = {part: set() for part in _ORDER}
        for part, entry in settings.entries:
            members[part].update(self._entry(settings, part, entry))
        train = members["train"]
        held = [part for part in _ORDER[1:] if not train or not train <= members[part]]
        return {photo: part for part in ("train", *held) for photo in members[part]}


def yaml_split(tree: Tree, findings: Findings) -> tuple[Parts, list[Path]]:
    """The part of each picture that a data.yaml names, and the files that say so."""
    if not tree.settings:
        return {}, []
    paths, parts = _Paths(tree, tree.photos + tree.strays, findings), Parts()
    for settings in tree.settings:
        for photo, part in paths.parts(settings).items():
            if parts.setdefault(photo, part) != part:
                shown = Path(settings.path or "").relative_to(tree.root).as_posix()
                raise InputError(
                    f"{tree.root}: its YAML files put {photo.shown} in different parts of the "
                    f"split; choose one, as with dataset.labels={shown}"
                )
    return parts, [*filter(None, (settings.path for settings in tree.settings)), *paths.used]


def _lists(tree: Tree, index: PhotoIndex, painted: bool) -> dict[File, str]:
    """The files such as train.txt of one folder. VOC has a folder of them for each purpose."""
    folders: dict[Path, dict[File, str]] = {}
    for file in tree.others:
        words = [word for word in naming.words(file.stem) if word not in ("list", "files", "ids")]
        part = naming.part_named(file.stem) if len(words) == 1 else None
        if part and file.path.suffix.lower() == ".txt" and not index.listed_as(file.stem):
            folders.setdefault(file.path.parent, {})[file] = part
    purpose = "segmentation" if painted else "main"
    best = min(folders, key=lambda f: (f.name.lower() != purpose, len(f.parts), f), default=None)
    return folders[best] if best else {}


def given_split(
    tree: Tree, stated: Parts, chosen: dict[File, Claim], findings: Findings
) -> tuple[Parts, list[Path]]:
    """The part of each photo that has one, and the lists that say so. A split has a training
    part and at least one other. Folders give the parts that data.yaml has not ``stated``."""
    open_parts = set(_ORDER) - set(stated.values())
    by_folder = {p: part for p in tree.photos if (part := p.place.part or "") in open_parts}
    if _is_split(parts := by_folder | stated):
        return parts, []
    painted = any(claim.kind == MASKS for claim in chosen.values())
    if lists := _lists(tree, PhotoIndex(tree.photos), painted):
        paths = _Paths(tree, tree.photos, findings)
        ordered = sorted(lists.items(), key=lambda item: _ORDER.index(item[1]))
        parts = {photo: part for file, part in ordered for photo in paths.listed(file, part)}
        if _is_split(parts):
            return parts, paths.used
    parts = {}
    for photo, claim in chosen.items():
        drawn = claim.drawing and claim.drawing.part
        named = naming.part_named(claim.file.stem) if claim.is_listed else None
        if found := drawn or named or claim.file.place.part:
            parts[photo] = found
    return parts if _is_split(parts) else {}, []
