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
from scsc.counting.features import Encoder
from scsc.counting.network import CELL, MARGIN, Weights
from scsc.counting.scenes import Scene
from scsc.counting.tiles import Tiles
from scsc.solvers.threads import Map

# The deviation of the Gaussian that stands for a centre. Its peak is 1, so its sum is AREA.
SIGMA = 1.4
AREA = 2 * np.pi * SIGMA**2
_WIDTH = 24
# A step takes this many square crops, of this many cells a side.
_CROPS, _SIDE = 2, 24
STEP_PIXELS = _CROPS * (CELL * _SIDE) ** 2
# A round codes tiles of about this many pixels, and crops each pixel about _USES times.
_ROUND_PIXELS, _USES = 1_000_000, 4
# The share of crops that are placed on an object, which matters where objects are rare.
_ON_OBJECTS = 0.25
# The deviations of a tile's random changes: of its log scale, log contrast, and level in spreads.
_ZOOM, _GAIN, _SHIFT = 0.05, 0.3, 0.25
_RATE, _MOMENTUM, _DECAY = 0.04, 0.9, 0.02


class _Example(NamedTuple):
    """A coded tile. ``known`` is the weight of each pixel of ``target`` in the loss."""

    planes: np.ndarray
    target: np.ndarray
    known: np.ndarray
    objects: np.ndarray


def centre_density(objects: np.ndarray, shape: tuple[int, ...], n_classes: int) -> np.ndarray:
    """``(H, W, p)``: a Gaussian at each centre, which sums to ``AREA`` also at an edge."""
    spikes = np.zeros((*shape, n_classes), np.float32)
    last, classes = np.subtract(shape, 1), objects[:, 0].astype(int) - 1
    places = objects[:, 1:3].clip(0, last)
    for corner in product((0, 1), repeat=2):
        pixels = places.astype(int) + corner
        shares = (1 - np.abs(pixels - places)).prod(axis=1)
        np.add.at(spikes, (*np.minimum(pixels, last).T, classes), AREA * shares)
    return ndimage.gaussian_filter(spikes, SIGMA, axes=(0, 1))


def poisson_slope(outputs: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The derivative of ``rate - target log(rate)``, where ``rate = softplus(outputs)``.

    At the optimum the rates sum to the targets, so the same map serves for peaks and for counts.
    """
    outputs = np.maximum(outputs, -30)
    return expit(outputs) * (1 - target / np.logaddexp(0, outputs))


def fit_network(
    encoder: Encoder,
    data: Tiles,
    n_classes: int,
    views: Sequence[int],
    steps: int,
    seed: int,
    parallel: Map,
    start: Weights | None = None,
) -> Weights:
    """Weights after this many steps, from random ones or, more gently, from ``start``."""
    rng = np.random.default_rng(seed)
    weights = start or network.first_weights(encoder.n_planes, _WIDTH, n_classes, rng)
    optimiser = _Optimiser(weights)
    rates = _RATE * (0.3 if start else 1) * np.minimum(1, np.linspace(1.5, 0, steps + 1)[:-1])
    # Every tile is coded at least once, if the steps can crop that many pixels.
    pixels = max(steps * STEP_PIXELS / _USES, min(data.pixels, steps * STEP_PIXELS))
    count = ceil(pixels / data.pixels * len(data.tiles))
    order = [rng.permutation(len(data.tiles)) for _ in range(ceil(count / len(data.tiles)))]
    n_rounds = min(ceil(pixels / _ROUND_PIXELS), count)
    rounds = np.array_split(np.concatenate(order)[:count], n_rounds)
    for chosen, round_rates in zip(rounds, np.array_split(rates, n_rounds), strict=True):
        tiles = [_varied(tile, encoder, data.zoom, views, rng) for tile in data.cut(list(chosen))]
        crops = _crops(parallel(partial(_example, encoder, n_classes), tiles), rng)
        for rate in round_rates.tolist():
            gradients = parallel(partial(_gradient, optimiser.weights), islice(crops, _CROPS))
            optimiser.step([sum(parts) for parts in zip(*gradients, strict=True)], rate)
    return optimiser.weights


def _varied(
    tile: Scene, encoder: Encoder, zoom: float, views: Sequence[int], rng: np.random.Generator
) -> Scene:
    """At working scale, as another exposure of a slightly different specimen might show it."""
    tile = tile.zoomed(zoom * np.exp(rng.normal(0, _ZOOM))).mirrored(rng.choice(views))
    palette = encoder.palette
    tones = tile.image @ palette.mixtures - palette.level
    # With heavy tails, most tiles keep their level and a few are far from it.
    shift = _SHIFT * palette.spread * rng.standard_t(3, len(palette.spread))
    tones = tones * np.exp(rng.normal(0, _GAIN)) + shift
    image = (tones + palette.level) @ np.linalg.inv(palette.mixtures)
    return replace(tile, image=image.astype(np.float32))


def _example(encoder: Encoder, n_classes: int, tile: Scene) -> _Example:
    planes = encoder.planes(tile.image, tile.seen)
    cells = np.maximum(np.subtract(planes.shape[:2], 2 * MARGIN), _SIDE)

    def padded(array: np.ndarray, shape: np.ndarray) -> np.ndarray:
        return np.pad(array, [*((0, more) for more in shape - array.shape[:2]), (0, 0)])

    target = padded(centre_density(tile.objects, tile.seen.shape, n_classes), CELL * cells)
    known = padded(tile.known[..., None], CELL * cells)
    return _Example(padded(planes, cells + 2 * MARGIN), target, known, tile.counted)


def _crops(examples: list[_Example], rng: np.random.Generator) -> Iterator[list[np.ndarray]]:
    """Without end: the planes, target and known pixels of a crop."""
    # A crop is placed on a known cell, or on an object of a class that is drawn first.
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
    return network.backward(weights, tape, poisson_slope(outputs, target) * known)


class _Optimiser:
    """Momentum whose matrices have their singular values levelled, as in Jordan's Muon.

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
