"""The files of a user's folder, and ways to list, group and sample them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from scsc.data.findings import Findings
from scsc.data.images import SUFFIXES, is_litter
from scsc.errors import InputError
from scsc.labels import naming

T = TypeVar("T")
K = TypeVar("K")
MAX_FILES = 500_000


class File(NamedTuple):
    """A file, its path as messages show it, and the names of the folders that lead to it."""

    path: Path
    shown: str
    folders: tuple[str, ...]

    @property
    def place(self) -> naming.Place:
        return naming.place(self.folders)

    @property
    def stem(self) -> str:
        return naming.fold(self.path.stem)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_picture(self) -> bool:
        return self.suffix in SUFFIXES


def walk(root: Path, findings: Findings) -> Iterator[Path]:
    """All the files below a folder, by name. Links are followed, unless they lead in a circle."""

    def report(error: OSError) -> None:
        findings.leave("folders that cannot be opened", error.filename)

    count = 0
    for folder, subfolders, names in os.walk(root, onerror=report, followlinks=True):
        here, kept = Path(folder), []
        for path in (here / name for name in sorted(subfolders)):
            if is_litter(path) or here.resolve().is_relative_to(path.resolve()):
                continue
            # With dataset.path=., the runs lie inside the dataset's folder.
            if any(path.glob("cache/*/.lock")) or (path / "mlflow.db").exists():
                findings.leave("scsc's own output", path.relative_to(root).as_posix())
            else:
                kept.append(path.name)
        subfolders[:] = kept
        if (count := count + len(names)) > MAX_FILES:
            raise InputError(f"{root}: holds more than the limit of {MAX_FILES:,} files")
        for path in (here / name for name in sorted(names) if not is_litter(here / name)):
            if path.is_file():
                yield path
            else:
                findings.leave("broken links and special files", path.relative_to(root).as_posix())


def upwards(folder: Path) -> list[Path]:
    """A folder and the three above it, enough to get from labels/train/day1 to the root."""
    return [folder.absolute(), *folder.absolute().parents[:3]]


def files_named(folder: Path, names: Sequence[str]) -> list[Path]:
    """The files of a folder that have one of these names in any case, in the order of the names."""
    found = {path.name.lower(): path for path in folder.glob("*.*") if path.name.lower() in names}
    return [found[name] for name in names if name in found and found[name].is_file()]


def grouped(items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """The items that share each key, in their original order."""
    groups: dict[K, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def evenly_spaced(items: list[T], most: int) -> list[T]:
    """At most this many items, from all over the list."""
    return items[:: -(-len(items) // most)]
