"""The estimators in one and three dimensions, with ``rank1`` and ``huber``. Data is synthetic."""

import numpy as np
import pytest
from matplotlib import pyplot
from scipy.signal import convolve, correlate
from sklearn.base import clone

import scsc
from scsc.errors import InputError
from scsc.models.readout_kinds import pooled

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
SHAPES = {1: ((1500,), (16,)), 2: ((36, 40), (4, 5)), 3: ((10, 14, 16), (3, 3, 4))}
SEARCH = {"init": "patches", "revive": True, "random_state": 0, "channel_axis": -1, "n_jobs": 1}


def planted(ndim, seed=0, channels=2, rank1=False):
    """Three noisy arrays with their channels last, the centres of filter 0, and the two filters."""
    (shape, size), rng = SHAPES[ndim], np.random.default_rng(seed)
    filters = rng.standard_normal((2, *size, channels))
    if rank1:
        filters = filters[..., :1] * rng.standard_normal((2, *[1] * ndim, channels))
    filters = np.array([d / np.linalg.norm(d) for d in filters])
    maps = (3, 2, *(np.add(shape, size) - 1))
    codes = (rng.random(maps) < 0.01) * rng.uniform(2, 4, maps)
    arrays = [
        np.stack([sum(map(convolve, z, d, ["valid"] * 2)) for d in np.moveaxis(filters, -1, 0)], -1)
        for z in codes
    ]
    arrays = np.float32(arrays + 0.02 * rng.standard_normal(np.shape(arrays)))
    centres = (slice(f // 2, f // 2 + n) for n, f in zip(shape, size, strict=True))
    return arrays, codes[:, 0, *centres] > 0, filters


def likeness(found, truth):
    """How well the worst of the true filters is found, up to its sign and a shift."""
    channels = truth.shape[-1]
    return min(max(abs(correlate(f, d)[..., channels - 1]).max() for f in found) for d in truth)


@pytest.mark.parametrize(("ndim", "channels"), [(1, 2), (1, 40), (3, 2)])
def test_planted_filters_are_recovered(ndim, channels):
    arrays, _, truth = planted(ndim, channels=channels)
    model = scsc.CSC(2, filter_size=SHAPES[ndim][1], **SEARCH).fit(arrays)
    assert likeness(model.filters_, truth) > 0.99


@pytest.mark.parametrize("options", [{}, {"batch_size": 1, "max_iter": 8, "n_filters": 4}])
def test_planted_patterns_and_waveforms_are_recovered(options, tmp_path):
    arrays, _, truth = planted(1, channels=8, rank1=True)
    model = scsc.CSC(2, filter_size=(20,), rank1=True, **SEARCH).set_params(**options)
    model.fit(arrays).save(tmp_path / "model.npz")
    model = scsc.load(tmp_path / "model.npz")
    assert likeness(model.filters_, truth) > 0.99
    products = model.waveforms_[..., None] * model.spatial_patterns_[:, None]
    np.testing.assert_allclose(products, model.filters_, atol=1e-6)
    np.testing.assert_allclose(np.linalg.norm(model.spatial_patterns_, axis=1), 1, rtol=1e-5)
    assert not hasattr(model.set_params(rank1=False, max_iter=1).fit(arrays), "waveforms_")


def test_rank_one_filters_stay_so_on_data_of_full_rank_and_the_objective_falls():
    ranks = []
    model = scsc.CSC(3, filter_size=(4, 5), rank1=True, channel_axis=-1, max_iter=15, tol=0)
    model.set_params(random_state=0).fit(
        planted(2, channels=3)[0],
        callback=lambda _, filters, __: ranks.extend(
            np.linalg.matrix_rank(filters.reshape(3, -1, 3))
        ),
    )
    assert set(ranks) == {1} and (np.diff(model.history_["objective"]) < 0).all()


@pytest.mark.parametrize("height", [20, 2000])
def test_the_huber_loss_recovers_waveforms_among_artefacts_where_squares_fail(height):
    signals, _, truth = planted(1)
    rng = np.random.default_rng(1)
    spoilt = signals + np.float32(
        (rng.random(signals.shape) < 0.02) * rng.normal(0, height, signals.shape)
    )
    model = scsc.CSC(2, filter_size=(16,), beta=0.2, **SEARCH)
    assert likeness(clone(model).set_params(max_iter=30).fit(spoilt).filters_, truth) < 0.7
    assert likeness(model.set_params(huber=0.2).fit(spoilt).filters_, truth) > 0.99
    cleaned = model.inverse_transform(model.transform(spoilt[:1]))[0]
    assert np.std(cleaned - signals[0]) < 0.25 * np.std(signals[0])


@pytest.mark.parametrize("options", [{"readout": "pixel"}, {"readout": "pooled", "batch_size": 2}])
@pytest.mark.parametrize("ndim", [1, 3])
def test_labels_lead_to_detections_through_masks_and_a_stored_file(ndim, options, tmp_path):
    (arrays, events, truth), size = planted(ndim), SHAPES[ndim][1]
    rng = np.random.default_rng(1)
    labels = np.where(events | (rng.random(events.shape) < 0.2), events, -1)
    masks = rng.random(events.shape) > 0.1
    arrays[~masks] = np.nan
    model = scsc.SupervisedCSC(2, filter_size=size, init=truth, channel_axis=-1, max_iter=3)
    model.set_params(huber=1.0, l1_weights=[1, 1.1], random_state=0, **options)
    model.fit(arrays[:2], labels[:2], masks[:2]).save(tmp_path / "model.npz")
    scores = scsc.load(tmp_path / "model.npz").decision_function(arrays[2:], masks[2:])[0]
    np.testing.assert_array_equal(scores, model.decision_function(arrays[2:], masks[2:])[0])
    assert scores.shape == (1, *events.shape[1:])
    best = scsc.detect(scores[0], 1)[:8, :-1].astype(int)
    assert events[2][*best.T].sum() >= 7


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scales": [1, 1.5]},
        {"init": "patches", "revive": True},
        {"batch_size": 2},
        {"solver": "admm", "scales": [1, 1.5], "beta": 1.5},
    ],
)
def test_a_signal_gives_what_an_image_of_one_row_gives(options):
    signals, events, _ = planted(1)
    signals, labels = signals[:, :300, 0], events[:, :300]
    model = scsc.SupervisedCSC(3, max_iter=4, readout="pooled", random_state=0, **options)
    flat = clone(model).set_params(filter_size=(9,))
    flat.fit(signals, labels, objects=[[[1, 50, 13]]] * 3)
    model.set_params(filter_size=(1, 9), scales=model.scales and [1, (1, 1.5)])
    model.fit(signals[:, None], labels[:, None], objects=[[[1, 0, 50, 1, 13]]] * 3)
    np.testing.assert_allclose(flat.filters_, model.filters_[:, 0], atol=1e-4)
    scores = model.decision_function(signals[:1, None])[0][:, 0]
    np.testing.assert_allclose(flat.decision_function(signals[:1])[0], scores, atol=0.02)


