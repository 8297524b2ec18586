"""The layouts of research datasets, and each tool's own reading of its files."""

import numpy as np
import pytest

from scsc.errors import InputError


def mask(number):
    """Each number has a square of its own, so that a wrong pairing shows."""
    marked = np.zeros((32, 40), np.uint8)
    marked[4:10, 3 * (number % 10) :][:, :6] = 255
    return marked


DISC = np.uint8(255) * (np.hypot(np.c_[-15.5:16], 0.8 * np.r_[-19.5:20]) < 15.5)
LAYOUTS = {
    "drive": ("test/images/{:02}_test.tif", "test/1st_manual/{:02}_manual1.gif"),
    "tracking": ("01/t{:03}.tif", "01_GT/SEG/man_seg{:03}.tif"),
    "nnunet": ("imagesTr/cell_{:03}_0000.png", "labelsTr/cell_{:03}.png"),
    "unpadded": ("images/IMG_2024_{:04}.jpg", "masks/{}-v1.png"),
    "one folder": ("t{:03}.tif", "man_seg{:03}.tif"),
    "a folder each": ("case{}/images/scan.png", "case{}/masks/drawn.png"),
    "hrf": ("images/{:02}_dr.jpg", "manual1/{:02}_dr.tif"),
}
BESIDE = {
    "drive": {"test/mask/{:02}_test_mask.gif": DISC, "test/2nd_manual/{:02}_manual2.gif": mask(9)},
    "tracking": {"01_GT/TRA/man_track{:03}.tif": mask(9), "01_ST/SEG/man_seg{:03}.tif": mask(9)},
    "one folder": {"t{:03}_cp_flows_0.tif": None, "t{:03}_dP_cp_masks.tif": None},
    "hrf": {"mask/{:02}_dr_mask.tif": DISC},
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_labels_find_their_photos(export, name):
    photo, label = LAYOUTS[name]
    files = {}
    for n in (1, 2, 3):
        files |= {photo.format(n): None, label.format(n): mask(n)}
        files |= {path.format(n): content for path, content in BESIDE.get(name, {}).items()}
    segments = [sample.segments for sample in export(files)]
    np.testing.assert_array_equal(segments, [mask(n) > 0 for n in (1, 2, 3)])


@pytest.mark.filterwarnings("ignore:.* images have no labels")
def test_sequences_keep_their_labels_and_a_label_without_its_photo_takes_no_other(export):
    files = {f"0{s}/t00{n}.tif": None for s in (1, 2) for n in range(3)}
    files |= {"01_GT/SEG/man_seg001.tif": mask(1), "01_GT/SEG/man_seg007.tif": mask(7)}
    dataset = export(files | {"02_GT/SEG/man_seg002.tif": mask(2)})
    labelled = {s.name: s.objects[0, 2] for s in dataset if len(s.objects)}
    assert labelled == {"01/t001": 5.5, "02/t002": 8.5}


def test_tables_pair_by_what_their_names_share(export):
    files = {f"well {n}.png": None for n in "AB"}
    files |= {"Results of well A.csv": "x,y\n9,20", "Results of well B.csv": "x,y\n30,20"}
    assert [sample.objects[0, 2] for sample in export(files)] == [9, 30]


@pytest.mark.parametrize(
    ("photo", "label"),
    [
        ("s{0}/images/s{0}.png", "s{0}/masks/f{1}e{0}.png"),
        ("images/{0}.png", "masks/{0}/{1}.png"),
        ("images/s{0}.png", "masks/s{0}_{1}.png"),
    ],
)
def test_a_mask_for_each_object_keeps_overlapping_ones_apart(export, photo, label):
    files = {photo.format(n): None for n in (1, 2, 3)}
    files |= {label.format(n, k): mask(k) for n in (1, 2, 3) for k in range(1, n + 1)}
    dataset = export(files, classes=["nucleus"])
    assert [s.objects[:, 3:].tolist() for s in dataset] == [[[6, 6]] * n for n in (1, 2, 3)]


@pytest.mark.parametrize(
    "masks", [{"rater1": mask(1), "rater2": mask(1)}, {"liver": mask(1), "kidney": mask(5)}]
)
def test_masks_of_raters_or_of_classes_are_not_taken_for_objects(export, masks):
    files = {f"case{n}/masks/{name}.png": mask for n in (1, 2) for name, mask in masks.items()}
    with pytest.raises(InputError, match=r"choose with dataset\.labels"):
        export(files | {f"case{n}/images/scan.png": None for n in (1, 2)})
    assert len(export({}, labels=f"{min(masks)}.png")[1].objects) == 1


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"masks/a_{}.npy": "x"}, "a_1.npy is in no format"),
        ({"masks/a_{}.jp2": "x"}, "a_1.jp2 is in no format"),
        ({"a_{}.mat": "x"}, "a_1.mat is in no format"),
        ({"a_{}.txt": "3 4\n5 6"}, "a_1.txt is in no format"),
        ({"points.csv": "image,x,y"}, "points.csv is CSV table"),
        ({"annotations.xml": ""}, "annotations.xml is empty"),
        ({"annotations.xlsx": "x"}, "annotations.xlsx is in no format"),
        ({"counted/a_{}.csv": "x,y\n3,4"}, "is a table of points"),
        ({"masks/a_7{}.png": mask(1)}, "is taken for a label picture"),
        ({"bw{}.png": mask(1)}, r"dataset\.labels='bw\*\.png'"),
    ],
)
def test_labels_that_go_unused_stop_the_reading(export, files, message):
    files = {path.format(n): c for n in (1, 2) for path, c in (files | {"a_{}.png": None}).items()}
    with pytest.raises(InputError, match=message):
        export(files)
    assert export({}, classes=[]).classes == []


