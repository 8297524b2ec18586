"""dataset=folder on the layouts that tools export: labels, splits, and the files left out."""

import json

import numpy as np
import pytest
from configs import config
from PIL import Image

from scsc.cli.main import main
from scsc.data import text
from scsc.data.picture_files import PictureFiles
from scsc.data.splits import split
from scsc.errors import InputError
from scsc.labels import list_inputs
from scsc.reporting import style
from scsc.runs.prepare import prepare

RNG = np.random.default_rng(0)
PHOTO = None
# Every format below describes this box in a photo of 40x32.
BOX = np.zeros((32, 40), np.uint8)
BOX[8:16, 10:30] = 1
YOLO = "0 0.5 0.375 0.5 0.25\n"
VOC_BOX = "<bndbox><xmin>11</xmin><ymin>9</ymin><xmax>30</xmax><ymax>16</ymax></bndbox>"
VOC = f"<annotation><object><name>seed</name>{VOC_BOX}</object></annotation>"
CONFIG = config("dataset=folder", "dataset.path=x")


def coco(*names, **extra):
    box = {"category_id": 1, "bbox": [10, 8, 20, 8], "segmentation": []}
    return {
        "images": [{"id": n, "file_name": n, "width": 40, "height": 32} for n in names],
        "categories": [{"id": 0, "name": "seeds"}, {"id": 1, "name": "seed"}],
        "annotations": [box | {"image_id": n} | extra for n in names],
    }


def cvat(shapes, name="a.png"):
    return (
        f'<annotations><image name="{name}" width="40" height="32">{shapes}</image></annotations>'
    )


def sides(dataset, **sizes):
    parts = split(dataset, **{"n_train": None, "n_val": None, "n_test": None, "seed": 0} | sizes)
    return [sorted(dataset.names[i] for i in part) for part in parts]


def left_out(dataset):
    return {name for names in dataset.findings.left_out.values() for name in names}


def palette(indices):
    picture = Image.fromarray(indices)
    picture.putpalette([0, 0, 0, 128, 0, 0] + [0, 128, 0] * 253 + [200, 200, 9])
    return picture


def cells(count, dtype):
    """Squares of 3x3 that touch, numbered from 1."""
    ids = np.zeros(130, dtype)
    ids[:count] = np.arange(1, count + 1)
    return np.pad(ids.reshape(10, 13).repeat(3, 0).repeat(3, 1), ((0, 2), (0, 1)))


RUNS = {"size": [32, 40], "counts": [328, *[8, 24] * 19, 8, 336]}
ONE_BOX = {
    "roboflow coco": {"train/a.jpg": PHOTO, "train/_annotations.coco.json": coco("a.jpg")},
    "cvat coco": {
        "images/default/a.png": PHOTO,
        "annotations/instances_default.json": coco("a.png", iscrowd=1, segmentation=RUNS),
    },
    "label studio coco": {
        "images/a b.png": PHOTO,
        "result.json": coco("..\\..\\media\\upload\\4\\a%20b.png", iscrowd="0", segmentation=[[]]),
    },
    "labelme coco": {
        "JPEGImages/a.jpg": PHOTO,
        "Visualization/a.jpg": PHOTO,
        "annotations.json": coco("JPEGImages/a.jpg", segmentation=[[10, 8, 30, 16]]),
    },
    "yolo": {"images/a.png": PHOTO, "labels/a.txt": YOLO, "data.yaml": "names: {0: seed, 1: no}"},
    "yolo polygon": {
        "a.v2.png": PHOTO,
        "a.v2.txt": "1 .25 .25 .75 .25 .75 .5 .25 .5",
        "classes.txt": "husk\nseed\n",
    },
    "yolo pose": {
        "images/a.png": PHOTO,
        "labels/a.txt": YOLO.strip() + " .1 .1 2 .2 .2 2",
        "pose.yaml": "kpt_shape: [2, 3]\nnames: [seed]",
    },
    "darknet": {"obj_train_data/a.png": PHOTO, "obj_train_data/a.txt": YOLO, "obj.names": "seed"},
    "voc": {
        "VOCdevkit/VOC2007/JPEGImages/a.jpg": PHOTO,
        "VOCdevkit/VOC2007/Annotations/a.xml": VOC,
    },
    "voc with a part and no size": {
        "a.jpg": PHOTO,
        "a.xml": VOC.replace(
            "<object>", "<size><width>0</width><height>0</height></size><object>"
        ).replace(
            "<bndbox>", f"<part><name>tip</name>{VOC_BOX.replace('30', '12')}</part><bndbox>"
        ),
    },
    "cvat box": {
        "images/a.png": PHOTO,
        "annotations.xml": cvat(
            '<box label="seed" xtl="16" ytl="2" xbr="24" ybr="22" rotation="90"/>'
        ),
    },
    "cvat mask": {
        "a.png": PHOTO,
        "annotations.xml": cvat(
            '<mask label="seed" rle="20, 160" left="10" top="7" width="20" height="9"/>'
        ),
    },
    "labelme voc": {
        "JPEGImages/a.jpg": PHOTO,
        "SegmentationClass/a.png": palette(BOX),
        "SegmentationClassVisualization/a.jpg": PHOTO,
        "class_names.txt": "_background_\nseed\nhusk",
    },
    "cvat segmentation": {
        "JPEGImages/a.jpg": PHOTO,
        "SegmentationClass/a.png": BOX[..., None] * np.uint8([9, 0, 200]),
        "labelmap.txt": "# label:color_rgb:parts:actions\nbackground:0,0,0::\nseed:9,0,200::",
    },
}


