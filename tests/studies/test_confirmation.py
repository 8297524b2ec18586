"""The confirmation's facades, its rule, and its report."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from PIL import Image
from scipy import stats

from experiments.confirmation import rule
from experiments.confirmation.__main__ import checks_table, claims_table, markdown
from experiments.confirmation.measures.block_scores import best_resemblance
from experiments.results import pipeline_params
from scsc.data.splits import split
from scsc.datasets import open_dataset
from scsc.datasets.cmp_blocks import NUMBERS, REPEATS
from scsc.errors import InputError
from scsc.reporting.intervals import Interval

ROOT = Path(__file__).parents[2]
KEYS = yaml.safe_load((ROOT / "experiments/confirmation/conf/dataset/cmp_fresh.yaml").read_bytes())


@pytest.fixture
def write_facades(tmp_path, monkeypatch):
    """Writes synthetic facades of 120x300 pixels, whose three dark windows are 27 pixels high."""
    monkeypatch.setenv("SCSC_DATA", str(tmp_path))
    labels = np.ones((120, 300), np.uint8)
    for left in (0, 90, 150):
        labels[30:57, left : left + 15] = 3
    label_picture = Image.fromarray(labels)
    label_picture.putpalette(range(36))
    picture, files = Image.fromarray(np.where(labels == 3, 0, 255).astype(np.uint8)), {}
    for suffix, kind, content in (("jpg", "JPEG", picture), ("png", "PNG", label_picture)):
        content.save(files.setdefault(suffix, io.BytesIO()), kind)

    def write(folder, numbers):
        (base := tmp_path / folder / "base").mkdir(parents=True)
        for number in numbers:
            for suffix, stream in files.items():
                (base / f"cmp_b{number:04}.{suffix}").write_bytes(stream.getvalue())

    return write


def test_the_whole_archive_and_a_copy_of_the_fresh_facades_give_the_same(write_facades):
    write_facades("cmp", range(1, 379))
    whole, first = open_dataset(KEYS), open_dataset(KEYS | {"facades": "first"})
    write_facades("cmp_fresh", NUMBERS["fresh"])
    copy = open_dataset(KEYS)
    assert (whole.names, whole.fingerprint()) == (copy.names, copy.fingerprint())
    assert (len(whole), len(first)) == (238 - len(REPEATS), 100)
    assert not set(whole.names) & set(first.names)
    assert {f"cmp_b{kept:04}" for kept in REPEATS.values()} <= set(whole.names)


def test_a_copy_without_the_fresh_facades_is_refused(write_facades):
    write_facades("cmp", range(1, 102))
    with pytest.raises(InputError, match=r"lacks 237 of the 238 .*cmp_b0102.*scsc fetch cmp`"):
        open_dataset(KEYS)


def test_a_facade_is_resized_by_its_windows_and_cut_to_its_middle(write_facades):
    write_facades("cmp", NUMBERS["first"])
    sample = open_dataset(KEYS | {"facades": "first"})[0]
    # A third of the size is 40x100. Seven columns go on each side, and the first window with them.
    assert sample.image.shape == (40, 86)
    np.testing.assert_allclose(sample.objects, [[1, 14, 25, 9, 5], [1, 14, 45, 9, 5]])
    np.testing.assert_array_equal(sample.image < 0.5, sample.segments == 1)


def test_the_planned_blocks_share_no_facade_and_no_further_one_fits(write_facades, monkeypatch):
    write_facades("cmp_fresh", NUMBERS["fresh"])
    monkeypatch.chdir(ROOT)
    n_train, n_test = KEYS["n_train"], KEYS["n_test"]
    n_blocks, used = (238 - len(REPEATS)) // (n_train + n_test), set()
    assert pipeline_params("confirmation")["seeds"] == f"range({n_blocks})"
    for block in (0, 1, n_blocks - 1):
        parts = split(open_dataset(KEYS | {"block": block}), n_train, 0, n_test, seed=block)
        assert (len(parts.train), len(parts.val), len(parts.test)) == (n_train, 0, n_test)
        used |= {*parts.train, *parts.test}
    assert len(used) == 3 * (n_train + n_test)
    with pytest.raises(InputError, match=f"fill {n_blocks} blocks"):
        open_dataset(KEYS | {"block": n_blocks})


@pytest.mark.parametrize(
    ("over_csc", "over_control", "expected"),
    [
        ((0.5, 3.5), (0.1, 2.1), "confirmed"),
        ((0.1, 0.9), (0.5, 3.5), "absent"),
        ((2.0, 4.0), (-0.5, 0.5), "absent"),
        ((2.0, 4.0), (-0.5, 3.5), "undecided"),
        ((0.1, 1.5), (2.0, 4.0), "undecided"),
    ],
)
def test_a_verdict_needs_both_gains_and_the_margin(over_csc, over_control, expected):
    both = [Interval((low + high) / 2, low, high, 9) for low, high in (over_csc, over_control)]
    assert rule.verdict(both, margin=1.0) == expected


def test_the_intervals_are_those_of_paired_t_tests():
    scores = pd.DataFrame(np.random.default_rng(0).normal(size=(9, 3)), columns=rule.MODELS)
    for gain, other in zip(rule.intervals(rule.gains(scores)), ("CSC", "control"), strict=True):
        expected = stats.ttest_rel(scores["SCSC"], scores[other]).confidence_interval(1 - 0.05 / 8)
        assert (gain.low, gain.high) == pytest.approx(expected)


def test_a_window_is_found_in_any_filter_of_either_sign_and_off_centre():
    rng = np.random.default_rng(0)
    image, filters = rng.normal(size=(20, 20)), rng.normal(size=(3, 7, 5))
    assert best_resemblance(filters, [image], [np.array([[10, 8]])]) < 0.7
    filters[2] = -3 * image[9:16, 4:9]
    assert best_resemblance(filters, [image], [np.array([[10, 8]])]) == pytest.approx(1)


def test_the_report_shows_the_tables_that_the_committed_scores_give():
    folder = ROOT / "reports/confirmation"
    runs = rule.read_blocks(folder / "scores/models", folder / "scores/control")
    claims = claims_table(runs)
    assert pd.read_csv(folder / "claims.csv")["verdict"].tolist() == claims["verdict"].tolist()
    for table in (claims, checks_table(runs)):
        assert markdown(table) in (folder / "README.md").read_text("utf-8")
