"""The parts of the counter, each against something independent."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

import scsc
from scsc.counting import density, network
from scsc.counting.features import ChannelMixer, FeatureExtractor
from scsc.counting.learning import GAUSSIAN_MASS, centre_density, poisson_gradient
from scsc.counting.scenes import Scene, mirror, unmirror
from scsc.counting.sums import fit_correction, no_correction
from scsc.counting.survey import exclusive_classes, object_size
from scsc.counting.tiles import Tiles
from scsc.counting.validation import Validation, hold_out_strips
from scsc.data.resize import values_at
from scsc.data.sample import Sample
from scsc.models.coders import ExactCoder
from scsc.solvers.threads import serial

ONE_CLASS = np.ones((1, 1), bool)


def dotted(image, centres, size=6.0):
    objects = np.array([[1, *centre, size, size] for centre in centres], float).reshape(-1, 5)
    everywhere = np.ones(image.shape[:2], bool)
    is_point = np.ones(len(objects), bool)
    return Scene(np.atleast_3d(image).astype(np.float32), everywhere, everywhere, objects, is_point)


def test_the_networks_gradient_is_that_of_the_poisson_loss():
    rng = np.random.default_rng(0)
    weights = [0.3 * rng.standard_normal(shape) for shape in network.shapes(3, 4, 2)]
    planes = rng.random((2, 2 * network.MARGIN + 2, 2 * network.MARGIN + 3, 3))
    target = rng.random((2, 4, 6, 2))

    def loss(layers):
        rates = np.logaddexp(0, network.forward(layers, planes)[0])
        return np.sum(rates - target * np.log(rates))

    tape = []
    slope = poisson_gradient(network.forward(weights, planes, tape)[0], target)
    for index, gradient in enumerate(network.backward(weights, tape, slope)):
        step = 1e-7 * rng.standard_normal(gradient.shape)
        ends = (
            [*weights[:index], weights[index] + s, *weights[index + 1 :]] for s in (step, -step)
        )
        assert np.subtract(*map(loss, ends)) / 2 == pytest.approx(np.vdot(gradient, step), rel=1e-4)


@pytest.mark.parametrize("view", range(8))
def test_objects_follow_their_picture_through_tiles_zooms_and_mirrors(view):
    image = np.zeros((50, 70))
    image[20:24, 40:44] = 1
    scene = dotted(image, [(21.5, 41.5)]).tile(np.s_[10:40, 30:70], 4).zoomed(1.5).mirrored(view)
    centre = ndimage.center_of_mass(scene.image[..., 0])
    np.testing.assert_allclose(scene.objects[0, 1:3], centre, atol=0.05)
    np.testing.assert_array_equal(unmirror(mirror(image, view), view), image)


def test_tiles_and_strips_hold_each_known_pixel_and_object_once():
    rng = np.random.default_rng(0)
    scenes = [dotted(np.zeros(shape), rng.random((40, 2)) * 89) for shape in ((90, 300), (200, 90))]
    tiles = Tiles.of(scenes, 2.0)
    assert sum(tile.known.sum() for tile in tiles.cut()) == 90 * 500 == tiles.pixels / 4
    assert sum(len(tile.counted) for tile in tiles.cut()) == 80 == tiles.n_objects
    kept, strips = hold_out_strips(scenes)
    assert all((a.known != b.known).all() for a, b in zip(kept, strips, strict=True))
    assert Tiles.of(strips, 1.0).n_objects == pytest.approx(20, abs=1)
    assert hold_out_strips([dotted(np.zeros((9, 9)), [(4, 4)])] * 3) is None


def test_void_and_crowds_are_not_background():
    segments = np.zeros((30, 30), np.int16)
    segments[2:6, 2:6], segments[20:, 20:], segments[:5, 25:] = 1, 1, -1
    objects = np.array([[1, 3.5, 3.5, 4, 4]])
    known = Scene.of(Sample("x", np.zeros((30, 30)), None, segments, segments, objects)).known
    assert values_at(known, np.array([(3, 3), (12, 12), (25, 25), (2, 27)])).tolist() == [
        1,
        1,
        0,
        0,
    ]


@pytest.mark.parametrize(("diameter", "sign"), [(6, 1), (14, -1), (45, 1)])
def test_the_size_of_dotted_discs_is_found_in_either_polarity(diameter, sign):
    rng, side = np.random.default_rng(0), 8 * diameter
    centres = diameter * (1 + 3 * np.argwhere(np.ones((3, 3))) + rng.uniform(-0.3, 0.3, (9, 2)))
    offsets = np.moveaxis(np.indices((side, side)), 0, 2)[:, :, None] - centres
    discs = (np.linalg.norm(offsets, axis=3) < diameter / 2).any(axis=2)
    image = 0.5 + sign * 0.2 * discs + rng.normal(0, 0.03, discs.shape)
    assert object_size([dotted(image, centres)]) == pytest.approx(diameter, rel=0.2)


@pytest.mark.parametrize("kind", ["texture", "nucleolus"])
def test_the_size_of_dotted_cells_is_not_that_of_their_details(kind):
    rng, centres = np.random.default_rng(0), 25 + 50 * np.argwhere(np.ones((4, 4)))
    distances = KDTree(centres).query(np.moveaxis(np.indices((200, 200)), 0, 2))[0]
    grain = ndimage.gaussian_filter(rng.normal(0, 0.5, distances.shape), 1)
    inside = grain if kind == "texture" else 0.3 - 0.25 * (distances < 2.5)
    image = 0.5 + (distances < 12) * inside + rng.normal(0, 0.02, distances.shape)
    assert object_size([dotted(image, centres)]) == pytest.approx(24, rel=0.25)


def test_classes_are_exclusive_unless_their_labels_lie_on_each_other():
    cells = np.array([[1, 30.0 * n, 0, 20, 20] for n in range(8)])
    nuclei, others = cells + np.array([1, 3, 3, -12, -12]), cells + np.array([2, 0, 18, 0, 0])
    exclusive = exclusive_classes([np.vstack([cells, nuclei, others]), np.zeros((0, 5))], 3, 15)
    assert np.argwhere(~exclusive).tolist() == [[0, 1], [1, 0]]

    unsure = centre_density(np.array([[1, 10, 10], [2, 10, 11]]), (20, 20), 2) * [0.4, 0.6]
    assert list(map(len, density.find_peaks(unsure, 2, np.ones((2, 2), bool)))) == [0, 1]
    assert list(map(len, density.find_peaks(unsure, 2, np.eye(2, dtype=bool)))) == [1, 1]


def test_a_centre_adds_one_to_the_density_also_in_a_corner():
    objects = np.array([[1, -0.4, 0], [1, 7.3, 8.6], [2, 19, 5.5]])
    np.testing.assert_allclose(
        centre_density(objects, (20, 15), 2).sum((0, 1)) / GAUSSIAN_MASS, [2, 1], 1e-5
    )


@pytest.mark.parametrize(("gap", "by_density"), [(12, False), (1, True)])
def test_the_density_counts_only_where_it_beats_the_peaks(gap, by_density):
    centres = [[(15, 20 * n + d) for n in range(1, k) for d in (0, gap)] for k in (3, 4, 5)]
    tiles = [dotted(np.zeros((30, 110)), some) for some in centres]
    maps = [0.9 * centre_density(tile.objects, (30, 110), 1) for tile in tiles]
    densities = [density.Density(one, one / GAUSSIAN_MASS) for one in maps]
    (rule,) = Validation(tiles, densities, range(3), ONE_CLASS).rules(2)
    assert rule.by_density == by_density and 1 < rule.gain < 1.12


def test_peaks_and_density_are_compared_on_whole_images():
    """One tile has a peak too many and the next one too few, while the density is a little high."""
    centres = [(15, 20 * n) for n in range(1, 6)]
    tiles = [dotted(np.zeros((30, 110)), centres[:4])] * 2
    maps = [
        centre_density(dotted(tiles[0].image, centres[:n]).objects, (30, 110), 1) for n in (5, 3)
    ]
    densities = [density.Density(one, np.full(one.shape, 4.2 / one.size)) for one in maps]
    assert Validation(tiles, densities, [0, 1], ONE_CLASS).rules(2)[0].by_density
    assert not Validation(tiles, densities, [0, 0], ONE_CLASS).rules(2)[0].by_density


@pytest.fixture(scope="module")
def untrained():
    """A density model with a random read-out, and a picture with a hole."""
    rng = np.random.default_rng(0)
    image = ndimage.gaussian_filter(rng.random((60, 160, 1), np.float32), (1.5, 1.5, 0))
    seen, normalizer = np.ones((60, 160), bool), scsc.ContrastNormalizer(floor=0.05)
    seen[20:40, 70:90] = False
    estimator = scsc.CSC(2, filter_size=5, beta=1, tol=0.1, random_state=0, n_jobs=1)
    estimator.fit(normalizer.transform([image[..., 0]]))
    mixer = ChannelMixer(np.ones((1, 1), np.float32), np.array([0.5]), np.array([0.05]))
    extractor = FeatureExtractor(estimator, normalizer, mixer, "brightness")
    weights = network.first_weights(extractor.n_planes, 8, 1, rng)
    model = density.DensityModel(extractor, weights, no_correction(weights), 1.0, (0, 7))
    return model, image, seen


def test_a_density_does_not_depend_on_its_tiles_or_on_hidden_pixels(untrained, monkeypatch):
    model, image, seen = untrained
    monkeypatch.setattr("scsc.counting.features._CODER", ExactCoder(1e-5, 50))
    maps = [model(one, seen).centres for one in (image, np.where(seen[..., None], image, np.nan))]
    monkeypatch.setattr(density, "_SIDE", 55)
    maps.append(model(image, seen).centres)
    for first, second in pairwise(maps):
        np.testing.assert_allclose(first, second, atol=0.03 * maps[0][seen].std())
    assert not maps[0][~seen].any()


def test_the_correction_makes_a_wrong_networks_sum_right(untrained):
    model, image, _ = untrained
    scene = dotted(image, 5 + 10 * np.argwhere(np.ones((6, 16))))
    correction = fit_correction(
        model.extractor, model.weights, Tiles.of([scene], 1), (0, 7), serial
    )
    before, after = (
        one(image, scene.seen).sums().item()
        for one in (model, replace(model, correction=correction))
    )
    assert before < 60 and after == pytest.approx(96, rel=0.03)
