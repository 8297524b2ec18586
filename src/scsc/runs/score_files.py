"""The small JSON files in a ``scores_dir``: one for each job, and the list of a sweep's jobs.

They hold no time, run id or absolute path, so that they can be committed.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from scsc.errors import InputError
from scsc.files import StrPath, write_text

_VERSION = 1
_INDEX = "jobs.txt"


def write_scores(path: Path, content: Mapping[str, Any]) -> None:
    """Write JSON with one line for each section, which keeps the file and its diffs short."""
    lines = (
        f"{json.dumps(name)}: {json.dumps(section, sort_keys=True, ensure_ascii=False)}"
        for name, section in {"format_version": _VERSION, **content}.items()
    )
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_scores(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
        newer = content["format_version"] > _VERSION
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: missing, damaged or not a file of scores ({error})") from error
    if newer:
        raise InputError(f"{path}: its format is newer than this release reads; upgrade scsc")
    return content


def write_index(folder: StrPath, names: Iterable[str]) -> None:
    """List the files of the sweep that has just finished, and not those left by earlier grids."""
    write_text(Path(folder, _INDEX), "".join(f"{name}\n" for name in sorted(set(names))))


def drop_index(folder: StrPath) -> None:
    """Remove the list while a sweep runs, so that nobody reads a mix of old and new scores."""
    Path(folder, _INDEX).unlink(missing_ok=True)


def read_sweep(folder: StrPath) -> list[dict[str, Any]]:
    """The content of every file of the last sweep that wrote to ``folder``."""
    index = Path(folder, _INDEX)
    if not index.is_file():
        raise InputError(f"{folder} holds no finished sweep")
    return [read_scores(Path(folder, name)) for name in index.read_text("utf-8").splitlines()]
