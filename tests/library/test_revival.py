import numpy as np
import pytest
from scipy.signal import convolve2d, correlate2d
from skimage import data

import scsc
from scsc.solvers.typical_patches import private_generator

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
PHOTOS = scsc.ContrastNormalizer().transform(np.split(data.camera()[100:180, 200:280] / 255, 2))


def planted(seed, count, side):
    """Two synthetic images, and the 5x5 filters that they were made from."""
    rng = np.random.default_rng(seed)
    filters = rng.normal(size=(count, 5, 5))
    filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
    shape = (2, count, side + 4, side + 4)
    codes = (rng.random(shape) < 0.01) * rng.uniform(2, 4, shape)
    images = [
        sum(convolve2d(*pair, "valid") for pair in zip(z, filters, strict=True)) for z in codes
    ]
    return np.float32(images + 0.01 * rng.normal(size=(2, side, side))), filters


def recovered(seed, count, side, **options):
    images, truth = planted(100 + seed, count, side)
    model = scsc.CSC(count, filter_size=5, init="patches", random_state=seed, n_jobs=1, **options)
    found = model.fit(images).filters_
    return min(max(abs(correlate2d(f, d)).max() for f in found) for d in truth) > 0.98


def test_planted_filters_are_recovered_with_no_filter_to_spare():
    assert sum(recovered(seed, 5, 40, revive=True) for seed in range(20)) >= 19
    assert sum(recovered(seed, 5, 40) for seed in range(20)) < 15


def test_admm_recovers_them_too():
    assert all(recovered(seed, 4, 32, revive=True, solver="admm", tol=3e-3) for seed in range(3))


def test_an_off_centre_filter_is_moved_back():
    images, truth = planted(0, 1, 40)
    cut = np.pad(truth[:, 2:, 1:], ((0, 0), (0, 2), (0, 1)))
    model = scsc.CSC(1, filter_size=5, init=cut, random_state=0)
    assert np.vdot(model.fit(images).filters_, truth) < 0.5
    assert np.vdot(model.set_params(revive=True).fit(images).filters_, truth) > 0.99


@pytest.mark.parametrize(
    "options",
    [{}, {"solver": "admm"}, {"batch_size": 1}, {"positive_code": True}, {"scales": [1, 1.4]}],
)
def test_dead_filters_are_reported_and_revived(options):
    model = scsc.CSC(10, filter_size=7, beta=3, max_iter=4, random_state=0, **options)

    def used_filters_and_objective():
        codes = model.fit(PHOTOS).transform(PHOTOS)
        used = np.unique(np.hstack([code.maps for code in codes]) % 10)
        return len(used), sum(code.objective for code in codes)

    with pytest.warns(UserWarning, match=r"\d of 10 filters are dead.*revive=True"):
        used_before, objective_before = used_filters_and_objective()
    model.set_params(revive=True)
    used, objective = used_filters_and_objective()
    assert used_before < 9 <= used and objective < objective_before


def test_revival_never_raises_the_objective_and_resumes_after_its_trials(tmp_path, monkeypatch):
    monkeypatch.setenv("SCSC_CHECKPOINT_SECONDS", "0")
    images, path = planted(1, 5, 40)[0], tmp_path / "checkpoint.npz"
    model = scsc.CSC(5, filter_size=5, revive=True, tol=0, max_iter=32, random_state=0)
    whole = model.fit(images).history_
    assert (np.diff(whole["objective"]) <= 0).all()
    model.set_params(max_iter=15).fit(images, checkpoint=path)
    assert model.set_params(max_iter=32).fit(images, checkpoint=path).history_ == whole


def test_noise_fills_in_where_there_are_too_few_patches():
    model = scsc.CSC(9, filter_size=2, init="patches", beta=0.1, random_state=0)
    with pytest.warns(UserWarning, match="dead"):
        model.fit([np.eye(2)])
    np.testing.assert_array_less(0, np.linalg.norm(model.filters_, axis=(1, 2)))


def test_the_private_stream_is_none_of_a_users():
    users = [np.random.default_rng(0), *np.random.default_rng(0).spawn(20)]
    assert private_generator(0).random() not in [stream.random() for stream in users]
