"""The early-stopped coder, against Algorithm 1 in plain NumPy and against the exact code."""

import numpy as np
import pytest
from scipy.fft import next_fast_len

import scsc
from scsc.errors import InputError
from scsc.models.coders import EarlyStoppedCoder
from scsc.models.estimators import with_filters
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.threads import serial

pytestmark = pytest.mark.filterwarnings("ignore:the fit stopped", "ignore:.*filters are dead")


def fitted(images, **options):
    options = {"n_filters": 7, "filter_size": (3, 4), "beta": 0.3, "max_iter": 2} | options
    return scsc.CSC(random_state=0, **options).fit(images)


def dense_codes(model, images, masks, steps):
    model.coder_ = EarlyStoppedCoder(steps)
    return model.transform(images, masks)


def algorithm_1(model, image, mask, steps):
    """The maps and the picture of y, with explicit duals and a full solve at each frequency."""
    d = model.bank_.reshape(*model.bank_.shape[:3], -1).transpose(3, 0, 1, 2)
    (channels, count, h, w), (height, width) = d.shape, mask.shape[-2:]
    rows, cols = height + h - 1, width + w - 1
    grid = next_fast_len(rows, real=True), next_fast_len(cols, real=True)
    x, seen = np.zeros((2, channels, *grid))
    pixels = np.s_[:, h - 1 : rows, w - 1 : cols]
    x[pixels], seen[pixels] = np.atleast_3d(image).transpose(2, 0, 1) * mask, mask
    weights = np.ones(count) if model.l1_weights is None else np.array(model.l1_weights)
    rho = 60 * model.beta * np.median(weights) / x.max()
    threshold = model.beta * weights[:, None, None] / rho
    d = np.fft.fft2(d, grid)
    inverse = np.linalg.inv(np.einsum("ckij,clij->ijkl", d.conj(), d) / 100 + np.eye(count))
    y, dual_y = np.zeros((2, count, *grid))
    dy, dual_dy = np.zeros((2, channels, *grid))
    for _ in range(steps):
        u_dy = (x + rho / 100 * (dy + dual_dy)) / (seen + rho / 100)
        u_y = np.maximum(y + dual_y - threshold, 0)
        if not model.positive_code:
            u_y += np.minimum(y + dual_y + threshold, 0)
        u_y /= 1 + model.l2 / rho
        dual_dy, dual_y = dual_dy + dy - u_dy, dual_y + y - u_y
        right = np.einsum("ckij,cij->kij", d.conj(), np.fft.fft2(u_dy - dual_dy)) / 100
        solved = np.einsum("ijkl,lij->kij", inverse, right + np.fft.fft2(u_y - dual_y))
        y, dy = np.fft.ifft2(solved).real, np.fft.ifft2((d * solved).sum(axis=1)).real
    return y[:, :rows, :cols], dy[pixels].transpose(1, 2, 0).reshape(image.shape)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"channel_axis": -1},
        {"scales": [1, 2]},
        {"positive_code": True},
        {"l2": 0.4, "l1_weights": [1, 2, 3, 1, 0.5, 1, 2]},
    ],
)
def test_codes_and_pictures_are_those_of_algorithm_1(options):
    rng = np.random.default_rng(0)
    image = rng.standard_normal((11, 14, 3) if "channel_axis" in options else (11, 14))
    mask, model = rng.random((11, 14)) < 0.7, fitted([image], **options)
    for steps in (1, 2, 10):
        (code,) = dense_codes(model, [image], [mask], steps)
        maps, picture = algorithm_1(model, image, mask, steps)
        np.testing.assert_allclose(code.toarray(), maps, atol=1e-10)
        np.testing.assert_allclose(model.inverse_transform([code])[0], picture, atol=1e-10)