def test_a_volume_takes_scales_and_resumes_from_a_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setenv("SCSC_CHECKPOINT_SECONDS", "0")
    volumes = planted(3)[0][:1, ..., 0]
    model = scsc.CSC(2, filter_size=(3, 3, 3), scales=[1, (1.7, 1, 1.7)], max_iter=4, huber=0.5)
    whole = model.set_params(random_state=0).fit(volumes).filters_
    norms = [np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (model.bank_, whole)]
    assert model.bank_.shape == (4, 5, 3, 5)
    np.testing.assert_allclose(norms[0], np.tile(norms[1], 2), rtol=1e-5)
    for max_iter in (2, 4):
        model.set_params(max_iter=max_iter).fit(volumes, checkpoint=tmp_path / "checkpoint.npz")
    np.testing.assert_array_equal(model.filters_, whole)


@pytest.mark.parametrize(("shape", "size"), [((60,), (17,)), ((3, 6, 7), (1, 3, 9))])
def test_pooled_scores_are_those_of_the_pooled_features(shape, size):
    rng = np.random.default_rng(3)
    code = scsc.encode(rng.standard_normal(shape), rng.standard_normal((2, *size)) / 5, 0.5)
    features = pooled.features(code, np.arange(np.prod(shape)))
    weights = rng.standard_normal(features.shape[1])
    np.testing.assert_allclose(pooled.scores(code, weights).ravel(), features @ weights, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "images", "message"),
    [
        ({"filter_size": 5}, [np.ones(30)], r"needs the axes of an image \(H, W\).*\(L,\)"),
        ({"filter_size": (5,)}, [np.ones((30, 8))], r"a signal \(T,\).*channel_axis"),
        ({"filter_size": (5,), "channel_axis": 0}, [np.ones(30)], "one more for channel_axis=0"),
        ({"filter_size": (5,)}, np.ones(30), r"pass \[image\]"),
        ({"filter_size": (5,)}, np.ones((30, 2)), "one array with channels"),
        ({"filter_size": (2, 2, 2)}, [np.ones((9, 9))], r"a volume \(D, H, W\)"),
        ({"filter_size": (2, 2, 2)}, np.ones((9, 9, 9)), r"pass \[image\]"),
        ({"filter_size": (2, 2, 2, 2)}, [np.ones((3, 3, 3, 3))], "filter_size must be"),
        ({"filter_size": (5,), "scales": [(1, 2)]}, [np.arange(30)], "each of 1 axes"),
        ({"filter_size": (5,), "rank1": True}, [np.arange(30)], "set channel_axis"),
        ({"filter_size": (2, 2, 2), "solver": "admm"}, [np.eye(9, 3)[:, None]], "volumes need"),
        ({"filter_size": (5,), "huber": 0}, [np.arange(30)], "huber must be"),
    ],
)
def test_an_unsuitable_shape_is_refused_with_what_was_expected(options, images, message):
    with pytest.raises(InputError, match=message):
        scsc.CSC(2, **options).fit(images)


