"""Tables of points and boxes, as tools and spreadsheets save them."""

from itertools import product

import numpy as np
import pytest
import tifffile
from PIL import Image

from scsc.data.csv_files import csv_text, escape_csv, unescape_csv
from scsc.data.picture_files import PictureFiles
from scsc.errors import InputError

PHOTO = np.random.default_rng(0).integers(0, 256, (32, 40), np.uint8)
TRACKMATE = """LABEL,ID,POSITION_X,POSITION_Y,POSITION_Z,FRAME
Label,Spot ID,X,Y,Z,Frame
Label,Spot ID,X,Y,Z,Frame
,,({0}),({0}),({0}),
ID1,1,{1},{2},0.0,0
ID2,2,{3},{4},0.0,0
"""
POINTS = {
    "plain": "x,y\n15.5,5\n35,25",
    "fiji clicks": " ,Area,Mean,X,Y\n1,0,9,15.5,5\n2,0,9,35,25\nMean,0,9,25,15",
    "fiji particles": " ,Label,Area,X,Y\n1,a,9,16,5.5\n2,a,12,35.5,25.5",
    "trackmate": TRACKMATE.format("pixel", 15.5, 5, 35, 25),
    "regionprops": ",label,centroid-0,centroid-1\n0,1,5,15.5\n1,2,25,35",
    "image size": "image_path,width,height,x,y\nme\\a.png,40,32,15.5,5\nme/A.png,40,32,35,25",
    "excel": 'sep=;\r\nMonday;;\r\n;;\r\nnote;X (px);Y (px)\r\n"a\r\nb";15,5;5\r\n;35;25;\r\n',
    "joined": "x\ty\n15.5\t5\n\nx\ty\n35\t25\nNA\tNA",
    "code page": "note,x,y\ngrün,15.5,5\n,35,25".encode("cp1252"),
    "utf-16": "y|x\n5|15.5\n25|35".encode("utf-16"),
}


@pytest.mark.parametrize("name", POINTS)
def test_columns_are_found_by_name(export, name):
    dataset = export({"a.png": None, "a.csv": POINTS[name]})
    assert dataset.classes == ["object"]
    assert dataset[0].objects[:, 1:3].tolist() == [[5, 15.5], [25, 35]]


@pytest.mark.parametrize(
    "text",
    [
        "image_path,xmin,ymin,xmax,ymax,label\na.png,10,8,30,16,seed\nb.png,0,0,0,0,seed",
        "filename,width,height,class,xmin,ymin,xmax,ymax\na.png,40,32,seed,10,8,30,16\nb.png,,,,,,,",
        "label_name,bbox_x,bbox_y,bbox_width,bbox_height,image_name\nseed,10,8,20,8,a.png\n,,,,,b.png",
        "ImageID,LabelName,XMin,XMax,YMin,YMax\na,seed,.25,.75,.25,.5\nb,,,,,",
        "file,class,cx,cy,w,h\na.png,seed,20,12,20,8\nb.png",
    ],
)
def test_boxes_are_read_as_well(export, text):
    dataset = export({"a.png": None, "b.png": None, "boxes.csv": text})
    assert dataset.classes == ["seed"] and (dataset[1].segments == 0).all()
    assert dataset[0].objects.tolist() == [[1, 11.5, 19.5, 8, 20]]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (",x,y,label\n0,9,9,live\n1,30,20,dead", "x,y,area,Label\n9,9,4,live", ["dead", "live"]),
        ("x,y,class\n9,9,Live\n30,20,dead", "x;y;class\n9;9;LIVE\xa0", ["Live", "dead"]),
        ("x,y,class\n9,9,1\n30,20,2", "x;y;class\n9;9;1,0", ["1", "2"]),
        (" ,X,Y,Counter,Count\n1,9,9,0,1\n2,30,20,1,1", " ,X,Y\n1,9,9", ["0", "1"]),
    ],
)
def test_one_class_is_one_class_in_every_table(export, first, second, expected):
    dataset = export({"a.png": None, "b.png": None, "a.csv": first, "b.csv": second})
    assert dataset.classes == expected
    assert dataset[0].objects[0].tolist() == dataset[1].objects[0].tolist()


def scaled(**tags):
    return lambda path: tifffile.imwrite(path, PHOTO, **tags)


def clicks(unit):
    return f" ,Area,X,Y\n1,0,{15 * unit},{5 * unit}\n2,0,{35 * unit},{25 * unit}"


MICRONS = scaled(imagej=True, resolution=(4, 4), metadata={"unit": "um"})