@pytest.mark.parametrize("name", ONE_BOX)
def test_an_export_reads_from_its_root_and_every_file_is_used_or_reported(export, tmp_path, name):
    dataset = export(ONE_BOX[name])
    (sample,) = dataset
    assert dataset.classes == ["seed"]
    np.testing.assert_array_equal(sample.segments, BOX)
    np.testing.assert_allclose(sample.objects, [[1, 11.5, 19.5, 8, 20]])
    used = {path.relative_to(tmp_path / "set").as_posix() for path in dataset._records[0].files}
    assert used | left_out(dataset) >= set(ONE_BOX[name])


@pytest.mark.parametrize(
    ("photo", "mask"),
    [
        ("image/a.png", "label/a.png"),
        ("a.tif", "a_masks.png"),
        ("a.tif", "a_cp_masks.png"),
        ("a_img.tif", "a_masks.tif"),
        ("A_000.png", "A_mask_000.png"),
        ("imgs/a.png", "ground_truth/a_gt.png"),
        ("train/a.png", "trainannot/a.png"),
        ("train_images/img_1.png", "train_masks/mask_1.png"),
        ("cell_segmentation/x/image.png", "cell_segmentation/x/mask.png"),
        ("face_mask.png", "face_mask_mask.png"),
    ],
)
def test_the_usual_names_pair_a_mask_with_its_photo(export, photo, mask):
    (sample,) = export({photo: PHOTO, mask: BOX * 255})
    np.testing.assert_array_equal(sample.segments, BOX)


@pytest.mark.parametrize(
    ("mask", "key"),
    [("a_bw.png", "*_bw.png"), ("a.png", "*.png"), ("binary/a.png", "binary")],
)
def test_a_mask_of_an_unknown_name_stops_with_the_key_that_reads_it(export, mask, key):
    with pytest.raises(InputError, match="looks like a label picture") as error:
        export({"a.jpg": PHOTO, mask: BOX * 255})
    assert f"dataset.labels='{key}'" in str(error.value)
    (sample,) = export({}, labels=key)
    np.testing.assert_array_equal(sample.segments, BOX)


def test_photos_of_one_name_keep_their_own_labels(export):
    content = coco("day1/001.png", "day2/001.png", "day3/001.png")
    del content["annotations"][0]
    dataset = export(
        {"images/day1/001.png": PHOTO, "images/day2/001.png": PHOTO, "a.json": content}
    )
    assert [(s.name, len(s.objects)) for s in dataset] == [("day1/001", 0), ("day2/001", 1)]
    assert "day3/001.png" in left_out(dataset)


def test_a_listed_photo_is_read_from_any_folder(export):
    dataset = export({"a.png": PHOTO, "day2/a.png": PHOTO, "all.json": coco("a.png", "day2/a.png")})
    assert [(s.name, len(s.objects)) for s in dataset] == [("a", 1), ("day2/a", 1)]


def test_a_crowd_is_no_object_and_a_difficult_one_is_void(export, tmp_path):
    (crowd,) = export({"a.png": PHOTO, "all.json": coco("a.png", iscrowd=1, segmentation=RUNS)})
    assert crowd.segments.sum() == 160 and not len(crowd.objects) and "crowd" in crowd.left_out[0]
    hard = f"<object><name>x</name><difficult>1</difficult>{VOC_BOX.replace('16', '20')}</object>"
    (sample,) = export({"Annotations/a.xml": VOC.replace("</object>", "</object>" + hard)})
    assert (sample.segments == 1).sum() == 160 and (sample.segments == -1).sum() == 80


