"""``dataset=arrays`` from files to detections, on synthetic signals and volumes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from commands.harness import runs, scsc
from configs import config
from scipy import ndimage

import scsc as library
from scsc.errors import InputError
from scsc.labels import list_inputs
from scsc.runs.config import compose
from scsc.runs.prepare import prepare
from scsc.tracking.pyfunc import _load_pyfunc

ARRAYS = [
    "dataset=arrays",
    "dataset.path=data",
    "model.n_filters=3",
    "model.max_iter=8",
    "n_jobs=1",
]
SIGNAL = ["model.filter_size=[15]", "dataset.channel_axis=0", "dataset.positives=centre"]


def signal(seed):
    """A (2, 600) signal in microvolts that has ten waves, its labels, and the waves' centres."""
    rng = np.random.default_rng(seed)
    times, spikes = np.arange(30, 600, 60) + rng.integers(-9, 10, 10), np.zeros(600)
    spikes[times] = 1
    wave = np.convolve(spikes, np.hanning(13) * np.sin(np.arange(13)), "same")
    values = 5000 + 300 * np.outer([1, -0.5], wave) + rng.normal(0, 10, (2, 600))
    return values, ndimage.binary_dilation(spikes > 0, iterations=5), times


def write(name, image, labels=None):
    for folder, array in (("images", image), ("labels", labels)):
        Path("data", folder).mkdir(parents=True, exist_ok=True)
        if array is not None:
            np.save(f"data/{folder}/{name}.npy", array)


def prepared(*overrides):
    return prepare(config(*ARRAYS, *overrides), "cache")


def test_training_and_apply_find_the_same_arrays_in_a_folder():
    for name in "abc":
        write(name, *signal(0)[:2])
    Path("data/images").rename("linked")
    for name in ("linked/a.npy", "linked/b.npy"):
        Path(name).rename(Path("data", Path(name).name))
    Path("data/day2").symlink_to(Path("linked").absolute())
    Path("data/__MACOSX").mkdir()
    for name in ("a.reconstruct.npy", ".a.npy", "__MACOSX/a.npy"):
        np.save(f"data/{name}", signal(0)[0])
    dataset = prepared(*SIGNAL)
    assert dataset.names == ["a", "b", "day2/c"] and dataset.classes == ["object"]
    inputs = list_inputs(Path("data"), dataset.files).paths
    assert inputs == [Path(f"data/{name}.npy") for name in dataset.names]


def test_a_signal_is_swept_tracked_and_applied_in_its_own_unit(new_store):
    for seed in range(4):
        write(seed, *signal(seed)[:2])
    keys = [*ARRAYS, *SIGNAL, "readout=pooled", "dataset.negatives=10", "metrics=[ssim]"]
    assert scsc("inspect", *keys) == 0 and Path("inspect.png").exists()
    assert scsc("run", "-m", *keys, "model.gamma=0,1", "hydra.sweep.dir=sweep") == 0
    assert scsc("report") == 0
    metrics = runs()[1].data.metrics
    assert metrics["test/f1/object"] == 1 and 25 < metrics["test/psnr"] < 60
    pictures = {path.name for path in new_store.rglob("*.png")}
    assert pictures == {"filters.png", "example.png", "precision_recall.png"}

    values, _, times = signal(9)
    values[1, times[0] - 20 : times[0] + 20] = np.nan
    Path("new").mkdir()
    np.save("new/x.npy", values)
    found = library.load_trained("sweep/1/model.npz").detect(values)
    assert list(found) == ["class", "sample", "score"]
    np.testing.assert_allclose(np.sort(found["sample"]), times[1:], atol=2)
    for action in ("detect", "score", "codes", "reconstruct"):
        assert scsc("apply", action, "sweep/1/model.npz", "new", "--out", "out") == 0
    assert pd.read_csv("out/counts.csv")["count"].tolist() == [9]
    assert np.nanstd(np.load("out/x.reconstruct.npy") - values) < 20
    assert scsc("apply", "denoise", "sweep/1/model.npz", "new") == 2

    predictor = _load_pyfunc("sweep/1/model.npz")
    np.testing.assert_array_equal(
        predictor.predict(values[None])[0, 0], np.load("out/x.score.object.npy")
    )
    with pytest.raises(InputError, match=r"shape \(2 channels, samples\), not \(600, 2\)"):
        predictor.predict(values.T)


