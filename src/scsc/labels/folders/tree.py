"""Sorts the files under ``dataset.path`` into photos, label pictures and the rest."""

import glob
import os
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from scsc.data.decoding import FORMAT_NAMES
from scsc.data.findings import Findings
from scsc.data.images import SUFFIXES
from scsc.errors import InputError
from scsc.labels import naming, ultralytics
from scsc.labels.file_lists import File, grouped, walk
from scsc.labels.folders.pairing import PhotoIndex
from scsc.labels.masks.mask_pictures import looks_like_mask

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
    """The files of a dataset's folder, by what they are taken for."""

    root: Path
    photos: list[File]
    masks: list[File]
    # The pictures that are neither photos nor label pictures.
    other_pictures: list[File]
    # The files that are not pictures.
    others: list[File]
    # The files that dataset.labels selects, if it is set, each with the name to pair it by.
    selected: dict[Path, str] | None
    yolo_settings: list[ultralytics.Settings] = field(default_factory=list)

    def name_to_pair(self, file: File) -> str:
        return self.selected[file.path] if self.selected else file.path.stem

    def pictures_listed_as(self, names: list[str]) -> set[File]:
        """The pictures that a label file means by these names."""
        index = PhotoIndex(self.photos + self.other_pictures)
        matches = (index.listed_as(name) for name in names)
        return {found[0].photo for found in matches if len(found) == 1 and found[0].is_related}

    def take_as_photos(self, files: Container[File]) -> bool:
        """Move these files from the other pictures to the photos, and say whether any moved."""
        moved = [file for file in self.other_pictures if file in files]
        self.photos += moved
        self.other_pictures = [file for file in self.other_pictures if file not in files]
        return bool(moved)

    def find_yolo_settings(self) -> None:
        """Read the YAML file that ``dataset.labels`` names, or else the topmost ones."""
        selected = list(self.selected or ())
        if len(selected) == 1 and ultralytics.is_yaml(path := selected[0]):
            if not (settings := ultralytics.read_settings(path)):
                raise InputError(f"dataset.labels: {path} has neither names nor nc and train")
            # Such a file holds no labels itself, so they are looked for everywhere.
            self.selected, self.yolo_settings = None, [settings._replace(is_chosen=True)]
            return
        folders = sorted({f.path.parent for f in self.others if ultralytics.is_yaml(f.path)})
        for _, level in sorted(grouped(folders, lambda folder: len(folder.parts)).items()):
            self.yolo_settings = [one for f in level for one in ultralytics.settings_in(f)]
            if self.yolo_settings:
                return


def read_tree(path: str, labels: str | None, findings: Findings) -> Tree:
    """List and sort the files of a folder. ``labels`` is the value of ``dataset.labels``."""
    root = Path(os.path.normpath(Path(path).expanduser().absolute()))
    if not root.is_dir():
        raise InputError(f"dataset.path: no such folder: {Path(path).expanduser()}")
    files, selected, known_labels = _list_files(root, labels, findings)
    by_products = set(_by_products([f for f in files if f.path not in known_labels], findings))
    pictures = [file for file in files if file.is_picture and file not in by_products]
    others = [file for file in files if not file.is_picture and file not in by_products]
    masks = {f for f in pictures if f.path in known_labels or f.place.role == "labels"}
    masks |= _masks_beside_photos([file for file in pictures if file not in masks])
    rest = [file for file in pictures if file not in masks]
    unread = [f for f in others if f.suffix in _OTHER_IMAGES and f.place.role != "labels"]
    if not (photos := _photos_among(rest)):
        hints = [f"; {file.shown} is taken for a label" for file in pictures if file in masks]
        hints += [f"; {file.shown} is of another format" for file in unread]
        raise InputError(f"{root}: no {FORMAT_NAMES} image in it{''.join(hints[:1])}")
    findings.leave(f"images that are not {FORMAT_NAMES}", *(file.shown for file in unread))
    others = sorted(set(others) - set(unread))
    return Tree(root, photos, sorted(masks), sorted(set(rest) - set(photos)), others, selected)


