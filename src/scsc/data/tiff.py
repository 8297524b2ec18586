"""TIFF files as their tags describe them. tifffile and imagecodecs undo the compression."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from scsc.data.stored_pixels import ImageHeader, StoredPixels, upright, upright_shape
from scsc.errors import InputError
from scsc.files import StrPath

MAX_CHANNELS = 64
_ORIENTATION = 0x0112
_GDAL_NODATA = 42113
# How many samples of a pixel give its colour; the rest are extra.
_COLOUR_SAMPLES = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_GREY = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG)
_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
# Corel Draw writes 999 for plain alpha.
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA, 999)
# Windows spells NaN as 1.#QNAN, 1.#SNAN or 1.#IND, and infinity as 1.#INF.
_NOT_FINITE = re.compile(r"[-+]?(1\.#|nan|inf)", re.IGNORECASE)
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_SEVERAL = "holds several pictures, such as a stack or a film; save each to a file of its own"


@contextmanager
def open_tiff(stream: BinaryIO) -> Iterator[TiffFile]:
    """Open a TIFF. tifffile is kept from logging no-data values that only this module can read."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return "GDAL_NODATA" not in record.getMessage()

    logger = logging.getLogger("tifffile")
    logger.addFilter(is_wanted)
    try:
        with TiffFile(stream) as tiff:
            yield tiff
    finally:
        logger.removeFilter(is_wanted)


def tiff_header(tiff: TiffFile, path: StrPath) -> ImageHeader | None:
    """The file's header, or None if Pillow should decode it: JPEG, fax, and rare colour spaces."""
    pages = _channel_pages(tiff, path)
    page = pages[0]
    bits, photometric = np.max(page.bitspersample), _photometric(page)
    if page.dtype is None or page.dtype.kind == "c":
        raise InputError("its pixels are complex, or of a type that is not read")
    plain_jpeg = page.compression in _JPEG and page.samplesperpixel == _COLOUR_SAMPLES.get(
        photometric
    )
    special = plain_jpeg or page.compression in _FAX or photometric not in _COLOUR_SAMPLES
    if special and bits <= 8 and len(pages) == 1 and page.index == 0:
        return None
    if photometric not in _COLOUR_SAMPLES:
        name = getattr(photometric, "name", photometric)
        raise InputError(f"its colour space, {name}, is not read; save it as grey or RGB")
    if page.samplesperpixel > MAX_CHANNELS:
        raise InputError(f"has {page.samplesperpixel} channels; the limit is {MAX_CHANNELS}")
    orientation = int(page.tags.valueof(_ORIENTATION, 1))
    shape = upright_shape(page.imagelength, page.imagewidth, orientation)
    decode = partial(_decode, pages, orientation, path)
    return ImageHeader(shape, orientation, _white(page) is not None, decode)


def with_tags(header: ImageHeader, tiff: TiffFile, path: StrPath) -> ImageHeader:
    """Add what the tags say of hidden pixels and of display, whichever decoder reads the pixels."""
    page = tiff.pages.first
    masks = [one for one in _full_pages(tiff) if one.is_mask]

    def decode() -> StoredPixels:
        stored = header.decode()
        if _photometric(page) == PHOTOMETRIC.MINISWHITE and not stored.inverted:
            # Pillow has inverted the values already. Undo that, as labels need the stored ones.
            stored = stored._replace(channels=255 - stored.channels, inverted=True)
        if masks and stored.alpha is None:
            seen = upright(_samples(masks[0])[..., 0] > 0, header.orientation)
            stored = stored._replace(alpha=seen * np.uint8(255))
        if stored.no_data is None:
            stored = stored._replace(no_data=_no_data(page, path))
        return stored._replace(for_display=_is_from_a_microscope(page))

    return header._replace(decode=decode)


def _no_data(page: Any, path: StrPath) -> float | None:
    """The declared no-data value, stretched to 8 bits if the pixels have fewer.

    Like GDAL, this accepts a decimal comma and ignores whatever follows the number.
    """
    text = str(page.tags.valueof(_GDAL_NODATA, "")).strip().replace(",", ".")
    if _NOT_FINITE.match(text):
        return math.nan
    if not (number := _DECIMAL.match(text)):
        if text:
            message = f"its no-data value, {text!r}, is not a number and hides nothing"
            warnings.warn(f"{path}: {message}", stacklevel=1)
        return None
    value, bits = float(number[0]), int(np.max(page.bitspersample))
    if bits < 8 and _photometric(page) != PHOTOMETRIC.PALETTE:
        return value * 255 // (2**bits - 1) if 0 <= value < 2**bits else None
    return value


def _is_from_a_microscope(page: Any) -> bool:
    return bool(page.parent.is_imagej or page.parent.is_ome)


def _full_pages(tiff: TiffFile) -> list[Any]:
    """The first pages that are not tagged as previews."""
    found = (page.aspage() for page in islice(tiff.pages, MAX_CHANNELS + 1))
    return [page for page in found if not page.is_reduced]


def _channel_pages(tiff: TiffFile, path: StrPath) -> list[Any]:
    """The page of the file's one picture, or a page for each of its channels."""
    pages = [page for page in _full_pages(tiff) if not page.is_mask] or [tiff.pages.first]
    first, others = pages[0], pages[1:]
    # ImageJ writes a large stack behind a single page.
    if first.imagedepth > 1 or (tiff.imagej_metadata or {}).get("images", 1) > len(pages):
        raise InputError(_SEVERAL)
    if all(page.imagewidth < first.imagewidth for page in others):
        if others:
            warnings.warn(f"{path}: its smaller pages are left out, as previews", stacklevel=1)
        return [first]
    series = tiff.series[0]
    if series.axes != "CYX" or series.shape[0] != len(pages):
        raise InputError(_SEVERAL)
    return pages