def test_one_volume_is_cut_into_pieces_and_resized_by_axis(capsys):
    centres = np.array([(4, row, col) for row in (6, 18) for col in range(6, 100, 10)])
    spikes = np.zeros((8, 24, 100))
    spikes[*centres.T] = 1
    blobs = ndimage.gaussian_filter(spikes, (1, 1.5, 1.5))
    volume = 2000 * blobs / blobs.max() + np.random.default_rng(0).normal(500, 30, blobs.shape)
    write("v", None, 255 * (blobs > 0.3 * blobs.max()))
    tifffile.imwrite("data/images/v.tif", volume.astype(np.uint16))
    keys = [*ARRAYS, "model.filter_size=[3,5,5]", "dataset.scale=[1,0.5,0.5]", "tracking=disabled"]
    assert scsc("inspect", *keys) == 0
    assert "3 train, 1 val, 1 test; scale 1 by 0.5 by 0.5" in capsys.readouterr().out
    assert scsc("run", *keys, "readout=pooled", "hydra.run.dir=run") == 0
    assert json.loads(Path("run/metrics.json").read_bytes())["test/object_ap/object"] > 0.9
    assert scsc("apply", "detect", "run/model.npz", "data", "--out", "out") == 0
    points = pd.read_csv("out/images/v.detect.napari.csv")[["axis-0", "axis-1", "axis-2"]]
    assert max(np.linalg.norm(points - centre, axis=1).min() for centre in centres) < 3

    assert scsc("run", *keys, "protocol=early_stop") == 2
    assert scsc("run", *keys, "experiment=count") == 2
    said = capsys.readouterr().err
    assert "takes no volumes" in said and "is for pictures" in said


@pytest.mark.parametrize(
    ("kind", "classes", "segments", "objects"),
    [
        (
            "auto",
            ["class_1", "class_2"],
            [0, 1, 1, 2, 0, 1, -1],
            [[1, 1.5, 2], [1, 5, 1], [2, 3, 1]],
        ),
        ("binary", ["object"], [0, 1, 1, 1, 0, 1, -1], [[1, 2, 3], [1, 5, 1]]),
        ("instances", ["object"], [0, 1, 1, 1, 0, 1, -1], [[1, 3, 5], [1, 3, 1]]),
        ("scribbles", ["object"], [-1, 0, 0, 1, -1, 0, -1], [[1, 3, 1]]),
    ],
)
def test_each_kind_of_labels_gives_its_objects(kind, classes, segments, objects):
    write("a", np.arange(7.0), np.array([0, 1, 1, 2, 0, 1, -1]))
    data = prepared("model.filter_size=[3]", "dataset.pieces=1", f"dataset.masks={kind}")
    (sample,) = data.train
    assert (data.classes, sample.segments.tolist()) == (classes, segments)
    assert sample.objects.tolist() == objects


@pytest.mark.parametrize(
    ("image", "labels", "message"),
    [
        (np.ones((9, 2)), np.ones(9), "dataset.channel_axis"),
        (np.ones(9), np.ones(8), "labels of shape"),
        (np.ones(9), np.full(9, 0.5), "whole numbers"),
        (np.ones(9), np.arange(9), "instances or to classes"),
        (np.array([{}] * 9), None, "not an array of numbers"),
    ],
)
def test_what_cannot_be_read_is_named(image, labels, message):
    write("a", image, labels)
    with pytest.raises(InputError, match=message):
        prepared("model.filter_size=[3]")


def test_sizes_that_describe_mitbih_as_an_image_of_one_row_still_work():
    one_row = ["model.filter_size=[1,31]", "contrast.size=[1,91]", "contrast.sigma=[1,30]"]
    cfg = compose(["dataset=mitbih", *one_row])
    assert (cfg.model.filter_size, cfg.contrast) == ([31], {"size": [91], "sigma": [30]})