def test_labelme_paints_in_order_and_keeps_its_points(export):
    shapes = [
        {"label": label, "points": points, "shape_type": "rectangle" if points[1:] else "point"}
        for label, points in (
            ("seed", [[0, 0], [3, 3]]),
            ("seed", [[10, 8], [29, 15]]),
            ("leaf", [[0, 0], [11, 31]]),
            ("_background_", [[20, 10], [21, 11]]),
            ("seed", [[35.7, 25.2]]),
        )
    ]
    (sample,) = export({"a.png": PHOTO, "a.json": {"shapes": shapes}}, classes=["seed"])
    assert sample.segments.sum() == 160 - 16 - 4 + 9
    assert sample.objects[:, 1:3].tolist() == [[11.5, 19.5], [25, 35]]
    assert sample.is_point.tolist() == [False, True] and len(sample.left_out) == 2


@pytest.mark.parametrize(
    ("count", "dtype", "name"),
    [(2, np.uint16, "masks/a.tif"), (20, np.uint8, "masks/a.png"), (100, np.int32, "a_masks.tif")],
)
def test_each_id_of_an_instance_mask_is_an_object(export, count, dtype, name):
    dataset = export({"a.tif": PHOTO, name: cells(count, dtype), "a_flows.tif": PHOTO})
    assert dataset.classes == ["object"] and len(dataset) == 1
    assert dataset[0].objects[:, 3:].tolist() == [[3, 3]] * count


def test_a_few_whole_regions_are_classes_with_a_warning_until_the_key_says(export):
    with pytest.warns(UserWarning, match=r"dataset\.masks"):
        assert len(export({"a.png": PHOTO, "masks/a.png": cells(6, np.uint8)}).classes) == 6
    assert len(export({}, masks="instances", classes="cell")[0].objects) == 6


def test_a_few_images_of_a_large_folder_do_not_wait_for_every_mask(export):
    files = {f"images/{n:02}.png": PHOTO for n in range(40)}
    files |= {f"labels/{n:02}.png": BOX * np.uint8(7 + (n == 1)) for n in range(40)}
    few = export(files, n_train=2)
    assert few.classes == ["7"] and few[1].segments.min() == -1 and few[1].left_out
    assert export({}).classes == export({}, n_train=2, classes=[7, 8]).classes == ["7", "8"]


def test_voc_masks_have_a_void_border_and_objects_that_touch(export):
    classes, ids = BOX.copy(), BOX * np.uint8(1 + (np.arange(40) >= 20))
    classes[7] = ids[7] = 255
    files = {
        "SegmentationClass/x/a.png": palette(classes),
        "SegmentationObject/x/a.png": palette(ids),
    }
    dataset = export({"JPEGImages/x/a.jpg": PHOTO} | files)
    assert dataset.classes == ["#800000"] and (dataset[0].segments[7] == -1).all()
    assert dataset[0].objects[:, 2].tolist() == [14.5, 24.5]
    numbered = export({"class_names.txt": "_background_\nseed"}, labels="SegmentationObject")
    np.testing.assert_array_equal(numbered[0].objects, dataset[0].objects)


def test_scribbles_leave_the_rest_unlabelled(export):
    strokes = 2 * BOX
    strokes[0] = 1
    (sample,) = export({"a.png": PHOTO, "masks/a.png": strokes}, masks="scribbles")
    np.testing.assert_array_equal(sample.segments, strokes.astype(int) - 1)


DOTS = np.zeros_like(BOX)
DOTS[[5, 25], [15, 35]] = 255


@pytest.mark.parametrize("scale", [1, 0.2])
@pytest.mark.parametrize(
    "labels",
    [
        {"labels/a.png": DOTS},
        {"a_dots.png": DOTS[..., None] * np.uint8([1, 0, 0])},
        {"a.csv": " ,Area,Mean,X,Y\n1,0,9,15,5\n2,0,9,35,25\n"},
        {"Results.csv": " ;Label;X;Y\n1;a.png:1;15,0;5,0\n2;a.png:2;35,0;25,0\n\n3;b.png;1;1"},
        {"points/a.csv": "index,axis-0,axis-1\n0.0,5.0,15.0\n1.0,25.0,35.0\n2.0,99.0,1.0"},
        {"annotations.xml": cvat('<points label="p" points="15.2,5.9;35,25"/>')},
    ],
    ids=["dots", "red dots", "fiji", "fiji for many", "napari", "cvat"],
)
def test_a_point_is_an_object_at_every_scale(export, labels, scale):
    (sample,) = export({"a.png": PHOTO} | labels, scale=scale, point_radius=4)
    centres = (np.array([[5, 15], [25, 35]]) + 0.5) * np.divide(sample.image.shape, BOX.shape) - 0.5
    np.testing.assert_allclose(sample.objects[:, 1:3], centres)
    np.testing.assert_allclose(sample.objects[:, 3:], 8 * scale)
    assert sample.is_point.all() and sample.targets[tuple(centres.round().astype(int).T)].all()


