"""The normaliser's fitted floor. tests/data/test_preprocessing.py has the paper's protocol."""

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
