"""Files as people save them give the same picture."""

import struct
import zlib
from itertools import product

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import scsc
from scsc.data.images import PhotoReader, list_images, measure_range, read_size, write_image
from scsc.data.label_pictures import read_mask, read_pixels
from scsc.data.picture_files import PictureFiles
from scsc.errors import InputError

GREY = (np.add.outer(np.arange(24) * 6, np.arange(32) * 3)).astype(np.uint8)
RGB, WIDE = np.dstack([GREY] * 3), GREY.astype(np.uint16) * 257
DEEP = np.random.default_rng(0).integers(0, 2**16, (24, 32, 5), np.uint16)


def read_seen(path):
    return PhotoReader([], False, None, None).read(path)[1]


def pillow(array, kind, mode=None, **options):
    image = Image.fromarray(array)
    return lambda path: (image.convert(mode) if mode else image).save(path, kind, **options)


def tiff(array, **options):
    return lambda path: tifffile.imwrite(path, array, **options)


def netpbm(kind, array, top):
    header = f"P{kind}\n# made by a camera\n{array.shape[1]} {array.shape[0]}\n{top}\n".encode()
    text = " ".join(map(str, array.flat)).encode()
    binary = array.astype("u1" if top < 256 else ">u2").tobytes()
    return lambda path: path.write_bytes(header + (text if kind < 4 else binary))


def palette_tiff(path):
    colours = np.tile(np.arange(255, -1, -1, dtype=np.uint16) * 257, (3, 1))
    tifffile.imwrite(path, 255 - GREY, colormap=colours, compression="zstd")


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
    "float64-rgb": tiff(RGB / 255, photometric="rgb"),
    "16-bit-big-endian": tiff(WIDE, byteorder=">"),
    "white-is-zero": tiff(255 - GREY, photometric="miniswhite"),
    "white-is-zero-16-bit": tiff(65535 - WIDE, photometric="miniswhite"),
    "cmyk-16-bit": tiff(np.dstack([0 * WIDE] * 3 + [65535 - WIDE]), photometric="separated"),
    "planar-bigtiff": tiff(np.stack([WIDE] * 3), photometric="rgb", planarconfig=2, bigtiff=True),
    "palette-tiff": palette_tiff,
    "pgm": netpbm(5, GREY, 255),
    "text-pgm": netpbm(2, 4 * GREY.astype(int), 1020),
    "16-bit-ppm": netpbm(6, np.dstack([WIDE] * 3), 65535),
    "jpeg-tiff": tiff(RGB, compression="jpeg", compressionargs={"level": 98}),
    "jpeg": pillow(RGB, "JPEG", quality=98),
    "cmyk-jpeg": pillow(RGB, "JPEG", "CMYK", quality=98),
}


@pytest.mark.parametrize("form", SAVERS)
def test_every_form_reads_alike_whatever_its_name(form, tmp_path):
    path = tmp_path / "façade 1.JPG"
    SAVERS[form](path)
    tolerance = 0.012 if "jpeg" in form else 1e-6
    assert scsc.read_image(path).dtype == np.float32 and read_seen(path) is None
    assert read_size(path) == (GREY.shape, 1)
    np.testing.assert_allclose(scsc.read_image(path), GREY / 255, atol=tolerance)
    np.testing.assert_allclose(scsc.read_image(path, colour=True), RGB / 255, atol=tolerance)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_tiffs_turn_as_pillow_turns_other_files(orientation, tmp_path):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save(tmp_path / "a.png", exif=exif)
    Image.fromarray(GREY).save(tmp_path / "b.tif", exif=exif)
    tifffile.imwrite(tmp_path / "c.tif", WIDE, extratags=[(274, "H", 1, orientation)])
    Image.fromarray(WIDE).save(tmp_path / "d.png", exif=exif)
    Image.fromarray(GREY).convert("YCbCr").save(tmp_path / "e.tif", exif=exif)
    first, *others = map(scsc.read_image, list_images(tmp_path))
    assert {read_size(path) for path in list_images(tmp_path)} == {(first.shape, orientation)}
    assert first.shape == (GREY.shape if orientation < 5 else GREY.shape[::-1])
    np.testing.assert_allclose(others, [first] * 4, atol=1e-6)
    stored = PictureFiles().read_file(tmp_path / "a.png").stored_positions(np.argwhere(first >= 0))
    np.testing.assert_allclose(GREY[*stored.astype(int).T] / 255, first.ravel(), atol=1e-6)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGB", "RGBA", "CMYK"])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw", "packbits"])
