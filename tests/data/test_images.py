"""Files as people save them give the same picture."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

import scsc
from scsc.data.images import list_images, read_mask, read_seen
from scsc.errors import InputError

GREY = (np.add.outer(np.arange(24) * 6, np.arange(32) * 3)).astype(np.uint8)
RGB, WIDE = np.dstack([GREY] * 3), GREY.astype(np.uint16) * 257


def pillow(array, kind, mode=None, **options):
    image = Image.fromarray(array)
    return lambda path: (image.convert(mode) if mode else image).save(path, kind, **options)


SAVERS = {
    "grey": pillow(GREY, "PNG"),
    "16-bit": pillow(WIDE, "PNG"),
    "rgba": pillow(RGB, "PNG", "RGBA"),
    "grey-alpha": pillow(GREY, "PNG", "LA"),
    "palette": pillow(GREY, "PNG", "P"),
    "bmp": pillow(RGB, "BMP"),
    "webp": pillow(RGB, "WEBP", lossless=True),
    "cmyk-tiff": pillow(RGB, "TIFF", "CMYK"),
    "lzw-16-bit": pillow(WIDE, "TIFF", compression="tiff_lzw"),
    "float": pillow(GREY / np.float32(255), "TIFF"),
    "float64-rgb": lambda path: tifffile.imwrite(path, RGB / 255, photometric="rgb"),
    "16-bit-big-endian": lambda path: tifffile.imwrite(path, WIDE, byteorder=">"),
    "jpeg": pillow(RGB, "JPEG", quality=98),
    "cmyk-jpeg": pillow(RGB, "JPEG", "CMYK", quality=98),
}


@pytest.mark.parametrize("form", SAVERS)
def test_every_form_reads_alike_whatever_its_name(form, tmp_path):
    path = tmp_path / "façade 1.JPG"
    SAVERS[form](path)
    tolerance = 0.012 if "jpeg" in form else 1e-6
    assert scsc.read_image(path).dtype == np.float32 and read_seen(path) is None
    np.testing.assert_allclose(scsc.read_image(path), GREY / 255, atol=tolerance)
    np.testing.assert_allclose(scsc.read_image(path, colour=True), RGB / 255, atol=tolerance)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_tiffs_turn_as_pillow_turns_other_files(orientation, tmp_path):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    Image.fromarray(GREY).save(tmp_path / "b.tif", exif=exif)
    tifffile.imwrite(tmp_path / "c.tif", WIDE, extratags=[(274, "H", 1, orientation)])
    first, *others = map(scsc.read_image, list_images(tmp_path))
    assert first.shape == (GREY.shape if orientation < 5 else GREY.shape[::-1])
    np.testing.assert_allclose(others, [first, first], atol=1e-6)


def test_litter_is_not_listed(tmp_path):
    for name in ("b.PNG", "._b.png", ".DS_Store", "Thumbs.db", "notes.txt", "a.jpeg"):
        (tmp_path / name).touch()
    assert [path.name for path in list_images(tmp_path)] == ["a.jpeg", "b.PNG"]


@pytest.mark.parametrize(("level", "kind"), [(1, "PNG"), (255, "PNG"), (255, "JPEG")])
def test_masks_of_either_range_or_blurred(level, kind, tmp_path):
    pillow(((GREY > 100) * level).astype(np.uint8), kind)(tmp_path / "mask")
    np.testing.assert_array_equal(read_mask(tmp_path / "mask"), GREY > 100)


def test_transparency_hides_pixels(tmp_path):
    pillow(np.dstack([RGB, (GREY > 100) * np.uint8(255)]), "PNG")(tmp_path / "a.png")
    np.testing.assert_array_equal(read_seen(tmp_path / "a.png"), GREY > 100)


def test_what_is_broken_or_ambiguous_is_named(tmp_path):
    path = tmp_path / "x.png"
    for form in ("grey", "jpeg", "float64-rgb", "webp"):
        SAVERS[form](path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        with pytest.raises(InputError, match=r"x\.png: truncated"):
            scsc.read_image(path)
    pillow(GREY.astype(np.float32), "TIFF")(path)
    with pytest.raises(InputError, match=r"x\.png.*white is ambiguous"):
        scsc.read_image(path)
    SAVERS["grey"](path)
    with pytest.raises(InputError, match=r"x\.png: not a mask"):
        read_mask(path)


@pytest.mark.parametrize("side", [13_000, 100_000])
def test_too_many_pixels_are_refused_from_the_header(side, tmp_path):
    SAVERS["grey"](tmp_path / "x.png")
    content = bytearray((tmp_path / "x.png").read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "x.png").write_bytes(content)
    with pytest.raises(InputError, match="limit of 150,000,000"):
        scsc.read_image(tmp_path / "x.png")
