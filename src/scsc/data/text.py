"""Annotation files, whatever their byte-order mark, within a limit of size."""

import json
from pathlib import Path
from typing import Any

from scsc.errors import InputError

# COCO's largest annotation file is under half of this.
MAX_BYTES = 2**30


def read_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB for annotations")
    return path.read_bytes()


def read_json(path: Path) -> Any:
    """Given bytes, ``json`` tells UTF-8, UTF-16 and UTF-32 apart, with a mark or without."""
    content = read_bytes(path)
    try:
        return json.loads(content)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: not UTF-8 at byte {error.start}; save it as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error