def test_8_bit_tiffs_have_exactly_pillows_colours(mode, compression, tmp_path):
    image = Image.fromarray(DEEP[..., :4].astype(np.uint8))
    image = image.convert("RGB").quantize() if mode == "P" else image.convert(mode)
    image.save(tmp_path / "a.tif", compression=compression)
    expected = np.asarray(image.convert("RGB")) / np.float32(255)
    np.testing.assert_array_equal(scsc.read_image(tmp_path / "a.tif", colour=True), expected)


@pytest.mark.parametrize(
    "compression", ["lzw", "zlib", "packbits", "lzma", "zstd", "jpeg2000", "jpegxl", "lerc", "png"]
)
def test_compressed_colour_keeps_every_bit(compression, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", DEEP[..., :3], compression=compression, tile=(16, 16))
    np.testing.assert_array_equal(read_pixels(tmp_path / "a.tif")[0], DEEP[..., :3])


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png_keeps_every_bit(channels, tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(DEEP[..., :channels].copy()))
    write_image(tmp_path / "b.png", DEEP[..., :channels] / 65535, deep=True)
    for path in list_images(tmp_path):
        np.testing.assert_array_equal(read_pixels(path)[0], DEEP[..., :channels])


def test_a_label_pictures_8_bit_colours_survive_being_saved_with_16(tmp_path):
    colours = (DEEP[..., :4] >> 8).astype(np.uint8)
    write_image(tmp_path / "a.png", colours / 255, deep=True)
    np.testing.assert_array_equal(read_pixels(tmp_path / "a.png")[0], colours, strict=True)


@pytest.mark.parametrize("count", [2, 4, 5])
@pytest.mark.parametrize("layout", ["interleaved", "planes", "imagej", "ome"])
def test_stains_are_all_used_and_hide_nothing(count, layout, tmp_path):
    path, planes = tmp_path / "a.tif", np.moveaxis(DEEP[..., :count], 2, 0)
    if layout in ("imagej", "ome"):
        tifffile.imwrite(path, planes, metadata={"axes": "CYX"}, photometric=1, **{layout: True})
    elif layout == "planes":
        tifffile.imwrite(path, planes, photometric="minisblack", planarconfig="separate")
    else:
        options = {"planarconfig": "contig", "extrasamples": [0] * (count - 1)}
        tifffile.imwrite(path, DEEP[..., :count], photometric="minisblack", **options)
    assert read_seen(path) is None
    np.testing.assert_allclose(scsc.read_image(path), planes.mean(axis=0) / 65535, atol=1e-6)


def test_an_extra_sample_is_alpha_only_where_declared(tmp_path):
    path, alpha = tmp_path / "a.tif", np.where(GREY > 100, 49152, 0).astype(np.uint16)
    colours = DEEP[..., :3] // 4 * 4
    tifffile.imwrite(path, np.dstack([colours, alpha]), extrasamples=["unspecified"])
    with pytest.warns(UserWarning, match="extra samples are left out"):
        assert read_seen(path) is None
    for kind, stored in (("unassalpha", colours), ("assocalpha", colours // 4 * 3)):
        tifffile.imwrite(path, np.dstack([stored, alpha]), extrasamples=[kind])
        np.testing.assert_array_equal(seen := read_seen(path), GREY > 100)
        picture = scsc.read_image(path, colour=True)
        np.testing.assert_allclose(picture[seen], colours[seen] / 65535, atol=5e-5)


def test_a_stack_is_refused_and_a_preview_is_not(tmp_path):
    path, stack = tmp_path / "a.tif", np.stack([WIDE] * 2)
    imagej = {"imagej": True, "metadata": {"axes": "ZYX"}}
    for options in ({}, imagej, imagej | {"truncate": True}):
        tifffile.imwrite(path, stack, **options)
        with pytest.raises(InputError, match=r"a\.tif: holds several pictures"):
            scsc.read_image(path)
    tifffile.imwrite(path, GREY[::4, ::4], subfiletype=1)
    tifffile.imwrite(path, WIDE, append=True)
    np.testing.assert_allclose(scsc.read_image(path), GREY / 255, atol=1e-6)


@pytest.mark.parametrize(
    ("dtype", "factor", "offset", "expected"),
    [
        ("u2", 1, 0, (0, 255)),
        ("u2", 4, 0, (0, 1023)),
        ("u2", 8, 0, (0, 4095)),
        ("u2", 16, 0, (0, 4095)),
        ("u2", 257, 0, (0, 65535)),
        ("f4", 16, 0, (0, 4095)),
        ("f4", 0.5, 0, (0, 115.5)),
        ("i2", 10, -1000, (-1000, 1310)),
        ("u4", 1000, 0, (0, 231000)),
    ],
)
def test_bright_and_dark_files_share_one_range(dtype, factor, offset, expected, tmp_path):
    arrays = [(grey * float(factor) + offset).astype(dtype) for grey in (GREY // 9, GREY)]
    for name, array in zip("abcd", [*arrays, GREY, GREY / 255], strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", array)
    paths, (black, white) = list_images(tmp_path), expected
    assert measure_range(paths) == expected and measure_range(paths[2:]) is None
    pictures = [scsc.read_image(path, intensity_range=expected) for path in paths]
    scaled = [(array.astype(float) - black) / (white - black) for array in arrays]
    np.testing.assert_allclose(pictures[:3], [*scaled, GREY / 255], atol=1e-6)


def test_packed_and_inverted_12_bit_tiffs_reach_black_and_white(tmp_path):
    counts = np.linspace(0, 4095, GREY.size).astype(np.uint16).reshape(GREY.shape)
    tifffile.imwrite(tmp_path / "a.tif", counts, bitspersample=12)
    tifffile.imwrite(tmp_path / "b.tif", 4095 - counts, photometric="miniswhite")
    for path in list_images(tmp_path):
        picture = scsc.read_image(path, intensity_range=measure_range([path]))
        np.testing.assert_allclose(picture, counts / 4095, atol=1e-6)


def test_a_models_range_is_used_unless_it_would_ruin_the_picture(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, GREY.astype(np.uint16))
    np.testing.assert_allclose(
        PictureFiles(intensity_range=(0, 4095)).read_file(path).image, GREY / 4095, 1e-6
    )
    with pytest.warns(UserWarning, match="1 values lie outside .* clipped"):
        assert PictureFiles(intensity_range=(0, 230)).read_file(path).image.max() == 1
    with pytest.warns(UserWarning, match="clipped"):
        kept = PictureFiles(intensity_range=(0, 150), most_clipped=0.5).read_file(path)
    np.testing.assert_allclose(kept.image, GREY.clip(max=150) / 150, 1e-6)
    for trained in (None, (0, 100)):
        with pytest.warns(UserWarning, match="0 is black and 255 white"):
            np.testing.assert_allclose(
                PictureFiles(intensity_range=trained).read_file(path).image, GREY / 255, 1e-6
            )


@pytest.mark.parametrize(
    ("kind", "compression"),
    [*product(["unspecified", "unassalpha"], [None, "jpeg"]), ("assocalpha", None)],
)
def test_a_fourth_band_can_be_chosen_and_then_hides_nothing(kind, compression, tmp_path):
    path, bands = tmp_path / "a.tif", np.dstack([RGB // 2, 255 - GREY])
    tifffile.imwrite(path, bands, photometric="rgb", extrasamples=[kind])
    if compression:
        mode = {"unspecified": "RGBX", "unassalpha": "RGBA"}[kind]
        Image.frombytes(mode, (32, 24), bands.tobytes()).save(path, compression="jpeg", quality=98)
    read = PictureFiles(3, channels=(3, 0, 1)).read_file(path)
    assert read.seen is None
    np.testing.assert_allclose(read.image, bands[..., [3, 0, 1]] / 255, atol=0.02)
    with pytest.raises(InputError, match="no channel 4; it has 4"):
        scsc.read_image(path, channels=4)


@pytest.mark.parametrize(
    ("dtype", "value", "text", "options"),
    [
        ("i1", -128, "-128", {}),
        ("i1", -1, "-1", {}),
        ("u1", 3, "3", {"bitspersample": 2}),
        ("u1", 7, "7", {"bitspersample": 4}),
        ("?", 1, "1", {"photometric": "minisblack"}),
        ("i2", -9999, " -9999,0 ", {}),
        ("u8", 2**64 - 1, str(2**64 - 1), {}),
        ("f2", -9999, "-9999", {}),
        ("f4", np.finfo("f4").min, "-3.40282e+038", {}),
        ("f4", np.nan, "1.#QNAN0", {}),
        ("f4", np.nan, "-nan(ind)", {}),
        ("f8", -np.inf, "-1.#INF", {}),
    ],
)
def test_no_data_of_any_type_and_spelling_is_hidden(dtype, value, text, options, tmp_path, caplog):
    path, values = tmp_path / "a.tif", np.zeros(GREY.shape, dtype)
    values[GREY > 100] = value
    tifffile.imwrite(path, values, extratags=[(42113, "s", 0, text, True)], **options)
    with pytest.warns(UserWarning, match=r"\d+% of its pixels are hidden because they are"):
        read = PictureFiles(intensity_range=(0, 255)).read_file(path)
    np.testing.assert_array_equal(read.seen, GREY <= 100)
    assert not read.image.any() and not caplog.text


def test_the_missing_tiles_of_a_sparse_tiff_are_no_data(tmp_path):
    tiles, tags = iter([np.ones((16, 16), "i2"), None]), [(42113, "s", 0, "-9999.0", True)]
    options = {"shape": (16, 32), "dtype": "i2", "tile": (16, 16), "extratags": tags}
    tifffile.imwrite(tmp_path / "a.tif", tiles, **options)
    seen = PictureFiles(intensity_range=(0, 255)).read_file(tmp_path / "a.tif", warn=False).seen
    assert seen[:, :16].all() and not seen[:, 16:].any()


def test_a_model_warns_of_hidden_pixels_and_of_missing_colour(tmp_path, recwarn):
    path = tmp_path / "a.png"
    for array, colour, message in (
        (np.dstack([RGB, GREY]), False, "hidden because they are transparent.*alpha band"),
        (GREY, True, "it is grey"),
        (RGB, True, "it is grey"),
    ):
        Image.fromarray(array).save(path)
        PictureFiles(3 if colour else None).read_file(path, warn=False)
        assert not recwarn
        with pytest.warns(UserWarning, match=message):
            PictureFiles(3 if colour else None).read_file(path)


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.filterwarnings("ignore:the image.*(are hidden|it is grey)")
def test_an_array_reads_as_its_file_does(colour, dtype, tmp_path):
    path = tmp_path / "a.tif"
    bands = (DEEP / 65535 if dtype == "f4" else DEEP >> (8 if dtype == "u1" else 4)).astype(dtype)
    for count, channels in ((1, None), (2, None), (3, None), (4, None), (5, (4,)), (3, (2, 0))):
        array, photometric = bands[..., :count], "rgb" if count in (3, 4) else "minisblack"
        layout = {"planarconfig": "contig"} if count > 1 else {}
        tifffile.imwrite(path, array.squeeze(), photometric=photometric, **layout)
        files = PictureFiles(3 if colour else None, (0, 4095), channels)
        expected = files.read_file(path, warn=False)
        forms = [array, array[..., channels], expected.image] if channels else [array]
        for form in forms:
            read = files.read_array(form)
            np.testing.assert_array_equal(read.image, expected.image, strict=True)
            np.testing.assert_array_equal(read.seen, expected.seen)


def test_an_array_keeps_its_noise_and_its_mask_or_names_the_shapes_expected():
    noisy = np.ma.masked_array(GREY / 200 - 0.1, GREY == 3)
    noisy[0, 0] = np.nan
    read = PictureFiles().read_array(noisy, GREY < 200)
    np.testing.assert_array_equal(read.seen, (GREY > 3) & (GREY < 200))
    np.testing.assert_array_equal(read.image[read.seen], noisy[read.seen].astype("f4"))
    assert PictureFiles(5).read_array(DEEP).image.shape == DEEP.shape
    for array in (GREY[0], np.stack([GREY] * 3), RGB[None], DEEP):
        with pytest.raises(InputError, match=r"expected \(H, W\) for grey"):
            PictureFiles(3).read_array(array)
    with pytest.raises(InputError, match=r"expected \(H, W, 2\) .* at least 5"):
        PictureFiles(3, channels=(4, 0)).read_array(DEEP[..., :3])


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
    for form in ("grey", "16-bit", "jpeg", "float64-rgb", "webp", "pgm", "text-pgm", "jpeg-tiff"):
        SAVERS[form](path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
        with pytest.raises(InputError, match=r"x\.png: truncated"):
            scsc.read_image(path)
    for compression in ("zlib", "lzma", "zstd", "jpeg2000"):
        tifffile.imwrite(path, DEEP[..., 0], compression=compression)
        path.write_bytes(path.read_bytes()[:256].ljust(path.stat().st_size, b"\xff"))
        with pytest.raises(InputError, match=r"x\.png: truncated, damaged"):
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
