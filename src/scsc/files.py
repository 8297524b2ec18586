"""Atomic writes, and the archive format of every stored model and checkpoint.

A reader sees the old file or the whole new one, never a part. An archive is a NumPy ``.npz`` with
a JSON header: nothing is pickled, and equal content gives equal bytes.
"""

import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scsc.errors import InputError

StrPath = str | os.PathLike[str]
# Each version added settings that an older release must not ignore. Version 2 added positive codes
# and an intensity range, 3 signals, volumes and the Huber loss, and 4 the heads of a run's model
# and its preprocessing of arrays and recordings.
FORMAT_VERSION = 4
MAX_BYTES = 16 * 2**30
_HEADER = "header.json"


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces ``path`` on success."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text with Unix line ends."""
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: StrPath, value: Any) -> None:
    """Write JSON with sorted keys, so that equal values give equal files."""
    write_text(path, json.dumps(value, indent=2, sort_keys=True, ensure_ascii=False) + "\n")


def write_archive(
    path: StrPath, kind: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]
) -> None:
    """Write ``arrays`` and the JSON-serialisable ``header`` as an archive of this ``kind``."""
    text = json.dumps({**header, "kind": kind, "format_version": FORMAT_VERSION}, sort_keys=True)
    # A bare ZipInfo has a fixed date, which keeps the bytes reproducible.
    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name in sorted(arrays):
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(arrays[name]), allow_pickle=False)


def read_archive(path: StrPath, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Return the header and arrays of an archive, or say why it cannot be opened."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such {kind} file")
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path}: holds more than the limit of {MAX_BYTES >> 30} GiB")
            header = json.loads(archive.read(_HEADER))
            _check_header(path, kind, header)
            return header, {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in archive.infolist()
                if member.filename != _HEADER
            }
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        OSError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"{path}: damaged, or not an scsc {kind} file ({error})") from error


def _check_header(path: StrPath, kind: str, header: dict[str, Any]) -> None:
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: format version {header['format_version']} is newer than this release reads "
            f"(up to {FORMAT_VERSION}); upgrade scsc"
        )
    if header["kind"] != kind:
        raise InputError(f"{path}: holds a {header['kind']}, not a {kind}")


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        # NumPy allocates what the header claims before it reads.
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{member.filename} is shorter than its shape {shape} needs")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
