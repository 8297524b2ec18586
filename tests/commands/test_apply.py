"""Own images from end to end: what may reach a model, scsc apply and pyfunc."""

import io
import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from commands.harness import MODEL, TINY, models, run_job, scsc
from configs import config
from PIL import Image

import scsc as library
from scsc.cli.input_files import below_common_folder
from scsc.data.images import write_image
from scsc.datasets.synthetic import facade
from scsc.runs.prepare import prepare
from scsc.runs.recording import store
from scsc.tasks.metrics import psnr
from scsc.tracking.pyfunc import Predictor
from scsc.workflow.trained import load_trained

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning", "ignore:when this model was trained"
)
PICTURE = facade(99)[0][:45, :62]
SEEN = np.random.default_rng(0).random(PICTURE.shape[:2]) > 0.3


def write_folder(hidden_value):
    for name in ("images", "labels"):
        Path("photos", name).mkdir(parents=True, exist_ok=True)
    for index in range(4):
        picture, segments = (array[:45, :62] for array in facade(index))
        rgba = np.dstack([np.where(SEEN[..., None], picture, hidden_value), SEEN])
        write_image(f"photos/images/{index}.png", rgba)
        write_image(f"photos/labels/{index}.png", segments == 1)


def test_neither_test_labels_nor_hidden_pixels_change_a_model_or_a_code():
    overrides = ["dataset=folder", "dataset.path=photos", "dataset.scale=0.7", *TINY]

    def outcome():
        model = run_job(*overrides, "tracking=disabled").model_file
        assert scsc("apply", "codes", model, f"photos/images/{test}.png") == 0
        files = model, Path(f"outputs/applied/{test}.codes.npz"), model.with_name("metrics.json")
        return [path.read_bytes() for path in files]

    write_folder(0.0)
    indices = prepare(config(*overrides), "cache").indices
    (test,), other = indices["test"], facade(50)[1][:45, :62] == 1
    first = outcome()
    write_folder(1.0)
    assert outcome() == first
    write_image(f"photos/labels/{test}.png", other)
    changed = outcome()
    assert changed[:2] == first[:2] and changed[2] != first[2]
    write_image(f"photos/labels/{indices['train'][0]}.png", other)
    assert outcome()[0] != first[0]


@pytest.mark.parametrize(
    "options",
    [[], ["dataset.colour=true", "model.scales=[1,1.8]", "model.batch_size=1", "readout=pooled"]],
    ids=["paper", "every option"],
)
def test_each_action_answers_at_the_inputs_size(options):
    run_job(*TINY, *options, "tracking=disabled")
    write_image("x.png", PICTURE)
    write_image("mask.png", SEEN)
    write_image("holed.png", np.dstack([PICTURE * SEEN[..., None], SEEN]))
    truth = library.read_image("x.png", colour=bool(options))
    for action in ("reconstruct", "denoise", "score", "detect", "codes"):
        assert scsc("apply", action, *models(), "x.png", "--out", "out") == 0
    assert scsc("apply", "inpaint", *models(), "x.png", "--mask", "mask.png", "--out", "out") == 0
    assert scsc("apply", "inpaint", *models(), "holed.png", "--out", "out") == 0

    assert [Image.open(path).size for path in Path("out").glob("*.png")] == [(62, 45)] * 8
    for action, clean in (("reconstruct", truth), ("denoise", PICTURE), ("inpaint", truth)):
        assert psnr(clean, np.load(f"out/x.{action}.npy")) > psnr(clean, clean.mean()) + 2
    np.testing.assert_array_equal(*(np.load(f"out/{n}.inpaint.npy") for n in ("x", "holed")))
    assert np.load("out/x.score.balcony.npy").shape == (45, 62)
    assert pd.read_csv("out/x.detect.csv")["column"].between(0, 62).all()
    assert np.load("out/x.codes.npz")["values"].any()


def test_a_run_id_and_pyfunc_give_the_files_scores(finished, monkeypatch):
    folder, model, run = finished
    write_image("x.png", PICTURE)
    assert scsc("apply", "score", model, "x.png", "--out", "a") == 0
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.connect(folder / "outputs").tracking_uri)
    assert scsc("apply", "score", run.info.run_id, "x.png", "--out", "b") == 0
    import mlflow.pyfunc

    loaded = mlflow.pyfunc.load_model(f"runs:/{run.info.run_id}/model")
    for out in "ab":
        scores = np.load(f"{out}/x.score.window.npy")
        np.testing.assert_array_equal(loaded.predict(library.read_image("x.png"))[0], scores)


def test_bad_files_are_named_and_cost_no_good_one(finished, capsys):
    write_image("in/good.png", PICTURE)
    Path("in/cut.png").write_bytes(Path("in/good.png").read_bytes()[:300])
    Path("in/scan.czi").touch()
    with pytest.warns(UserWarning, match=r"left out.* 1 .*scan\.czi"):
        assert scsc("apply", "reconstruct", finished[1], "in") == 2
    assert "cut.png: truncated" in capsys.readouterr().err
    assert Path("outputs/applied/good.reconstruct.png").exists()
    assert scsc("apply", "reconstruct", "in/cut.png", "in") == 2
    assert "cut.png: damaged" in capsys.readouterr().err


