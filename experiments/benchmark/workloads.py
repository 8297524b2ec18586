"""The pictures, signals and volume of the races, with their filters."""

import os
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage
from scipy.signal import butter, resample_poly, sosfiltfilt
from skimage import color, data, transform

import scsc
from experiments.benchmark.judging import Problem
from experiments.benchmark.signal_forms import channels_first
from scsc.datasets.synthetic import facade


class Sizes(NamedTuple):
    """How large the races' problems are."""

    side: int  # of a picture
    n_filters: int  # for pictures
    samples: int  # of a synthetic signal to code
    samples_to_learn: int
    minutes: float  # of the ECG record
    volume: tuple[int, int, int]
    volume_filters: int


FULL = Sizes(100, 100, 100_000, 10_000, 30, (20, 128, 128), 32)
MINIATURE = Sizes(24, 8, 4_000, 4_000, 0.5, (6, 20, 20), 4)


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
    return Problem(source, np.array(images, np.float32)[..., None], _random_filters(sizes), beta)


def _random_filters(sizes: Sizes) -> np.ndarray:
    return _unit(np.random.default_rng(0).standard_normal((sizes.n_filters, 11, 11, 1)))


def labelled_facades(sizes: Sizes) -> Problem:
    """Ten synthetic facades to learn from, with the model's default beta and gamma.

    They are labelled as the facades of the paper's pipeline are: the positives are the 3x3 pixels
    at the centre of each window, and as many other pixels are drawn as negatives.
    """
    rng, images, signs = np.random.default_rng(0), [], []
    for colour, segments in map(facade, range(10)):
        grey = transform.downscale_local_mean(colour.mean(axis=2), 2)[: sizes.side, : sizes.side]
        windows, count = ndimage.label(segments[::2, ::2][: sizes.side, : sizes.side] == 1)
        sign = np.zeros(grey.shape, int)
        for centre in ndimage.center_of_mass(windows > 0, windows, range(1, count + 1)):
            sign[tuple(slice(max(round(at) - 1, 0), round(at) + 2) for at in centre)] = 1
        sign.flat[rng.choice(np.flatnonzero(sign == 0), sign.sum(), replace=False)] = -1
        images.append(grey)
        signs.append(sign)
    normalized = np.array(scsc.ContrastNormalizer().transform(images), np.float32)[..., None]
    problem = Problem("synthetic facades", normalized, _random_filters(sizes), beta=0.5)
    return problem._replace(gamma=1.0, signs=np.array(signs))


@cache
def _picture_filters(sizes: Sizes, size: int) -> np.ndarray:
    model = scsc.CSC(sizes.n_filters, filter_size=size, random_state=0)
    return model.fit(pictures(sizes, model.beta).data[:-1, ..., 0]).filters_[..., None]


def picture(sizes: Sizes, beta: float = 0.5, size: int = 11, hidden: float = 0) -> Problem:
    """The last picture, with filters learned on the others and this share of pixels hidden."""
    ten = pictures(sizes, beta)
    seen = np.random.default_rng(0).random(ten.data.shape[1:3]) >= hidden if hidden else True
    return ten._replace(data=ten.data[-1:], filters=_picture_filters(sizes, size), seen=seen)


def signal(sizes: Sizes, channels: int, size: int, rank1: bool = False) -> Problem:
    """A synthetic signal, with the eight filters that were planted in it.

    The peers' codes lack the positions at which a filter hangs over an end of the signal. Both
    ends are silent, so those positions are zero at the optimum and the problems are the same.
    """
    rng, samples = np.random.default_rng(0), sizes.samples
    noise = rng.standard_normal((8, size, 1 if rank1 else channels))
    if rank1:
        noise = noise * rng.standard_normal((8, 1, channels))
    filters = _unit(ndimage.convolve1d(noise, np.hanning(7), axis=1) * np.hanning(size)[:, None])
    values = np.zeros((samples, channels))
    # Two filters overlap at a sample, on average.
    for start in rng.integers(size, samples - 2 * size, 2 * samples // size):
        values[start : start + size] += rng.uniform(1, 3) * rng.choice(filters)
    inner = values[size:-size]
    inner += 0.1 * inner.std() * rng.standard_normal(inner.shape)
    # Beta is a tenth of the largest activation.
    return Problem("synthetic", values[None].astype(np.float32), filters, 0.3, positive=True)


def signal_to_learn(sizes: Sizes, channels: int, size: int, rank1: bool = False) -> Problem:
    """A shorter such signal, with the first filters that alphacsc cuts from it."""
    from alphacsc.init_dict import init_dictionary
    from alphacsc.utils.dictionary import get_D

    problem = signal(sizes._replace(samples=sizes.samples_to_learn), channels, size, rank1)
    trials = channels_first(problem.data)
    start = init_dictionary(trials, 8, size, rank1=rank1, D_init="chunk", random_state=0)
    filters = channels_first(get_D(start, channels) if rank1 else start)
    return problem._replace(filters=filters.astype(np.float32), rank1=rank1)


def ecg(sizes: Sizes) -> Problem:
    """Both leads of one record at 90 Hz, with filters of half a second from its first sixth."""
    import wfdb

    record = wfdb.rdrecord(str(_data_path("mitbih/200")), sampto=int(sizes.minutes * 60 * 360))
    drift = butter(2, 0.5, "highpass", fs=90, output="sos")
    leads = sosfiltfilt(drift, resample_poly(record.p_signal, 1, 4), axis=0)
    leads, size, beta = (leads / leads.std()).astype(np.float32), 45, 2.0
    options = {"positive_code": True, "channel_axis": -1, "init": "patches", "random_state": 0}
    model = scsc.CSC(8, filter_size=(size,), beta=beta, **options).fit([leads[: len(leads) // 6]])
    silent_ends = np.pad(leads, [(size, size), (0, 0)])
    return Problem("MIT-BIH record 200", silent_ends[None], model.filters_, beta, positive=True)


def _voxels() -> np.ndarray:
    slices = tifffile.imread(_data_path("vnc/raw.tif")).astype(np.float32)
    return np.array(scsc.ContrastNormalizer().transform(slices / 255))


@cache
def _volume_filters(count: int, depth: int) -> np.ndarray:
    model = scsc.CSC(count, filter_size=(5, 7, 7), max_iter=30, random_state=0)
    with warnings.catch_warnings(action="ignore"):  # They need not have converged.
        return model.fit([_voxels()[:depth, -64:, -64:]]).filters_[..., None]


def volume(sizes: Sizes) -> Problem:
    """A corner of ``vnc``, normalised by slices, with filters learned on the opposite corner."""
    depth, height, width = sizes.volume
    part = _voxels()[None, :depth, :height, :width, None]
    return Problem("vnc", part, _volume_filters(sizes.volume_filters, depth), 0.5)
