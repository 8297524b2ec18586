"""Fit the read-out to the density of the labelled centres, a few coded tiles at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from scsc.counting import network
from scsc.counting.features import FeatureExtractor
from scsc.counting.network import CELL, MARGIN, Weights
from scsc.counting.scenes import Scene
from scsc.counting.tiles import Tiles
from scsc.solvers.threads import Map

# In the target, each centre is a Gaussian of this deviation. Its peak is 1, which gives it this
# sum.
SIGMA = 1.4
GAUSSIAN_MASS = 2 * np.pi * SIGMA**2
# The number of planes in each hidden layer.
_WIDTH = 24
# A step takes this many square crops, of this many cells a side.
_CROPS, _SIDE = 2, 24
STEP_PIXELS = _CROPS * (CELL * _SIDE) ** 2
# Coding is the slow part, so training goes in rounds. Each codes tiles of about this many pixels,
# and then takes enough steps to use each of those pixels about _USES times.
_ROUND_PIXELS, _USES = 1_000_000, 4
# The share of crops that are placed on an object, which matters where objects are rare.
_ON_OBJECTS = 0.25
# Each tile is changed at random. These are the standard deviations of the change in its log scale,
# in its log contrast, and in its brightness as a share of the mixer's spread.
_ZOOM, _GAIN, _SHIFT = 0.05, 0.3, 0.25
_RATE, _MOMENTUM, _DECAY = 0.04, 0.9, 0.02


class _Example(NamedTuple):
    """A coded tile. ``known`` is the weight of each pixel of ``target`` in the loss."""

    planes: np.ndarray
    target: np.ndarray
    known: np.ndarray
    objects: np.ndarray


def centre_density(objects: np.ndarray, shape: tuple[int, ...], n_classes: int) -> np.ndarray:
    """``(H, W, p)``: a Gaussian at each centre, which sums to ``GAUSSIAN_MASS`` also at an edge."""
    spikes = np.zeros((*shape, n_classes), np.float32)
    last, classes = np.subtract(shape, 1), objects[:, 0].astype(int) - 1
    places = objects[:, 1:3].clip(0, last)
    for corner in product((0, 1), repeat=2):
        pixels = places.astype(int) + corner
        shares = (1 - np.abs(pixels - places)).prod(axis=1)
        np.add.at(spikes, (*np.minimum(pixels, last).T, classes), GAUSSIAN_MASS * shares)
    return ndimage.gaussian_filter(spikes, SIGMA, axes=(0, 1))


def poisson_gradient(outputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The derivative of ``rate - target log(rate)``, where ``rate = softplus(outputs)``.

    At the optimum the rates sum to the targets, so the same map serves for peaks and for counts.
    """
    outputs = np.maximum(outputs, -30)
    return expit(outputs) * (1 - target / np.logaddexp(0, outputs))


def fit_network(
    extractor: FeatureExtractor,
    data: Tiles,
    n_classes: int,
    views: Sequence[int],
    steps: int,
    seed: int,
    parallel: Map,
    start: Weights | None = None,
) -> Weights:
    """Train for ``steps`` steps from random weights, or at a lower rate from ``start``."""
    rng = np.random.default_rng(seed)
    weights = start or network.first_weights(extractor.n_planes, _WIDTH, n_classes, rng)
    optimiser = _Optimiser(weights)
    rates = _RATE * (0.3 if start else 1) * np.minimum(1, np.linspace(1.5, 0, steps + 1)[:-1])
    # Every tile is coded at least once, unless the steps are too few to use that many pixels.
    pixels = max(steps * STEP_PIXELS / _USES, min(data.pixels, steps * STEP_PIXELS))
    count = ceil(pixels / data.pixels * len(data.tiles))
    order = [rng.permutation(len(data.tiles)) for _ in range(ceil(count / len(data.tiles)))]
    n_rounds = min(ceil(pixels / _ROUND_PIXELS), count)
    rounds = np.array_split(np.concatenate(order)[:count], n_rounds)
    for chosen, round_rates in zip(rounds, np.array_split(rates, n_rounds), strict=True):
        tiles = [_varied(tile, extractor, data.zoom, views, rng) for tile in data.cut(list(chosen))]
        crops = _crops(parallel(partial(_example, extractor, n_classes), tiles), rng)
        for rate in round_rates.tolist():
            gradients = parallel(partial(_gradient, optimiser.weights), islice(crops, _CROPS))
            optimiser.step([sum(parts) for parts in zip(*gradients, strict=True)], rate)
    return optimiser.weights