def write_spots(folder, factor=1):
    """Synthetic photos with 3, 4, 5, ... bright spots, with 8 bits or multiplied into 16."""
    for name in ("images", "labels"):
        Path(folder, name).mkdir(parents=True)
    for index in range(5):
        rng, spots = np.random.default_rng(index), np.zeros((40, 40), bool)
        for cell in rng.permutation(9)[: 3 + index]:
            row, col = 6 + 12 * np.array(divmod(cell, 3))
            spots[row : row + 3, col : col + 3] = True
        photo = (60 + 150 * spots + rng.integers(0, 30, spots.shape)).astype(np.uint8)
        stored = photo if factor == 1 else photo.astype(np.uint16) * factor
        Image.fromarray(stored).save(f"{folder}/images/{index}.png")
        write_image(f"{folder}/labels/{index}.png", spots)


def train_on(folder, *overrides):
    data = ["dataset=folder", f"dataset.path={folder}", "dataset.positives=centre", *TINY]
    model = run_job(*data, "readout=pooled", "tracking=disabled", *overrides).model_file
    return model, json.loads(model.with_name("metrics.json").read_text())


@pytest.mark.parametrize(("n_val", "source"), [(1, "validation"), (0, "training")])
def test_detections_are_marked_and_counted(n_val, source, capsys):
    write_spots("spots")
    model, metrics = train_on("spots", f"dataset.n_val={n_val}")
    assert (metrics["test/f1/object"], metrics["test/count_error/object"]) == (1, 0)
    assert scsc("apply", "detect", model, "spots/images", "--out", "out") == 0
    assert f"chosen on {source} images" in capsys.readouterr().out
    expected = [[f"{index}.png", "object", 3 + index] for index in range(5)]
    assert pd.read_csv("out/counts.csv").to_numpy().tolist() == expected
    table = pd.read_csv("out/4.detect.csv")
    assert list(table) == ["class", "row", "column", "score", "detected"]
    assert table["detected"].tolist() == [1] * 7 + [0] * (len(table) - 7)


def test_a_model_without_thresholds_counts_at_even_odds_and_says_so(finished):
    replace(load_trained(finished[1]), thresholds={}).save("bare.npz")
    write_image("x.png", PICTURE)
    with pytest.warns(UserWarning, match="no threshold for"):
        assert scsc("apply", "detect", "bare.npz", "x.png", "--out", "out") == 0
    table = pd.read_csv("out/x.detect.csv")
    assert table["detected"].nunique() == 2 and (table["detected"] == (table["score"] > 0)).all()


def test_12_bit_data_gives_what_its_8_bit_twin_does():
    results = []
    for folder, factor in (("eight", 1), ("twelve", 16)):
        write_spots(folder, factor)
        model, metrics = train_on(folder)
        photo = f"{folder}/images/0.png"
        assert scsc("apply", "reconstruct", model, photo, "--out", folder) == 0
        scores = Predictor(load_trained(model)).predict(np.asarray(Image.open(photo)))
        results.append((metrics, library.read_image(f"{folder}/0.reconstruct.png"), scores))
    for eight, twelve, tolerance in zip(*results, (0.05, 0.01, 0.05), strict=True):
        assert twelve == pytest.approx(eight, abs=tolerance)
    assert load_trained(model).preprocessing.files.intensity_range == (0, 4095)

    # Saturated pixels that are to be filled in must not darken the rest.
    counts, seen = np.asarray(Image.open(photo)), SEEN[:40, :40]
    Image.fromarray(np.where(seen, counts, 65535)).save("burnt.png")
    write_image("mask.png", seen)
    assert scsc("apply", "inpaint", model, "burnt.png", "--mask", "mask.png", "--out", "out") == 0
    restored = np.rint(4095 * library.read_image("out/burnt.inpaint.png"))
    np.testing.assert_array_equal(restored[seen], counts[seen])


def test_noise_reaches_the_denoiser_and_no_other_action(finished, capsys):
    write_image("x.png", PICTURE[:24, :24, 0])
    assert scsc("apply", "denoise", finished[1], "x.png", "--noise", "51/255", "--out", "out") == 0
    filters = library.load(finished[1]).bank_
    expected = library.denoise(library.read_image("x.png"), filters, noise=0.2)
    np.testing.assert_array_equal(np.load("out/x.denoise.npy"), expected)
    assert scsc("apply", "score", finished[1], "x.png", "--noise", "0.1") == 2
    with pytest.raises(SystemExit):
        scsc("apply", "denoise", finished[1], "x.png", "--noise", "25")
    assert re.search("--noise is for denoise.*25/255", capsys.readouterr().err, re.DOTALL)


def test_a_colour_photo_stays_in_colour_when_a_grey_model_denoises_it(finished):
    clean = PICTURE[:32, :32] * [1, 0.6, 0.2]
    write_image("x.png", clean + np.random.default_rng(0).normal(0, 0.05, clean.shape))
    assert scsc("apply", "denoise", finished[1], "x.png", "--noise", "0.05", "--out", "out") == 0
    noisy = library.read_image("x.png", colour=True)
    assert psnr(clean, np.load("out/x.denoise.npy")) > psnr(clean, noisy) + 2


