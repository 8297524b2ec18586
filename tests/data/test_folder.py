"""dataset=folder: every label format describes the same two boxes."""

import json

import numpy as np
import pytest
import tifffile
from configs import config
from PIL import Image
from pycocotools import mask as rle

from scsc.cli.main import main
from scsc.data.images import read_image
from scsc.data.picture_files import PictureFiles
from scsc.data.stored_pixels import upright
from scsc.datasets import open_dataset
from scsc.errors import InputError

PICTURE = np.random.default_rng(0).integers(0, 256, (32, 48), np.uint8)
BOXES = {"fenêtre": (8, 8, 24, 16), "door": (32, 16, 40, 32)}
TRUTH = np.zeros(PICTURE.shape, np.uint8)
TRUTH[8:16, 8:24], TRUTH[16:32, 32:40] = 1, 2
OBJECTS = [[1, 11.5, 15.5, 8, 16], [2, 23.5, 35.5, 16, 8]]
COLOURS = np.array([[0, 0, 0], [255, 0, 0], [0, 128, 255]], np.uint8)
FOLDER_KEYS = dict(config("dataset=folder", "dataset.path=x").dataset)


def load(folder, **settings):
    return open_dataset(FOLDER_KEYS | {"path": str(folder)} | settings)


@pytest.fixture
def folder(tmp_path):
    for name in ("images", "labels"):
        (tmp_path / name).mkdir()
        for litter in (".DS_Store", "._été 1.png", "Thumbs.db"):
            (tmp_path / name / litter).write_bytes(b"\0\5")
    Image.fromarray(PICTURE).save(tmp_path / "images" / "été 1.PNG")
    return tmp_path


def save_mask(folder, array, name="été 1.png", palette=False, **options):
    image = Image.fromarray(array)
    if palette:
        image.putpalette(COLOURS.tobytes())
    image.save(folder / "labels" / name, **options)


def corners(left, top, right, bottom):
    return [[left, top], [right, top], [right, bottom], [left, bottom]]


def labelme():
    """labelme paints the outline too, so its corners are the last pixels."""
    shapes = [
        {"label": "fenêtre", "points": corners(8, 8, 23, 15)},
        {"label": "door", "points": [[39, 31], [32, 16]], "shape_type": "rectangle"},
    ]
    return json.dumps({"shapes": shapes, "imageHeight": 32, "imageWidth": 48}, indent=1)


def xml():
    points = "".join(f"<pt><x>{x}</x><y>{y}</y></pt>" for x, y in corners(*BOXES["fenêtre"]))
    box = "<xmin>33</xmin><ymin>17</ymin><xmax>40</xmax><ymax>32</ymax>"
    return f"""<annotation><imagesize><nrows>32</nrows><ncols>48</ncols></imagesize>
<object><name>\nfenêtre\n</name><polygon>{points}</polygon></object>
<object><name>door</name><bndbox>{box}</bndbox></object>
<object><name>gone</name><deleted>1</deleted></object></annotation>"""


def coco(door):
    window = {"segmentation": [np.ravel(corners(*BOXES["fenêtre"])).tolist()]}
    pairs = ((7, window), (9, door))
    return json.dumps(
        {
            "images": [{"id": 1, "file_name": "some\\où/été 1.png", "height": 32, "width": 48}],
            "categories": [{"id": 7, "name": "fenêtre"}, {"id": 9, "name": "door"}],
            "annotations": [{"image_id": 1, "category_id": c} | shape for c, shape in pairs],
        }
    )


