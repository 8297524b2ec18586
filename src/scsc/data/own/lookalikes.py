"""Signs of labels where none were recognised, so that a mask is never learned as a photo."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scsc.data.images import read_pixels
from scsc.data.own import naming
from scsc.data.own.mask_pictures import distinct
from scsc.data.own.pairing import File
from scsc.data.own.tree import Tree
from scsc.errors import InputError

# Pairs of pictures that are decoded for each pattern of names, and in all.
_TRIED, _MOST_TRIED = 2, 20


def _is_flat(path: Path) -> bool:
    """In a label picture nearly every pixel equals the next, and there is more than one level."""
    pixels = read_pixels(path)[0]
    changes = (pixels[:, 1:] != pixels[:, :-1]).any(axis=2)
    return changes.size > 0 and changes.mean() < 0.15 and len(distinct(pixels)) > 1


def _pairs(tree: Tree) -> Iterator[tuple[File, File, str]]:
    """A photo, a picture that is named like it, and the ``dataset.labels`` that would take it."""
    by_stem: dict[str, list[File]] = {}
    for photo in tree.photos:
        by_stem.setdefault(photo.stem, []).append(photo)
    for file in (*tree.strays, *tree.photos):
        for photo in (photo for photo in by_stem.get(file.stem, [])[:2] if photo != file):
            folder = Path(file.shown).parent.as_posix()
            yield photo, file, folder if photo.folders != file.folders else f"*{file.path.suffix}"
        name = file.path.stem
        for cut in (n for n, letter in enumerate(name) if letter in "_-. "):
            for photo in by_stem.get(naming.fold(name[:cut]), [])[:1]:
                yield photo, file, f"*{name[cut:]}{file.path.suffix}"
            for photo in by_stem.get(naming.fold(name[cut + 1 :]), [])[:1]:
                yield photo, file, f"{name[: cut + 1]}*{file.path.suffix}"


def refuse_masks_as_photos(tree: Tree, labelled: set[File]) -> None:
    """Without any labels, the pictures that are not read as photos are looked at too."""
    tried: list[str] = []
    strays = set(tree.strays)
    for photo, file, key in _pairs(tree):
        if file in labelled or (labelled and file in strays) or tried.count(key) == _TRIED:
            continue
        if len(tried) == _MOST_TRIED:
            return
        tried.append(key)
        if _is_flat(file.path) and not _is_flat(photo.path):
            raise InputError(
                f"{file.path} looks like a label picture of {photo.shown}; set "
                f"dataset.labels='{key}' if it is, or 'dataset.classes=[]' to learn without labels"
            )


def unnamed_masks(tree: Tree) -> set[File]:
    """The pictures that are named like a photo in a way that, where tried, gave label pictures."""
    pairs: dict[str, list[tuple[File, File]]] = {}
    for photo, file, key in _pairs(tree):
        pairs.setdefault(key, []).append((photo, file))
    masks = set()
    for alike in sorted(pairs.values(), key=len, reverse=True)[:_MOST_TRIED]:
        # A damaged file is reported by whoever reads it as a photo.
        with suppress(InputError):
            if any(_is_flat(f.path) and not _is_flat(p.path) for p, f in alike[:_TRIED]):
                masks |= {file for _, file in alike if _is_flat(file.path)}
    return masks


def labels_nearby(root: Path) -> Path | None:
    """A folder of labels next to ``root``, if that is a folder of photos such as JPEGImages."""
    for folder in (root, root.parent):
        if naming.place((folder.name,)).role == "photos" and folder.parent != folder:
            siblings = sorted(path for path in folder.parent.glob("*") if path.is_dir())
            return next((p for p in siblings if naming.place((p.name,)).role == "labels"), None)
    return None
