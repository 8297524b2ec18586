"""``experiment=count`` from a folder to counts.csv, on synthetic cells of two kinds."""

import csv
import io
import json
import struct
import warnings
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from commands.harness import scsc
from PIL import Image
from scipy.spatial.distance import cdist

from scsc.counting.recipe import _advice
from scsc.counting.scenes import Scene
from scsc.errors import InputError
from scsc.files import read_archive, write_archive
from scsc.tracking.pyfunc import _load_pyfunc
from scsc.workflow.trained import load_trained

# The two kinds of cell look the same, so the model warns that its result for each is poor.
pytestmark = pytest.mark.filterwarnings("ignore:when this model was trained, the result for [ab] ")
COUNT = ["run", "experiment=count", "dataset=folder", "tracking=disabled", "n_jobs=1"]
SIDE, STEP, RADIUS = 150, 36, 10


def field(seed, count, debris=0):
    """12-bit counts of round cells, and of thin bars as debris; and the centres of the cells.

    Channel 1 shows them, and the other three are noise.
    """
    rng, (rows, cols) = np.random.default_rng(seed), np.indices((SIDE, SIDE))
    grid = np.array([(r, c) for r in range(20, SIDE, STEP) for c in range(20, SIDE, STEP)])
    spots = rng.permutation(grid) + rng.integers(-5, 6, grid.shape)
    light = np.zeros((SIDE, SIDE))
    for row, col in spots[:count]:
        light += rng.uniform(0.5, 1) / (1 + np.exp((np.hypot(rows - row, cols - col) - RADIUS) / 2))
    for row, col in spots[count : count + debris]:
        light[row - 4 : row + 5, col - 12 : col + 13] = rng.uniform(0.5, 1)
    counts = rng.normal(600, 30, (4, SIDE, SIDE))
    counts[1] += 1500 * light
    return counts.astype(np.uint16), spots[:count]


def save(path, counts, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, counts, imagej=True, metadata={"axes": "CYX"}, **options)


def label(path, spots):
    """Write the centres as dots, which alternate between the classes a and b."""
    lines = (f"{col},{row},{'ab'[n % 2]}\n" for n, (row, col) in enumerate(spots))
    Path(path).write_text("x,y,class\n" + "".join(lines))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """The model file, its metrics and what its run printed. Only an empty image shows debris."""
    with chdir(tmp_path_factory.mktemp("count")), redirect_stdout(io.StringIO()) as printed:
        for seed, part in enumerate(["train"] * 5 + ["test"]):
            counts, spots = field(seed, 12) if seed else field(seed, 0, debris=14)
            save(f"cells/{part}/{seed}.tif", counts)
            label(f"cells/{part}/{seed}.csv", spots)
        keys = ["dataset.path=cells", "dataset.channels=[1]", "counter.steps=250"]
        assert scsc(*COUNT, *keys, "hydra.run.dir=run") == 0
        metrics = json.loads(Path("run/metrics.json").read_text())
        return Path("run/model.npz").resolve(), metrics, printed.getvalue()


def totals(model, *arguments):
    """By image, the sums over the classes of ``count`` and ``estimate``."""
    assert scsc("apply", "detect", model, *arguments, "--out", "found") == 0
    return pd.read_csv("found/counts.csv").groupby("image")[["count", "estimate"]].sum()


def test_it_finds_the_scale_from_dots_and_says_what_it_chose(trained):
    _, metrics, printed = trained
    assert 0.3 < metrics["counter/scale"] < 0.9
    assert f"scale: {metrics['counter/scale']:.3g}" in printed and "held-out strips" in printed
    assert "mirrors: all" in printed and "estimate from the" in printed
    assert {"test/estimate_error/a", "test/count_error/b"} <= set(metrics)


def test_a_cell_that_fits_two_classes_counts_once_and_empty_images_count_nothing(trained, capsys):
    for name, contents in {"cells": (14, 0), "debris": (0, 12), "noise": (0, 0)}.items():
        save(f"new/{name}.tif", field(20, *contents)[0])
    found = totals(trained[0], "new")
    assert found["count"].tolist() == [14, 0, 0]
    assert found["estimate"].tolist() == pytest.approx([14, 0, 0], abs=2)
    (warning,) = capsys.readouterr().err.splitlines()
    assert "noise.tif: far from the training images in contrast" in warning


