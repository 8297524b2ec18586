"""What recordings bring that pictures do not: gaps in one channel, units, and rare events.

All data is synthetic. Any warning that a test does not expect is an error.
"""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.signal import convolve

import scsc
from scsc.errors import InputError
from scsc.models.readout_kinds import pooled

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
WAVE = np.sin(9 * np.linspace(-1, 1, 31)) * np.hanning(31)
FILTERS = np.outer(WAVE / np.linalg.norm(WAVE), [0.8, 0.48, 0.36])[None]
TIMES = np.arange(60, 1150, 97)
LABELS = np.isin(np.arange(1200), TIMES).astype(int)
SIGNAL = convolve(3.0 * LABELS[:, None], FILTERS[0])[15:-15]
SIGNAL += 0.03 * np.random.default_rng(0).standard_normal(SIGNAL.shape)
SEEN = np.ones(SIGNAL.shape, bool)
SEEN[300:900, 1], SEEN[:, 2] = False, False
HOLED = np.where(SEEN, SIGNAL, np.nan)


def model(**options):
    defaults = {"filter_size": (31,), "beta": 0.3, "channel_axis": -1, "init": FILTERS}
    return scsc.SupervisedCSC(1, **defaults | {"max_iter": 3, "n_jobs": 1} | options)


def test_a_gap_in_one_channel_costs_only_its_own_values():
    code = scsc.encode(HOLED, FILTERS, 0.3, SEEN, channel_axis=-1, tol=1e-6)
    rebuilt = convolve(code.toarray()[0][:, None], FILTERS[0])[30:-30]
    objective = np.nansum((HOLED - rebuilt) ** 2) / 2 + 0.3 * np.abs(code.values).sum()
    assert code.objective == pytest.approx(objective)
    assert set(TIMES + 15) <= set(code.coords[0])
    response = convolve(np.nan_to_num(HOLED), FILTERS[0, ::-1, ::-1])[:, 2]
    largest = scsc.beta_max(np.ma.masked_invalid(HOLED), FILTERS, channel_axis=-1)
    assert largest == pytest.approx(np.abs(response).max())


@pytest.mark.parametrize("options", [{}, {"batch_size": 1}, {"init": "patches", "revive": True}])
def test_a_model_learns_and_scores_through_gaps_in_its_channels(options):
    fitted = model(random_state=0, **options).fit([HOLED], [LABELS], [SEEN])
    other = model(random_state=0, **options).fit([np.ma.array(SIGNAL, mask=~SEEN)], [LABELS])
    np.testing.assert_array_equal(fitted.filters_, other.filters_)
    objective = fitted.transform([HOLED], [SEEN])[0].objective
    assert fitted.score([HOLED]) == pytest.approx(-objective / (SEEN.sum() / 3))


def test_the_normaliser_takes_each_channels_mean_from_its_own_seen_values():
    normalizer = scsc.ContrastNormalizer((101,), channel_axis=-1)
    result = normalizer.normalize(HOLED + np.array([5, -70, 0]), SEEN)
    alone = scsc.ContrastNormalizer((101,)).normalize(HOLED[:, 1] - 70, SEEN[:, 1])
    np.testing.assert_allclose(result.mean[:, 1], alone.mean)
    np.testing.assert_allclose(result.restore(result.image)[:, 0], SIGNAL[:, 0] + 5)
    assert not result.image[~SEEN].any() and 0.8 < result.image[300:900, 0].std() < 1.2


@pytest.mark.parametrize(("unit", "setting"), [(1e-5, "alpha=1"), (1e3, "gamma=1")])
def test_settings_that_do_not_suit_the_unit_are_named_and_the_cure_works(unit, setting):
    scale = f"{np.sqrt(np.mean(SIGNAL**2)) * unit:.3g}"
    with pytest.warns(
        UserWarning, match=f"scale {scale}.*{setting} is too.*beta by {0.6 * unit:.3g},"
    ):
        model(beta=0.3 * unit).fit([SIGNAL * unit], [LABELS])
    cured = model(beta=0.5, readout="pixel").fit([SIGNAL / 0.6], [LABELS])
    assert cured.score([SIGNAL / 0.6], [LABELS]) > 0.95


def test_labels_that_shaped_no_filter_are_reported():
    with pytest.warns(UserWarning, match="did not shape the filters.*gamma=1 .*data of scale"):
        model(beta=1.0, max_iter=10).fit([SIGNAL], [np.roll(LABELS, 40)])
    model(beta=1.0, max_iter=10).fit([SIGNAL], [LABELS])


def test_a_readout_names_codes_that_are_too_faint_for_its_alpha():
    code = scsc.encode(SIGNAL * 1e-5, FILTERS, 0.3e-5, channel_axis=-1)
    with pytest.warns(UserWarning, match="codes of scale .*alpha=1"):
        scsc.Readout().fit([code], [LABELS])


