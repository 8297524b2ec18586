"""PGM and PPM files, which Pillow would rescale, and in colour cut to 8 bits."""

import re
from typing import BinaryIO

import numpy as np

from scsc.data.stored_pixels import ImageHeader, StoredPixels
from scsc.errors import InputError

SIGNATURES = (b"P2", b"P3", b"P5", b"P6")
_COMMENT = rb"#[^\r\n]*+"
# The kind, width, height and greatest value; then exactly one white space, before the pixels.
_HEADER = re.compile(
    rb"P(\d)" + rb"(?:\s|%b)++(\d{1,10})" % _COMMENT * 3 + rb"(?:%b)?\s" % _COMMENT
)
_MAX_HEADER_BYTES = 2**16


def open_netpbm(stream: BinaryIO) -> ImageHeader:
    if not (header := _HEADER.match(stream.read(_MAX_HEADER_BYTES))):
        raise ValueError("its header lacks a width, height or greatest value")
    kind, width, height, top = map(int, header.groups())
    if not 0 < top < 2**16:
        raise ValueError(f"its greatest value is given as {top}")
    dtype = np.dtype(np.uint8 if top < 256 else np.uint16)
    count = height * width * (3 if kind in (3, 6) else 1)
    # Cameras write 65535 whatever their own depth is.
    white = None if top == 65535 else top

    def decode() -> StoredPixels:
        stream.seek(header.end())
        if kind in (2, 3):
            values = np.fromstring(re.sub(_COMMENT, b"", stream.read()), np.int64, sep=" ")
        else:
            values = np.frombuffer(stream.read(count * dtype.itemsize), dtype.newbyteorder(">"))
            if stream.read(16).strip().startswith(SIGNATURES):
                raise InputError("holds several pictures; save each to a file of its own")
        if len(values) != count:
            raise ValueError(f"it holds {len(values)} values, not {count}")
        if values.min() < 0 or values.max() > top:
            raise ValueError(f"it holds values outside 0 to {top}")
        return StoredPixels(values.astype(dtype).reshape(height, width, -1), None, white)

    return ImageHeader((height, width), 1, white is not None, decode)
