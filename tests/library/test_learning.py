from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from scipy.signal import convolve2d, correlate2d
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score

import scsc
from scsc.models.coding import decode
from scsc.solvers import active_set_learner
from scsc.solvers.active_set_learner import ActiveSetLearner

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SMALL = {"n_filters": 6, "filter_size": (5, 7), "beta": 0.2, "max_iter": 6, "random_state": 0}
PENALTY = {"positive_code": True, "l2": 0.3, "l1_weights": [1, 2, 1, 0.5, 1, 1], "init": "patches"}
# From noise, most filters are dead at this beta.
REVIVAL = {"revive": True, "beta": 2.2}
MODES = {
    "active_set": {},
    "admm": {"solver": "admm", "max_iter": 4},
    "batches": {"batch_size": 2},
    "admm-batches": {"solver": "admm", "batch_size": 2, "max_iter": 3},
    "scales": {"scales": [1, (1.8, 1.3)]},
    "colour": {"channel_axis": 0},
    "penalties": PENALTY | {"scales": [1, (1.8, 1.3)]},
    "admm-penalties": PENALTY | {"solver": "admm", "max_iter": 3, "channel_axis": 0},
    "batch-penalties": PENALTY | {"batch_size": 2},
    "revival": REVIVAL,
    "admm-revival": REVIVAL | {"solver": "admm", "max_iter": 3},
    "batch-revival": REVIVAL | {"batch_size": 2},
}
every_mode = pytest.mark.parametrize("mode", MODES)


def planted(seed=0, shapes=((30, 34), (26, 40), (35, 25))):
    """Synthetic images from three filters; filters 0 and 1 are the classes 1 and 2."""
    rng, filters = np.random.default_rng(seed), np.random.default_rng(9).normal(size=(3, 5, 7))
    filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
    images, labels = [], []
    for height, width in shapes:
        size = (3, height + 4, width + 6)
        z = (rng.random(size) < 0.008) * rng.uniform(2, 4, size)
        image = sum(convolve2d(m, d, "valid") for m, d in zip(z, filters, strict=True))
        images.append((image + 0.01 * rng.standard_normal(image.shape)).astype(np.float32))
        centred = z[:, 2:-2, 3:-3] > 0
        background = np.where(rng.random(image.shape) < 0.05, 0, -1)
        labels.append(np.select([centred[0], centred[1]], [1, 2], background))
    return images, labels, filters


def setup(mode, **options):
    """A model, and the arguments of its fit, with a third of the pixels hidden."""
    images, labels, _ = planted()
    masks = [np.random.default_rng(1).random(image.shape) > 0.3 for image in images]
    if "channel_axis" in MODES[mode]:
        images = [np.stack([image, -0.5 * image]) for image in images]
    objects = [np.array([[1, 5, 5, 5, 7], [1, 20, 20, 9, 9], [2, 9, 9, 9, 9]])] * len(images)
    model = scsc.SupervisedCSC(**SMALL | MODES[mode] | options)
    return model, {"images": images, "labels": labels, "masks": masks, "objects": objects}


@cache
def fitted(mode):
    """The model of ``setup``, fitted on one thread. Tests share it, and so must not change it."""
    model, data = setup(mode, n_jobs=1)
    return model.fit(**data)


def assert_same(first, second):
    np.testing.assert_array_equal(first.filters_, second.filters_)
    np.testing.assert_array_equal(first.coef_, second.coef_)
    assert first.history_ == second.history_


@pytest.mark.parametrize("solver", ["active_set", "admm"])
def test_planted_filters_are_recovered(solver):
    images, _, truth = planted(shapes=[(40, 40)] * 3)
    model, worst = scsc.CSC(6, filter_size=(9, 11), solver=solver, max_iter=60, n_jobs=1), []
    for seed in range(3):
        found = model.set_params(random_state=seed).fit(images).filters_
        # A filter can only be recovered up to its sign and a shift.
        worst.append(min(max(abs(correlate2d(f, d)).max() for f in found) for d in truth))
    # The problem is not convex, so a single start may end in a local minimum.
    assert np.median(worst) > 0.95


@pytest.mark.parametrize("gamma", [0, 1, 100])
@pytest.mark.parametrize("mode", ["active_set", "scales", "colour", "penalties"])
def test_the_objective_never_rises(mode, gamma, monkeypatch):
    # Far too much momentum, so that iterations have to be undone.
    monkeypatch.setattr(active_set_learner, "_MOMENTUM", 3.0)
    model, data = setup(mode, gamma=gamma, max_iter=25, tol=0)
    assert (np.diff(model.fit(**data).history_["objective"]) < 0).all()