def test_a_margin_changes_nothing_elsewhere_whether_or_not_it_is_declared(trained, capsys):
    counts, spots = field(21, 14)
    wide = np.pad(counts, [(0, 0), (0, 0), (0, 60)], constant_values=65535)
    save("new/declared.tif", wide, extratags=[(42113, "s", 0, "65535", True)])
    save("new/nan.tif", np.where(wide == 65535, np.nan, wide).astype(np.float32))
    save("new/saturated.tif", wide)
    found = totals(trained[0], "new")
    assert found["count"].tolist()[:2] == [14, 14]
    points = pd.read_csv("found/saturated.detect.napari.csv")[["axis-0", "axis-1"]].to_numpy()
    for spot in spots[spots[:, 1] < SIDE - 40]:
        assert np.hypot(*(points - spot).T).min() < RADIUS / 2
    (said,) = (line for line in capsys.readouterr().err.splitlines() if "declared" in line)
    assert "29% of its pixels are hidden" in said


def test_a_counter_that_learned_from_grey_photos_does_not_ask_for_colour(trained):
    files = load_trained(trained[0]).preprocessing.files
    with warnings.catch_warnings(action="error"):
        replace(files, channels=None).read_array(field(22, 12)[0][1])


def test_labels_in_one_part_of_a_picture_are_named_as_a_likely_cause():
    known = np.ones((100, 100), bool)
    scenes = [
        Scene(known, known, known, np.array([[1, 5, 5, 4, 4], [1, row, 95, 4, 4]]), known[0, :2])
        for row in (35, 95)
    ]
    assert "span only 27%" in _advice(scenes[:1]) and "span" not in _advice(scenes[1:])


def test_a_picture_of_another_brightness_gets_a_warning(trained, capsys):
    save("bright.tif", field(22, 12)[0] + 1500)
    totals(trained[0], "bright.tif")
    assert "far from the training images in brightness" in capsys.readouterr().err


def test_detections_are_written_for_fiji_and_napari_and_follow_the_threshold(trained):
    save("x.tif", field(23, 12)[0])
    totals(trained[0], "x.tif")
    with Path("found/x.detect.napari.csv").open() as stream:
        header, *rows = csv.reader(stream)
    assert header[:3] == ["index", "axis-0", "axis-1"] and len(rows) == 12
    name = rows[0][3]
    roi = Path(f"found/x.detect.{name}.roi").read_bytes()
    magic, kind, top, left, count = struct.unpack(">4s2xBxhh4xH", roi[:18])
    xs, ys = np.frombuffer(roi[64:], ">i2").reshape(2, count)
    expected = np.array([row[1:3] for row in rows if row[3] == name], float)
    assert (magic, kind) == (b"Iout", 10)
    np.testing.assert_allclose(np.column_stack([ys + top, xs + left]), expected, atol=0.55)

    assert totals(trained[0], "x.tif", "--threshold", f"{name}=40")["count"].item() == 12 - count
    assert not Path(f"found/x.detect.{name}.roi").exists()
    assert totals(trained[0], "x.tif", "--threshold", "40")["count"].item() == 0
    assert scsc("apply", "detect", trained[0], "x.tif", "--threshold", "c=0") == 2


def test_the_other_actions_and_mlflows_loader_take_a_counter(trained):
    counts = field(24, 12)[0][:, :50, :40]
    save("x.tif", counts)
    for action in ("score", "reconstruct", "codes"):
        assert scsc("apply", action, trained[0], "x.tif", "--out", "out") == 0
    assert np.abs(np.load("out/x.reconstruct.npy") - counts[1] / 4095).mean() < 0.02
    scores = _load_pyfunc(str(trained[0])).predict(counts[1])
    np.testing.assert_allclose(scores[0], np.load("out/x.score.a.npy"), atol=1e-4)


def test_a_damaged_read_out_is_refused(trained):
    header, arrays = read_archive(trained[0], "model")
    write_archive("cut.npz", "model", header, arrays | {"extra/layer2": arrays["extra/layer0"]})
    with pytest.raises(InputError, match="damaged model file"):
        load_trained("cut.npz")


