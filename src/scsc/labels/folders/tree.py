"""The files under ``dataset.path``, sorted into photos, label pictures and the rest."""

import glob
import os
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from scsc.data.decoding import FORMAT_NAMES
from scsc.data.findings import Findings
from scsc.data.images import SUFFIXES, is_litter
from scsc.errors import InputError
from scsc.labels.folders import naming, ultralytics
from scsc.labels.folders.mask_pictures import is_flat
from scsc.labels.folders.pairing import File, PhotoIndex
from scsc.labels.folders.ultralytics import Settings

MAX_FILES = 500_000
# What Cellpose saves beside its masks, the predictions of other models, and fields of view.
_BY_PRODUCT = re.compile(
    r"(.*?)(?:_masks)?_(?:cp_)?(flows|outlines|output|cellprob|dp|pred|predict|prediction|fov)"
    r"(?:(?<=flows)_\d)?(?:(?:_cp)?_masks?)?"
)
# What scsc apply writes for a photo.
_APPLIED = re.compile(r"(.+?)\.(reconstruct|inpaint|denoise|score|detect|codes)(\..*)?", re.DOTALL)
_OTHER_IMAGES = {".heic", ".avif", ".jp2", ".dcm", ".czi", ".nd2", ".lif", ".svs", ".dng"}


@dataclass
class Tree:
    """``named`` holds the files that ``dataset.labels`` names, if it is set, each with the stem
    to pair it by. ``strays`` are the pictures that are neither photos nor label pictures.
    ``settings`` are those of the topmost YOLO datasets, or of the one that is chosen."""

    root: Path
    photos: list[File]
    masks: list[File]
    strays: list[File]
    others: list[File]
    named: dict[Path, str] | None
    settings: list[Settings] = field(default_factory=list)

    def listed(self, names: list[str]) -> set[File]:
        """The pictures that a label file lists by these names."""
        index = PhotoIndex(self.photos + self.strays)
        matches = (index.listed_as(name) for name in names)
        return {found[0][0] for found in matches if len(found) == 1 and found[0][1].related}

    def adopt(self, files: Container[File]) -> bool:
        """Take the strays among these for photos, and say whether there were any."""
        adopted = [file for file in self.strays if file in files]
        self.photos += adopted
        self.strays = [file for file in self.strays if file not in files]
        return bool(adopted)

    def find_settings(self) -> None:
        """A YAML file in ``dataset.labels`` chooses among the dataset's, and names no labels."""
        chosen = list(self.named or ())
        if len(chosen) == 1 and ultralytics.is_yaml(chosen[0]):
            if not (settings := ultralytics.read_settings(chosen[0])):
                raise InputError(f"dataset.labels: {chosen[0]} has neither names nor nc and train")
            self.named, self.settings = None, [settings._replace(is_chosen=True)]
            return
        folders = {f.path.parent for f in self.others if ultralytics.is_yaml(f.path)}
        for _, level in groupby(
            sorted(folders, key=lambda f: (len(f.parts), f)), lambda f: len(f.parts)
        ):
            if not self.settings:
                self.settings = [one for f in level for one in ultralytics.settings_in(f)]


def _is_ours(folder: Path) -> bool:
    """Whether scsc wrote it, as happens with ``dataset.path=.``."""
    return any(folder.glob("cache/*/.lock")) or (folder / "mlflow.db").exists()


def _walk(root: Path, findings: Findings) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        findings.leave("folders that cannot be opened", error.filename)

    count = 0
    for folder, inner, names in os.walk(root, onerror=refuse, followlinks=True):
        here, kept = Path(folder), []
        for path in (here / name for name in sorted(inner)):
            if is_litter(path) or here.resolve().is_relative_to(path.resolve()):
                continue
            if _is_ours(path):
                findings.leave("scsc's own output", path.relative_to(root).as_posix())
            else:
                kept.append(path.name)
        inner[:] = kept
        if (count := count + len(names)) > MAX_FILES:
            raise InputError(f"{root}: holds more than the limit of {MAX_FILES:,} files")
        for path in (here / name for name in sorted(names)):
            if is_litter(path):
                continue
            if path.is_file():
                yield path
            else:
                findings.leave("broken links and special files", path.relative_to(root).as_posix())


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def _named_labels(root: Path, labels: str) -> tuple[Path, dict[Path, str]]:
    """Where ``dataset.labels`` points, and the files of that folder, file or pattern."""
    given = Path(labels).expanduser()
    for path in (given, root / given):
        path = Path(os.path.normpath(path.absolute()))
        if path.is_dir():
            return path, {file: file.stem for file in _walk(path, Findings())}
        if path.is_file():
            return path, {path: path.stem}
    # A bare pattern is looked for in every subfolder.
    pattern = str(given) if len(given.parts) > 1 else f"**/{given}"
    star = re.compile(re.escape(given.name).replace(r"\*", "(.*)"), re.IGNORECASE | re.DOTALL)
    found = {}
    for name in sorted(glob.glob(pattern, root_dir=root, recursive=True)):  # noqa: PTH207
        if (path := Path(os.path.normpath(root / name))).is_file():
            match = star.fullmatch(path.name) if given.name.count("*") == 1 else None
            found[path] = match[1] if match and given.name != "*" else path.stem
    if not found:
        raise InputError(f"dataset.labels: no such file or folder: {labels}")
    return given, found


