import json
import zipfile

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import scsc
from scsc.errors import InputError
from scsc.files import read_archive, write_archive

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
IMAGE = np.random.default_rng(0).standard_normal((12, 14)).astype(np.float32)
LABELS = (IMAGE > 1).astype(int)
FILTERS = np.full((2, 3, 3), 1 / 3)


def small(**options):
    return scsc.SupervisedCSC(**{"n_filters": 2, "filter_size": 3, "max_iter": 2} | options)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gamma", -1),
        ("alpha", 0),
        ("beta", float("nan")),
        ("n_filters", 2.5),
        ("filter_size", (3, 3, 3)),
        ("solver", "fista"),
        ("max_iter", 0),
        ("n_jobs", 0),
        ("scales", [0.5]),
        ("batch_size", -1),
        ("readout", "magic"),
        ("channel_axis", -1),
        ("init", np.ones((3, 3, 3))),
        ("init", "noise"),
        ("positive_code", "no"),
        ("l2", -1),
        ("l1_weights", [1, 2, 3]),
        ("l1_weights", [1, 0]),
        ("revive", 2),
        ("random_state", "seed"),
    ],
)
def test_a_bad_setting_is_named_at_fit(name, value):
    model = small(**{name: value})
    with pytest.raises(InputError, match=name):
        model.fit([IMAGE], [LABELS])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"images": []}, "non-empty"),
        ({"images": [np.dstack([IMAGE] * 3)]}, "colour needs channel_axis"),
        ({"images": [np.where(LABELS, np.nan, IMAGE)]}, r"images\[0\] is NaN.*seen pixel"),
        ({"images": [IMAGE + 1j]}, "real numbers"),
        ({"labels": [LABELS.T]}, r"labels\[0\] has shape"),
        ({"labels": [LABELS, LABELS]}, "one item for each"),
        ({"labels": [LABELS * 0]}, "no positive pixel"),
        ({"labels": [LABELS * 2 - 1]}, "no negative pixel"),
        ({"labels": [LABELS * 255]}, "0/255"),
        ({"labels": [LABELS / 2]}, "whole numbers"),
        ({"labels": None}, "needs labels"),
        ({"masks": [LABELS[1:]]}, "its mask"),
        ({"masks": [IMAGE]}, "boolean"),
    ],
)
def test_bad_data_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        small().fit(**{"images": [IMAGE], "labels": [LABELS]} | change)


def test_supervision_must_fit_the_filters():
    wrong = scsc.Supervision(labels=LABELS[None], coef=np.ones((1, 5)), intercept=np.ones(1))
    with pytest.raises(InputError, match=r"coef of shape \(1, 2\)"):
        scsc.encode(IMAGE, FILTERS, 0.5, supervision=wrong)


def test_a_huge_image_is_refused_before_it_is_copied():
    with pytest.raises(InputError, match="values; it needs"):
        scsc.encode(np.broadcast_to(np.uint8(0), (10**5, 10**5)), FILTERS, 0.5)


@pytest.mark.parametrize("method", ["fit", "partial_fit"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_filters": 10**10}, "at most 10,000,"),
        ({"filter_size": 5001}, "at most 2,097,152,"),
        ({"filter_size": 200}, "at most 32,768 values"),
        ({"scales": [1e6]}, "at most 100,"),
        ({"scales": [1] * 101}, "at most 100,"),
        ({"filter_size": (1, 200), "scales": [(1, 100)]}, "at most 10,000,"),
        ({"n_jobs": 10**6}, "at most 4,096,"),
        ({"n_filters": 10**4, "filter_size": 1400}, r"would need about [\d,.]+ GB"),
    ],
)
def test_a_size_past_its_limit_is_refused_with_that_limit(method, options, message):
    with pytest.raises(InputError, match=message):
        getattr(small(**options), method)([IMAGE], [LABELS])


