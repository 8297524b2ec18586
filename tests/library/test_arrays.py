"""Arrays as NumPy users pass them: what an input means is honoured or refused, never dropped."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import scsc
from scsc.errors import InputError

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning"),
]
RNG = np.random.default_rng(0)
IMAGES = RNG.standard_normal((3, 14, 16)).astype(np.float32)
MASKS = RNG.random(IMAGES.shape) > 0.3
SPOILT = np.where(MASKS, IMAGES, np.float32(9))
LABELS = np.where(IMAGES > 1, 1, np.where(IMAGES < 0, 0, -1))
PHOTO = RNG.random((14, 16, 3))


def small(kind=scsc.CSC, **options):
    return kind(**{"n_filters": 2, "filter_size": 3, "max_iter": 2, "random_state": 0} | options)


def assert_same_filters(first, second):
    np.testing.assert_array_equal(first.filters_, second.filters_)


CONTAINERS = {
    "list": list,
    "tuple": tuple,
    "generator": lambda arrays: (array for array in arrays),
    "dict values": lambda arrays: dict(zip("abc", arrays, strict=True)).values(),
    "shuffled series": lambda arrays: pd.Series(list(arrays), index=[2, 0, 1]),
    "fortran order": np.asfortranarray,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_any_container_gives_what_a_stack_gives(container):
    wrap = CONTAINERS[container]
    expected = small(scsc.SupervisedCSC, readout="pixel").fit(IMAGES, LABELS, MASKS)
    model = small(scsc.SupervisedCSC, readout="pixel")
    codes = model.fit_transform(wrap(IMAGES), wrap(LABELS), wrap(MASKS))
    np.testing.assert_array_equal(model.readout_.coef_, expected.readout_.coef_)
    assert codes[0].objective == expected.transform(IMAGES, MASKS)[0].objective
    assert model.score(*map(wrap, (IMAGES, LABELS, MASKS))) == expected.score(IMAGES, LABELS, MASKS)
    normalize = scsc.ContrastNormalizer().transform
    np.testing.assert_array_equal(normalize(wrap(IMAGES), wrap(MASKS)), normalize(IMAGES, MASKS))


@pytest.mark.parametrize(
    ("images", "masks"),
    [
        (np.ma.array(SPOILT, mask=~MASKS), None),
        (np.ma.masked_invalid(np.where(MASKS, IMAGES, np.nan)), None),
        (np.ma.array(SPOILT, mask=~MASKS & (IMAGES > 0)), MASKS | (IMAGES > 0)),
        (SPOILT, np.ma.array(np.ones(MASKS.shape, bool), mask=~MASKS)),
        (SPOILT, MASKS * np.uint8(255)),
        (SPOILT, MASKS * 1.0),
    ],
)
def test_every_form_of_mask_hides_the_same_pixels(images, masks):
    expected, model = small().fit(IMAGES, masks=MASKS), small().fit(images, masks=masks)
    assert_same_filters(model, expected)
    assert model.score(images, masks=masks) == expected.score(IMAGES, masks=MASKS)
    normalize = scsc.ContrastNormalizer().transform
    np.testing.assert_array_equal(normalize(images, masks), normalize(IMAGES, MASKS))


def test_a_mask_with_channels_hides_each_channel_alone():
    model, seen = small(channel_axis=-1, beta=0.2), np.dstack([MASKS[0]] * 3)
    shared = model.fit([PHOTO], masks=MASKS[:1]).filters_
    np.testing.assert_array_equal(model.fit([PHOTO], masks=[seen]).filters_, shared)
    seen[..., 1:] = True
    separate = model.fit([np.where(seen, PHOTO, np.nan)], masks=[seen]).filters_
    np.testing.assert_array_equal(model.fit([np.ma.array(PHOTO, mask=~seen)]).filters_, separate)
    assert not np.allclose(separate, shared)


def test_masked_labels_are_unlabelled():
    masked = np.ma.array((IMAGES > 1).astype(np.uint8), mask=LABELS < 0)
    model = small(scsc.SupervisedCSC).fit(IMAGES, masked)
    assert_same_filters(model, small(scsc.SupervisedCSC).fit(IMAGES, LABELS))


@pytest.mark.parametrize("method", ["fit", "partial_fit", "fit_transform"])
@pytest.mark.parametrize("dtype", [bool, np.uint8, float])
def test_masks_in_the_place_of_y_are_used(method, dtype):
    model, expected = small(), small()
    with pytest.warns(UserWarning, match="y is used as masks"):
        getattr(model, method)(SPOILT, MASKS.astype(dtype))
    getattr(expected, method)(IMAGES, masks=MASKS)
    assert_same_filters(model, expected)


def test_labels_in_the_place_of_y_are_ignored_and_doubt_is_voiced():
    expected = small().fit(IMAGES)
    for y in (LABELS, [0, 1, 0], ["a", "b", "a"]):
        assert_same_filters(small().fit(IMAGES, y), expected)
    with pytest.warns(UserWarning, match="taken for labels"):
        assert_same_filters(small().fit(IMAGES, MASKS * 1), expected)
    with pytest.warns(UserWarning, match="ignores y"):
        scsc.ContrastNormalizer().fit_transform(IMAGES, MASKS)
    with pytest.raises(InputError, match="one mask"):
        small().fit(IMAGES, MASKS[0])


@pytest.mark.parametrize(
    ("images", "channel_axis", "message"),
    [
        (PHOTO, None, "one colour image"),
        (PHOTO[..., :1], None, "one colour image"),
        (PHOTO, -1, r"pass \[image\]"),
        (IMAGES[0], None, r"pass \[image\]"),
        ([PHOTO], True, "channel_axis=True"),
        ({"a": IMAGES[0]}, None, "mapping"),
        ("photos", None, "read_image"),
        (["photo.png"], None, "read_image"),
        (np.float32(1), None, "one number"),
        ([Image.new("P", (9, 9))], None, "palette"),
    ],
)
def test_what_is_no_list_of_images_is_refused(images, channel_axis, message):
    for estimator in (small(), scsc.ContrastNormalizer()):
        with pytest.raises(InputError, match=message):
            estimator.set_params(channel_axis=channel_axis).fit_transform(images)


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.int64, np.float16, ">f4"])
def test_any_real_type_is_read_as_its_values(dtype):
    values = IMAGES > 0.5
    assert_same_filters(small().fit(values.astype(dtype)), small().fit(values.astype(np.float32)))


def test_values_that_float32_cannot_hold_stay_exact():
    counts, normalize = LABELS[0].astype(np.int64), scsc.ContrastNormalizer().normalize
    np.testing.assert_allclose(normalize(counts + 10**9).image, normalize(counts).image, atol=1e-6)
    assert normalize(IMAGES[0].astype(">f8")).image.dtype == np.float64


def test_a_mask_of_the_damage_is_doubted_but_a_sparse_sample_is_not():
    scratch = np.zeros((1, 14, 16), bool)
    scratch[0, 5:7, 2:14] = True
    with pytest.warns(UserWarning, match="pass ~mask"):
        small().fit(IMAGES[:1], masks=scratch)
    small().fit(IMAGES, masks=np.random.default_rng(1).random(IMAGES.shape) < 0.2)


def test_mistaken_axes_are_noticed():
    with pytest.warns(UserWarning, match="A signal needs filter_size"):
        small(beta=0.1).fit([IMAGES[0].reshape(1, -1)])
    with pytest.warns(UserWarning, match="looks like colour"):
        small(channel_axis=0, beta=0.1).fit([PHOTO])
    filters = np.random.default_rng(2).standard_normal((3, 3, 5))
    with pytest.warns(UserWarning, match="SPORCO"):
        scsc.encode(IMAGES[0], filters / np.linalg.norm(filters, axis=(0, 1)), 0.5)


def test_one_code_is_no_list_of_codes():
    model = small()
    with pytest.raises(InputError, match="codes must be a list"):
        model.inverse_transform(model.fit_transform(IMAGES)[0])


def test_a_batch_of_labels_in_another_convention_is_noticed():
    with pytest.raises(InputError, match="0/255"):
        small(scsc.SupervisedCSC).partial_fit(IMAGES, (IMAGES > 1) * 255)
    with pytest.warns(UserWarning, match="no negative pixel"):
        small(scsc.SupervisedCSC).partial_fit(IMAGES, np.sign(IMAGES))


def test_a_generator_seeds_a_fit_and_the_model_saves(tmp_path):
    first, second = (small(random_state=np.random.default_rng(3)).fit(IMAGES) for _ in range(2))
    first.save(tmp_path / "model.npz")
    assert_same_filters(scsc.load(tmp_path / "model.npz"), second)