def test_the_history_holds_the_terms_of_the_objective(monkeypatch):
    learners, step = [], ActiveSetLearner.step
    monkeypatch.setattr(ActiveSetLearner, "step", lambda s, run: learners.append(s) or step(s, run))
    model, data = setup("active_set", gamma=3.0, alpha=0.5)
    model.fit(**data)
    terms = dict.fromkeys(["reconstruction", "sparsity", "classification"], 0.0)
    for n, problem in enumerate(learners[-1].problems):
        z, labels = problem.code(6).toarray(), data["labels"][n]
        picture = sum(convolve2d(m, d, "valid") for m, d in zip(z, model.filters_, strict=True))
        terms["reconstruction"] += np.sum((data["images"][n] - picture)[data["masks"][n]] ** 2) / 2
        terms["sparsity"] += 0.2 * abs(z).sum()
        scores = model.coef_ @ z[:, 2:-2, 3:-3][:, labels >= 0] + model.intercept_[:, None]
        signs = np.where(labels[labels >= 0] == [[1], [2]], 1, -1)
        terms["classification"] += 3 * np.logaddexp(0, -signs * scores).sum()
    terms["penalty"] = 3 * 0.5 * (np.sum(model.coef_**2) + np.sum(model.intercept_**2))
    for name, value in (terms | {"objective": sum(terms.values())}).items():
        assert model.history_[name][-1] == pytest.approx(value, rel=1e-4)


@every_mode
def test_gamma_zero_gives_the_filters_of_csc(mode):
    model, data = setup(mode, gamma=0)
    plain = scsc.CSC(**SMALL | MODES[mode]).fit(data["images"], masks=data["masks"])
    np.testing.assert_array_equal(model.fit(**data).filters_, plain.filters_)
    assert not np.array_equal(fitted(mode).filters_, plain.filters_)


@every_mode
def test_threads_and_hidden_pixels_change_nothing(mode):
    model, data = setup(mode, n_jobs=3)
    pairs = zip(data["images"], data["masks"], strict=True)
    spoilt = data | {"images": [np.where(mask, image, np.nan) for image, mask in pairs]}
    other = model.fit(**spoilt)
    assert_same(fitted(mode), other)
    first = fitted(mode).transform(data["images"][:1], data["masks"][:1])[0]
    second = other.transform(spoilt["images"][:1], data["masks"][:1])[0]
    np.testing.assert_array_equal(first.toarray(), second.toarray())


def test_threads_share_one_tall_image_and_change_nothing():
    images = planted(shapes=[(400, 20)])[0]
    one, three = (scsc.CSC(**SMALL, n_jobs=n_jobs).fit(images) for n_jobs in (1, 3))
    np.testing.assert_array_equal(one.filters_, three.filters_)


@every_mode
def test_an_interrupted_fit_resumes_to_the_same_result(mode, tmp_path, monkeypatch):
    monkeypatch.setenv("SCSC_CHECKPOINT_SECONDS", "0")
    (model, data), path, seen = setup(mode), tmp_path / "checkpoint.npz", []

    def interrupt(iteration, filters, terms):
        if iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        clone(model).fit(**data, checkpoint=path, callback=interrupt)
    resumed = clone(model).fit(**data, checkpoint=path, callback=lambda n, *_: seen.append(n))
    assert seen[0] == 3
    assert_same(resumed, fitted(mode))
    with pytest.raises(ValueError, match="with other beta"):
        model.set_params(beta=0.3).fit(**data, checkpoint=path)


@every_mode
def test_a_saved_model_behaves_as_before(mode, tmp_path):
    model, data = deepcopy(fitted(mode)), setup(mode)[1]
    model.save(tmp_path / "model.npz")
    loaded = scsc.load(tmp_path / "model.npz")
    assert_same(model, loaded)
    scores = [m.decision_function(data["images"][:1])[0] for m in (model, loaded)]
    assert scores[0].shape == (2, 30, 34)
    np.testing.assert_array_equal(*scores)
    assert_same(model.partial_fit(**data), loaded.partial_fit(**data))


@pytest.mark.parametrize("options", [{}, {"batch_size": 2}, {"readout": "pixel"}])
def test_supervision_finds_the_classes_in_new_images(options):
    images, labels, _ = planted(shapes=[(40, 40)] * 6)
    model = scsc.SupervisedCSC(**SMALL | {"max_iter": 40} | options).fit(images, labels)
    (image,), (truth,), _ = planted(seed=5, shapes=[(60, 60)])
    for c, scores in enumerate(model.decision_function([image])[0], 1):
        assert roc_auc_score(truth.ravel() == c, scores.ravel()) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_supervision_classifies_planted_data_better_than_none(seed):
    rng = np.random.default_rng(seed)
    filters = rng.normal(size=(4, 5, 5))
    filters /= np.linalg.norm(filters, axis=(1, 2), keepdims=True)
    # Three strong patterns compete for three filters with a faint one, which alone is labelled.
    spikes = rng.random((8, 4, 44, 44)) < 0.004
    codes = spikes * np.array([2, 2, 2, 1.2])[:, None, None]
    images = np.float32([sum(map(convolve2d, z, filters, ["valid"] * 4)) for z in codes])
    labels = np.where(spikes[:, 3, 2:-2, 2:-2], 1, np.where(rng.random(images.shape) < 0.03, 0, -1))

    def held_out_precision(gamma):
        model = scsc.SupervisedCSC(3, filter_size=5, beta=0.2, readout="pixel", tol=1e-3, n_jobs=1)
        models = (clone(model).set_params(gamma=gamma, random_state=start) for start in range(3))
        return np.mean(
            [m.fit(images[:5], labels[:5]).score(images[5:], labels[5:]) for m in models]
        )

    assert held_out_precision(gamma=1) > held_out_precision(gamma=0) + 0.2


