"""Signals, volumes and the Huber loss against CVXPY and direct convolution."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from scipy.signal import convolve, correlate

import scsc
from scsc.models.coding import decode
from scsc.solvers import descent, tiling
from scsc.solvers.active_set_learner import ActiveSetLearner
from scsc.solvers.filter_step import project, update_filters
from scsc.solvers.layout import Dictionary
from scsc.solvers.learner import Settings
from scsc.solvers.online_learner import OnlineLearner
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem
from scsc.solvers.revival import revive
from scsc.solvers.scales import Scales
from scsc.solvers.solve import solve
from scsc.solvers.threads import serial

BETA = 0.3
SHAPES = {1: ((40,), (6,)), 2: ((6, 7), (2, 3)), 3: ((3, 4, 5), (2, 3, 2))}
every_dimension = pytest.mark.parametrize("ndim", SHAPES)


def picture(codes, filters):
    """(K, ...) maps and (K, C, *size) filters to (C, *shape)."""
    channels = filters.swapaxes(0, 1)
    return np.array([sum(map(convolve, codes, d, ["valid"] * len(d))) for d in channels])


def synthesis(filters, shape):
    """The matrix of ``picture``, from the definition of a valid convolution."""
    size = np.array(filters.shape[2:])
    entries = np.arange(len(filters) * np.prod(shape + size - 1)).reshape(-1, *(shape + size - 1))
    matrix = np.zeros((filters.shape[1], *shape, entries.size))
    for k, c, *tap in np.ndindex(filters.shape):
        for pixel in np.ndindex(shape):
            matrix[c, *pixel, entries[k, *(pixel + size - 1 - tap)]] = filters[k, c, *tap]
    return matrix, entries


def data_term(errors, huber):
    return cp.sum_squares(errors) / 2 if huber is None else cp.sum(cp.huber(errors, huber)) / 2


@pytest.mark.filterwarnings("ignore:the code of image")
@pytest.mark.parametrize("huber", [None, 0.4])
@pytest.mark.parametrize("everything", [False, True], ids=["plain", "mask, labels, penalties"])
@every_dimension
def test_codes_reach_the_cvxpy_optimum_with_a_true_gap(ndim, everything, huber):
    rng, (shape, size) = np.random.default_rng(ndim), SHAPES[ndim]
    image = rng.standard_normal((2, *shape)) * rng.choice([1, 10], (2, *shape), p=[0.95, 0.05])
    filters = project(rng.standard_normal((3, 2, *size)))
    matrix, entries = synthesis(filters, shape)
    mask = rng.random(shape) > (0.3 if everything else -1)
    z, options, limits = cp.Variable(entries.size), {"huber": huber, "channel_axis": 0}, []
    rows = sparse.csr_array(matrix[:, mask].reshape(-1, z.size))
    objective = data_term(image[:, mask].ravel() - rows @ z, huber)
    if everything:
        weights, coef = rng.uniform(0.3, 2, entries.shape), rng.standard_normal((1, 3))
        signs = rng.choice([-1, 0, 1], (1, *shape), p=[0.15, 0.7, 0.15])
        labelled = np.nonzero(signs[0])
        centres = entries[:, *(index + n // 2 for index, n in zip(labelled, size, strict=True))]
        objective += cp.sum(cp.logistic(-cp.multiply(signs[0][labelled], coef[0] @ z[centres] + 1)))
        objective += BETA * weights.ravel() @ z + 0.1 / 2 * cp.sum_squares(z)
        term, limits = scsc.Supervision(signs=signs, coef=coef, intercept=np.ones(1)), [z >= 0]
        options |= {"mask": mask, "supervision": term, "l1_weights": weights}
        options |= {"l2": 0.1, "positive_code": True}
    else:
        objective += BETA * cp.norm1(z)
    optimum = cp.Problem(cp.Minimize(objective), limits).solve(cp.CLARABEL)

    bank = np.moveaxis(filters, 1, -1)
    for solver in ["active_set", "admm"] if ndim == 1 else ["active_set"]:
        for max_iter in (1, 3, 3000):
            code = scsc.encode(
                image, bank, BETA, solver=solver, tol=1e-4, max_iter=max_iter, **options
            )
            z.value = code.toarray().ravel()
            assert code.objective == pytest.approx(objective.value, rel=1e-9)
            assert code.objective * (1 - code.gap) <= optimum * (1 + 1e-7)
        assert code.gap <= 1e-4 and code.objective == pytest.approx(optimum, rel=1e-4)
    np.testing.assert_allclose(decode(code, bank, 0), picture(code.toarray(), filters), atol=1e-10)


@pytest.mark.parametrize("huber", [None, 0.4])
@every_dimension
def test_codes_reach_the_cvxpy_optimum_with_a_mask_for_each_channel(ndim, huber):
    rng, (shape, size) = np.random.default_rng(ndim), SHAPES[ndim]
    image, mask = rng.standard_normal((3, *shape)), rng.random((3, *shape)) > 0.4
    image[~mask], mask[1] = np.nan, False
    filters = project(rng.standard_normal((3, 3, *size)))
    matrix, entries = synthesis(filters, shape)
    z = cp.Variable(entries.size)
    objective = data_term(image[mask] - sparse.csr_array(matrix[mask]) @ z, huber)
    objective += BETA * cp.norm1(z)
    optimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    for solver in ["active_set", "admm"] if ndim < 3 else ["active_set"]:
        problem = Problem(image, mask, None, filters.shape[1:], BETA, huber=huber)
        code = solve(problem, Dictionary(filters), solver, 1e-4, 3000)
        z.value = code.toarray().ravel()
        assert code.objective == pytest.approx(objective.value, rel=1e-9)
        assert code.gap <= 1e-4 and code.objective == pytest.approx(optimum, rel=1e-4)
        assert code.objective * (1 - code.gap) <= optimum * (1 + 1e-7)


def test_revival_and_mini_batches_learn_a_pattern_that_is_never_seen_whole():
    rng, size = np.random.default_rng(0), (9,)
    planted = project(rng.standard_normal((1, 3, *size)))
    z = np.zeros((1, 608))
    z[0, 14:600:20] = 4
    # At every moment, one of the three channels is hidden.
    mask = np.arange(600) // 20 % 3 != np.arange(3)[:, None]
    signal = np.where(mask, picture(z, planted), np.nan)
    settings, dead = Settings(Penalty(BETA), 0, 1, Scales(size), revive=True), 0 * planted

    def problems():
        return [Problem(signal, mask, None, planted.shape[1:], BETA)]

    batch = ActiveSetLearner(problems(), dead, 0, settings)
    online = OnlineLearner(dead, 0, settings)
    for done in range(30):
        revive(batch, batch.step(serial), serial, (0, done), done % 10 == 9, 1e-4)
        online.update(problems(), serial)
    for learner in (batch, online):
        assert np.abs(correlate(learner.filters[0], planted[0])[2]).max() > 0.95


@pytest.mark.parametrize("huber", [None, 0.4])
@every_dimension
def test_the_filter_step_reaches_the_cvxpy_optimum(ndim, huber):
    rng, (shape, size) = np.random.default_rng(ndim), SHAPES[ndim]
    image, mask = rng.standard_normal((2, *shape)), rng.random((2, *shape)) > 0.2
    start = project(rng.standard_normal((2, 2, *size)))
    problem = Problem(image, mask, None, start.shape[1:], BETA, huber=huber)
    z = solve(problem, Dictionary(start), "active_set", 1e-2, 50).toarray()
    columns = [picture(z, e.reshape(start.shape))[mask] for e in np.eye(start.size)]
    d = cp.Variable(start.size)
    loss = data_term(image[mask] - np.transpose(columns) @ d, huber)
    balls = [cp.norm(d[part]) <= 1 for part in np.arange(start.size).reshape(2, -1)]
    optimum = cp.Problem(cp.Minimize(loss), balls).solve(cp.CLARABEL)
    filters, reported, _ = update_filters([problem], start, Scales(size), 0.5, 300, serial)
    d.value = filters.ravel()
    assert [reported, loss.value] == pytest.approx([optimum] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("shape", "size"),
    [((500,), (70,)), ((4, 13, 21), (3, 7, 5)), ((2, 3, 5), (4, 9, 18)), ((5, 1, 9), (2, 1, 3))],
)
@pytest.mark.parametrize("tiles", [False, True])
def test_the_scans_match_direct_correlation(monkeypatch, shape, size, tiles):
    monkeypatch.setattr(tiling, "_OVERHEAD", 0)
    rng = np.random.default_rng(0)
    image, filters = rng.standard_normal((2, *shape)), rng.standard_normal((7, 2, *size))
    responses = np.array([sum(map(correlate, image, d)) for d in filters])
    # Weights along the first axis alone.
    weights = rng.uniform(1, 2, (1, responses.shape[1], *[1] * (len(shape) - 1)))
    problem = Problem(image, None, None, filters.shape[1:], Penalty(1.0, weights=weights))
    problem.refresh(dictionary := Dictionary(filters))
    peaks = problem.scan(dictionary, tiles=tiles)[0]
    found = peaks[problem.layout.positions(np.indices(responses.shape[1:]))]
    np.testing.assert_allclose(found, np.abs(responses / weights).max(axis=0), atol=1e-9)
    assert np.count_nonzero(peaks) == np.count_nonzero(found)


@pytest.mark.parametrize(
    ("shape", "size"),
    [((20, 6, 7), (2, 3, 3)), ((3, 30, 7), (2, 3, 3)), ((2, 30, 4), (2, 9, 18))],
    ids=["stripes of slices", "stripes of rows", "large filters"],
)
def test_threads_share_a_volume_and_change_nothing(monkeypatch, shape, size):
    rng = np.random.default_rng(0)
    volume, filters = rng.standard_normal(shape), project(rng.standard_normal((3, *size)))
    whole = scsc.encode(volume, filters, 0.7, tol=1e-7)
    monkeypatch.setattr(descent, "_STRIPE_WORK", 10)
    monkeypatch.setattr("scsc.solvers.problem._SCAN_WORK", 1e4)
    one, two = (scsc.encode(volume, filters, 0.7, tol=1e-7, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.toarray(), two.toarray())
    assert one.objective == pytest.approx(whole.objective, rel=1e-7)
    errors = volume - picture(one.toarray(), filters[:, None])
    assert one.objective == pytest.approx(np.sum(errors**2) / 2 + 0.7 * np.abs(one.values).sum())


@every_dimension
def test_features_are_the_entries_centred_on_each_pixel(ndim):
    rng, (shape, size) = np.random.default_rng(0), SHAPES[ndim]
    code = scsc.encode(rng.standard_normal(shape), rng.standard_normal((3, *size)), 1.0)
    centres = code.toarray()[
        :, *(slice(f // 2, f // 2 + n) for n, f in zip(shape, size, strict=True))
    ]
    np.testing.assert_array_equal(code.features().toarray(), centres.reshape(3, -1).T)


def test_beta_max_sees_the_clipped_signal():
    signal, filters = np.array([0, 1, 50, -1, 0.0]), np.array([[0.6, 0.8]])
    assert scsc.beta_max(signal, filters, huber=2) == pytest.approx(0.6 * 1 + 0.8 * 2)