PARTS = {"a": "train", "b": "train", "c": "val", "d": "test"}
OWN_SPLITS = {
    "folders": {f"{p}/images/{n}.png": PHOTO for n, p in PARTS.items()}
    | {f"{p}/labels/{n}.txt": YOLO for n, p in PARTS.items()}
    | {"data.yaml": "train: ../train/images\nval: C:\\me\\val\\images\nnames: [seed]"},
    "yaml": {f"images/day{len(p)}/{n}.png": PHOTO for n, p in PARTS.items()}
    | {f"labels/day{len(p)}/{n}.txt": YOLO for n, p in PARTS.items()}
    | {"data.yaml": "train: /me/images/day5\nval: [images/day3]\ntest: images/day4/\nnames: [s]"},
    "coco": {f"{p}2017/{n}.jpg": PHOTO for n, p in PARTS.items()}
    | {"annotations/instances_train2017.json": coco("a.jpg", "b.jpg")}
    | {"annotations/instances_val2017.json": coco("c.jpg")}
    | {"annotations/person_keypoints_val2017.json": coco("c.jpg")}
    | {"annotations/captions_val2017.json": "not parsed"},
    "coco files": {f"images/{n}.jpg": PHOTO for n in PARTS}
    | {"train.json": coco("a.jpg", "b.jpg"), "val.json": coco("c.jpg"), "test.json": coco("d.jpg")}
    | {"trainval.json": coco("a.jpg", "b.jpg", "c.jpg")},
    "voc": {f"JPEGImages/{n}.jpg": PHOTO for n in "abcde"}
    | {f"Annotations/{n}.xml": VOC for n in "abcde"}
    | {"ImageSets/Main/trainval.txt": "a\nb\nc", "ImageSets/Main/val.txt": "c\n"}
    | {"ImageSets/Main/test.txt": "d", "ImageSets/Main/seed_test.txt": "a -1"}
    | {"ImageSets/Layout/train.txt": "d"},
}


@pytest.mark.filterwarnings("ignore:1 images have no labels")
@pytest.mark.parametrize("name", OWN_SPLITS)
def test_a_datasets_own_split_is_kept(export, name):
    dataset = export(OWN_SPLITS[name])
    assert all(sides(dataset, seed=seed) == [["a", "b"], ["c"], ["d"]] for seed in range(3))
    pooled = export({}, split="random")
    assert len({sides(pooled, seed=seed)[2][0] for seed in range(8)}) > 1


def test_a_part_that_the_dataset_lacks_is_drawn_only_if_asked_for(export):
    dataset = export({f"{p}/{n}.png": PHOTO for n, p in PARTS.items() if p != "test"})
    assert sides(dataset) == [["a", "b"], ["c"], []]
    assert [len(part) for part in sides(dataset, n_test=1)] == [1, 1, 1]


def test_copies_of_a_photo_stay_on_one_side(export):
    same = RNG.integers(0, 256, BOX.shape, np.uint8)
    files = {f"train/{n}_jpg.rf.{copy:032x}.jpg": PHOTO for n in "abc" for copy in range(3)}
    files |= {"train/d.png": same, "train/d2.png": same, "train/d_flip.png": PHOTO}
    dataset = export(files)
    for seed in range(6):
        photos = [{name[0] for name in part} for part in sides(dataset, seed=seed)]
        assert sum(map(len, photos)) == 4 and photos[2]
    train, _, test = sides(export({"test/a_jpg.rf.f00.jpg": PHOTO}))
    assert len(test) == 1 and {name[0] for name in train} == set("bcd")


@pytest.mark.parametrize(
    "labels",
    [
        {"a.txt": YOLO, "b.txt": ""},
        {"a.csv": "x,y\n3,4", "b.csv": "\n"},
        {"a.csv": "x,y\n3,4", "b.csv": "x,y\n,"},
        {"all.csv": "image,x,y\na.png,3,4\nb.png,,"},
        {"a.xml": VOC, "b.xml": ""},
        {"a_mask.png": BOX, "b_mask.png": 0 * BOX},
    ],
)
def test_an_image_that_is_labelled_as_empty_is_all_background(export, labels):
    full, empty = export({"a.png": PHOTO, "b.png": PHOTO} | labels)
    assert len(full.objects) == 1 and not len(empty.objects) and (empty.targets == 0).all()