def _list_files(
    root: Path, labels: str | None, findings: Findings
) -> tuple[list[File], dict[Path, str] | None, set[Path]]:
    """All files, those that ``labels`` selects, and those of them that cannot be photos."""
    paths = list(walk(root, findings))
    wrapper = _wrapping_folders(paths, root)

    def as_file(path: Path, base: Path) -> File:
        *folders, _ = (relative := path.relative_to(base)).parts
        start = len(wrapper) if tuple(folders[: len(wrapper)]) == wrapper else 0
        return File(path, relative.as_posix(), tuple(folders[start:]))

    files = [as_file(path, root) for path in paths]
    if labels is None:
        return files, None, set()
    given, selected = _selected_labels(root, labels)
    outside = selected.keys() - paths
    for path in (path for path in selected if path in outside):
        files.append(as_file(path, given.parent if path.is_relative_to(given) else path.parent))
    holds_photos = root.is_relative_to(given) or naming.place((given.name,)).role == "photos"
    return files, selected, outside if holds_photos else set(selected)


def _selected_labels(root: Path, labels: str) -> tuple[Path, dict[Path, str]]:
    """Where ``dataset.labels`` points, and each selected file with the name to pair it by."""
    given = Path(labels).expanduser()
    for path in (given, root / given):
        path = Path(os.path.normpath(path.absolute()))
        if path.is_dir():
            return path, {file: file.stem for file in walk(path, Findings())}
        if path.is_file():
            return path, {path: path.stem}
    # A pattern without a folder is looked for in every subfolder.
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


def _wrapping_folders(paths: list[Path], root: Path) -> tuple[str, ...]:
    """The folders that an archive put around all the pictures. Their names mean nothing."""
    parents = {path.parent for path in paths if path.suffix.lower() in SUFFIXES}
    shared = Path(os.path.commonpath(parents or [root])).relative_to(root).parts
    meaningful = (n for n, name in enumerate(shared) if not naming.place((name,)).context)
    return shared[: next(meaningful, len(shared))]


def _by_products(files: list[File], findings: Findings) -> Iterator[File]:
    """Find and report the files that a program has made from one of the pictures."""
    stems = {file.stem for file in files if file.is_picture}
    stems |= {stem.removesuffix("_img") for stem in stems}
    for file in files:
        derived, applied = _BY_PRODUCT.fullmatch(file.stem), _APPLIED.fullmatch(file.stem)
        # In a folder of labels, a_output.png is a label.
        if derived and file.place.role == "labels" and derived[2].startswith(("output", "pred")):
            derived = None
        # A restored picture whose source is not here is a photo like any other.
        is_result = applied and (naming.stem(applied[1]) in stems or not file.is_picture)
        is_derived = file.place.role == "preview" or (derived and derived[1] in stems)
        if file.shown == "inspect.png" or is_result:
            findings.leave("scsc's own output", file.shown)
            yield file
        elif file.is_picture and is_derived:
            findings.leave("previews, fields of view and by-products of a tool", file.shown)
            yield file


def _masks_beside_photos(pictures: list[File]) -> set[File]:
    """The pictures that a word in their name marks as labels, such as a_mask.png beside a.png."""
    words = {file: found[1] for file in pictures if (found := naming.split_label_word(file.stem))}
    index, paired, photos = PhotoIndex(pictures), set(), set()
    for file in words:
        for photo, _ in index.without_label_word(file.stem, file.place):
            if photo != file and photo.folders == file.folders:
                paired.add(file)
                photos.add(photo)
    # A mask whose photo is missing is still a mask.
    usual = {words[file] for file in paired} | {"mask", "masks", "cp_masks"}
    unpaired = {file for file, word in words.items() if word in usual and file.stem.endswith(word)}
    # So is a series such as man_seg000 beside t000, if its pictures look like masks.
    folders_with_photos = {file.folders for file in pictures if file not in words}
    undecided = sorted(words.keys() - paired - photos - unpaired)
    for (folders, _), series in grouped(undecided, lambda f: (f.folders, words[f])).items():
        if folders in folders_with_photos and all(looks_like_mask(f.path) for f in series[:2]):
            unpaired.update(series)
    return paired | (unpaired - photos)


def _photos_among(pictures: list[File]) -> list[File]:
    """The photos are the pictures in images/, if there are any.

    Otherwise they are those in the root or those in folders such as img/ and train/, whichever are
    more. Failing both, all the pictures are photos.
    """
    in_images = [file for file in pictures if file.folders and file.folders[0].lower() == "images"]
    in_root = [file for file in pictures if not file.folders]
    in_folders = [file for file in pictures if file.place.role == "photos"]
    parts = {file.place.part for file in in_folders}
    in_folders += [f for f in pictures if f.place.part and f.place.part not in parts]
    return in_images or max(in_root, in_folders, key=len) or pictures
