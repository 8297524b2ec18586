"""The files under ``dataset.path``, sorted into photos, label pictures and the rest."""

import glob
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scsc.data.account import Account
from scsc.data.images import FORMAT_NAMES, SUFFIXES, is_litter
from scsc.data.own import naming
from scsc.data.own.pairing import File, PhotoIndex
from scsc.errors import InputError

MAX_FILES = 500_000
# What Cellpose saves beside its masks, and the predictions of other models.
_BY_PRODUCT = re.compile(
    r"(.*?)_(cp_)?(flows(_\d)?|outlines|output|cellprob|dp|pred|predict|prediction)"
)
# What scsc apply writes for a photo.
_APPLIED = re.compile(r"(.+?)\.(reconstruct|inpaint|denoise|score|detect|codes)(\..*)?")
_OTHER_IMAGES = {".gif", ".heic", ".avif", ".jp2", ".dcm", ".czi", ".nd2", ".lif", ".svs", ".dng"}


@dataclass
class Tree:
    """``named`` holds the files that ``dataset.labels`` names, if it is set, each with the stem
    to pair it by. ``strays`` are the pictures that are neither photos nor label pictures."""

    root: Path
    photos: list[File]
    masks: list[File]
    strays: list[File]
    others: list[File]
    named: dict[Path, str] | None

    def adopt(self, listed: list[str]) -> bool:
        """Take the strays that a label file lists for photos, and say whether there were any."""
        index = PhotoIndex(self.photos + self.strays)
        matches = (index.listed_as(name) for name in listed)
        found = {own[0][0] for own in matches if len(own) == 1 and own[0][1].related}
        adopted = [file for file in self.strays if file in found]
        self.photos += adopted
        self.strays = [file for file in self.strays if file not in found]
        return bool(adopted)


def _is_ours(folder: Path) -> bool:
    """Whether scsc wrote it, as happens with ``dataset.path=.``."""
    return any(folder.glob("cache/*/.lock")) or (folder / "mlflow.db").exists()


def _walk(root: Path, account: Account) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        account.leave("folders that cannot be opened", error.filename)

    count = 0
    for folder, inner, names in os.walk(root, onerror=refuse, followlinks=True):
        here, kept = Path(folder), []
        for path in (here / name for name in sorted(inner)):
            if is_litter(path) or here.resolve().is_relative_to(path.resolve()):
                continue
            if _is_ours(path):
                account.leave("scsc's own output", path.relative_to(root).as_posix())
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
                account.leave("broken links and special files", path.relative_to(root).as_posix())


def _is_picture(path: Path) -> bool:
    return path.suffix.lower() in SUFFIXES


def _named_labels(root: Path, labels: str) -> tuple[Path, dict[Path, str]]:
    """Where ``dataset.labels`` points, and the files of that folder, file or pattern."""
    given = Path(labels).expanduser()
    for path in (given, root / given):
        path = Path(os.path.normpath(path.absolute()))
        if path.is_dir():
            return path, {file: file.stem for file in _walk(path, Account())}
        if path.is_file():
            return path, {path: path.stem}
    # A bare pattern is looked for in every subfolder.
    pattern = str(given) if len(given.parts) > 1 else f"**/{given}"
    star = re.compile(re.escape(given.name).replace(r"\*", "(.*)"), re.IGNORECASE)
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
    return paired | (lone - photos)


def _photos_among(pictures: list[File]) -> list[File]:
    """Those in images/; else those in the root or in folders named for photos; else all."""
    in_images = [file for file in pictures if file.folders and file.folders[0].lower() == "images"]
    loose = [file for file in pictures if not file.folders]
    housed = [file for file in pictures if file.place.role == "photos"]
    parts = {file.place.part for file in housed}
    housed += [f for f in pictures if f.place.part and f.place.part not in parts]
    return in_images or max(loose, housed, key=len) or pictures


def read_tree(path: str, labels: str | None, account: Account) -> Tree:
    root = Path(os.path.normpath(Path(path).expanduser().absolute()))
    if not root.is_dir():
        raise InputError(f"dataset.path: no such folder: {Path(path).expanduser()}")
    paths = list(_walk(root, account))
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
    pictures = [file for file in files.values() if _is_picture(file.path)]
    masks = {f for f in pictures if f.path in chosen or f.place.role == "labels"}
    masks |= _masks_beside([file for file in pictures if file not in masks])
    stems = {file.stem for file in pictures}
    rest = []
    for picture in (file for file in pictures if file not in masks):
        derived = _BY_PRODUCT.fullmatch(picture.stem)
        applied = _APPLIED.fullmatch(picture.stem)
        if picture.shown == "inspect.png" or (applied and naming.stem(applied[1]) in stems):
            account.leave("scsc's own output", picture.shown)
        elif picture.place.role == "preview" or (derived and derived[1] in stems):
            account.leave("previews and by-products of a labelling tool", picture.shown)
        else:
            rest.append(picture)
    others = [file for file in files.values() if not _is_picture(file.path)]
    unread = [file.shown for file in others if file.path.suffix.lower() in _OTHER_IMAGES]
    if not (photos := _photos_among(rest)):
        seen = [f"{file.shown} is taken for a label" for file in pictures if file in masks]
        seen += [f"{name} is of another format" for name in unread]
        raise InputError(
            f"{root}: no {FORMAT_NAMES} image in it" + "".join(f"; {s}" for s in seen[:1])
        )
    account.leave(f"images that are not {FORMAT_NAMES}", *unread)
    others = [file for file in others if file.path.suffix.lower() not in _OTHER_IMAGES]
    return Tree(root, photos, sorted(masks), sorted(set(rest) - set(photos)), others, named)