@pytest.mark.parametrize("options", [{}, {"solver": "admm"}, {"batch_size": 2}])
@pytest.mark.parametrize("weights", [[1, 40, 1], np.where(np.arange(40) < 20, 40, 1)[None]])
def test_learning_and_coding_obey_the_penalty(options, weights):
    images = planted(shapes=[(30, 34)] * 2)[0]
    penalty = {"positive_code": True, "l2": 0.5, "l1_weights": weights}
    model = scsc.CSC(
        **SMALL | {"n_filters": 3, "max_iter": 15, "init": "patches"} | options | penalty
    )
    codes = model.fit_transform(images)
    for code in codes:
        assert code.values.min() > 0
        assert (code.maps != 1).all() if np.ndim(weights) == 1 else code.cols.min() >= 20
    # Learning reached what coding reaches with the same filters and penalty.
    total = sum(code.objective for code in codes)
    assert model.history_["objective"][-1] == pytest.approx(total, rel=0.03)
    penalty["l1_weights"] = np.reshape(weights, (3, 1, 1)) if np.ndim(weights) == 1 else weights
    alone = scsc.encode(images[0], model.filters_, 0.2, **penalty)
    assert alone.objective == pytest.approx(codes[0].objective, rel=2e-3)


def test_weights_by_position_refuse_an_image_of_another_size():
    images, model = planted()[0], scsc.CSC(**SMALL, l1_weights=np.ones((34, 40)))
    for call in (model.fit(images[:1]).transform, model.fit):
        with pytest.raises(ValueError, match=r"positions, but the code of images\[1\]"):
            call(images)


@pytest.mark.parametrize("unit", [1e-6, 255])
def test_admm_learns_the_same_filters_in_any_unit(unit):
    images, options = planted()[0], SMALL | {"solver": "admm", "max_iter": 3}
    scaled = scsc.CSC(**options | {"beta": 0.2 * unit}).fit([image * unit for image in images])
    np.testing.assert_allclose(scaled.filters_, scsc.CSC(**options).fit(images).filters_, atol=1e-3)


def test_mini_batches_come_close_to_the_batch_fit():
    images, held_out = planted(shapes=[(30, 30)] * 24)[0], planted(seed=1)[0]
    options = SMALL | {"filter_size": (7, 9), "beta": 0.5}
    streamed = scsc.CSC(**options)
    for first in list(range(0, 24, 2)) * 6:
        streamed.partial_fit(images[first : first + 2])
    batch = scsc.CSC(**options | {"max_iter": 100}).fit(images)
    scores = [sum(code.objective for code in m.transform(held_out)) for m in (streamed, batch)]
    assert scores[0] < 1.02 * scores[1]


def test_partial_fit_takes_a_class_that_comes_late():
    images, labels, _ = planted()
    model = scsc.SupervisedCSC(**SMALL).partial_fit(images[:1], [np.minimum(labels[0], 1)])
    assert model.coef_.shape == (1, 6)
    assert model.partial_fit(images[1:], labels[1:]).coef_.shape == (2, 6)


def test_the_channel_axis_may_be_any_axis():
    images = np.random.default_rng(0).standard_normal((2, 3, 3, 12))
    first = scsc.CSC(**SMALL, channel_axis=0).fit(images)
    last = scsc.CSC(**SMALL, channel_axis=-1).fit(np.moveaxis(images, 1, -1))
    np.testing.assert_array_equal(first.filters_, last.filters_)
    assert first.filters_.shape == (6, 5, 7, 3)
    code = first.transform(images)[0]
    picture = np.moveaxis(first.inverse_transform([code])[0], 0, -1)
    np.testing.assert_array_equal(picture, decode(code, last.filters_, -1))


@pytest.mark.parametrize("solver", ["active_set", "admm"])
def test_a_fit_stops_on_its_tolerance_and_warns_otherwise(solver):
    images = planted()[0]
    with pytest.warns(ConvergenceWarning, match="max_iter=2"):
        assert not scsc.CSC(**SMALL | {"max_iter": 2}, solver=solver).fit(images).converged_
    model = scsc.CSC(**SMALL | {"max_iter": 200}, solver=solver, tol=1e-2).fit(images)
    assert model.converged_ and model.n_iter_ < 200


def test_progress_shows_when_asked_for(capsys):
    scsc.CSC(**SMALL, verbose=True).fit(planted()[0])
    assert "6/6" in capsys.readouterr().err
