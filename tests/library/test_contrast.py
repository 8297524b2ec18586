"""The normaliser's floor and window. tests/data/test_preprocessing.py has the paper's protocol."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError

import scsc
from scsc.errors import InputError

NOISE = np.random.default_rng(0).standard_normal((3, 40, 40))


def test_a_fitted_floor_is_the_typical_images_and_leaves_an_empty_image_faint():
    normalizer = scsc.ContrastNormalizer(floor="fit")
    with pytest.raises(NotFittedError):
        normalizer.transform(NOISE)
    normalizer.fit([NOISE[0] * 2, NOISE[1] * 2, NOISE[2] * 900, NOISE[0] * 0])
    assert normalizer.floor_ == pytest.approx(2, rel=0.05)
    assert normalizer.transform([NOISE[0] / 10])[0].std() == pytest.approx(0.05, rel=0.1)


def test_with_a_fixed_floor_a_bright_margin_changes_only_its_neighbours():
    normalizer, burnt = scsc.ContrastNormalizer(floor=1.0), NOISE[0].copy()
    burnt[-4:] = 1000
    plain, beside = normalizer.transform([NOISE[0], burnt])
    np.testing.assert_allclose(beside[:30], plain[:30], atol=1e-9)


@pytest.mark.parametrize("floor", [0, "median", "fit"])
def test_a_floor_that_cannot_be_used_is_refused(floor):
    with pytest.raises(InputError, match=r"floor|flat"):
        scsc.ContrastNormalizer(floor=floor).fit_transform([np.ones((8, 8))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("floor", [None, "fit"])
@pytest.mark.parametrize("places", [[0], [100, 500, 900]])
def test_glitches_in_a_signal_change_only_their_neighbours(floor, places):
    normalizer, spoilt = scsc.ContrastNormalizer((101,), floor=floor), NOISE.flatten()
    spoilt[places] = 1e9
    plain, result = (normalizer.fit_transform([x])[0] for x in (NOISE.ravel(), spoilt))
    np.testing.assert_allclose(result[1000:], plain[1000:], rtol=0.02, atol=1e-9)


def test_loud_parts_that_do_raise_the_floor_are_named():
    image, signal = NOISE[0].copy(), NOISE.flatten()
    image[5, 5], signal[:1000:110] = 1e5, 1e5
    for array, size in ((image, 13), (signal, (101,))):
        with pytest.warns(UserWarning, match="glitches"):
            scsc.ContrastNormalizer(size).normalize(array)


def test_sigma_follows_the_size_of_a_signals_window():
    default, given = (scsc.ContrastNormalizer((130,), sigma) for sigma in (None, 47.73))
    np.testing.assert_allclose(*(n.normalize(NOISE.ravel()).image for n in (default, given)))


def test_a_wide_window_on_an_image_keeps_the_default_sigma_and_warns():
    with pytest.warns(UserWarning, match="set sigma"):
        default, given = (scsc.ContrastNormalizer(41, s).transform(NOISE) for s in (None, 4.773))
    np.testing.assert_array_equal(default, given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(2400, 2), (12, 400)])
def test_a_recording_that_is_read_as_an_image_gets_a_warning(shape):
    with pytest.warns(UserWarning, match="mixes its channels"):
        scsc.ContrastNormalizer().normalize(NOISE.reshape(shape))
    scsc.ContrastNormalizer((13, 13)).normalize(NOISE.reshape(shape))