def _photometric(page: Any) -> Any:
    # The JPEG decoder has already turned YCbCr into RGB.
    if page.photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG:
        return PHOTOMETRIC.RGB
    # A palette on more than 8 bits, or on each of several channels, can only be for display.
    if page.photometric == PHOTOMETRIC.PALETTE and _is_from_a_microscope(page):
        several = page.parent.series[0].axes == "CYX"
        return PHOTOMETRIC.MINISBLACK if several or page.bitspersample > 8 else page.photometric
    # Without the tag, tifffile would assume that 0 is white.
    return page.photometric if "PhotometricInterpretation" in page.tags else PHOTOMETRIC.MINISBLACK


def _white(page: Any) -> int | None:
    bits = int(np.max(page.bitspersample))
    if bits <= 8 or _photometric(page) == PHOTOMETRIC.PALETTE:
        return 255
    return 2**bits - 1 if bits < 16 and page.dtype.kind == "u" else None


def _samples(page: Any, no_data: float | None = None) -> np.ndarray:
    """A page's ``(H, W, S)`` values. The tiles that a sparse file omits hold ``no_data``."""
    if no_data is not None and 0 in page.databytecounts:
        with np.errstate(invalid="ignore", over="ignore"):
            page.nodata = np.array(no_data).astype(page.dtype).item()
    end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))
    # Some decoders would silently fill in the end of a truncated file.
    if page.compression != COMPRESSION.NONE and end > page.parent.filehandle.size:
        raise EOFError("the file ends before its pixels do")
    planes, _, height, width, inner = page.shaped
    values = page.asarray(maxworkers=1).reshape(planes, height, width, inner)
    return np.moveaxis(values, 0, 2).reshape(height, width, -1)


def _signed_as_unsigned(
    values: np.ndarray, no_data: float | None
) -> tuple[np.ndarray, float | None]:
    """Make signed bytes unsigned, adding 128 if any measurement is negative. No-data follows."""
    offset = 128 if ((values < 0) & (values != no_data)).any() else 0
    if no_data is not None:
        no_data = (no_data + offset) % 256 if -128 <= no_data < 128 else math.nan
    return (values.astype(np.int16) + offset).astype(np.uint8), no_data


def _decode(pages: list[Any], orientation: int, path: StrPath) -> StoredPixels:
    page, photometric, no_data = pages[0], _photometric(pages[0]), _no_data(pages[0], path)
    values = upright(np.dstack([_samples(one, no_data) for one in pages]), orientation)
    palette = photometric == PHOTOMETRIC.PALETTE
    if values.dtype == np.int8:
        values, no_data = _signed_as_unsigned(values, no_data)
    if (bits := int(np.max(page.bitspersample))) < 8 and not palette:
        values = values.astype(np.uint16) * 255 // (2**bits - 1)
    if page.dtype.itemsize == 1:
        values = values.astype(np.uint8, copy=False)
    white, n_colours = _white(page), _COLOUR_SAMPLES[photometric]
    if values.shape[2] < n_colours:
        raise ValueError(f"its colour space needs {n_colours} samples, not {values.shape[2]}")

    kinds = dict(zip(range(n_colours, values.shape[2]), page.extrasamples, strict=False))
    at = next((index for index, kind in kinds.items() if kind in _ALPHA), None)
    channels, alpha = (values, None) if at is None else (np.delete(values, at, 2), values[..., at])
    # In a grey file, the extra samples are channels of their own, such as stains.
    if photometric not in _GREY:
        channels = channels[..., :n_colours]

    full = white or (1 if values.dtype.kind == "f" else np.iinfo(values.dtype).max)
    if at is not None and kinds[at] == EXTRASAMPLE.ASSOCALPHA:
        channels = _unmultiplied(channels, values[..., at : at + 1], full)
    if photometric == PHOTOMETRIC.SEPARATED:
        # The four inks count as three bands: red, green and blue.
        channels = _from_cmyk(channels, full)
        values, at = np.dstack([channels, values[..., 4:]]), None if at is None else at - 1
    inverted = photometric == PHOTOMETRIC.MINISWHITE
    stored = StoredPixels(channels, alpha, white, no_data, inverted, bands=values, alpha_band=at)
    if not palette:
        return stored
    # Some programs write 8-bit colours into this 16-bit table.
    colours = page.colormap.T >> (8 if page.colormap.max() > 255 else 0)
    return stored._replace(palette=colours.astype(np.uint8))


def _unmultiplied(channels: np.ndarray, alpha: np.ndarray, full: float) -> np.ndarray:
    """The colours from before they were multiplied by their alpha."""
    plain = np.divide(channels * np.float64(full), alpha, np.zeros(channels.shape), where=alpha > 0)
    return (plain if channels.dtype.kind == "f" else plain.clip(max=full)).astype(channels.dtype)


def _from_cmyk(inks: np.ndarray, full: float) -> np.ndarray:
    light = (full - inks[..., :3].astype(float)) * (full - inks[..., 3:].astype(float)) / full
    return (light if inks.dtype.kind == "f" else np.rint(light)).astype(inks.dtype)
