"""A picture's values mean the same however a viewer is told to show them."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageDraw

import scsc
from scsc.errors import InputError

IDS = np.zeros((32, 40), np.uint8)
for number in range(12):
    IDS[3 + 9 * (number // 4) :, 3 + 9 * (number % 4) :][:6, :6] = number + 1
MARKED = (IDS > 0).astype(np.uint8)
RAMP = np.arange(256, dtype=np.uint8)
INVERTING = np.stack([RAMP[::-1]] * 3)
GREEN = np.stack([0 * RAMP, RAMP, 0 * RAMP])
# As in Fiji's Glasbey table, the background is white and the other colours are far apart.
SCATTERED = np.random.default_rng(1).integers(1, 255, (3, 256), np.uint8)
SCATTERED[:, 0] = 255


def imagej(values, table=None, **options):
    options |= {} if table is None else {"colormap": table.astype(np.uint16) * 256}
    return lambda path: tifffile.imwrite(path, values, imagej=True, **options)


def with_palette(indices, table):
    picture = Image.fromarray(indices)
    picture.putpalette(np.asarray(table, np.uint8).T.tobytes())
    return picture


BINARY = {
    "inverting table.tif": imagej(255 * MARKED, INVERTING),
    "0 is white.tif": imagej(255 * MARKED, photometric="miniswhite"),
    "booleans.tif": lambda path: tifffile.imwrite(path, MARKED > 0),
    "green.tif": imagej(255 * MARKED, GREEN),
    "inverting table.png": with_palette(255 * MARKED, INVERTING),
    "white first.png": with_palette(MARKED, [[255, 0]] * 3),
    "white first and the ground second.png": with_palette(1 - MARKED, [[255, 0]] * 3),
    "red on white.tif": with_palette(MARKED, [[255, 200], [255, 0], [255, 0]]),
    "red on white.png": np.uint8([[255, 255, 255], [200, 0, 0]])[MARKED],
    "plain.gif": 255 * MARKED,
    "floats.tif": MARKED.astype(np.float32),
}


@pytest.mark.parametrize("name", BINARY)
def test_a_mask_marks_the_same_pixels_however_it_is_shown(export, name):
    dataset = export({"a.png": None, f"masks/a{name[-4:]}": BINARY[name]})
    assert len(dataset.classes) == 1 and len(dataset[0].objects) == 12
    np.testing.assert_array_equal(dataset[0].segments, MARKED)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.tif", imagej(IDS, SCATTERED)),
        ("a.tif", imagej(IDS.astype(np.uint16), SCATTERED)),
        ("a.png", with_palette(IDS, SCATTERED)),
    ],
)
def test_a_table_on_a_label_image_leaves_its_ids(export, name, content):
    dataset = export({"a.png": None, f"masks/{name}": content})
    assert dataset.classes == ["object"] and dataset[0].objects[:, 3:].tolist() == [[6, 6]] * 12


def test_a_table_on_imagejs_classes_leaves_their_numbers(export):
    classes = MARKED * (1 + IDS % 2)
    dataset = export({"a.png": None, "masks/a.tif": imagej(classes, SCATTERED)})
    assert dataset.classes == ["1", "2"]
    np.testing.assert_array_equal(dataset[0].segments, classes)


def test_imagejs_tables_do_not_change_a_photo(tmp_path):
    path, stains = tmp_path / "a.tif", np.stack([IDS * 20, IDS[::-1] * 9])
    for write in (imagej(stains[0], GREEN), imagej(stains[0], photometric="miniswhite")):
        write(path)
        np.testing.assert_allclose(scsc.read_image(path), stains[0] / 255, atol=1e-6)
    imagej(stains, SCATTERED, metadata={"axes": "CYX"})(path)
    np.testing.assert_allclose(scsc.read_image(path), stains.mean(axis=0) / 255, atol=1e-6)
    np.testing.assert_allclose(scsc.read_image(path, channels=1), stains[1] / 255, atol=1e-6)
    # ImageJ's "8-bit Color" is a picture in the colours of its palette.
    imagej(IDS, SCATTERED)(path)
    np.testing.assert_allclose(scsc.read_image(path, colour=True), SCATTERED.T[IDS] / 255, 1e-6)


@pytest.mark.parametrize("kernel", ["BOX", "BILINEAR", "LANCZOS"])
@pytest.mark.parametrize("factor", [0.5, 2, 2.7])
def test_resized_masks_are_one_class_cut_at_half(export, kernel, factor):
    files, resized = {}, []
    for n in range(3):
        canvas = Image.new("L", (round(40 * factor), round(32 * factor)))
        line = np.multiply([2, 5 + n, 20, 14 + 3 * n, 37, 9], factor).tolist()
        ImageDraw.Draw(canvas).line(line, fill=255, width=round(3 * factor))
        resized.append(np.asarray(canvas.resize((40, 32), Image.Resampling[kernel])))
        files |= {f"images/{n}.png": None, f"masks/{n}.png": resized[-1]}
    dataset = export(files)
    assert dataset.classes == ["object"]
    np.testing.assert_array_equal([s.segments for s in dataset], np.greater(resized, 127))


def test_thin_or_small_classes_are_not_taken_for_soft_edges(export):
    levels = np.zeros_like(IDS)
    levels[4, 2:30], levels[12, 2:30], levels[20:23, 5:8], levels[28, 9] = 60, 130, 200, 240
    with pytest.warns(UserWarning, match="read as classes"):
        assert export({"a.png": None, "masks/a.png": levels}).classes == ["60", "130", "200", "240"]


def test_dots_that_touch_are_counted_apart(export):
    dots = np.zeros_like(IDS)
    dots[2::6, 2::6], dots[2, 3] = 255, 255
    assert len(export({"a.png": None, "a_dots.png": dots})[0].objects) == np.count_nonzero(dots)
    with pytest.raises(InputError, match=r"dataset\.background=255"):
        export({"a_dots.png": 255 - dots})
    assert len(export({}, background="white")[0].objects) == np.count_nonzero(dots)


@pytest.mark.parametrize(
    ("name", "legend", "mask"),
    [
        ("_classes.CSV", '\ufeff"Pixel Value";"Class";x\r\n0;background;\r\n1,0;a, b;\r\n', MARKED),
        ("class_dict.csv", 'name,r,g,b\n"a, b",9,0,200', MARKED[..., None] * np.uint8([9, 0, 200])),
        ("dataset.json", {"labels": {"background": 0, "a, b": 1}}, MARKED),
        ("labelmap.txt", "# label:color\nbackground:0,0,0::\na, b:9,0,200::", MARKED),
        ("labelmap.txt", "background:0,0,0::\na, b:255,255,255::", 255 * MARKED),
        (
            "labelmap.txt",
            "background:::\nb:::\nc:::\na, b:::",
            MARKED[..., None] * np.uint8([128, 128, 0]),
        ),
        ("labelmap.txt", "background:7,7,7::\na, b:0,0,0::", 7 - 7 * MARKED),
        (
            "label_colors.txt",
            "0 0 0 background\n9 0 9 a, b",
            MARKED[..., None] * np.uint8([9, 0, 9]),
        ),
    ],
)
def test_a_tools_list_names_the_classes(export, name, legend, mask):
    dataset = export({"a.png": None, "masks/a.png": mask, name: legend})
    assert dataset.classes == ["a, b"]
    np.testing.assert_array_equal(dataset[0].segments, MARKED)


def test_black_on_white_stops_until_the_background_is_stated(export):
    cracked = np.ones_like(MARKED)
    cracked[:, 20] = 0
    files = {"a.png": None, "masks/a.png": 255 - 255 * MARKED}
    files |= {"b.png": None, "masks/b.png": 255 * cracked}
    with pytest.raises(InputError, match=r"covers most of every image.*dataset\.background=255"):
        export(files)
    np.testing.assert_array_equal(export({}, background=255)[0].segments, MARKED)
    np.testing.assert_array_equal(export({}, background=0)[0].segments, 1 - MARKED)


@pytest.mark.parametrize("kind", ["confluent", "large", "one of two"])
def test_objects_may_cover_most_of_an_image(export, kind):
    tiles = np.arange(1, 21, dtype=np.uint16).reshape(4, 5).repeat(8, 0).repeat(8, 1)
    large = np.pad(np.full((30, 38), 255, np.uint8), 1)
    masks = {"confluent": (tiles, tiles), "large": (large, large)}.get(kind, (1 - MARKED, MARKED))
    dataset = export(
        {"a.png": None, "b.png": None, "masks/a.png": masks[0], "masks/b.png": masks[1]}
    )
    np.testing.assert_array_equal(dataset[0].segments, masks[0] > 0)


def test_dozens_of_rare_classes_stop_until_their_meaning_is_stated(export):
    files = {f"{n}.png": None for n in range(3)}
    for n in range(3):
        # A gap in each region keeps the values from passing for ids.
        files[f"masks/{n}.png"] = (
            (IDS + 12 * n) * MARKED * (np.arange(40) % 9 != 5).astype(np.uint8)
        )
    with pytest.raises(InputError, match=r"36 classes.*dataset\.masks=binary"):
        export(files)
    assert len(export({}, masks="classes").classes) == 36
    assert len(export({}, masks="instances")[0].objects) == 12
    assert export({}, masks="binary").classes == ["object"]


def test_ids_in_a_colour_jpeg_are_refused(export):
    colours = np.zeros((32, 40, 3), np.uint8)
    colours[8:16, 8:16, 0] = colours[16:24, 24:32, 2] = 255
    with pytest.raises(InputError, match="lossy compression has mixed the colours"):
        export({"a.png": None, "a_mask.jpg": colours}, masks="instances")