def test_each_channel_may_have_its_own_mask():
    rng = np.random.default_rng(0)
    image, mask = rng.standard_normal((11, 14, 3)), rng.random((3, 11, 14)) < 0.7
    model = fitted([image], channel_axis=-1)
    filters = np.moveaxis(model.bank_, -1, 1)
    problem = Problem(np.moveaxis(image, -1, 0), mask, None, filters.shape[1:], model.beta)
    code = EarlyStoppedCoder(10).solve(problem, Dictionary(filters), "admm", serial)
    np.testing.assert_allclose(code.toarray(), algorithm_1(model, image, mask, 10)[0], atol=1e-10)


def test_it_tends_to_the_exact_code():
    rng = np.random.default_rng(1)
    image, mask = rng.standard_normal((11, 14)), rng.random((11, 14)) < 0.8
    model = fitted([image], beta=1.0, n_filters=3)
    exact = scsc.encode(image, model.bank_, 1.0, mask, tol=1e-10)
    codes = [dense_codes(model, [image], [mask], steps)[0] for steps in (10, 100, 3000)]
    errors = [np.abs(code.toarray() - exact.toarray()).max() for code in codes]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-4
    assert codes[2].objective == pytest.approx(exact.objective, rel=1e-5)


def test_a_code_depends_on_neither_threads_nor_other_images_nor_hidden_pixels():
    rng = np.random.default_rng(2)
    images = [rng.standard_normal(shape, np.float32) for shape in [(12, 9), (30, 21)]]
    masks, model = [rng.random(image.shape) < 0.8 for image in images], fitted(images, n_filters=23)
    together = dense_codes(model.set_params(n_jobs=2), images, masks, 5)[0]
    for n_jobs in (1, 3):
        damaged = np.where(masks[0], images[0], np.nan)
        (alone,) = dense_codes(model.set_params(n_jobs=n_jobs), [damaged], masks[:1], 5)
        np.testing.assert_array_equal(alone.values, together.values)


@pytest.mark.parametrize("kind", ["pixel", "pooled"])
def test_dense_codes_serve_like_their_entries(kind):
    image = np.random.default_rng(3).standard_normal((11, 14))
    model = fitted([image])
    (dense,) = dense_codes(model, [image], None, 4)
    entries = (dense.maps, dense.rows, dense.cols, dense.values)
    plain = scsc.Code(dense.shape, dense.image_shape, *entries)
    np.testing.assert_array_equal(dense.toarray(), plain.toarray())
    np.testing.assert_allclose(
        dense.synthesise(model.bank_[:, None])[0], *model.inverse_transform([plain])
    )
    scores = [
        scsc.Readout(kind).fit([code], [image > 0.5]).decision_function([code])
        for code in (dense, plain)
    ]
    np.testing.assert_allclose(*scores, atol=1e-6)


def test_a_signal_is_coded_as_its_image_of_one_row_is():
    signal = np.random.default_rng(7).standard_normal(60)
    row = fitted([signal[None]], filter_size=(1, 5))
    line = with_filters(fitted([signal], filter_size=(5,)), row.filters_[:, 0])
    (expected,) = dense_codes(row, [signal[None]], None, 4)
    (code,) = dense_codes(line, [signal], None, 4)
    np.testing.assert_allclose(code.toarray(), expected.toarray()[:, 0], atol=1e-10)
    assert code.objective == pytest.approx(expected.objective)


def test_images_without_a_positive_pixel_are_coded():
    image = -np.random.default_rng(4).random((11, 14))
    dark, blank = dense_codes(fitted([image]), [image, 0 * image], None, 10)
    assert dark.objective < np.sum(image**2) / 2
    assert blank.nnz == 0


@pytest.mark.parametrize("steps", [0, 2.5])
def test_bad_step_counts_are_refused(steps):
    with pytest.raises(InputError, match="steps"):
        EarlyStoppedCoder(steps)


@pytest.mark.parametrize(
    ("shape", "options"), [((6, 7, 8), {"filter_size": (3, 3, 3)}), ((11, 14), {"huber": 1.0})]
)
def test_models_that_it_cannot_code_are_refused(shape, options):
    data = np.random.default_rng(6).standard_normal(shape)
    with pytest.raises(InputError, match="early-stopped"):
        dense_codes(fitted([data], **options), [data], None, 3)
