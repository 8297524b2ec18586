import numpy as np
import pytest
from configs import config
from scipy import ndimage

import scsc
from scsc.data.resize import resize_picture
from scsc.data.splits import split
from scsc.data.targets import centre_targets, find_objects, sample_labels, scale_objects
from scsc.datasets import open_dataset
from scsc.errors import InputError

RNG = np.random.default_rng(0)
PICTURE, MASK = RNG.random((40, 50)), RNG.random((40, 50)) > 0.5
MASK[5:30, 5:30] = False


def test_normalisation_follows_the_protocol():
    window = np.exp(-(np.arange(-6, 7) ** 2) / (2 * 4.773**2))
    window = np.outer(window, window) / window.sum() ** 2
    mean = ndimage.convolve(PICTURE, window)
    deviation = np.sqrt(ndimage.convolve(PICTURE**2, window) - mean**2)
    expected = (PICTURE - mean) / np.maximum(deviation, np.median(deviation))
    np.testing.assert_allclose(
        scsc.ContrastNormalizer().transform([PICTURE])[0], expected, atol=1e-9
    )


@pytest.mark.parametrize("axis", [None, 0])
def test_normalisation_inverts_and_reads_no_hidden_pixel(axis):
    picture = PICTURE if axis is None else np.stack([PICTURE, PICTURE**2])
    normalizer = scsc.ContrastNormalizer(channel_axis=axis)
    first = normalizer.normalize(picture, MASK)
    np.testing.assert_array_equal(
        first.image, normalizer.normalize(np.where(MASK, picture, np.nan), MASK).image
    )
    restored = first.restore(first.image)
    np.testing.assert_allclose(restored[..., MASK], picture[..., MASK])
    assert 0 <= restored.min() <= restored.max() <= 1


@pytest.mark.parametrize("mask", [None, MASK, MASK & False])
def test_a_flat_picture_normalises_to_zero(mask):
    result = scsc.ContrastNormalizer().normalize(np.full(MASK.shape, 0.3, np.float32), mask)
    assert not result.image.any() and np.isfinite(result.restore(result.image)).all()


def test_resizing_reads_no_hidden_pixel():
    small = [resize_picture(np.where(MASK, PICTURE, fill), (13, 17), MASK) for fill in (0, np.nan)]
    np.testing.assert_array_equal(*small)


def test_centres_are_found_at_full_size_and_then_scaled():
    segments = np.zeros((30, 30), np.int16)
    segments[3:12, 15:24], segments[28, 2] = 2, 1
    objects = scale_objects(find_objects(segments), (30, 30), (10, 10))
    np.testing.assert_allclose(objects, [[2, 2, 6, 3, 3]])
    expected = np.zeros((10, 10))
    expected[1:4, 5:8] = 2
    np.testing.assert_array_equal(centre_targets(segments[1::3, 1::3], objects, 3), expected)


def test_the_label_sample_is_balanced_and_true():
    targets = RNG.choice([-1, 0, 1, 2], MASK.shape, p=[0.1, 0.7, 0.1, 0.1])
    sampled = sample_labels(targets, RNG, max_positives=20, mask=MASK)
    assert np.bincount(sampled[sampled >= 0]).tolist() == [40, 20, 20]
    assert (sampled == targets)[sampled >= 0].all() and (sampled[~MASK] == -1).all()


@pytest.mark.parametrize("seed", range(8))
def test_splits_are_disjoint_nested_and_keep_groups(seed):
    dataset = open_dataset(config("dataset.n_images=12").dataset)
    dataset.groups[7] = dataset.groups[2]
    few, many = split(dataset, 2, 2, 4, seed), split(dataset, 6, 2, 4, seed)
    assert few[1:] == many[1:] and few.train == many.train[:2]
    assert sorted(many.train + many.val + many.test) == list(range(12))
    assert all((2 in part) == (7 in part) for part in many)
    with pytest.raises(InputError, match=r"n_train=7.*12 images"):
        split(dataset, 7, 2, 4, seed)


def test_synthetic_facades_are_seeded_and_varied():
    first, second = (open_dataset(config().dataset)[:6] for _ in range(2))
    np.testing.assert_array_equal(first[3].image, second[3].image)
    assert len({len(sample.objects) for sample in first}) > 3
    assert {1, 2} <= set(np.unique([sample.targets for sample in first]))
