"""A shape is drawn within its own window, to the same pixels as on the whole image."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image, ImageDraw
from pycocotools import mask as rle

from scsc.labels.drawings import shapes
from scsc.labels.formats.labelme import _outline

SIZE = (150, 200)


def whole(patch):
    image = np.zeros(SIZE, bool)
    image[patch.window] = patch.inside
    return image


def random_outlines(corners):
    rng = np.random.default_rng(0)
    for _ in range(150):
        centre, spread = rng.uniform(-10, 210, 2), rng.choice([3, 20, 150])
        yield (centre + rng.normal(0, spread, (corners, 2))).round(1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_polygons_and_runs_have_the_pixels_of_pycocotools():
    for points in random_outlines(5):
        expected = rle.decode(rle.frPyObjects([points.ravel().tolist()], *SIZE))[..., 0]
        np.testing.assert_array_equal(whole(shapes.fill_polygons([points], SIZE)), expected)
        runs = shapes.unpack_runs(rle.encode(np.asfortranarray(1 - expected))["counts"])
        np.testing.assert_array_equal(whole(shapes.fill_runs(runs, SIZE)), 1 - expected)


@pytest.mark.parametrize("kind", ["polygon", "linestrip", "circle"])
def test_labelmes_shapes_have_the_pixels_of_a_whole_canvas(kind):
    for points in random_outlines(2 if kind == "circle" else 5):
        pen = ImageDraw.Draw(canvas := Image.new("L", SIZE[::-1]))
        if kind == "polygon":
            pen.polygon(points.ravel().tolist(), fill=1, outline=1)
        elif kind == "linestrip":
            pen.line(points.ravel().tolist(), fill=1, width=10)
        else:
            radius = np.hypot(*(points[1] - points[0]))
            pen.ellipse([*(points[0] - radius), *(points[0] + radius)], fill=1, outline=1)
        np.testing.assert_array_equal(whole(_outline(kind, points, SIZE)), canvas)


def test_a_small_box_in_a_huge_image_needs_little_memory():
    tracemalloc.start()
    patch = shapes.fill_polygons([shapes.box_corners(9000, 9000, 9020, 9010)], (10_000, 10_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert patch.inside.shape == (10, 20) and peak < 10**6
