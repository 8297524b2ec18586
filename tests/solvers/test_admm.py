"""The parts of ADMM learning, against dense transforms, LAPACK and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.signal import convolve2d

from scsc.solvers import splitting
from scsc.solvers.admm_learner import AdmmFilterStep, AdmmLearner
from scsc.solvers.filter_step import project
from scsc.solvers.fourier import Woodbury, spectra
from scsc.solvers.learner import Settings
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.sparse_maps import SparseMaps
from scsc.solvers.threads import serial, thread_map


def random_maps(rng, shape):
    z = rng.standard_normal(shape) * (rng.random(shape) < 0.2)
    return z, SparseMaps(shape, np.flatnonzero(z), z[z != 0])


@pytest.mark.parametrize(
    ("shape", "frame", "grid"),
    [((6, 7), (3, 4), (6, 7)), ((6, 7), (6, 1), (8, 9)), ((1, 40), (1, 33), (1, 40))],
)
def test_sparse_maps_convolve_as_their_transforms_do(shape, frame, grid):
    rng = np.random.default_rng(0)
    z, maps = random_maps(rng, (13, *shape))
    filters, pictures = rng.standard_normal((13, 2, *frame)), rng.standard_normal((2, *grid))
    z_hat, d_hat = np.fft.rfft2(z, grid)[:, None], np.fft.rfft2(filters, grid)
    convolved = np.fft.irfft2((d_hat * z_hat).sum(axis=0), grid)
    np.testing.assert_allclose(maps.convolve(filters, grid), convolved, atol=1e-12)
    correlated = np.fft.irfft2(z_hat.conj() * np.fft.rfft2(pictures), grid)
    cropped = correlated[..., : frame[0], : frame[1]]
    np.testing.assert_allclose(maps.correlate(pictures, frame), cropped, atol=1e-12)
    out = np.empty_like(spectra(z, grid))
    maps.spectra(grid, out)
    np.testing.assert_allclose(out, z_hat.reshape(13, -1), atol=1e-12)


@pytest.mark.parametrize(("m", "count"), [(1, 3), (12, 300), (7, 2)])
def test_woodbury_solves_every_frequency(m, count):
    rng = np.random.default_rng(1)
    rows, target = (rng.standard_normal((*s, 150, 2)) @ [1, 1j] for s in [(m, count), (m,)])
    ratios = rng.random(m) + 0.1
    gram = np.einsum("ikf,jkf->fij", rows, rows.conj()) + np.diag(ratios)
    expected = np.linalg.solve(gram, target.T[..., None])[..., 0].T
    np.testing.assert_allclose(Woodbury(rows, ratios).solve(target, 0)[0], expected, atol=1e-10)


@pytest.mark.parametrize(
    ("channels", "factors"), [(1, [(1, 1)]), (2, [(1, 1)]), (1, [(1, 1), (1.7, 1.5)])]
)
def test_the_filter_step_reaches_the_cvxpy_optimum(channels, factors):
    rng, scales = np.random.default_rng(3), Scales((3, 4), factors)
    start = project(rng.standard_normal((3, channels, 3, 4)))
    basis = [scales.expand(unit.reshape(start.shape)) for unit in np.eye(start.size)]
    d, loss, coders, codes = cp.Variable(start.size), 0, [], []
    for shape in [(9, 11), (12, 8)]:
        image, mask = rng.standard_normal((channels, *shape)), rng.random((channels, *shape)) > 0.3
        problem = Problem(image, mask, None, basis[0].shape[1:], 0.5)
        z, maps = random_maps(rng, (len(basis[0]), *problem.layout.code_shape))
        coders.append(splitting.AdmmCoder(problem, len(z), splitting.fourier_grid([problem])))
        codes.append(maps)
        for c, plane in enumerate(image):
            pictures = [sum(map(convolve2d, z, bank[:, c], ["valid"] * len(z))) for bank in basis]
            loss += cp.sum_squares(plane[mask[c]] - np.array(pictures)[:, mask[c]].T @ d) / 2
    balls = [cp.norm(d[part]) <= 1 for part in np.arange(start.size).reshape(3, -1)]
    optimum = cp.Problem(cp.Minimize(loss), balls).solve(cp.CLARABEL)

    step = AdmmFilterStep(coders, start, scales)
    for _ in range(2):
        step.advance(codes, 1500, serial)
    d.value = step.filters().ravel()
    assert loss.value == pytest.approx(optimum, rel=1e-4)
    assert np.linalg.norm(d.value.reshape(3, -1), axis=1).max() <= 1 + 1e-9


def learner_of_three_sizes():
    rng, problems = np.random.default_rng(4), []
    for shape in [(9, 20), (16, 10), (12, 12)]:
        image, signs = rng.standard_normal((1, *shape)), rng.integers(-1, 2, (2, *shape))
        problems.append(Problem(image, None, signs, (1, 3, 4), 0.5, 2.0))
    settings = Settings(Penalty(0.5), 2.0, 1.0, Scales((3, 4)), "admm")
    return AdmmLearner(problems, project(rng.standard_normal((23, 1, 3, 4))), 2, settings)


def test_learning_depends_on_neither_threads_nor_a_resumption():
    whole, first, second = (learner_of_three_sizes() for _ in range(3))
    records = [whole.step(serial) for _ in range(3)]
    with thread_map(3) as parallel:
        assert [first.step(parallel), first.step(parallel)] == records[:2]
        second.restore(first.state())
        assert second.step(parallel) == records[2]
    np.testing.assert_array_equal(second.filters, whole.filters)


def test_a_state_with_every_image_on_one_grid_goes_on_there(monkeypatch):
    resumed = learner_of_three_sizes()
    shared = splitting.fourier_grid(resumed.problems)
    with monkeypatch.context() as patch:
        patch.setattr(splitting, "fourier_grid", lambda problems: shared)
        on_one_grid = learner_of_three_sizes()
    on_one_grid.step(serial)
    assert resumed.state()["v_codes_0"].shape != on_one_grid.state()["v_codes_0"].shape
    resumed.restore(on_one_grid.state())
    assert resumed.step(serial) == on_one_grid.step(serial)