def test_the_photos_of_a_folder_are_listed_without_what_is_made_from_them(export, tmp_path):
    photos = ["A1/a.png", "A2/a.png", "A2/deep/b.tif", "c.png"]
    made = ["A1/a_cp_flows_0.tif", "c.detect.png", "found/A1/a.score.cell.png"]
    masks = ["A1/a_masks.png", "masks/c.png", "c_bw.png"]
    export(dict.fromkeys(photos + made, PHOTO) | dict.fromkeys(masks, BOX), classes=[])
    listing = list_inputs(tmp_path / "set", PictureFiles())
    assert listing.paths == [tmp_path / "set" / name for name in photos]
    assert all(name in str(listing.left_out) for name in made + masks)


def test_to_yolo_an_image_without_a_file_is_background(export):
    dataset = export(ONE_BOX["yolo"] | {"images/b.png": PHOTO})
    assert not dataset[1].segments.any() and "images/b.png" in str(dataset.findings.lines)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"via.json": {"a.png9": {"regions": [{"shape_attributes": {}}]}}}, "via.json is VIA"),
        ({"a_seg.npy": "x"}, "Cellpose"),
        ({"annotations.xml": '<annotations><track id="0"/></annotations>'}, "CVAT XML for video"),
        ({"a.csv": "index,shape-type,vertex-index,axis-0,axis-1"}, "napari shapes"),
        ({"all.json": coco("b.png")}, "all.json is COCO JSON for images such as b.png"),
        ({"labels/a.txt": YOLO, "masks/a.png": BOX}, "choose with dataset.labels"),
        ({"a.txt": YOLO + "0 20 12 20 8"}, r"a\.txt, line 2.*fractions"),
        ({"a.txt": YOLO, "classes.txt": "", "data.yaml": "names: {1: x}"}, "names no class 0"),
        ({"a.txt": YOLO, "b.png": PHOTO, "b.txt": "0 0.5"}, r"b\.txt: not valid YOLO"),
        ({"a.txt": YOLO * 20_001}, "above the limit"),
        ({"a.csv": "index,axis-0,axis-1,axis-2\n0,0,1,1\n1,1,1,1"}, "several planes"),
        ({"a.csv": "x,y\n1,nan"}, r"a\.csv, line 2"),
    ],
)
def test_what_cannot_be_read_is_named(export, files, message):
    with pytest.raises(InputError, match=message):
        export({"a.png": PHOTO} | files)[0]


def test_a_large_file_is_refused_before_it_is_read(export, monkeypatch):
    monkeypatch.setattr(text, "MAX_TEXT_BYTES", 50)
    with pytest.raises(InputError, match=r"a\.csv: larger than the limit"):
        export({"a.png": PHOTO, "a.csv": "x,y\n" + "1,1\n" * 20})


def test_inspect_prints_json_alone_and_the_summary_beside_it(export, tmp_path, monkeypatch, capsys):
    with pytest.warns(UserWarning, match="no labels"):
        export(OWN_SPLITS["coco"])
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.chdir(tmp_path)
        assert (
            main(["inspect", "--json", "dataset=folder", "dataset.path='~/set'", "dataset.n_val=0"])
            == 0
        )
    out, err = capsys.readouterr()
    found = json.loads(out)
    found["split"]["train"].sort()
    assert found == {
        "split": {"train": ["a", "b"], "val": [], "test": ["d"]},
        "classes": {"seed": {"objects": 3, "pixels": 480}},
        "unlabelled": ["d"],
    }
    assert "format: COCO JSON" in err and "captions_val2017.json" in err and "(seeds)" in err


def test_every_class_has_its_own_colour():
    assert len({style.NEUTRAL, *(style.colour("", index) for index in range(64))}) == 65


def test_the_content_hash_follows_what_a_job_sees(export, tmp_path):
    export({"a.png": np.uint16(BOX) * 4000, "a_mask.png": BOX})

    def prepared(folder, **keys):
        cfg = CONFIG.copy()
        cfg.dataset.update(path=str(folder), **keys)
        return prepare(cfg, tmp_path / "cache")

    first, moved = prepared(tmp_path / "set"), (tmp_path / "set").rename(tmp_path / "moved")
    assert first.files.intensity_range == (0, 4095) and first.train[0].image.max() > 0.97
    assert prepared(moved, object_size=5).content() == first.content()
    for keys in ({"negatives": 2}, {"intensity_range": [0, 8000]}, {"classes": ["cell"]}):
        assert prepared(moved, **keys).content() != first.content()
