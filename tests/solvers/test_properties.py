"""Seeded properties of the kernels and operators, against direct computation."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.signal import convolve2d, correlate2d

import scsc
from scsc.models.coding import decode
from scsc.solvers import descent, splitting, tiling
from scsc.solvers.fourier import prox_logistic
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales


def random_case(seed):
    """Any sizes: one row, filters larger than the image, rows wider than a vector."""
    rng = np.random.default_rng(seed)
    shape, size = rng.integers(1, 40, 2), rng.integers(1, (8, 36))
    filters = rng.standard_normal((rng.integers(1, 13), *size)) / np.sqrt(size.prod())
    return rng.standard_normal(shape), rng.random(shape) > 0.2, filters


@pytest.mark.parametrize("seed", range(12))
def test_the_scan_and_the_picture_match_direct_convolution(seed):
    image, mask, filters = random_case(seed)
    problem = Problem(image[None], mask, None, (1, *filters.shape[1:]), 0.3)
    dictionary = Dictionary(filters[:, None])
    descent.improve(problem, dictionary, epochs=2)
    code = problem.code(len(filters))
    direct = sum(convolve2d(z, d, "valid") for z, d in zip(code.toarray(), filters, strict=True))
    np.testing.assert_allclose(decode(code, filters), direct, atol=1e-10)

    gradient = np.abs([correlate2d(mask * (image - direct), d, "full") for d in filters])
    rows, cols = code.shape[1:]
    peaks = problem.scan(dictionary)[0].reshape(-1, problem.layout.stride)
    np.testing.assert_allclose(peaks[:rows, :cols], gradient.max(axis=0), atol=1e-10)
    assert not peaks[rows:].any() and not peaks[:, cols:].any()


@pytest.mark.parametrize(
    ("shape", "size"),
    [((30, 21), (11, 11)), ((9, 3), (12, 18)), ((47, 17), (20, 2)), ((1, 700), (1, 150))],
)
@pytest.mark.parametrize("plain", [True, False])
def test_the_scan_by_tiles_matches_direct_correlation(monkeypatch, shape, size, plain):
    monkeypatch.setattr(tiling, "_OVERHEAD", 0)
    rng = np.random.default_rng(0)
    image, filters = rng.standard_normal((2, *shape)), rng.standard_normal((13, 2, *size)) / 20
    weights = rng.uniform(1, 2, (13, *(np.add(shape, size) - 1)))
    penalty = Penalty(0.3) if plain else Penalty(0.3, 0.2, True, weights)
    signs, coef = rng.integers(-1, 2, (2, *shape)), rng.standard_normal((2, 13))
    problem = Problem(image, None, signs, filters.shape[1:], penalty, gamma=0.7)
    dictionary = Dictionary(filters, coef, np.zeros(2))
    descent.improve(problem, dictionary, epochs=2)
    assert tiling.cheapest(problem.layout, dictionary) is not None

    z, residual = problem.code(13).toarray(), problem.layout.pixels(problem.residual)
    pull = np.array([sum(map(correlate2d, residual, d)) for d in filters])
    centres = np.s_[:, size[0] // 2 :, size[1] // 2 :], np.s_[:, : shape[0], : shape[1]]
    scores = np.tensordot(coef, z[centres[0]][centres[1]], 1)
    misses = signs / (1 + np.exp(signs * scores))
    pull[centres[0]][centres[1]] += 0.7 * np.tensordot(coef.T, misses, 1)
    expected = np.abs(pull) if plain else np.maximum(pull - 0.2 * z, 0) / weights
    for tiles in (True, False):
        peaks, peak_maps = problem.scan(dictionary, tiles=tiles)
        found = [
            v.reshape(-1, problem.layout.stride)[: z.shape[1], : z.shape[2]]
            for v in (peaks, peak_maps)
        ]
        owned = np.take_along_axis(expected, found[1][None].astype(int), 0)[0]
        np.testing.assert_allclose([found[0], owned], [expected.max(axis=0)] * 2, atol=1e-10)
        assert np.count_nonzero(peaks) == np.count_nonzero(found[0])


def test_momentum_that_raises_the_objective_is_undone(monkeypatch):
    image, mask, filters = random_case(1)
    expected = scsc.encode(image, filters, 0.5, mask, tol=1e-5).objective
    monkeypatch.setattr(descent, "_SHORT_STEP", 2.5)
    assert scsc.encode(image, filters, 0.5, mask).objective == pytest.approx(expected, rel=1e-3)


def test_a_pixels_features_are_the_filters_centred_on_it():
    image, filters = np.zeros((9, 12)), np.zeros((2, 3, 5))
    image[4, 7], filters[0, 1, 2] = 3, 1
    code = scsc.encode(image, filters, beta=1)
    assert code.toarray()[0, 4 + 1, 7 + 2] == pytest.approx(2, rel=1e-3)
    assert np.argwhere(code.features().toarray()).tolist() == [[4 * 12 + 7, 0]]


@pytest.mark.parametrize(("shape", "size"), [((400, 12), (7, 5)), ((1, 5000), (1, 35))])
def test_stripes_reach_the_optimum_of_the_whole_image_on_any_number_of_threads(
    monkeypatch, shape, size
):
    rng = np.random.default_rng(0)
    image, filters = rng.standard_normal(shape), rng.standard_normal((4, *size)) / 6
    monkeypatch.setattr(descent, "_STRIPE_WORK", 100)
    monkeypatch.setattr(descent, "_LONG_ARRAY", 100)
    monkeypatch.setattr("scsc.solvers.problem._SCAN_WORK", 1e4)
    one, two = (scsc.encode(image, filters, 0.7, tol=1e-7, n_jobs=n) for n in (1, 2))
    np.testing.assert_array_equal(one.toarray(), two.toarray())
    monkeypatch.setattr(descent, "_MOST_STRIPES", 1)
    whole = scsc.encode(image, filters, 0.7, tol=1e-7)
    assert one.objective == pytest.approx(whole.objective, rel=1e-7)


def test_woodbury_gives_the_inverse_that_the_paper_states():
    rng = np.random.default_rng(1)
    coef, grid = rng.standard_normal((2, 4)) / 9, (6, 5)
    dictionary = Dictionary(rng.standard_normal((4, 1, 3, 3)), coef, np.zeros(2))
    system = splitting.CodeSystem(dictionary, grid, data_ratio=1)
    a, t = (splitting.spectra(rng.standard_normal((n, *grid)), grid) for n in (3, 4))
    z = t + system.adjoint(system.solve(a, system.forward(t))[0], 0, 4)
    for j, d in enumerate(splitting.spectra(dictionary.filters[:, 0], grid).T):
        normal = np.outer(d.conj(), d) + np.eye(4) + coef.T @ coef
        right = d.conj() * a[0, j] + t[:, j] + coef.T @ a[1:, j]
        np.testing.assert_allclose(z[:, j], np.linalg.solve(normal, right), atol=1e-10)


@pytest.mark.parametrize("weight", [1e-3, 1, 1e3, 1e6])
def test_the_logistic_prox_is_the_minimiser(weight):
    v, signs = np.repeat([-300.0, -5, 0, 0.3, 40], 3), np.tile([-1, 0, 1], 5)
    for start, y, found in zip(v, signs, prox_logistic(v, signs, 0.7, weight), strict=True):

        def cost(t, start=start, y=y):
            return (t - start) ** 2 / 2 + abs(y) * weight * np.logaddexp(0, -y * (t + 0.7))

        assert found == pytest.approx(minimize_scalar(cost, tol=1e-12).x, abs=1e-4)


def test_stretching_keeps_norms_and_centres_and_has_its_adjoint():
    rng, scales = np.random.default_rng(2), Scales((5, 7), [(1, 1), (2, 1), (1.4, 1.6)])
    filters, other = rng.standard_normal((3, 2, 5, 7)), rng.standard_normal((9, 2, *scales.frame))
    bank = scales.expand(filters)
    norms = [np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (bank, filters)]
    np.testing.assert_allclose(norms[0], np.tile(norms[1], 3))
    np.testing.assert_allclose(bank[:3, :, 2:-2, 2:-2], filters, atol=1e-12)
    assert np.vdot(bank, other) == pytest.approx(np.vdot(filters, scales.gather(other)))


def test_each_object_is_supervised_at_the_scale_that_fits_it():
    labels = np.array([[1, -1, 0, 1]])
    objects = np.array([[1, 0, 0, 5, 5], [1, 0, 3, 11, 4]])
    signs = Scales((5, 5), [(1, 1), (2, 1), (2, 2)]).signs(labels, 1, objects)
    assert signs[:, 0].tolist() == [[1, 0, -1, 0], [0, 0, -1, 1], [0, 0, -1, 0]]