def test_notes_captions_and_results_are_no_labels(export):
    notes = {"README.txt": "Images, x, y and z\nare in microns", "a.txt": "a photo of 2 cats"}
    plate = {"plate.csv": "file,row,column\na.png,B,3", "a.detect.csv": "class,row,column\nc,1,2"}
    applied = {"a.detect.napari.csv": "index,axis-0,axis-1\n0,1,2", "a.detect.cell.roi": "Iout"}
    assert export({"a.png": None} | notes | plate | applied).classes == []


def test_a_field_of_view_alone_is_no_label(export):
    with pytest.raises(InputError, match="field of view"):
        export({"images/1.png": None, "mask/1_mask.gif": DISC})


BOX = "0 0.5 0.375 0.5 0.25"
FOLDS = {"fold0/train.txt": "./../images/a.png", "fold0/val.txt": "../images/b.png"}
FOLDS |= {"fold1/train.txt": "/me/images/b.png", "fold1/val.txt": "images\\a.png"}
FOLDS |= {"images/a.png": None, "images/b.png": None, "labels/a.txt": BOX, "labels/b.txt": BOX}


@pytest.mark.parametrize(
    "settings",
    [
        "train: fold1/train.txt\nval: fold1/val.txt\nnames: [seed]",
        "path: fold1\ntrain: train.txt\nvalidation: [val.txt]\ntest:\nnc: 1",
        "path: C:\\me\\set\\fold1\ntrain: train.txt\nval: val.txt\nnames: {0: seed}",
        "train: images\nval: ../fold1/val.txt\nnames: [seed]",
    ],
)
def test_data_yaml_gives_the_split_that_ultralytics_finds(export, settings):
    assert export(FOLDS | {"data.yaml": settings}).parts == ["val", "train"]


def test_a_yaml_for_each_fold_must_be_chosen(export):
    text = "train: fold{0}/train.txt\nval: fold{0}/val.txt\nnames: [seed]"
    with pytest.raises(InputError, match=r"dataset\.labels=cfg/f1\.yaml"):
        export(FOLDS | {f"cfg/f{n}.yaml": text.format(n) for n in (0, 1)})
    chosen = export({}, labels="cfg/f1.yaml")
    assert chosen.parts == ["val", "train"] and chosen.classes == ["seed"]


POLYGON = "0 .25 .25 .75 .25 .75 .5 .25 .5"


@pytest.mark.parametrize(
    "text",
    [
        f"{BOX}\n{BOX}",
        f"{BOX} 0.9",
        f"{BOX} 0.9 1",
        f"{BOX} 0.9 17",
        f"{BOX} .3 .3 2 .4 .4 0",
        f"{POLYGON} 0.9",
        f"{POLYGON} 0.9 4",
    ],
)
def test_yolos_lines_may_repeat_or_go_on(export, text):
    (sample,) = export({"a.png": None, "a.txt": text})
    assert sample.objects.tolist() == [[1, 11.5, 19.5, 8, 20]] and len(sample.left_out) == 1


def voc(database, box, extra=""):
    edges = "".join(
        f"<{t}>{v}</{t}>" for t, v in zip(("xmin", "ymin", "xmax", "ymax"), box, strict=True)
    )
    item = f"<object><name>seed</name><bndbox>{edges}</bndbox>{extra}</object>"
    return f"<annotation><source><database>{database}</database></source>{item}</annotation>"


TURN = "<attributes><attribute><name>rotation</name><value>90.0</value></attribute></attributes>"
CORNERS = "".join(
    f"<pt><x>{x}</x><y>{y}</y></pt>" for x, y in ((16, 2), (24, 2), (24, 22), (16, 22))
)
LABELME = "<annotation><imagesize/><object><name>seed</name>{}</object></annotation>"
MASKED = LABELME.format("<segm><mask>a_mask_0.png</mask></segm>")
PIXELS = np.pad(np.full((8, 20), 255, np.uint8), ((8, 16), (10, 10)))
TOOLS = {
    "the original voc": {"a.xml": voc("The VOC2007 Database", (11, 9, 30, 16))},
    "labelimg": {"a.xml": voc("Unknown", (10, 8, 30, 16))},
    "cvat voc": {"a.xml": voc("Unknown", (16.0, 2.0, 24.0, 22.0), TURN)},
    "cvat coco": {
        "a.json": {
            "images": [{"id": 1, "file_name": "a.png"}],
            "categories": [{"id": 1, "name": "seed"}],
            "annotations": [
                {"image_id": 1, "category_id": 1, "bbox": [16, 2, 8, 20]}
                | {"attributes": {"rotation": 90.0}}
            ],
        }
    },
    "cvat labelme box": {
        "a.xml": LABELME.format(
            f"<type>bounding_box</type><polygon>{CORNERS}</polygon>"
            "<attributes>rotation=90.0</attributes>"
        )
    },
    "cvat labelme masks": {"a.xml": MASKED, "Masks/a_mask_0.png": PIXELS},
    "cvat labelme beside": {"a.xml": MASKED, "a_mask_0.png": PIXELS},
}


@pytest.mark.parametrize("name", TOOLS)
def test_a_box_is_where_its_tool_shows_it(export, name):
    (sample,) = export({"a.png": None} | TOOLS[name])
    np.testing.assert_array_equal(sample.segments, PIXELS > 0)
