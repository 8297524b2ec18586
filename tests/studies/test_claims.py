"""The claims, fed made-up scores with known effects, and the measures behind them."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import scsc
from experiments.paper.choose import best_by_seed
from experiments.paper.exhibits import paper_claims as claims
from experiments.paper.exhibits import paper_tables, single_runs, stopping_points
from experiments.paper.exhibits.published import TABLE1
from experiments.paper.exhibits.suite import Suite
from experiments.paper.exhibits.verdicts import (
    HOLDS_FOR_CONTROL,
    INCONCLUSIVE,
    NOT_REPRODUCED,
    NOT_RUN,
    REPRODUCED,
    SMALLER,
    Claim,
    Evidence,
)
from experiments.paper.measures import table2
from experiments.paper.measures.memorisation import best_cosines
from experiments.paper.measures.resemblance import match
from experiments.paper.measures.snapshot_scores import progress
from scsc.errors import InputError
from scsc.runs import stages
from scsc.runs.config import as_dict, compose
from scsc.runs.job import Job
from scsc.runs.prepare import prepare
from scsc.runs.recording.recorder import Recorder
from scsc.workflow.evaluation import score_samples
from scsc.workflow.training import fit_model

SEEDS, GAMMAS = range(10), list(TABLE1.index)
DATA = {
    "dataset.name": "made up",
    "data.classes": ["window"],
    "data.n_images": 50,
    "data.n_test": 10,
}


def suite(size, control_share=0.0, harm=1.0):
    """The paper's effects times ``size``. The control has ``control_share`` of each of them.

    It also inpaints other classes worse, by ``harm``.
    """
    rng = np.random.default_rng(0)

    def sweep(gammas, control=None, key="unused", values=(0,)):
        rows = []
        for seed, gamma, value in product(SEEDS, gammas, values):
            factor = size * (control_share if control else 1)
            ap, psnr = (
                TABLE1.loc[gamma, ["ap/window", "psnr"]] - TABLE1.loc[0, ["ap/window", "psnr"]]
            )
            noise, supervised = 1e-3 * rng.normal(), factor * (gamma > 0)
            rows.append(
                {"seed": seed, "model.gamma": gamma, key: value, "control": control, **DATA}
                # Validation always prefers γ = 5, as the paper's table does.
                | {"val/ap/window": ap, "val/psnr": psnr, "study.beta": 0.5}
                | {"test/ap/window": seed + factor * ap + noise, "test/psnr": factor * psnr + noise}
                | {"test/resemblance/window": 0.2 * supervised + noise}
                | {"test/top_resemblance/window": 0.4 * supervised + noise}
                | {
                    "same": [20 + 0.63 * supervised + noise],
                    "other": [20 - harm * bool(control) + noise],
                }
            )
        return pd.DataFrame(rows)

    runs = {"a": sweep(GAMMAS), "inpainting": sweep([0, 5]), "a_resemblance": sweep([0, 5])}
    for name in ("a_control", "a_resemblance_control", "inpainting_scattered"):
        runs[name] = sweep([5], "scattered")
    for name, key in (("filters", "model.n_filters"), ("images", "dataset.n_train")):
        runs[name] = sweep([0, 5], None, key, (2, 4))
        runs[f"{name}_control"] = sweep([5], "scattered", key, (2, 4))
    exhibits = {"fig5": "a", "fig6": ["a"], "table1": "a", "table2": "a"}
    made = Suite("made up", "", "", {"a": {"title": "A"}}, {}, {}, {}, exhibits)
    made.__dict__["runs"] = runs
    return made


def verdicts(*arguments):
    return [claim.verdict for claim in claims.all_claims(suite(*arguments))]


def test_the_papers_own_effects_are_reproduced_at_their_size():
    found = claims.all_claims(suite(1))
    assert [claim.verdict for claim in found] == [REPRODUCED] * claims.N_CLAIMS
    expected = [0.2, 0.4, 2.3, 3.0, 8.3, 2.3, 0.3, 0.3, 0.63, 0]
    assert [claim.intervals[0].mean for claim in found] == pytest.approx(expected, abs=0.005)


def test_a_rise_below_the_papers_grid_is_reported_but_does_not_count_for_its_claim():
    made = suite(0)
    runs = made.runs["a"]
    tiny = runs[runs["model.gamma"] == 0].assign(**{"model.gamma": 0.01})
    runs["test/ap/window"] += 4 * (runs["model.gamma"] > 0)
    made.runs["a"] = pd.concat([runs, tiny])
    rise = claims.all_claims(made)[3]
    assert rise.verdict == NOT_REPRODUCED
    assert [rise.intervals[0].mean, rise.paper] == pytest.approx([0, 3], abs=0.005)
    assert paper_tables.small_gamma_table(made)[0]["later_gain"].item() == pytest.approx(
        4, abs=0.005
    )


def test_a_size_is_compared_by_the_papers_statistic_and_on_its_dataset():
    psnr = claims.all_claims(suite(1))[6]
    assert [psnr.like_paper[0].mean, psnr.paper] == pytest.approx([0.6 / 7] * 2, abs=0.002)
    spread = pd.Series([-0.01, 0, 0.01])
    rows = [Evidence("", 9 + spread, 0.0), Evidence("", 2 + spread, 0.0, paper=6)]
    assert Claim("", "", rows, 0.95).verdict == SMALLER


def test_flipped_effects_are_not_reproduced():
    assert verdicts(-1) == [NOT_REPRODUCED] * 9 + [REPRODUCED]


def test_small_effects_are_called_small_where_the_paper_prints_a_size():
    small, full = SMALLER, REPRODUCED
    assert verdicts(0.15) == [full, full, small, small, small, full, small, small, small, full]


def test_what_the_control_shares_does_not_count():
    no, unknown, full = NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED
    expected = [unknown, unknown, no, full, full, unknown, no, no, no, HOLDS_FOR_CONTROL]
    assert verdicts(1, 1.0, 0.0) == expected


def test_a_claim_whose_sweeps_did_not_run_gets_no_verdict():
    made = suite(1)
    made.__dict__["runs"] = {name: made.runs[name] for name in ("a", "a_control")}
    judged = [claim.verdict != NOT_RUN for claim in claims.all_claims(made)]
    assert np.flatnonzero(judged).tolist() == [2, 3, 4, 6, 7]


@pytest.mark.parametrize(
    ("means", "options", "expected"),
    [
        ([0.1], {"margin": 0.25}, REPRODUCED),
        ([0.25], {"margin": 0.25}, INCONCLUSIVE),
        ([-0.6], {"margin": 0.25}, NOT_REPRODUCED),
        ([3, -1], {}, REPRODUCED),
        ([3, -1], {"everywhere": True}, INCONCLUSIVE),
        ([0], {}, INCONCLUSIVE),
    ],
)
def test_margins_and_mixed_evidence(means, options, expected):
    spread = pd.Series([-0.01, 0, 0.01])
    rows = [Evidence("", mean + spread, 0.0, 1 + spread) for mean in means]
    assert Claim("", "", rows, 0.95, **options).verdict == expected


def test_each_seed_chooses_a_positive_value_by_validation_alone():
    runs = pd.DataFrame(product((0, 1), (0, 1, 5)), columns=["seed", "model.gamma"])
    runs = runs.assign(**{"val/ap/x": [9, 2, 1, 9, 1, 2], "test/ap/x": [0, 0, 9, 0, 9, 0]})
    runs["val/ap_segments/x"] = 10 * runs["test/ap/x"]
    assert best_by_seed(runs, "model.gamma", "ap").to_dict() == {0: 1, 1: 5}
    with pytest.raises(InputError, match="give no psnr"):
        best_by_seed(runs, "model.gamma", "psnr")


def test_resemblance_is_one_for_the_planted_object_whatever_its_sign_and_shift():
    rng = np.random.default_rng(0)
    planted, image = rng.normal(size=(5, 7)), np.zeros((20, 30))
    image[2:7, 3:10] = image[12:17, 20:27] = planted
    filters = np.concatenate([np.tile(-planted, (5, 1, 1)), rng.normal(size=(5, 5, 7))])
    weights, centres = np.array([-2.0] * 5 + [1.0] * 5), [np.array([[4, 7], [14, 24]])]
    assert match(filters, weights, [image], centres) == pytest.approx([1] * 5)
    weights[-1] = 3
    top, *others = match(filters, weights, [image], centres)
    assert top < 0.5 and others == pytest.approx([1] * 4)


def test_a_filter_matches_its_best_patch_by_their_cosine():
    rng = np.random.default_rng(0)
    images = rng.normal(size=(2, 9, 12))
    filters = np.array([-3 * images[1, 2:6, 4:9], rng.normal(size=(4, 5))])
    patches = np.lib.stride_tricks.sliding_window_view(images, (4, 5), (1, 2)).reshape(-1, 20)
    cosines = patches @ filters[1].ravel() / np.linalg.norm(patches, axis=1)
    expected = [1, np.abs(cosines).max() / np.linalg.norm(filters[1])]
    assert best_cosines(filters, images) == pytest.approx(expected)


def test_gammas_that_few_seeds_ran_join_the_curve_in_order():
    made = suite(1)
    runs, more = made.runs["a"], made.runs["a"]["model.gamma"].isin([0.2, 10])
    made.runs.update(a=runs[~more], a_more=runs[more & (runs["seed"] < 3)])
    seeds = made.curve("a", "test/psnr").count()
    assert list(seeds.items()) == [(gamma, 3 if gamma in (0.2, 10) else 10) for gamma in GAMMAS]


def test_the_noise_floor_pairs_each_seed_with_its_own_csc():
    made = suite(1)
    csc = made.runs["a"].query("`model.gamma` == 0 and seed in (7, 8)")
    made.runs["a_floor"] = csc.assign(**{"test/ap/window": csc["test/ap/window"] + [1, -7]})
    floor = single_runs.floor_table(made)[0].iloc[0]
    assert list(floor[["pairs", "rms", "largest", "paper"]]) == pytest.approx([2, 5, 7, 2.3])


@pytest.mark.parametrize(
    ("gains", "expected"),
    [
        ((0.4, 0.1, 0.0), "mostly speeds the first iterations"),
        ((0.4, 0.3, 0.0), "outlasts 40 iterations, but not convergence"),
        ((0.4, 0.3, 0.3), "outlasts the first iterations"),
        ((-0.1, 0.3, 0.3), "does not improve reconstruction"),
    ],
)
def test_the_summary_of_stopping_early_follows_the_gains(gains, expected):
    points = dict(zip(("10/10", "40/10", "last/exact"), gains, strict=True)) | {"40/exact": 0}
    csc = pd.DataFrame({f"test/psnr/{point}": [30.0, 31, 35] for point in points})
    about = pd.Series({"snapshots": [10], "protocol.learning_iterations": 40})
    found = stopping_points.Progress(
        {"CSC": csc, "SCSC": csc + list(points.values())}, about, ("10", "10"), 0
    )
    assert expected in stopping_points.summary(found)


def test_a_snapshot_scores_as_the_fit_that_stops_there(tmp_path):
    def config(*overrides):
        sizes = ["dataset.n_train=2", "dataset.n_val=1", "dataset.n_test=1", "model.n_filters=4"]
        where = ["tracking=disabled", "n_jobs=1", f"output_dir={tmp_path}"]
        return compose(["protocol=early_stop", *sizes, *where, *overrides])

    long = config("protocol.learning_iterations=3", "snapshots=[2]")
    job = Job(long, prepare(long, tmp_path), tmp_path)
    with Recorder(as_dict(long)) as run:
        stages.train(job, run)
    metrics = progress(job, iteration=2, steps=[3])
    short = config("protocol.learning_iterations=2", "protocol.coding_steps=3")
    expected = score_samples(fit_model(as_dict(short), job.prepared).model, job.prepared.test)
    for name in ("psnr", "ap/window"):
        assert metrics[f"test/{name}/2/3"] == pytest.approx(expected[name], rel=1e-4)
    assert len({metrics[f"test/psnr/{point}"] for point in ("2/3", "2/10", "3/10", "3/exact")}) == 4


def test_inpainting_at_a_low_beta_does_not_warn_of_its_dense_codes(tmp_path):
    sizes = ["dataset.n_train=1", "dataset.n_val=1", "dataset.n_test=1", "dataset.scale=0.2"]
    cfg = compose(
        [*sizes, "model.n_filters=16", "model.filter_size=3", "model.tol=0.1", "n_jobs=1"]
    )
    job = Job(cfg, prepare(cfg, tmp_path))
    model, sample = fit_model(as_dict(cfg), job.prepared).model, job.prepared.test[0]
    image = model.preprocessing.normalizer.normalize(sample.image).image
    with pytest.warns(UserWarning, match="is dense"):
        scsc.encode(image, model.estimator.bank_, 0.005, tol=table2.GAP, n_jobs=1)
    with warnings.catch_warnings(action="error"):
        assert table2.inpainted(job, model, [sample], "val", 0.005)[0] > 15


def test_table_2_ends_with_its_means_though_the_other_class_has_more_images():
    numbers, shown = paper_tables.table2(Suite.read("demo"))
    assert numbers["image_10"].isna().any()
    assert list(shown)[-3:] == ["10", "all seeds", "paper, mean"]
