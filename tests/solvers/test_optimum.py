"""Both solvers against CVXPY, on operators built from scipy.signal.convolve2d."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.signal import convolve2d
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

import scsc
from scsc.solvers.classifier import update_classifier
from scsc.solvers.filter_step import project, update_filters
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.solve import solve
from scsc.solvers.threads import serial

SOLVERS = ["active_set", "admm"]
BETA = 0.3


def picture(codes, filters):
    """(K, ...) maps and (K, C, h, w) filters to (C, H, W)."""
    return np.array(
        [
            sum(convolve2d(z, d, "valid") for z, d in zip(codes, channel, strict=True))
            for channel in filters.swapaxes(0, 1)
        ]
    )


def matrix(linear, shape):
    return np.array([linear(e.reshape(shape)).ravel() for e in np.eye(np.prod(shape))]).T


def coding_problem(seed, gamma, channels=1, size=(3, 5), factors=((1, 1),), **penalty):
    """A masked two-class problem: encode's arguments, and its objective in CVXPY."""
    rng = np.random.default_rng(seed)
    height, width, scales = 7, 8, Scales(size, factors)
    image, mask = rng.standard_normal((channels, height, width)), rng.random((height, width)) > 0.3
    bank = scales.expand(project(rng.standard_normal((3, channels, *size))))
    coef, intercept = scales.expand_classifier(rng.standard_normal((2, 3)), rng.standard_normal(2))
    labels = rng.choice([-1, 0, 1], (len(coef), height, width), p=[0.15, 0.7, 0.15])

    h, w = bank.shape[2:]
    shape = (len(bank), height + h - 1, width + w - 1)
    z = cp.Variable(int(np.prod(shape)))
    synthesis = matrix(lambda codes: picture(codes, bank)[:, mask], shape)
    if "l1_weights" in penalty:
        axes = np.where(penalty["l1_weights"], shape, 1)
        penalty["l1_weights"] = rng.uniform(0.3, 3, axes)
    weights = np.broadcast_to(penalty.get("l1_weights", 1), shape).ravel()
    objective = cp.sum_squares(image[:, mask].ravel() - synthesis @ z) / 2
    objective += BETA * weights @ cp.abs(z)
    if "l2" in penalty:
        objective += penalty["l2"] / 2 * cp.sum_squares(z)
    index = np.arange(z.size).reshape(shape)
    for c in range(len(coef) if gamma else 0):
        i, j = np.nonzero(labels[c])
        scores = z[index[:, i + h // 2, j + w // 2].T] @ coef[c] + intercept[c]
        objective += gamma * cp.sum(cp.logistic(-cp.multiply(labels[c, i, j], scores)))

    def at(code):
        z.value = code.toarray().ravel().astype(float)
        return objective.value

    colour = channels > 1
    arguments = {
        "image": np.moveaxis(image, 0, -1) if colour else image[0],
        "filters": np.moveaxis(bank, 1, -1) if colour else bank[:, 0],
        "channel_axis": -1 if colour else None,
        "beta": BETA,
        "mask": mask,
        "supervision": scsc.Supervision(signs=labels, coef=coef, intercept=intercept, gamma=gamma),
    }
    limits = [z >= 0] if penalty.get("positive_code") else []
    return arguments | penalty, cp.Problem(cp.Minimize(objective), limits).solve(cp.CLARABEL), at


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gamma", [0, 1, 100])
@pytest.mark.parametrize(
    "variant",
    [{}, {"size": (2, 4)}, {"channels": 3}, {"size": (3, 3), "factors": [(1, 1), (1.7, 1)]}],
    ids=["grey", "even", "colour", "scales"],
)
def test_codes_reach_the_cvxpy_optimum(solver, gamma, variant):
    arguments, optimum, at = coding_problem(0, gamma, **variant)
    code = scsc.encode(**arguments, solver=solver, tol=1e-4, max_iter=5000, n_jobs=1)
    assert at(code) == pytest.approx(optimum, rel=1e-4)
    assert code.objective == pytest.approx(at(code), rel=1e-9)
    assert code.objective * (1 - code.gap) <= optimum * (1 + 1e-7)


EVERY_PENALTY = {"positive_code": True, "l2": 0.05, "l1_weights": (1, 1, 1)}
PENALTIES = {
    "positive": {"positive_code": True},
    "elastic": {"l2": 0.5},
    "by filter": {"l1_weights": (1, 0, 0)},
    "by position": {"l1_weights": (0, 1, 1), "size": (2, 11)},
    "by row": {"l1_weights": (0, 1, 0)},
    "all, colour": EVERY_PENALTY | {"channels": 3},
    "all, scales": EVERY_PENALTY | {"size": (3, 3), "factors": [(1, 1), (1.7, 1)]},
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("gamma", [0, 1])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_every_penalty_reaches_the_cvxpy_optimum_with_a_true_gap(penalty, gamma):
    arguments, optimum, at = coding_problem(5, gamma, **PENALTIES[penalty])
    for solver in SOLVERS:
        for max_iter in (1, 3, 2000):
            code = scsc.encode(**arguments, solver=solver, tol=1e-4, max_iter=max_iter, n_jobs=1)
            assert code.objective == pytest.approx(at(code), rel=1e-9)
            assert code.objective * (1 - code.gap) <= optimum * (1 + 1e-7)
            assert (code.values > 0).all() == ("positive_code" in arguments)
        assert code.gap <= 1e-4
        assert at(code) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gamma", [0, 1, 100])
def test_float32_codes_reach_it_too(solver, gamma):
    arguments, optimum, at = coding_problem(1, gamma)
    arguments["image"] = arguments["image"].astype(np.float32)
    code = scsc.encode(**arguments, solver=solver, tol=1e-4, max_iter=800, n_jobs=1)
    assert code.values.dtype == np.float32
    assert at(code) == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("gamma", [0, 1, 100])
def test_the_gap_bounds_the_error_of_unfinished_codes(solver, gamma):
    arguments, optimum, at = coding_problem(2, gamma)
    for max_iter in (1, 2, 4, 8):
        with pytest.warns(ConvergenceWarning, match="duality gap"):
            code = scsc.encode(**arguments, solver=solver, tol=0, max_iter=max_iter)
        assert 1 - optimum / at(code) <= code.gap + 1e-7


@pytest.mark.parametrize(
    ("channels", "factors"), [(1, [(1, 1)]), (2, [(1, 1)]), (1, [(1, 1), (1.7, 1.5)])]
)
def test_filter_steps_reach_the_cvxpy_optimum(channels, factors):
    rng = np.random.default_rng(3)
    scales = Scales((3, 4), factors)
    start = project(rng.standard_normal((3, channels, 3, 4)))
    dictionary = Dictionary(scales.expand(start))
    d, loss, problems = cp.Variable(start.size), 0, []
    for shape in [(9, 11), (12, 8)]:
        image, mask = rng.standard_normal((channels, *shape)), rng.random(shape) > 0.3
        problems.append(Problem(image, mask, None, dictionary.filters.shape[1:], 0.5))
        z = solve(problems[-1], dictionary, "active_set", 1e-2, 50).toarray()
        synthesis = matrix(lambda f, z=z, m=mask: picture(z, scales.expand(f))[:, m], start.shape)
        loss += cp.sum_squares(image[:, mask].ravel() - synthesis @ d) / 2
    balls = [cp.norm(d[part]) <= 1 for part in np.arange(start.size).reshape(3, -1)]
    optimum = cp.Problem(cp.Minimize(loss), balls).solve(cp.CLARABEL)

    filters, reported, _ = update_filters(problems, start, scales, 0.5, 200, serial)
    assert reported == pytest.approx(optimum, rel=1e-4)
    d.value = filters.ravel()
    assert loss.value == pytest.approx(optimum, rel=1e-4)
    assert np.linalg.norm(filters.reshape(3, -1), axis=1).max() <= 1 + 1e-9


@pytest.mark.parametrize("alpha", [0.01, 1.0])
def test_the_classifier_step_matches_scikit_learn(alpha):
    rng = np.random.default_rng(4)
    features = rng.standard_normal((300, 6)) * (rng.random((300, 6)) < 0.3)
    signs = np.sign(features[:, :2] + rng.standard_normal((300, 2)) + 0.7).astype(np.int8)
    signs[rng.random((300, 2)) < 0.2] = 0
    start = 20 * rng.standard_normal((2, 7))
    theta = update_classifier(sparse.csr_array(features), signs, start, alpha)[0]
    # A column of ones makes scikit-learn penalise the intercept, as Eq. 7 does.
    ones = np.column_stack([features, np.ones(300)])
    for found, y in zip(theta, signs.T, strict=True):
        peer = LogisticRegression(C=1 / (2 * alpha), fit_intercept=False, tol=1e-10, max_iter=999)
        np.testing.assert_allclose(found, peer.fit(ones[y != 0], y[y != 0]).coef_[0], atol=1e-4)