@pytest.mark.parametrize(
    "call",
    [
        lambda: scsc.encode(IMAGE[0], np.ones((1, 10**6)), 0.5),
        lambda: scsc.beta_max(IMAGE[None], np.ones((1, 64, 64, 64))),
        lambda: scsc.ContrastNormalizer(10**9).normalize(IMAGE),
        lambda: scsc.ContrastNormalizer(5001, 1000).normalize(IMAGE),
        lambda: scsc.ContrastNormalizer(sigma=1e300).normalize(IMAGE),
        lambda: scsc.detect(IMAGE, 10**30),
    ],
)
def test_functions_refuse_a_size_past_its_limit_too(call):
    with pytest.raises(InputError, match=r"at most \d"):
        call()


def test_admm_is_refused_where_its_dense_maps_cannot_fit(monkeypatch):
    monkeypatch.setattr("scsc.solvers.memory.capacity", lambda: 10**7)
    model, image = scsc.CSC(100, filter_size=3, max_iter=1), np.tile(IMAGE, (8, 8))
    model.fit([image])
    with pytest.raises(InputError, match="use solver='active_set'"):
        model.set_params(solver="admm").fit([image])


def test_dense_codes_are_reported_once_and_before_the_fit_ends():
    image, counts = (IMAGE * 30 + 128).astype(np.uint8), []
    with pytest.warns(UserWarning, match="dense.*ContrastNormalizer") as caught:
        model = scsc.CSC(8, filter_size=3, max_iter=20, tol=0, random_state=0)
        model.fit([image], callback=lambda *_: counts.append(len(caught)))
    assert counts[10] == counts[-1] == 1 and caught[0].filename == __file__


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        small().decision_function([IMAGE])


@pytest.mark.parametrize("options", [{}, {"solver": "admm"}, {"batch_size": 1}])
@pytest.mark.parametrize(
    ("image", "mask", "beta", "message"),
    [
        (IMAGE * 0, None, 0.5, "flat"),
        (IMAGE, LABELS < 0, 0.5, "wholly hidden"),
        (IMAGE, None, 1e3, "beta"),
    ],
)
def test_nothing_to_code_gives_a_warning_and_finite_results(options, image, mask, beta, message):
    with pytest.warns(UserWarning) as caught:
        model = small(beta=beta, **options).fit([image], [LABELS], [mask])
    assert any(message in str(warning.message) for warning in caught)
    assert np.isfinite(model.filters_).all() and np.isfinite(model.history_["objective"]).all()
    with pytest.warns(UserWarning, match=message):
        assert np.isfinite(model.decision_function([image], [mask])[0]).all()


@pytest.fixture
def saved(tmp_path):
    small().fit([IMAGE], [LABELS]).save(tmp_path / "model.npz")
    return tmp_path / "model.npz"


def test_a_damaged_model_file_is_named(saved):
    whole = saved.read_bytes()
    at = whole.index(b"NUMPY") + 150
    for content in (b"", whole[:-40], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
        saved.write_bytes(content)
        with pytest.raises(InputError, match=r"model\.npz: damaged"):
            scsc.load(saved)


@pytest.mark.parametrize("change", [{"coding_steps": 10**9}, {"params": {"scales": [1e4]}}])
def test_a_model_file_cannot_set_a_size_past_its_limit(saved, change):
    header, arrays = read_archive(saved, "model")
    params = header["params"] | change.get("params", {})
    write_archive(saved, "model", header | change | {"params": params}, arrays)
    with pytest.raises(InputError, match=r"model\.npz.*at most \d"):
        scsc.load(saved)


def test_a_newer_format_asks_for_an_upgrade(saved):
    with zipfile.ZipFile(saved, "w") as archive:
        archive.writestr("header.json", json.dumps({"kind": "model", "format_version": 99}))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        scsc.load(saved)


def test_pickled_arrays_are_refused(saved):
    with zipfile.ZipFile(saved, "a") as archive, archive.open("extra/x.npy", "w") as member:
        np.save(member, np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="allow_pickle"):
        scsc.load(saved)


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    before, model = saved.read_bytes(), scsc.load(saved)

    def full(*args, **kwargs):
        raise OSError("No space left on device")

    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        model.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
