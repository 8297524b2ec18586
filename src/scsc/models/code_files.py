"""A list of codes in one archive, from which they come back exactly."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from scsc.files import StrPath, read_archive, write_archive
from scsc.solvers.code import Code, DenseCode


def save_codes(path: StrPath, codes: Sequence[Code]) -> None:
    arrays = {
        f"{index}/{field.name}": np.asarray(value)
        for index, code in enumerate(codes)
        for field in fields(code)
        if field.init and (value := getattr(code, field.name)) is not None
    }
    write_archive(path, "codes", {"count": len(codes)}, arrays)


def load_codes(path: StrPath) -> list[Code]:
    header, arrays = read_archive(path, "codes")
    codes: list[dict[str, Any]] = [{} for _ in range(header["count"])]
    for key, array in arrays.items():
        index, name = key.split("/")
        codes[int(index)][name] = tuple(array.tolist()) if name.endswith("shape") else array[()]
    return [Code(**code) if "maps" in code else DenseCode(**code) for code in codes]
