"""Opens an image file with the decoder that its first bytes call for, whatever its name."""

import mmap
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from scsc.data.stored_pixels import (
    ImageHeader,
    StoredPixels,
    upright,
    upright_shape,
    with_trailing_alpha,
)
from scsc.errors import InputError
from scsc.files import StrPath

MAX_PIXELS = 150_000_000
FORMAT_NAMES = "PNG, JPEG, TIFF, BMP, GIF, WebP or PGM"
_PILLOW_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_ORIENTATION = 0x0112
# The byte of a PNG file that gives its bit depth, and the chunks that can hold its orientation.
_PNG_DEPTH = 24
_PNG_METADATA = (b"eXIf", b"Raw profile type exif", b"XML:com.adobe.xmp")
_NETPBM_SIGNATURES = (b"P2", b"P3", b"P5", b"P6")
_COMMENT = rb"#[^\r\n]*+"
# A PGM or PPM file gives its kind, width, height and greatest value, and then one white space.
_NETPBM_HEADER = re.compile(
    rb"P(\d)" + rb"(?:\s|%b)++(\d{1,10})" % _COMMENT * 3 + rb"(?:%b)?\s" % _COMMENT
)
_MAX_HEADER_BYTES = 2**16


@contextmanager
def open_image(path: StrPath) -> Iterator[ImageHeader]:
    """Give a file's header. Any failure, also while decoding, is an InputError that names it."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with ExitStack() as stack:
            # Pillow gets a stream. Given a path, it garbles an uncompressed TIFF that is turned.
            header = _header(stack.enter_context(Path(path).open("rb")), path, stack)
            height, width = header.shape
            if height * width > MAX_PIXELS:
                raise InputError(f"{width}x{height} is above the limit of {MAX_PIXELS:,} pixels")
            if not height * width:
                raise InputError("has no pixels")
            yield header
    except (InputError, PermissionError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}") from error
    except Image.DecompressionBombError as error:
        raise InputError(f"{path}: has more pixels than the limit of {MAX_PIXELS:,}") from error
    except MemoryError as error:
        raise InputError(f"{path}: its pixels do not fit in memory") from error
    # Each codec has exceptions of its own, and damaged tags can raise nearly any other.
    except Exception as error:
        cause = "" if isinstance(error, UnidentifiedImageError) else f" ({error})"
        raise InputError(f"{path}: truncated, damaged, or not {FORMAT_NAMES}{cause}") from error


def _header(stream: BinaryIO, path: StrPath, stack: ExitStack) -> ImageHeader:
    start = stream.read(_PNG_DEPTH + 1)
    stream.seek(0)
    if start.startswith(_NETPBM_SIGNATURES):
        return _netpbm_header(stream)
    if start.startswith((b"II", b"MM")):
        from scsc.data import tiff

        file = stack.enter_context(tiff.open_tiff(stream))
        header = tiff.tiff_header(file, path) or _pillow_header(stream, start, path, stack)
        return tiff.with_tags(header, file, path)
    return _pillow_header(stream, start, path, stack)


def _pillow_header(stream: BinaryIO, start: bytes, path: StrPath, stack: ExitStack) -> ImageHeader:
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        file = stack.enter_context(Image.open(stream, formats=_PILLOW_FORMATS))
    if file.mode == "F":
        raise InputError("is a PFM file, which is not read; save it as TIFF")
    if file.format in ("PNG", "GIF", "WEBP") and getattr(file, "is_animated", False):
        warnings.warn(f"{path}: only the first frame of the animation is read", stacklevel=1)
    orientation = _orientation(file, stream)
    # Pillow gives the size of a TIFF as already turned.
    shape = upright_shape(file.height, file.width, 1 if file.format == "TIFF" else orientation)
    if file.format == "PNG" and start[_PNG_DEPTH] == 16:
        return ImageHeader(shape, orientation, False, lambda: _deep_png(stream, orientation))
    return ImageHeader(shape, orientation, True, lambda: _with_pillow(file))


def _orientation(file: Image.Image, stream: BinaryIO) -> int:
    if file.format == "PNG":
        # To find these chunks Pillow decodes all the pixels, so ask it only if one exists.
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
            if all(content.find(mark) < 0 for mark in _PNG_METADATA):
                return 1
    return file.getexif().get(_ORIENTATION, 1)


def _deep_png(stream: BinaryIO, orientation: int) -> StoredPixels:
    """Decode a 16-bit PNG, whose colours Pillow would cut to 8 bits."""
    import imagecodecs

    stream.seek(0)
    return with_trailing_alpha(upright(imagecodecs.png_decode(stream.read()), orientation), None)


def _with_pillow(file: Image.Image) -> StoredPixels:
    with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
        ImageOps.exif_transpose(file, in_place=True)
    if file.mode == "P":
        alpha = np.asarray(file.convert("RGBA"))[..., 3] if file.has_transparency_data else None
        palette = np.array(file.getpalette(), np.uint8).reshape(-1, 3)
        return StoredPixels(np.asarray(file)[..., None], alpha, 255, palette=palette)
    mode = ("L" if file.mode in ("1", "L", "LA") else "RGB") + "A" * file.has_transparency_data
    return with_trailing_alpha(np.asarray(file if file.mode == mode else file.convert(mode)), 255)


def _netpbm_header(stream: BinaryIO) -> ImageHeader:
    """Open a PGM or PPM file, which Pillow would rescale, and in colour cut to 8 bits."""
    if not (header := _NETPBM_HEADER.match(stream.read(_MAX_HEADER_BYTES))):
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
            if stream.read(16).strip().startswith(_NETPBM_SIGNATURES):
                raise InputError("holds several pictures; save each to a file of its own")
        if len(values) != count:
            raise ValueError(f"it holds {len(values)} values, not {count}")
        if values.min() < 0 or values.max() > top:
            raise ValueError(f"it holds values outside 0 to {top}")
        return StoredPixels(values.astype(dtype).reshape(height, width, -1), None, white)

    return ImageHeader((height, width), 1, white is not None, decode)