PACKED = rle.encode(np.asfortranarray(TRUTH // 2))["counts"].decode()
RUNS = [32 * 32 + 16, *[16] * 15, 8 * 32]
TEXTS = {
    "labelme": ("été 1.json", labelme()),
    "xml": ("été 1.XML", xml()),
    "coco-box": ("all.json", coco({"bbox": [32, 16, 8, 16]})),
    "coco-rle": ("all.json", coco({"segmentation": {"size": [32, 48], "counts": PACKED}})),
    "coco-runs": ("all.json", coco({"segmentation": {"size": [32, 48], "counts": RUNS}})),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_drawn_labels(folder, form, encoding):
    name, text = TEXTS[form]
    (folder / "labels" / name).write_text(text, encoding, newline="\r\n")
    sample = load(folder, classes=list(BOXES))[0]
    np.testing.assert_array_equal(sample.segments, TRUTH)
    np.testing.assert_allclose(sample.objects, OBJECTS)
    with pytest.raises(InputError, match=r"unknown class 'roof'.*'door'"):
        load(folder, classes=["roof"])


@pytest.mark.parametrize(
    ("array", "options", "wanted", "names"),
    [
        (TRUTH, {}, None, ["1", "2"]),
        (TRUTH * 7, {}, ["a=7", 14], ["a", "14"]),
        (TRUTH, {"palette": True}, [1, 2], ["1", "2"]),
        (TRUTH, {"palette": True}, ["a=#FF0000", "#0080ff"], ["a", "#0080ff"]),
        (COLOURS[TRUTH], {"name": "ÉTÉ 1_mask.bmp"}, ["a=#ff0000", "b=#0080ff"], ["a", "b"]),
        (
            COLOURS[TRUTH],
            {"name": "été 1.jpg", "subsampling": 0},
            ["a=#ff0000", "b=#0080ff"],
            ["a", "b"],
        ),
    ],
)
def test_index_and_colour_masks(folder, array, options, wanted, names):
    save_mask(folder, array, **options)
    dataset = load(folder, classes=wanted)
    assert dataset.classes == names
    np.testing.assert_array_equal(dataset[0].segments, TRUTH)
    np.testing.assert_allclose(dataset[0].objects, OBJECTS)


@pytest.mark.parametrize(
    ("level", "name"), [(1, "été 1.png"), (255, "été 1.png"), (255, "été 1.jpg")]
)
def test_binary_masks(folder, level, name):
    truth = np.roll(TRUTH > 0, 3, axis=1)
    save_mask(folder, truth * np.uint8(level), name)
    assert load(folder).classes == ["object"] and load(folder, classes="cat").classes == ["cat"]
    np.testing.assert_array_equal(load(folder)[0].segments, truth)


@pytest.mark.parametrize("orientation", range(2, 9))
def test_labels_stay_aligned_under_exif(folder, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(TRUTH).save(folder / "images" / "été 1.PNG", exif=exif)
    (folder / "labels" / "été 1.xml").write_text(xml(), "utf-8")
    settings = {"classes": list(BOXES)}
    if orientation < 5:
        with pytest.raises(InputError, match=r"été 1\.PNG.*label_frame"):
            load(folder, **settings)[0]
        settings["label_frame"] = "stored"
    drawn = load(folder, **settings)[0]
    np.testing.assert_array_equal(drawn.segments, np.rint(255 * drawn.image))

    (folder / "labels" / "été 1.xml").unlink()
    save_mask(folder, upright(TRUTH, orientation).copy())
    painted = load(folder, label_frame="upright" if orientation < 5 else "auto")[0]
    np.testing.assert_array_equal(painted.segments, drawn.segments)
    np.testing.assert_allclose(painted.objects, drawn.objects)


def test_xml_in_a_stated_code_page(folder):
    text = '<?xml version="1.0" encoding="GBK"?>' + xml().replace("fenêtre", "窗")
    (folder / "labels" / "été 1.xml").write_text(text, "gbk")
    assert load(folder).classes == ["door", "窗"]


def test_images_alone_and_the_scale_from_object_size(folder):
    assert load(folder / "images").classes == [] and load(folder / "images")[0].targets is None
    save_mask(folder, TRUTH)
    assert load(folder, classes=[]).classes == []
    assert load(folder, scale="auto", object_size=8)[0].image.shape == (16, 24)


def test_the_fingerprint_follows_content_and_not_place(folder):
    save_mask(folder, TRUTH)
    before = load(folder).fingerprint()
    moved = folder.rename(folder.with_name(folder.name + "moved"))
    assert load(moved).fingerprint() == before
    save_mask(moved, TRUTH[::-1].copy())
    assert load(moved).fingerprint() != before


@pytest.mark.parametrize(
    ("array", "name", "message"),
    [
        (TRUTH[1:], "été 1.png", r"1\.png: labels of 48x31, but the image is 48x32"),
        (TRUTH, "été 1.jpg", r"1\.jpg: lossy"),
        (COLOURS[TRUTH], "été 1.jpg", r"1\.jpg: too many colours"),
        (TRUTH, "other.png", "no labels named like"),
    ],
)
def test_bad_masks_are_named(folder, array, name, message):
    save_mask(folder, array, name)
    with pytest.raises(InputError, match=message):
        load(folder)[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("été 1.json", labelme()[:-9], "not valid JSON"),
        ("été 1.json", labelme().replace("23", "2e9"), "far outside"),
        ("été 1.json", labelme().replace("rectangle", "blob"), "unknown shape_type"),
        ("été 1.json", labelme().replace('"door"', "null"), "no label"),
        ("été 1.json", "[]", "in no format that is read"),
        ("été 1.xml", '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "not valid XML"),
        ("all.json", coco({"segmentation": {"size": [32, 48], "counts": [5, 9**9]}}), "add up"),
    ],
)
def test_bad_annotations_are_named(folder, name, text, message):
    (folder / "labels" / name).write_text(text, "utf-8")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load(folder)[0]


@pytest.mark.parametrize(
    ("dtype", "blank", "declared"),
    [
        ("f4", np.nan, None),
        ("f4", -3.4028235e38, "-3.40282e+38"),
        ("i2", -9999, "-9999"),
        ("u2", 65535, "65535"),
    ],
)
def test_no_data_is_hidden_and_outside_the_range(tmp_path, dtype, blank, declared):
    tags = [(42113, "s", 0, declared, True)] if declared else []
    values = np.where(TRUTH, blank, 4.0 * PICTURE).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=tags)
    dataset = load(tmp_path)
    assert dataset.intensity_range == (0, 1023)
    np.testing.assert_array_equal(dataset[0].mask, TRUTH == 0)
    np.testing.assert_allclose(dataset[0].image, (TRUTH == 0) * (PICTURE * 4.0 / 1023), atol=1e-6)
    applied = PictureFiles(intensity_range=(0, 1023)).read_file(tmp_path / "a.tif", warn=False)
    np.testing.assert_array_equal(applied.seen, TRUTH == 0)
    with pytest.warns(UserWarning, match="256 pixels are NaN or no-data"):
        picture = read_image(tmp_path / "a.tif", intensity_range=(0, 1023))
    np.testing.assert_array_equal(picture, applied.image)


def test_gdal_hides_black_in_all_channels_or_what_its_mask_page_says(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, COLOURS[TRUTH], extratags=[(42113, "s", 0, "0", True)])
    np.testing.assert_array_equal(load(tmp_path)[0].mask, TRUTH > 0)
    with tifffile.TiffWriter(path) as file:
        file.write(COLOURS[TRUTH], compression="jpeg")
        file.write(TRUTH == 1, subfiletype=4, photometric="mask")
    np.testing.assert_array_equal(load(tmp_path)[0].mask, TRUTH == 1)


def test_chosen_channels_alone_give_the_picture_and_its_range(tmp_path):
    stains = np.stack([PICTURE.astype(np.uint16) * gain for gain in (200, 4, 1, 9)])
    tifffile.imwrite(tmp_path / "a.tif", stains, imagej=True, metadata={"axes": "CYX"})
    dataset = load(tmp_path, channels=1)
    assert dataset.files.channels == (1,) and dataset.intensity_range == (0, 1023)
    applied = PictureFiles(intensity_range=(0, 1023), channels=(1,)).read_file(tmp_path / "a.tif")
    np.testing.assert_allclose([dataset[0].image, applied.image], [stains[1] / 1023] * 2, 1e-6)
    red = load(tmp_path, channels=[2, 1], colour=True)[0].image[..., 0]
    np.testing.assert_allclose(red, stains[2] / 1023, 1e-6)
    for channels, message in ((4, "has no channel 4"), ([], "must list"), ("red", "must list")):
        with pytest.raises(InputError, match=message):
            load(tmp_path, channels=channels)[0]


def test_inspect_counts_and_draws(folder, monkeypatch, capsys):
    (folder / "labels" / "été 1.json").write_text(labelme().replace("door", "$\\\\frac{$"), "utf-8")
    monkeypatch.chdir(folder)
    assert main(["inspect", "dataset=folder", "dataset.path=."]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["fenêtre", "1", "8x16", "128", "128", "128"] in rows
    assert Image.open(folder / "inspect.png").width > 500


def test_the_real_samples_of_both_labelme_formats(real_data):
    street = load(real_data / "formats" / "labelme_xml", scale=0.5)
    assert street.classes == ["license plate", "window"]
    np.testing.assert_allclose(street[0].objects[:, :3], [[2, 448, 550], [1, 844, 754]], atol=3)
    people = load(real_data / "formats" / "labelme_json", classes=["person", "bus"])
    assert [np.unique(s.segments).tolist() for s in people] == [[-1, 0, 1], [-1, 0, 1], [0, 2]]
