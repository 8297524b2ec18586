"""The pictures and signals of the races, with their filters."""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from skimage import color, data, transform

import scsc
from experiments.benchmark.scoring import Problem


class Sizes(NamedTuple):
    side: int  # of a picture
    n_filters: int  # for pictures
    samples: int  # of a signal to code


FULL = Sizes(100, 100, 100_000)
MINIATURE = Sizes(24, 8, 4_000)


def _data_path(name: str) -> Path:
    return Path(os.environ.get("SCSC_DATA") or "data/raw").expanduser() / name


def _unit(filters: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.sum(filters**2, axis=tuple(range(1, filters.ndim)), keepdims=True))
    return (filters / norms).astype(np.float32)


def pictures(sizes: Sizes, beta: float) -> Problem:
    """Ten contrast-normalised pictures to learn from, and random first filters."""
    source, paths = "fruit", sorted(_data_path("fruit").glob("*.jpg"))
    if not (plain := [scsc.read_image(path) for path in paths]):
        colour = [data.astronaut(), data.coffee(), data.chelsea(), data.rocket()]
        photos = [data.camera() / 255, *map(color.rgb2gray, colour)]
        plain = [half for p in photos for half in np.hsplit(transform.resize(p, (100, 200)), 2)]
        source = "scikit-image's photos"
    images = scsc.ContrastNormalizer().transform([x[: sizes.side, : sizes.side] for x in plain])
    start = _unit(np.random.default_rng(0).standard_normal((sizes.n_filters, 11, 11, 1)))
    return Problem(source, np.array(images, np.float32)[..., None], start, beta)


@cache
def _picture_filters(sizes: Sizes, size: int) -> np.ndarray:
    model = scsc.CSC(sizes.n_filters, filter_size=size, random_state=0)
    return model.fit(pictures(sizes, model.beta).data[:-1, ..., 0]).filters_[..., None]


def picture(sizes: Sizes, beta: float = 0.5, size: int = 11, hidden: float = 0) -> Problem:
    """The last picture, with filters learned on the others and this share of pixels hidden."""
    ten = pictures(sizes, beta)
    seen = np.random.default_rng(0).random(ten.data.shape[1:3]) >= hidden if hidden else True
    return ten._replace(data=ten.data[-1:], filters=_picture_filters(sizes, size), seen=seen)


def signal(sizes: Sizes, channels: int, size: int) -> Problem:
    """A synthetic signal, with the eight filters that were planted in it.

    The peers' codes lack the positions at which a filter hangs over an end of the signal. Both
    ends are silent, so those positions are zero at the optimum and the problems are the same.
    """
    rng, samples = np.random.default_rng(0), sizes.samples
    noise = rng.standard_normal((8, size, channels))
    filters = _unit(convolve1d(noise, np.hanning(7), axis=1) * np.hanning(size)[:, None])
    values = np.zeros((samples, channels))
    # Two filters overlap at a sample, on average.
    for start in rng.integers(size, samples - 2 * size, 2 * samples // size):
        values[start : start + size] += rng.uniform(1, 3) * rng.choice(filters)
    inner = values[size:-size]
    inner += 0.1 * inner.std() * rng.standard_normal(inner.shape)
    # Beta is a tenth of the largest activation.
    return Problem("synthetic", values[None].astype(np.float32), filters, 0.3, positive=True)


def signal_to_learn(sizes: Sizes, channels: int, size: int) -> Problem:
    """That signal, with seeded pieces of it as first filters."""
    problem = signal(sizes, channels, size)
    starts = np.random.default_rng(1).integers(size, sizes.samples - 2 * size, 8)
    return problem._replace(
        filters=_unit(np.array([problem.data[0, t : t + size] for t in starts]))
    )