def _varied(
    tile: Scene,
    extractor: FeatureExtractor,
    zoom: float,
    views: Sequence[int],
    rng: np.random.Generator,
) -> Scene:
    """The tile at working scale, with a random view, size, contrast and brightness."""
    tile = tile.zoomed(zoom * np.exp(rng.normal(0, _ZOOM))).mirrored(rng.choice(views))
    mixer = extractor.mixer
    tones = tile.image @ mixer.mixtures - mixer.level
    # With heavy tails, most tiles keep their level and a few are far from it.
    shift = _SHIFT * mixer.spread * rng.standard_t(3, len(mixer.spread))
    tones = tones * np.exp(rng.normal(0, _GAIN)) + shift
    image = (tones + mixer.level) @ np.linalg.inv(mixer.mixtures)
    return replace(tile, image=image.astype(np.float32))


def _example(extractor: FeatureExtractor, n_classes: int, tile: Scene) -> _Example:
    planes = extractor.planes(tile.image, tile.seen)
    cells = np.maximum(np.subtract(planes.shape[:2], 2 * MARGIN), _SIDE)

    def padded(array: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return np.pad(array, [*((0, more) for more in shape - array.shape[:2]), (0, 0)])

    target = padded(centre_density(tile.objects, tile.seen.shape, n_classes), CELL * cells)
    known = padded(tile.known[..., None], CELL * cells)
    return _Example(padded(planes, cells + 2 * MARGIN), target, known, tile.counted)


def _crops(examples: list[_Example], rng: np.random.Generator) -> Iterator[list[np.ndarray]]:
    """Yield random crops for ever, each as its planes, its target and its known pixels."""
    # A crop is centred on a random labelled cell, or on a random object. For the latter the class
    # is drawn first, so that a rare class is seen as often as a common one.
    places = [np.argwhere(one.known[::CELL, ::CELL, 0]) for one in examples]
    cells = np.concatenate([np.insert(place, 0, n, axis=1) for n, place in enumerate(places)])
    objects = np.concatenate(
        [np.insert(one.objects, 1, n, axis=1) for n, one in enumerate(examples)]
    )
    classes = [objects[objects[:, 0] == value, 1:4] for value in np.unique(objects[:, 0])]
    while True:
        if classes and rng.random() < _ON_OBJECTS:
            index, *centre = rng.choice(classes[rng.integers(len(classes))])
            centre = np.divide(centre, CELL) + rng.uniform(-0.4 * _SIDE, 0.4 * _SIDE, 2)
        else:
            index, *centre = rng.choice(cells) if len(cells) else (0, 0, 0)
        planes, target, known, _ = examples[int(index)]
        last = np.array(known.shape[:2]) // CELL - _SIDE
        top, left = (np.array(centre).astype(int) - _SIDE // 2).clip(0, last)
        pixels = np.s_[CELL * top : CELL * (top + _SIDE), CELL * left : CELL * (left + _SIDE)]
        reach = _SIDE + 2 * MARGIN
        yield [planes[top : top + reach, left : left + reach], target[pixels], known[pixels]]


def _gradient(weights: Weights, crop: list[np.ndarray]) -> Weights:
    planes, target, known = crop
    tape: list[tuple[np.ndarray, ...]] = []
    outputs, _ = network.forward(weights, planes[None], tape)
    return network.backward(weights, tape, poisson_gradient(outputs, target) * known)


class _Optimiser:
    """Jordan's Muon: a momentum step whose singular values are all set to about 1.

    All directions of a layer then learn at one pace, which takes far fewer steps than Adam does.
    """

    def __init__(self, weights: Weights) -> None:
        self.weights = [matrix.copy() for matrix in weights]
        self._momenta = [np.zeros_like(matrix) for matrix in weights]

    def step(self, gradients: Weights, rate: float) -> None:
        for matrix, momentum, gradient in zip(self.weights, self._momenta, gradients, strict=True):
            momentum *= _MOMENTUM
            momentum += gradient
            ahead = (gradient + _MOMENTUM * momentum).astype(float)
            squares, axes = np.linalg.eigh(ahead.T @ ahead)
            lengths = np.sqrt(squares.clip(0) + 1e-4 * squares[-1] + 1e-30)
            matrix[:-1] *= 1 - rate * _DECAY
            matrix -= rate * ahead @ ((axes / lengths) @ axes.T)