@pytest.mark.parametrize(
    ("photo", "table"),
    [
        (MICRONS, clicks(0.25)),
        (MICRONS, clicks(1)),
        (MICRONS, TRACKMATE.format("micron", 3.75, 1.25, 8.75, 6.25)),
        (MICRONS, "x,y\n15,5\n35,25"),
        (scaled(imagej=True, resolution=(0.5, 0.5), metadata={"unit": "um"}), clicks(2)),
        (scaled(resolution=(300, 300), resolutionunit="inch"), clicks(1 / 300)),
        (scaled(resolution=(72, 72), resolutionunit="inch"), clicks(1)),
        (scaled(resolution=(20000, 20000), resolutionunit="centimeter"), clicks(0.5)),
        (scaled(ome=True, metadata={"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}), clicks(0.1)),
    ],
)
def test_fijis_units_become_pixels(export, photo, table):
    (sample,) = export({"a.tif": photo, "a.csv": table})
    np.testing.assert_allclose(sample.objects[:, 1:3], [[5, 15], [25, 35]])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x,y\n" + "\n".join(f"{x / 10},{x / 20}" for x in (5, 15, 25, 35)), "in one corner"),
        ("x,y\n150,50\n350,250", "2 of 2 points lie outside"),
        (TRACKMATE.format("micron", 3.75, 1.25, 8.75, 6.25), "in µm, and it has no scale"),
    ],
)
def test_points_in_an_unknown_unit_stop_until_it_is_stated(export, table, message):
    with pytest.raises(InputError, match=rf"{message}.*dataset\.pixel_size"):
        export({"a.png": None, "a.csv": table})
    assert export({}, pixel_size=1).classes == ["object"]


def test_a_column_that_may_hold_classes_is_reported(export):
    (sample,) = export({"a.png": None, "a.csv": "x,y,state\n9,9,live\n30,20,dead"})
    assert "the column state" in sample.left_out[0]


def test_numbered_objects_are_no_classes(export):
    rows = "".join(f"{n}.png,{9 * k},{7 * k},cell {n}{k}\n" for n in range(8) for k in range(4))
    with pytest.raises(InputError, match=r"32 classes.*dataset\.masks=instances"):
        export({f"{n}.png": None for n in range(8)} | {"all.csv": "image,x,y,label\n" + rows})
    assert export({}, masks="instances", classes=["cell"]).classes == ["cell"]
    assert len(export({}, masks="classes").classes) == 32


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('x,y\n"1,234",5', r"line 2.*decimals or thousands"),
        ('x,y,note\n1,2,"open\n3,4,\n5,6,', "line 2: a quotation mark is never closed"),
        ("image,x,y\na.png,1,2\n,3,4", "line 3.*image is blank"),
        ("x,y,class\n1,2,grün".encode("cp1252"), "line 2.*save the file as UTF-8"),
        ("x,y,w,h\n1,2,3,4", "corners .* or centres"),
        ("3,4\n5,6", "a.csv is in no format"),
    ],
)
def test_an_ambiguous_table_is_named(export, table, message):
    with pytest.raises(InputError, match=message):
        export({"a.png": None, "a.csv": table})


def test_the_escape_is_safe_and_exactly_reversible():
    for text in map("".join, product(["", *"'=-@ \t\r1a"], repeat=4)):
        cell = escape_csv(text)
        assert unescape_csv(cell) == text
        assert not cell.startswith(tuple("=-@ \t\r")) or cell.strip("1") == "-"


NAMES = ["+ve", "'+ve", "=1+1", '="a"', "-1", "007", "7", "1.0", "Live", "live", "max", "NA", "'7"]
NAMES += ["a.png", " a", "a ", "a  b", 'a,"b";c', "a\nb", "a\r=b", "a\u2028b", "é", "e\u0301"]


def detections(points, names):
    rows = ([name, *point, 1.5, 1] for name, point in zip(names, points, strict=True))
    return csv_text([["class", "row", "column", "score", "detected"], *rows]).encode()


def napari_points(points, names):
    rows = ([0, *point, name, 1.5] for name, point in zip(names, points, strict=True))
    return csv_text([["index", "axis-0", "axis-1", "class", "score"], *rows]).encode()


@pytest.mark.parametrize("table", [detections, napari_points])
def test_exported_classes_come_back_the_same(export, table):
    points = [[n, n] for n in range(len(NAMES))]
    files = {"a.png": None, "a.csv": table(points, NAMES), "b.png": None, "b.csv": table([], [])}
    dataset = export(files | {"c.png": None, "c.csv": "x,y,class\n9,9,+VE"})
    assert sorted(dataset.classes) == sorted(NAMES) and (dataset[1].segments == 0).all()
    assert [dataset.classes[int(value) - 1] for value in dataset[0].objects[:, 0]] == NAMES


def test_exported_tables_are_selected_by_their_pattern(export):
    stems = ["+a", "b.c", "d[0]", "e f"]
    files = {f"{stem}.png": None for stem in stems}
    files |= {f"{stem}.detect.csv": detections([[20, 30]], ["x"]) for stem in stems}
    assert [len(sample.objects) for sample in export(files, labels="*.detect.csv")] == [1] * 4


def test_escaped_file_names_find_their_photos(export):
    names = [" a.png", "'-a.png", "-a.png", "=a,b.png"]
    table = csv_text([["image", "x", "y"], *([name, 9 * n, 20] for n, name in enumerate(names))])
    dataset = export(dict.fromkeys(names) | {"points.csv": table})
    assert [sample.objects[:, 2].tolist() for sample in dataset] == [[0], [9], [18], [27]]


@pytest.mark.parametrize("orientation", range(2, 9))
def test_exported_points_return_to_their_objects_on_a_turned_photo(export, orientation, tmp_path):
    exif, points = Image.Exif(), [[5, 25], [20, 9]]
    exif[274] = orientation
    photos = {f"{n}.png": lambda path: Image.fromarray(PHOTO).save(path, exif=exif) for n in "abc"}
    photos["a.png"](tmp_path / "a.png")
    stored = PictureFiles().read_file(tmp_path / "a.png").stored_positions(points).tolist()
    tables = detections(points, "xx"), napari_points(stored, "xx"), napari_points([], [])
    files = photos | dict(zip(("a.csv", "b.csv", "c.csv"), tables, strict=True))
    # dataset.label_frame is meant for labels from other tools, and must not move exported points.
    for label_frame in ("auto", "upright", "stored"):
        found = [s.objects[:, 1:3].tolist() for s in export(files, label_frame=label_frame)]
        assert found == [points, points, []]
