"""The public datasets' layouts, and scsc fetch against a loopback server."""

import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from configs import config
from PIL import Image

from scsc.cli.main import main
from scsc.data import download
from scsc.data.splits import TooFewImages, split
from scsc.datasets import open_dataset
from scsc.errors import InputError

PHOTO = np.random.default_rng(0).integers(0, 256, (200, 200, 3), np.uint8)


def load(name, *overrides):
    return open_dataset(config(f"dataset={name}", *overrides).dataset)


def encoded(array, kind="PNG"):
    stream = io.BytesIO()
    Image.fromarray(array).save(stream, kind)
    return stream.getvalue()


def label(code):
    picture = np.full((200, 200, *np.shape(code)), 9, np.uint8)
    picture[50:90, 60:90], picture[:20] = code, 0
    return encoded(picture)


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


JPEG, RED = encoded(PHOTO, "JPEG"), label((255, 0, 0))
GRAZ = {
    "graz50_facade_dataset/images/facade_0.png": encoded(PHOTO),
    "graz50_facade_dataset/labels_used/facade_0.png": RED,
    "graz50_facade_dataset/labels_full/facade_0.png": label((1, 2, 3)),
}
ECP = {"top/ECP/image/m_1.jpg": JPEG, "top/ECP/ground_truth/m_1.png": RED}
STREET = {f"top/images/{n}.jpg": JPEG for n in "abc"} | {"top/train.txt": "a\nb\n"}
STREET |= {f"top/labels/{n}.png": RED if n == "b" else label((0, 128, 0)) for n in "abc"}
LAYOUTS = [
    ("graz50", "graz50", GRAZ),
    ("ecp", "ecp", ECP),
    (
        "ecp",
        "ecp",
        {"image/m_1.jpg": JPEG, "image/m_2.jpg": JPEG, "ground_truth/m_1_mask.png": RED},
    ),
    ("labelmefacade", "labelme_tree", STREET),
    ("cmp", "cmp", {"base/b1.jpg": JPEG, "base/b1.png": label(3), "base/b1.xml": "<a/>"}),
]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        wanted = self.headers.get("Range")
        self.server.ranges.append(wanted)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "busy" or self.path not in self.server.files:
            return self.send_error(503 if fault else 404)
        start = int(wanted[6:-1]) if wanted and fault != "no ranges" else 0
        body = self.server.files[self.path][start:]
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) * 3 // 4] if fault == "cut" else body)

    def log_message(self, *args):
        pass


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("SCSC_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def server(root, monkeypatch):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSE_SECONDS", 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.files, server.faults, server.ranges = {"/a.zip": zipped(GRAZ)}, [], []
        server.base = f"http://127.0.0.1:{server.server_port}"
        server.url = server.base + "/a.zip"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("by_hand", [True, False])
@pytest.mark.parametrize(("source", "name", "files"), LAYOUTS, ids=[row[1] for row in LAYOUTS])
def test_each_layout_reads_fetched_or_unpacked_by_hand(source, name, files, by_hand, server, root):
    server.files["/a.zip"] = zipped(files)
    if by_hand:
        zipfile.ZipFile(io.BytesIO(zipped(files))).extractall(root / source)
    else:
        assert main(["fetch", source, "--url", server.url, "--no-check"]) == 0
    (sample,) = load(name, "dataset.scale=0.1")
    np.testing.assert_allclose(sample.objects, [[1, 6.5, 7, 4, 3]])
    assert (sample.segments[:2] == -1).all() and (sample.segments == 1).sum() == 12


def test_coco_cats_come_from_the_full_annotation_file(server, capsys):
    images = [
        {"id": n, "file_name": f"{n}.jpg", "height": 200, "width": 200}
        | {"coco_url": f"{server.base}/{n}.jpg"}
        for n in (1, 2)
    ]
    full = {
        "images": images,
        "categories": [{"id": 17, "name": "cat"}, {"id": 18, "name": "dog"}],
        "annotations": [
            {"image_id": n, "category_id": 16 + n, "bbox": [0, 0, 50, 50]} for n in (1, 2)
        ],
    }
    archive = zipped({"annotations/instances_val2017.json": json.dumps(full)})
    server.files = {"/a.zip": archive, "/1.jpg": JPEG}
    assert main(["fetch", "coco_cats", "--url", server.url]) == 0
    assert "Creative Commons" in capsys.readouterr().out
    assert [(s.name, s.segments.sum()) for s in load("coco_cats")] == [("1", 64)]


@pytest.mark.parametrize("last", [None, "no ranges"])
def test_a_download_retries_and_resumes_in_a_later_call(server, root, last):
    server.faults = ["cut"] + ["busy"] * (download.ATTEMPTS - 1)
    with pytest.raises(InputError, match="503"):
        download.fetch("graz50", server.url)
    assert not (root / "graz50").exists()
    server.faults = ["busy", last]
    download.fetch("graz50", server.url)
    assert int(server.ranges[-1][6:-1]) > 0
    assert (root / "graz50/images/facade_0.png").read_bytes() == encoded(PHOTO)
    assert not (root / ".graz50.download").exists()


@pytest.mark.parametrize(
    ("archive", "message"),
    [
        (zipped(ECP), "checksum"),
        (zipped({"../../../image/x.png": RED}), "outside its folder"),
        (zipped(GRAZ), "holds no image"),
        (b"<html>", "not a zip"),
    ],
    ids=["checksum", "escape", "layout", "page"],
)
def test_a_bad_archive_leaves_nothing(server, root, archive, message):
    server.files["/a.zip"] = archive
    with pytest.raises(InputError, match=message):
        download.fetch("ecp", server.url)
    assert {path.name for path in root.parent.rglob("*")} <= {"data", ".ecp.lock"}


def test_missing_data_says_where_to_get_it_and_where_to_put_it(root):
    with pytest.raises(InputError, match=rf"{root / 'ecp'}.*scsc fetch ecp.*ground_truth/"):
        load("ecp")


@pytest.mark.parametrize(
    ("name", "count"),
    [("graz50", 50), ("ecp", 104), ("cmp", 100), ("coco_cats", 23), ("labelme_tree", 74)],
)
def test_the_real_datasets_read(real_data, name, count):
    dataset = load(name)
    assert len(dataset) == count and len(set(dataset.groups)) == count - (name == "graz50")
    assert set(range(len(dataset.classes) + 1)) <= set(np.unique(dataset[1].targets))


def test_the_checksums_are_those_of_the_real_copies(real_data):
    assert {
        n: download.content_digest(real_data / n) for n in download.CHECKSUMS
    } == download.CHECKSUMS


def test_mbm_keeps_its_dots_and_a_pictures_tiles_together(root):
    dots = np.zeros((200, 200), bool)
    dots[[10, 101], [50, 7]] = True
    (root / "mbm").mkdir(parents=True)
    for name in (f"{picture}_{{}}00{tile}.png" for picture in "AB" for tile in range(2)):
        Image.fromarray(PHOTO).save(root / "mbm" / name.format(""))
        Image.fromarray(dots).save(root / "mbm" / name.format("dots_"))
    dataset = load("mbm")
    assert dataset.groups == ["A", "A", "B", "B"]
    np.testing.assert_allclose(dataset[0].objects, [[1, 3.7, 19.7, 8, 8], [1, 40.1, 2.5, 8, 8]])


def test_the_counting_benchmarks_split_as_published(real_data):
    cells = load("vgg_cells")
    first, second = (split(cells, 32, 32, None, seed) for seed in (0, 1))
    assert first.test == second.test == list(range(100, 200)) and first.train != second.train
    assert len({*first.train, *first.val} & set(range(100))) == 64
    dots = np.asarray(Image.open(real_data / "vgg_cells" / "001dots.png"))[..., 0]
    assert len(cells[0].objects) == np.count_nonzero(dots)
    marrow = load("mbm")
    parts = split(marrow, 15, 12, 16, 0)
    assert list(map(len, parts)) == [15, 12, 16]
    assert sum(len({marrow.groups[i] for i in part}) for part in parts) == 11


def test_the_restoration_benchmarks_are_all_test_images_in_name_order(root):
    (root / "set12").mkdir(parents=True)
    for name in "312":
        Image.fromarray(PHOTO).save(root / "set12" / f"{name}.png")
    dataset = load("set12")
    assert dataset.names == ["1", "2", "3"]
    assert split(dataset, None, None, None, 5) == ([], [], [0, 1, 2])
    with pytest.raises(TooFewImages):
        split(dataset, 1, None, None, 5)
