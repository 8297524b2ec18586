"""Filters cut from images: a few strong patches that together resemble most other strong ones.

The strongest patches are mostly overlaps of several patterns, and patches drawn at random repeat
the commonest pattern. A patch that many others resemble is a clean copy of one pattern.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from scsc.solvers.problem import Problem

# The fewest and the most candidate patches. Every pair is compared, so there cannot be many.
_FEWEST, _MOST = 256, 1024
# About this many shifts are tried for each pair.
_SHIFTS = 81
# Patches with many channels are compared in random mixtures of them: at least the first of these
# numbers, and enough to leave each patch the second number of values.
_MIXTURES, _MIXED_VALUES = 6, 384
# A patch that is not at a local maximum of energy is this much less likely to be drawn.
_OFF_PEAK = 1e-3
# Patches come from at most this many images of a collection.
_MOST_IMAGES = 64


def private_generator(*entropy: int) -> np.random.Generator:
    """A generator that is independent of any that a user can seed or spawn from the same seed."""
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(0x5C5C_F117,)))


def sample_of_images(count: int, random: np.random.Generator) -> list[int]:
    """Which of ``count`` images to take patches from."""
    return random.permutation(count)[:_MOST_IMAGES].tolist()


def residual_patches(
    problems: Sequence[Problem], count: int, size: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    """``typical_patches`` of what the codes leave unexplained."""
    chosen = [problems[n] for n in sample_of_images(len(problems), random)]
    residuals = (problem.layout.pixels(problem.residual) for problem in chosen)
    signed = not problems[0].penalty.positive
    return np.array(typical_patches(residuals, count, size, random, signed))


def typical_patches(
    images: Iterable[np.ndarray],
    count: int,
    size: tuple[int, ...],
    random: np.random.Generator,
    signed: bool = True,
) -> list[np.ndarray]:
    """Up to ``count`` patches ``(C, *size)`` of unit norm, the most typical first.

    ``images`` are ``(C, *shape)`` and zero where hidden. With ``signed``, a patch also stands for
    its negative.
    """
    reach = _reach(size)
    regions = _candidates(images, max(count, min(max(4 * count, _FEWEST), _MOST)), size, random)
    if not len(regions):
        return []

    def windows(source: np.ndarray, corner: tuple[int, ...]) -> np.ndarray:
        window = (slice(None), slice(None), *map(slice, corner, np.add(corner, size)))
        return source[window].reshape(len(source), -1)

    patches = windows(regions, reach)
    patches = patches / np.linalg.norm(patches, axis=1, keepdims=True)
    if count < len(patches):
        mixed = _mixed(regions, size, random)
        centres = windows(mixed, reach)
        centres = centres / np.linalg.norm(centres, axis=1, keepdims=True)
        match = np.zeros((len(patches), len(patches)), mixed.dtype)
        for shift in product(*(range(2 * r + 1) for r in reach)):
            products = centres @ windows(mixed, shift).T
            np.maximum(match, np.abs(products) if signed else products, out=match)
        patches = patches[_cover(match**2, count)]
    return list(patches.reshape(len(patches), -1, *size))


def _mixed(regions: np.ndarray, size: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Reduce many channels to a few random mixtures, which nearly preserve dot products."""
    (count, channels), kept = regions.shape[:2], max(_MIXTURES, _MIXED_VALUES // math.prod(size))
    if channels <= kept:
        return regions
    mixing = np.linalg.qr(random.standard_normal((channels, kept)))[0].T
    mixed = mixing @ regions.reshape(count, channels, -1)
    return mixed.reshape(count, kept, *regions.shape[2:]).astype(np.float32)


def _reach(size: tuple[int, ...]) -> tuple[int, ...]:
    """How far patches are shifted along each axis when they are compared."""
    long_axes = max(1, sum(n > 1 for n in size))
    return tuple(min(n // 2, int(_SHIFTS ** (1 / long_axes)) // 2) for n in size)


def _candidates(
    images: Iterable[np.ndarray], count: int, size: tuple[int, ...], random: np.random.Generator
) -> np.ndarray:
    """Patches with a margin for shifts, drawn in proportion to their energy."""
    reach = _reach(size)
    extent = np.add(size, np.multiply(2, reach))
    margins = [(0, 0), *((n // 2 + r, (n - 1) // 2 + r) for n, r in zip(size, reach, strict=True))]
    drawn: list[tuple[float, np.ndarray]] = []
    for image in images:
        energy = np.square(image, dtype=float).sum(axis=0)
        for axis, length in enumerate(size):
            # A window that falls off a little towards its ends centres a small pattern.
            window = 1 - np.linspace(-0.5, 0.5, length) ** 2
            energy = ndimage.correlate1d(energy, window, axis, mode="constant")
        peak = energy == ndimage.maximum_filter(energy, [n // 2 | 1 for n in size])
        # The largest of these keys are a weighted draw without replacement.
        keys = (energy * np.where(peak, 1, _OFF_PEAK)).ravel() / random.exponential(size=peak.size)
        best = np.argpartition(keys, -min(count, keys.size))[-count:]
        padded = np.pad(image, margins)
        for index in best[keys[best] > 0]:
            corner = np.unravel_index(index, energy.shape)
            region = padded[:, *map(slice, corner, corner + extent)]
            drawn.append((keys[index], region.astype(float)))
        drawn = sorted(drawn, key=lambda item: -item[0])[:count]
    return np.array([region for _, region in drawn])


def _cover(explained: np.ndarray, count: int) -> list[int]:
    """Greedily choose the patches that together explain most of all patches.

    ``explained[i, j]`` is the share of patch j's energy that patch i explains.
    """
    covered = np.zeros(explained.shape[1])
    chosen: list[int] = []
    for _ in range(count):
        totals = np.maximum(explained, covered).sum(axis=1)
        totals[chosen] = -1
        chosen.append(int(totals.argmax()))
        covered = np.maximum(covered, explained[chosen[-1]])
    return chosen