def test_mistaken_axes_are_noticed_in_encode_and_detect():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match=r"\(K, L\) for a signal"):
        scsc.encode(rng.random(30), np.ones((2, 1, 5)), 0.5)
    with pytest.warns(UserWarning, match="pass channel_axis=-1"):
        scsc.encode(rng.random((9, 9, 3)), rng.random((2, 5, 5, 3)), 0.5)
    with pytest.warns(UserWarning, match="looks like colour or channels"):
        scsc.encode(rng.random((8, 30)), rng.random((2, 5, 30)), 0.5, channel_axis=-1)
    with pytest.raises(InputError, match="one class"):
        scsc.detect(np.ones((1, 9, 9)))


def test_detect_takes_a_distance_for_each_axis():
    scores = np.zeros((5, 9, 9))
    scores[0, 4, 4], scores[2, 4, 4], scores[0, 4, 6] = 3, 2, 1
    assert scsc.detect(scores, (1, 3, 3)).tolist() == [[0, 4, 4, 3], [2, 4, 4, 2]]


@pytest.mark.parametrize(("ndim", "rank1"), [(1, False), (1, True), (2, False), (3, False)])
def test_the_plot_shows_each_filter_and_marks_that_of_the_class(ndim, rank1):
    arrays, events, truth = planted(ndim, channels=3, rank1=rank1)
    model = scsc.SupervisedCSC(2, filter_size=SHAPES[ndim][1], init=truth[::-1], max_iter=2)
    model.set_params(channel_axis=-1, rank1=rank1).fit(arrays[:1], events[:1])
    figure = scsc.plot_filters(model)
    pyplot.close(figure)
    plain, marked = figure.axes[:: 1 + rank1]
    assert plain.get_title() == "0" and marked.get_title().startswith("1: class 1 (+")
    if ndim == 1:
        drawn = np.transpose([line.get_ydata() for line in marked.lines])
        np.testing.assert_array_equal(
            drawn, model.waveforms_[1, :, None] if rank1 else model.filters_[1]
        )
    else:
        shown = model.filters_[1] if ndim == 2 else model.filters_[1, 1]
        drawn = 2 * marked.images[0].get_array() - 1
        np.testing.assert_allclose(drawn, shown / abs(shown).max(), atol=1e-6)


def test_the_scores_of_several_classes_are_not_quietly_taken_for_a_volume():
    with pytest.warns(UserWarning, match="taken for a thin volume"):
        scsc.detect(np.ones((2, 9, 9)))
