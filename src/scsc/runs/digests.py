"""Hashes that decide whether something stored is still valid."""

import hashlib
import json
from functools import cache
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).resolve().parents[1]


def digest(*parts: Any) -> str:
    """The SHA-256 of JSON values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


@cache
def source_digest(*patterns: str, root: Path = _PACKAGE) -> str:
    """The hash of the source files under ``root``, by default the package, that match globs."""
    files = sorted(path for pattern in patterns for path in root.glob(pattern))
    return digest([path.read_text(encoding="utf-8") for path in files])


def code_hash() -> str:
    """The hash of the code that turns prepared data into a model and its scores."""
    layers = (f"{layer}/**/*.py" for layer in ("solvers", "models", "tasks"))
    return source_digest("*.py", *layers, "runs/*.py", "workflow/*.py")