def _wrapper(paths: list[Path], root: Path) -> tuple[str, ...]:
    """The folders that an archive put around all pictures. Their names say nothing."""
    parents = {path.parent for path in paths if _is_picture(path)}
    shared = Path(os.path.commonpath(parents or [root])).relative_to(root).parts
    plain = (n for n, name in enumerate(shared) if not naming.place((name,)).context)
    return shared[: next(plain, len(shared))]


def _masks_beside(pictures: list[File]) -> set[File]:
    """The pictures that are named like another with a word for a label, such as a_mask."""
    marks = {file: found[1] for file in pictures if (found := naming.without_label_word(file.stem))}
    index, paired, photos = PhotoIndex(pictures), set(), set()
    for file in marks:
        for photo, _ in index.without_its_label_word(file.stem, file.place):
            if photo != file and photo.folders == file.folders:
                paired.add(file)
                photos.add(photo)
    # A mask whose photo is missing is still no photo.
    usual = {marks[file] for file in paired} | {"mask", "masks", "cp_masks"}
    lone = {file for file, mark in marks.items() if mark in usual and file.stem.endswith(mark)}
    # Nor is a series such as man_seg000 beside t000, if it looks like masks.
    series: dict[object, list[File]] = {}
    for file in sorted(marks.keys() - paired - photos - lone):
        series.setdefault((file.folders, marks[file]), []).append(file)
    unmarked = {file.folders for file in pictures if file not in marks}
    for files in series.values():
        if files[0].folders in unmarked and all(is_flat(file.path) for file in files[:2]):
            lone.update(files)
    return paired | (lone - photos)


def _without_by_products(files: list[File], findings: Findings) -> Iterator[File]:
    """Leave out what a program has made from one of the pictures."""
    stems = {file.stem for file in files if _is_picture(file.path)}
    stems |= {stem.removesuffix("_img") for stem in stems}
    for file in files:
        derived, applied = _BY_PRODUCT.fullmatch(file.stem), _APPLIED.fullmatch(file.stem)
        # Among labels, a_output is a label.
        if derived and file.place.role == "labels" and derived[2].startswith(("output", "pred")):
            derived = None
        # A restored picture without its source is a photo like any other.
        is_result = applied and (naming.stem(applied[1]) in stems or not _is_picture(file.path))
        if file.shown == "inspect.png" or is_result:
            findings.leave("scsc's own output", file.shown)
        elif _is_picture(file.path) and (
            file.place.role == "preview" or (derived and derived[1] in stems)
        ):
            findings.leave("previews, fields of view and by-products of a tool", file.shown)
        else:
            yield file


def _photos_among(pictures: list[File]) -> list[File]:
    """Those in images/; else those in the root or in folders named for photos; else all."""
    in_images = [file for file in pictures if file.folders and file.folders[0].lower() == "images"]
    loose = [file for file in pictures if not file.folders]
    housed = [file for file in pictures if file.place.role == "photos"]
    parts = {file.place.part for file in housed}
    housed += [f for f in pictures if f.place.part and f.place.part not in parts]
    return in_images or max(loose, housed, key=len) or pictures


def read_tree(path: str, labels: str | None, findings: Findings) -> Tree:
    root = Path(os.path.normpath(Path(path).expanduser().absolute()))
    if not root.is_dir():
        raise InputError(f"dataset.path: no such folder: {Path(path).expanduser()}")
    paths = list(_walk(root, findings))
    wrapper = _wrapper(paths, root)

    def file(path: Path, base: Path) -> File:
        *folders, _ = (relative := path.relative_to(base)).parts
        start = len(wrapper) if tuple(folders[: len(wrapper)]) == wrapper else 0
        return File(path, relative.as_posix(), tuple(folders[start:]))

    files, named, chosen = {path: file(path, root) for path in paths}, None, set[Path]()
    if labels is not None:
        given, named = _named_labels(root, labels)
        for outer in (path for path in named if path not in files):
            files[outer] = file(
                outer, given.parent if outer.is_relative_to(given) else outer.parent
            )
        # The labels' folder may be the photos' own.
        if not root.is_relative_to(given) and naming.place((given.name,)).role != "photos":
            chosen = set(named)
        chosen |= set(named) - set(paths)
    kept = set(_without_by_products([f for f in files.values() if f.path not in chosen], findings))
    kept_files = [file for file in files.values() if file in kept or file.path in chosen]
    pictures = [file for file in kept_files if _is_picture(file.path)]
    masks = {f for f in pictures if f.path in chosen or f.place.role == "labels"}
    masks |= _masks_beside([file for file in pictures if file not in masks])
    rest = [file for file in pictures if file not in masks]
    others = [file for file in kept_files if not _is_picture(file.path)]
    unread = [
        file
        for file in others
        if file.path.suffix.lower() in _OTHER_IMAGES and file.place.role != "labels"
    ]
    if not (photos := _photos_among(rest)):
        seen = [f"{file.shown} is taken for a label" for file in pictures if file in masks]
        seen += [f"{file.shown} is of another format" for file in unread]
        raise InputError(
            f"{root}: no {FORMAT_NAMES} image in it" + "".join(f"; {s}" for s in seen[:1])
        )
    findings.leave(f"images that are not {FORMAT_NAMES}", *(file.shown for file in unread))
    others = sorted(set(others) - set(unread))
    return Tree(root, photos, sorted(masks), sorted(set(rest) - set(photos)), others, named)
