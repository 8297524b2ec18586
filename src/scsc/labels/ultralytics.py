"""Reads a YOLO dataset's data.yaml or list of classes, as the loader of Ultralytics does."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from scsc.data.text import Document, malformed
from scsc.errors import InputError
from scsc.labels.drawings.shapes import class_name
from scsc.labels.file_lists import files_named, upwards
from scsc.labels.legends import names_by_line

_LISTS = ("classes.txt", "obj.names", "classes.names", "_darknet.labels")
_NULL = ("", "~", "null", "Null", "NULL", "None")
_MOST_CLASSES = 100_000


class Settings(NamedTuple):
    """What a data.yaml says: the class names by id, whether lines hold poses, and the split.

    Each of the ``entries`` is a part, and a folder or list of its photos relative to ``base``.
    """

    path: Path | None
    names: dict[str, str]
    keypoints: bool = False
    base: str = ""
    entries: tuple[tuple[str, str], ...] = ()
    # Whether dataset.labels names its file.
    is_chosen: bool = False


def is_yaml(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() in (".yaml", ".yml")


def _class_names(content: dict[str, Any], folder: Path) -> dict[str, str]:
    names = content.get("names", "")
    if names in _NULL:
        count = min(int(float(content["nc"])), _MOST_CLASSES)
        listed = files_named(folder, _LISTS)
        return names_by_line(listed[0]) if listed else {str(n): f"class_{n}" for n in range(count)}
    names = dict(enumerate(names)) if isinstance(names, list) else names
    if not isinstance(names, dict) or {*map(type, names.values())} - {str}:
        raise ValueError("names must list the classes")
    return {str(int(code)): class_name(name) for code, name in names.items()}


def read_settings(path: Path) -> Settings | None:
    """The settings, or None for an unrelated YAML file, which need not even be valid."""
    document = Document(path)
    starts = (line.strip(" {\"'") for line in document.lines("replace"))
    if path.stem != "data" and not any(line.startswith(("names", "nc:")) for line in starts):
        return None
    content = document.yaml
    if not isinstance(content, dict) or not ("names" in content or {"nc", "train"} <= {*content}):
        return None
    with malformed(path, "YOLO settings"):
        given = {"val": content.get("validation", "")} | content
        paths = {part: given.get(part, "") for part in ("train", "val", "test")}
        entries = tuple(
            (part, entry)
            for part, value in paths.items()
            for entry in (value if isinstance(value, list) else [value])
            if isinstance(entry, str) and entry not in _NULL
        )
        base = "" if content.get("path", "") in _NULL else str(content["path"])
        names = _class_names(content, path.parent)
    return Settings(path, names, content.get("kpt_shape", "") not in _NULL, base, entries)


def settings_in(folder: Path) -> list[Settings]:
    """The settings in a folder's data.yaml, in the YAML named like it, or else in all YAMLs."""
    paths = sorted(filter(is_yaml, folder.glob("[!.]*.[yY]*")))
    found = {path: settings for path in paths if (settings := read_settings(path))}
    for stem in ("data", folder.name):
        if named := [settings for path, settings in found.items() if path.stem == stem]:
            return named[:1]
    return list(found.values())


@cache
def settings_above(labels: Path) -> Settings:
    """The nearest data.yaml or list of classes, in or above a folder of labels."""
    for folder in upwards(labels):
        if found := settings_in(folder):
            if any(settings.names != found[0].names for settings in found):
                raise InputError(
                    f"{folder}: its YAML files name different classes; call one data.yaml, or "
                    "choose one with dataset.labels"
                )
            return found[0]
        for path in files_named(folder, _LISTS):
            return Settings(path, names_by_line(path))
    return Settings(None, {})


def settings_for(labels: Path, topmost: Settings | None) -> Settings:
    """The settings for a folder of labels. The nearest data.yaml wins, and a plain list loses."""
    if topmost and topmost.is_chosen:
        return topmost
    nearest = settings_above(labels)
    return nearest if is_yaml(nearest.path) or topmost is None else topmost


def possible_paths(written: str, bases: list[Path]) -> Iterator[str]:
    """Where a written path may lead from each of the ``bases``, the most likely first.

    The path is often from another machine, so more and more of its beginning is left off.
    """
    written = written.strip().replace("\\", "/")
    steps = [step for step in Path(os.path.normpath(written)).parts if step.strip("./")]
    ends = [written, *("/".join(steps[start:]) for start in range(len(steps)))]
    return (os.path.normpath(base / end) for end in ends for base in bases)
