"""The claims, fed made-up scores with known effects, and the measures behind them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from experiments.paper.choose import best_by_seed
from experiments.paper.exhibits import paper_claims as claims
from experiments.paper.exhibits.published import TABLE1
from experiments.paper.exhibits.suite import Suite
from experiments.paper.exhibits.verdicts import (
    INCONCLUSIVE,
    NOT_REPRODUCED,
    REPRODUCED,
    SMALLER,
    Claim,
    Evidence,
)
from experiments.paper.measures.resemblance import match
from scsc.errors import InputError

SEEDS, GAMMAS = range(10), list(TABLE1.index)
DATA = {
    "dataset.name": "made up",
    "data.classes": ["window"],
    "data.n_images": 50,
    "data.n_test": 10,
}


def suite(size, control_share=0.0):
    """The paper's effects times ``size``. The control has ``control_share`` of each of them."""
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
                | {"same": [20 + 0.63 * supervised + noise], "other": [20 + noise]}
            )
        return pd.DataFrame(rows)

    runs = {"a": sweep(GAMMAS), "inpainting": sweep([0, 5]), "a_resemblance": sweep([0, 5])}
    for name in ("a_control", "a_resemblance_control", "inpainting_scattered"):
        runs[name] = sweep([5], "scattered")
    for name, key in (("filters", "model.n_filters"), ("images", "dataset.n_train")):
        runs[name] = sweep([0, 5], None, key, (2, 4))
        runs[f"{name}_control"] = sweep([5], "scattered", key, (2, 4))
    exhibits = {"fig5": "a", "fig6": [], "table1": "a", "table2": "a"}
    made = Suite("made up", "", "", {"a": {"title": "A"}}, {}, {}, {}, exhibits)
    made.__dict__["runs"] = runs
    return made


def verdicts(*arguments):
    return [claim.verdict for claim in claims.all_claims(suite(*arguments))]


def test_the_papers_own_effects_are_reproduced_at_their_size():
    found = claims.all_claims(suite(1))
    assert [claim.verdict for claim in found] == [REPRODUCED] * claims.N_CLAIMS
    expected = [0.2, 2.3, claims.rise(TABLE1["ap/window"]), 8.3, 2.3, 0.3, 0.63, 0]
    assert [claim.intervals[0].mean for claim in found] == pytest.approx(expected, abs=0.005)


def test_flipped_effects_are_not_reproduced():
    assert verdicts(-1) == [NOT_REPRODUCED] * 7 + [REPRODUCED]


def test_small_effects_are_called_small_where_the_paper_prints_a_size():
    small, full = SMALLER, REPRODUCED
    assert verdicts(0.15) == [full, small, small, small, full, small, small, full]


def test_a_gain_that_the_control_shares_does_not_count():
    no, unknown, full = NOT_REPRODUCED, INCONCLUSIVE, REPRODUCED
    assert verdicts(1, 1.0) == [unknown, no, full, full, unknown, no, no, full]


def test_the_rise_with_gamma_is_that_of_a_line_in_log_gamma():
    assert claims.rise(pd.Series([50, 0, 1, 2, -50], [0, 0.2, 1, 5, 100])) == pytest.approx(2)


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
    rows = [Evidence("", mean + pd.Series([-0.01, 0, 0.01]), 0.0) for mean in means]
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
    assert match(filters, weights, [image], centres) == pytest.approx(1)
    assert match(filters, weights[::-1], [image], centres) < 0.5