def test_one_image_trains_the_same_counter_on_any_number_of_threads(capsys):
    counts, spots = field(0, 6)
    save("one/0.tif", counts[1:2])
    label("one/0.csv", spots)
    keys = ["dataset.path=one", "counter.steps=8", "counter.mirrors=false", "counter.scale=0.4"]
    keys += ["counter.features=codes", "counter.filters=random", "readout=pooled"]
    for threads in (1, 2):
        assert scsc(*COUNT[:-1], *keys, f"n_jobs={threads}", f"hydra.run.dir={threads}") == 0
    assert Path("1/model.npz").read_bytes() == Path("2/model.npz").read_bytes()
    said = capsys.readouterr()
    assert "ignores readout" in said.err
    assert all(text in said.out for text in ("scale: 0.4,", "features: codes\n", "mirrors: none"))


@pytest.mark.parametrize(
    "key", ["scale=0", "scale=50", "steps=10000000", "features=all", "mirrors=2.5", "step=5"]
)
def test_a_bad_key_stops_the_run_and_is_named(key, capsys):
    assert scsc("run", "experiment=count", "tracking=disabled", f"counter.{key}") == 2
    assert f"counter.{key.partition('=')[0]}" in capsys.readouterr().err


def test_python_gets_the_detections_of_all_channels_or_of_the_chosen_one(trained):
    counts, spots = field(25, 12)
    model = load_trained(trained[0])
    found = model.detect(np.moveaxis(counts, 0, -1))
    pd.testing.assert_frame_equal(found, model.detect(counts[1]))
    assert list(found) == ["class", "row", "column", "score"] and len(found) == 12
    assert cdist(spots, found[["row", "column"]]).min(axis=1).max() < RADIUS / 2


def test_a_magnification_is_undone_by_resizing_once(trained, monkeypatch):
    save("large.tif", field(26, 12)[0].repeat(3, axis=1).repeat(3, axis=2))
    shapes, resize = [], Image.Image.resize
    monkeypatch.setattr(
        Image.Image, "resize", lambda one, size, *a: shapes.append(size) or resize(one, size, *a)
    )
    assert totals(trained[0], "large.tif", "--magnification", "3")["count"].item() == 12
    assert set(shapes) - {(3 * SIDE,) * 2} == {(round(SIDE * trained[1]["counter/scale"]),) * 2}
    assert scsc("apply", "detect", trained[0], "large.tif", "--scale", "1e6") == 2


def test_points_for_viewers_lie_on_the_stored_pixels_of_a_turned_photo(trained):
    counts, spots = field(27, 12)
    save("x.tif", counts, extratags=[(274, "H", 1, 6, True)])
    totals(trained[0], "x.tif")
    stored = pd.read_csv("found/x.detect.napari.csv")[["axis-0", "axis-1"]]
    assert cdist(spots, stored).min(axis=1).max() < RADIUS / 2
    upright = pd.read_csv("found/x.detect.csv").query("detected == 1")[["row", "column"]]
    assert cdist(spots[:, ::-1] * [1, -1] + [0, SIDE - 1], upright).min(axis=1).max() < RADIUS / 2
    totals(trained[0], "x.tif", "--threshold", "40")
    assert not Path("found/x.detect.napari.csv").exists()


def test_a_run_says_that_labels_are_missing_and_apply_repeats_it(capsys):
    counts, spots = field(0, 16)
    for part in ("train", "val"):
        save(f"half/{part}/{part}.tif", counts[1:2] + (part == "val"))
    Path("half/train/train.csv").write_text("y,x\n" + "".join(f"{y},{x}\n" for y, x in spots))
    Path("half/val/val.csv").write_text("y,x\n" + "".join(f"{y},{x}\n" for y, x in spots[:6]))
    keys = ["dataset.path=half", "counter.steps=60", "counter.mirrors=false", "counter.scale=0.4"]
    assert scsc(*COUNT, *keys, "counter.features=brightness", "hydra.run.dir=run") == 0
    assert "confident detections lie where nothing is labelled" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="when this model was trained.*nothing is labelled"):
        totals("run/model.npz", "half/val/val.tif")