def test_a_tree_is_mirrored_without_its_masks_or_earlier_results(finished):
    fields = [f"{well}/field{n}.png" for well in ("A1", "A2") for n in range(2)]
    for name in fields:
        write_image(f"plate/{name}", PICTURE[:20, :20])
    write_image("plate/A1/field0_masks.png", SEEN[:20, :20])
    write_image("elsewhere.png", PICTURE[:20, :20])
    assert scsc("apply", "detect", finished[1], "elsewhere.png", "--out", "plate/A2") == 0
    whole, by_well = ("plate", "--out", "plate/found"), ("plate/A1", "plate/A2", "--out", "plate")
    # The second call of each kind finds the results of the first among its inputs.
    for *arguments, out in (whole, whole, by_well, by_well):
        with pytest.warns(UserWarning, match="left out"):
            assert scsc("apply", "detect", finished[1], *arguments, out) == 0
        assert pd.read_csv(f"{out}/counts.csv")["image"].unique().tolist() == fields
        assert Path(out, "A2/field1.detect.png").exists()


def test_a_model_keeps_the_channels_of_its_dataset():
    write_spots("spots")
    for path in Path("spots/images").iterdir():
        spots = np.asarray(Image.open(path))
        Image.fromarray(np.dstack([spots.T, 255 - spots, spots])).save(path)
    model, _ = train_on("spots", "dataset.channels=[2]")
    assert scsc("apply", "detect", model, "spots/images", "--out", "out") == 0
    assert pd.read_csv("out/counts.csv")["count"].tolist() == [3, 4, 5, 6, 7]


def test_a_pattern_that_matches_two_models_uses_neither(finished, capsys):
    write_image("x.png", PICTURE)
    assert scsc("apply", "detect", finished[1], shutil.copy(finished[1], "new.npz"), "x.png") == 2
    assert "new.npz" in capsys.readouterr().err and not Path("outputs").exists()


def test_a_cp1252_console_gets_escapes_for_the_characters_that_it_lacks(finished, monkeypatch):
    write_image("γ-é.png", PICTURE)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert scsc("apply", "codes", finished[1], "γ-é.png") == 0
    assert sys.stdout.buffer.getvalue().startswith(b"\\u03b3-\xe9.png")


def test_apply_loads_no_experiment_tools(finished):
    write_image("x.png", PICTURE)
    code = "import sys; from scsc.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "apply", "detect", finished[1], "x.png"]
    words = set(subprocess.check_output(command, text=True).split())
    assert "numba" in words
    assert not {"hydra", "mlflow", "matplotlib", "tifffile", "scsc.tasks.restoration"} & words


def test_images_alone_train_plain_csc(capsys):
    write_folder(0.0)
    overrides = ["dataset=folder", "dataset.path=photos/images", *MODEL, "tracking=disabled"]
    assert scsc("run", *overrides) == 0
    assert type(library.load(*models())) is library.CSC
    assert scsc("apply", "score", *models(), "photos/images") == 2
    assert "without labels" in capsys.readouterr().err


def test_mlflow_takes_rgba_batches_and_both_forms_of_request(finished):
    import mlflow.pyfunc
    from mlflow.pyfunc.scoring_server import invocations

    model = mlflow.pyfunc.load_model(f"{finished[2].info.artifact_uri}/model")
    rgb, seen = np.rint(255 * PICTURE[:20, :24]).astype(np.uint8), SEEN[:20, :24]
    whole, masked = model.predict(rgb), model.predict({"image": rgb, "mask": seen})
    assert whole.shape == (2, 20, 24) and not np.allclose(whole, masked)
    with pytest.warns(UserWarning, match="hidden because they are transparent"):
        np.testing.assert_array_equal(
            model.predict(np.dstack([rgb, 255 * seen.astype("u1")])), masked
        )
    np.testing.assert_array_equal(model.predict(np.stack([rgb, rgb])), [whole, whole])
    one = {"image": rgb.tolist(), "mask": seen.tolist()}
    for request, expected in [
        ({"inputs": rgb.tolist()}, whole),
        ({"inputs": one}, masked),
        ({"instances": [rgb.tolist()] * 2}, [whole] * 2),
        ({"instances": [one] * 2}, [masked] * 2),
    ]:
        answer = invocations(json.dumps(request), "application/json", model, None)
        np.testing.assert_allclose(json.loads(answer.response)["predictions"], expected, atol=1e-6)
    with pytest.raises(ValueError, match=r"expected \(H, W\) for grey"):
        model.predict(np.zeros(30))


def test_files_on_two_drives_get_distinct_names():
    paths = [PureWindowsPath(f"{drive}:/plate/x.png") for drive in "CD"]
    assert below_common_folder(paths) == ["C/plate/x.png", "D/plate/x.png"]
    assert below_common_folder([paths[0], paths[0].parent / "A1/x.png"]) == ["x.png", "A1/x.png"]
