"""Inpainting and denoising, on photos that scikit-image ships."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.restoration import inpaint_biharmonic

import scsc
from scsc.errors import InputError
from scsc.solvers.code import Code
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem, synthesise
from scsc.tasks.metrics import psnr
from scsc.tasks.restoration.ensemble import refit
from scsc.tasks.restoration.filter_pool import FilterPool
from scsc.tasks.restoration.interpolation import FilledImage
from scsc.tasks.restoration.noise_level import added_noise, white_variance

PHOTO = (data.camera()[::2, ::2] / 255).astype(np.float32)
PICTURE, TRAINING = PHOTO[150:220, 100:170], [PHOTO[20:120, 60:200], PHOTO[130:250, 175:]]
SMALL = PHOTO[30:70, 110:150]
MASK = np.random.default_rng(0).random(PICTURE.shape) > 0.5


@pytest.fixture(scope="module")
def model():
    images = scsc.ContrastNormalizer().transform(TRAINING)
    return scsc.CSC(40, filter_size=9, tol=2e-3, random_state=0).fit(images)


def with_noise(picture, level, seed=1):
    return picture + level * np.random.default_rng(seed).standard_normal(picture.shape)


def error(truth, guess):
    return np.sqrt(np.mean((truth - guess) ** 2))


def test_inpainting_reads_no_hidden_pixel_and_changes_no_seen_one(model):
    picture, mask = SMALL, MASK[:40, :40]
    filled = scsc.inpaint(np.where(mask, picture, np.nan), mask, model.filters_, n_jobs=2)
    np.testing.assert_array_equal(filled, scsc.inpaint(picture, mask, model.filters_, n_jobs=1))
    np.testing.assert_array_equal(filled[mask], picture[mask])
    assert filled.dtype == picture.dtype


@pytest.mark.parametrize("learned", [True, False])
def test_inpainting_clearly_beats_interpolation_on_a_texture(learned):
    wall = (data.brick()[::3, ::3] / 255).astype(np.float32)
    images, picture = scsc.ContrastNormalizer().transform([wall[:100]]), wall[100:170, 50:120]
    model = scsc.CSC(20, filter_size=9, tol=5e-3, random_state=0)
    filled = scsc.inpaint(picture, MASK, model.fit(images).filters_ if learned else None)
    assert psnr(picture, filled) > psnr(picture, inpaint_biharmonic(picture, ~MASK)) + 2


def test_filters_learned_from_the_picture_restore_a_pattern_that_no_wavelet_fits():
    picture = np.tile(np.random.default_rng(3).random((5, 5)), (14, 14))
    guesses = scsc.inpaint(picture, MASK), inpaint_biharmonic(picture, ~MASK)
    assert psnr(picture, guesses[0]) > psnr(picture, guesses[1]) + 10


def test_a_mask_in_the_opposite_sense_is_doubted():
    scratch = np.zeros(SMALL.shape, bool)
    scratch[10:13, 5:30] = True
    with pytest.warns(UserWarning, match="pass ~mask") as caught:
        scsc.inpaint(SMALL, scratch)
    assert caught[0].filename == __file__


def test_signed_and_dim_pictures_are_restored_as_well_as_plain_ones():
    plain, mask = SMALL.astype(float), MASK[:40, :40]
    for damaged, restore in (
        (with_noise(plain, 0.05), scsc.denoise),
        (plain * mask, lambda picture: scsc.inpaint(picture, mask)),
    ):
        expected = error(plain, restore(damaged))
        for scale, offset in [(2, -1), (300 / 65535, 0), (0.01, 0.5)]:
            moved = (restore(damaged * scale + offset) - offset) / scale
            assert error(plain, moved) == pytest.approx(expected, rel=0.03), (scale, offset)


@pytest.mark.filterwarnings("ignore:no noise stands out")
@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("level", [0, 0.005, 0.02, 50 / 255])
def test_denoising_never_does_harm(level, colour):
    picture, axis = (data.astronaut()[80:200:3, 170:290:3] / 255, -1) if colour else (SMALL, None)
    noisy = with_noise(picture, level)
    for noise in (None, level):
        clean = scsc.denoise(noisy, noise=noise, channel_axis=axis)
        assert error(picture, clean) <= error(picture, noisy) * (0.5 if level > 0.1 else 1)


def test_a_picture_without_noise_comes_back_with_a_warning():
    with pytest.warns(UserWarning, match="none was removed"):
        np.testing.assert_array_equal(scsc.denoise(PHOTO), PHOTO)


@pytest.mark.parametrize("level", [0.04, 0.1])
def test_the_noise_is_measured_despite_a_blank_border_and_an_opaque_channel(level):
    noisy = np.pad(with_noise(PHOTO, level).clip(0, 1), 60)
    picture = FilledImage(np.stack([noisy, np.ones_like(noisy)]), np.ones(noisy.shape, bool))
    assert np.sqrt(white_variance(picture)) == pytest.approx(level, rel=0.1)


def test_damage_drawn_from_seed_zero_is_like_any_other():
    zero, other = (error(SMALL, scsc.denoise(with_noise(SMALL, 0.1, seed))) for seed in (0, 5))
    assert zero == pytest.approx(other, rel=0.1)
    ours = FilterPool(SMALL[None], None, 5).random.random(4)
    assert not np.isin(ours, np.random.default_rng(0).random(100_000)).any()


def test_the_refit_is_the_ridge_solution_whose_variances_are_the_pilots_squares():
    rng, seen = np.random.default_rng(0), np.ones((12, 12), bool)
    bank = rng.standard_normal((2, 1, 3, 3)).astype(np.float32) / 3
    noisy = rng.standard_normal((1, 12, 12)).astype(np.float32)
    places = np.array([0, 1, 1]), np.array([4, 5, 9]), np.array([4, 5, 2])
    pilot = np.array([0.25, -1, 4]) * 0.5
    problem = Problem(noisy, None, None, bank.shape[1:], 0.0)
    problem.start_from(Code((2, 14, 14), (12, 12), *places, pilot))
    refit(problem, bank, FilledImage(noisy, seen), 0.5)

    ones = (Code((2, 14, 14), (12, 12), *places, row) for row in np.eye(3))
    atoms = np.stack([synthesise(code, Dictionary(bank)).ravel() for code in ones])
    wanted = np.linalg.solve(atoms @ atoms.T + np.diag((0.5 / pilot) ** 2), atoms @ noisy.ravel())
    np.testing.assert_allclose(problem.entries.values, wanted, atol=0.01)


def test_a_hole_wider_than_the_filters_is_filled_smoothly(model):
    ramp, mask = np.tile(np.linspace(0.2, 0.8, 60), (60, 1)), np.ones((60, 60), bool)
    mask[15:45, 15:45] = False
    assert psnr(ramp, scsc.inpaint(ramp * mask, mask, model.filters_)) > 40


@pytest.mark.parametrize("noise", [None, 0.08])
def test_denoising_beats_the_best_blur(model, noise):
    noisy = PICTURE + 0.08 * np.random.default_rng(1).standard_normal(PICTURE.shape)
    mask = np.ones(PICTURE.shape, bool)
    mask[30:33] = False
    clean = scsc.denoise(np.where(mask, noisy, np.nan), model.filters_, mask=mask, noise=noise)
    blurs = (gaussian_filter(noisy, sigma) for sigma in (0, 0.3, 0.4, 0.5, 0.7, 1))
    assert psnr(PICTURE[mask], clean[mask]) > max(psnr(PICTURE[mask], b[mask]) for b in blurs)


def test_colour_pictures_and_signals_keep_their_shape(model):
    colour = np.stack([PICTURE, PICTURE**2])
    filters = np.stack([model.filters_] * 2, -1) / np.sqrt(2)
    assert psnr(colour, scsc.inpaint(colour, MASK, filters, channel_axis=0)) > 20
    signal = 0.5 + 0.3 * np.sin(np.arange(300) / 9)[None]
    noisy = signal + 0.05 * np.random.default_rng(2).standard_normal(signal.shape)
    assert psnr(signal, scsc.denoise(noisy, model.filters_[:, 4:5])) > psnr(signal, noisy)


@pytest.mark.parametrize(
    ("picture", "mask", "message"),
    [(PICTURE * 0 + 0.3, MASK, "flat"), (PICTURE, MASK & False, "wholly hidden")],
)
def test_nothing_to_restore_gives_a_warning_and_a_finite_picture(model, picture, mask, message):
    with pytest.warns(UserWarning, match=message):
        assert np.isfinite(scsc.inpaint(picture, mask, model.filters_)).all()


def test_an_8_bit_picture_is_refused(model):
    with pytest.raises(InputError, match="divide an 8-bit one"):
        scsc.inpaint(PICTURE * 255, MASK, model.filters_)


def test_an_option_past_its_limit_is_refused():
    for options in ({"noise": 25}, {"filters": np.ones((2, 129, 3))}):
        with pytest.raises(InputError, match=r"at most (5|128),"):
            scsc.denoise(PICTURE, **options)
    with pytest.raises(InputError, match="beta must be at most"):
        scsc.inpaint(PICTURE, MASK, beta=1e300)


def test_a_mask_that_differs_by_channel_is_shared_with_a_warning():
    colour, mask = np.dstack([PICTURE] * 2), np.dstack([MASK, ~MASK])
    with pytest.warns(UserWarning) as caught:
        scsc.inpaint(colour, mask, channel_axis=-1)
    assert "hidden in all" in str(caught[0].message)


def test_strong_noise_on_a_small_busy_picture_is_not_taken_for_texture():
    busy, seen = data.gravel()[:112:2, :112:2] / 255, np.ones((56, 56), bool)
    found = [
        added_noise(FilledImage(with_noise(busy, 0.15, seed)[None], seen)) for seed in range(12)
    ]
    assert min(found) > 0.13


def test_a_mask_that_marks_blackened_pixels_is_doubted_at_any_share():
    rng = np.random.default_rng(5)
    damage = rng.random((20, 20)) < 0.5
    with pytest.warns(UserWarning, match="pass ~mask"):
        scsc.inpaint(np.where(damage, 0, rng.random((20, 20))), damage)


def test_each_channel_loses_its_own_noise_and_a_clean_one_is_left_alone():
    clean = data.astronaut()[60:124, 180:244] / 255
    noisy = clean + np.random.default_rng(0).normal(size=clean.shape) * [0, 0.05, 0.12]
    result = scsc.denoise(noisy, channel_axis=-1)
    np.testing.assert_array_equal(result[..., 0], noisy[..., 0])
    for channel in (1, 2):
        before, after = (psnr(clean[..., channel], one[..., channel]) for one in (noisy, result))
        assert after > before + 4