@pytest.mark.parametrize(("huber", "fault"), [(0.05, "fewer than 36 values"), (1e3, "no effect")])
def test_a_huber_that_does_not_suit_the_data_is_named(huber, fault):
    with pytest.warns(UserWarning, match=f"data of scale.*{fault}"):
        model(huber=huber).fit([SIGNAL], [LABELS])
    with pytest.warns(UserWarning, match=fault):
        scsc.encode(SIGNAL, FILTERS, 0.3, channel_axis=-1, huber=huber)


def test_channels_in_other_units_are_named_but_a_glitch_or_a_flat_channel_is_not():
    spoilt = SIGNAL * [1, 1, 0]
    spoilt[500, 0] = 1e3
    for call in (
        lambda x: model().fit([x], [LABELS]),
        lambda x: scsc.encode(x, FILTERS, 0.3, channel_axis=-1),
        scsc.ContrastNormalizer((101,), channel_axis=-1).normalize,
    ):
        call(spoilt)
        with pytest.warns(UserWarning, match="channel 0 spans .* channel 1 only"):
            call(SIGNAL * [1, 1e-3, 1])


@pytest.mark.parametrize("dtypes", ["Float64", {0: "Float64"}, {0: object}, "Int64"])
def test_a_dataframe_is_read_like_an_array(dtypes):
    values = np.round(SIGNAL * 10)
    table = pd.DataFrame(values, index=np.arange(1200)[::-1]).astype(dtypes)
    labels = pd.Series(LABELS, dtype="Int8")
    found = model(beta=1.5).fit([table], [labels], [pd.DataFrame(SEEN, dtype="boolean")])
    expected = model(beta=1.5).fit([values], [LABELS], [SEEN])
    np.testing.assert_allclose(found.filters_, expected.filters_, atol=1e-5)
    np.testing.assert_array_equal(scsc.detect(table[0]), scsc.detect(values[:, 0]))


def test_a_dataframes_missing_values_are_nan_and_its_text_is_named():
    table = pd.DataFrame(HOLED, dtype="Float64")
    code = scsc.encode(table, FILTERS, 0.3, table.notna(), channel_axis=-1)
    assert code.objective == scsc.encode(HOLED, FILTERS, 0.3, SEEN, channel_axis=-1).objective
    with pytest.raises(InputError, match=r"drop the columns \['note'\]"):
        scsc.encode(table.assign(note="x"), FILTERS, 0.3, channel_axis=-1)


@pytest.mark.parametrize("shape", [(1, 1000), (12, 1000), (3, 12), (9, 100, 100), (60, 1, 80)])
def test_detect_warns_of_an_axis_that_may_hold_classes(shape):
    with pytest.warns(UserWarning, match="holds classes"):
        scsc.detect(np.zeros(shape), 1)
    scsc.detect(np.zeros(shape), (1,) * len(shape))


def test_detect_skips_masked_scores_and_takes_any_distance():
    scores = np.ma.masked_invalid([-3, -2, -3, -3, np.nan, -3, -3, -1, -3])
    assert scsc.detect(scores, 1).tolist() == [[7, -1], [1, -2]]
    assert scsc.detect(scores, 10**8).tolist() == [[7, -1]]


@pytest.mark.parametrize("kind", ["pixel", "pooled"])
def test_a_readouts_threshold_counts_the_events_of_a_new_recording(kind, tmp_path):
    model(readout=kind).fit([SIGNAL[:600]], [LABELS[:600]]).save(tmp_path / "model.npz")
    loaded = scsc.load(tmp_path / "model.npz")
    peaks = scsc.detect(loaded.decision_function([SIGNAL[600:]])[0][0], 15)
    found = peaks[peaks[:, 1] > loaded.readout_.thresholds_[0], 0]
    np.testing.assert_allclose(np.sort(found) + 600, TIMES[TIMES >= 600], atol=2)


def test_the_memory_of_pooling_follows_the_non_zeros():
    times, zeros = np.arange(3000, 40_000, 5000), np.zeros(8, int)
    code = scsc.Code((1, 42_400), (40_000,), zeros, zeros, times, np.ones(8))
    tracemalloc.start()
    features = pooled.features(code, np.arange(40_000))
    scores = pooled.scores(code, np.arange(10.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    # The middle cell of the positive part is a Gaussian around the entry's centre.
    bump = 0.25 * np.exp(-2 * (np.arange(-437, 438) / 437) ** 2)
    np.testing.assert_allclose(features[1800 - 437 : 1800 + 438, [4]].toarray()[:, 0], bump, 1e-6)
    np.testing.assert_allclose(scores, features @ np.arange(10.0), 1e-5)
