"""Hashes that decide whether something stored is still valid."""

import ast
import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]
# The code that turns prepared data into a model file. The file holds a threshold for each class, so
# finding and matching detections is part of training. What the readers make is hashed as data.
TRAINING = (
    "solvers/**/*.py",
    "models/**/*.py",
    "tasks/*.py",
    "workflow/**/*.py",
    "data/resize.py",
    "files.py",
)
SCORING = (*TRAINING, "tasks/metrics/*.py")
# A study may also call restoration, or the package of any head.
STUDYING = (*SCORING, "tasks/**/*.py", "counting/*.py", "events/*.py")
_READING = ("data/**/*.py", "labels/**/*.py", "datasets/*.py")


def digest(*parts: Any) -> str:
    """The SHA-256 of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@cache
def source_digest(*patterns: str, root: Path | None = None) -> str:
    """The hash of what the matching files do, under ``root`` or else in the package.

    Comments, docstrings and layout do not count.
    """
    return digest([_syntax(source) for source in _sources(root or _PACKAGE, patterns)])


@cache
def readers_digest() -> str:
    """The hash of the code that reads datasets, with its comments.

    Parsing that code would slow every command, and a needless change only has the files read again.
    """
    return hashlib.sha256(b"".join(_sources(_PACKAGE, _READING))).hexdigest()


def _sources(root: Path, patterns: Iterable[str]) -> list[bytes]:
    files = {path for pattern in patterns for path in root.glob(pattern)}
    return [path.read_bytes() for path in sorted(files)]


@cache
def _syntax(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and (
            ast.get_docstring(node, clean=False) is not None
        ):
            del node.body[0]
    return ast.dump(tree)


@cache
def library_versions() -> dict[str, str]:
    """The versions of the libraries whose arithmetic a result depends on."""
    return {name: version(name) for name in ("numba", "numpy", "scikit-learn", "scipy")}
