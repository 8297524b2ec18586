"""What the read-out sees of a picture: its pooled sparse code, and perhaps brightness and colour.

Every level and contrast here is measured on the training set, never on the picture at hand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from scsc.counting.network import CELL, MARGIN, cell_sums
from scsc.counting.scenes import Scene
from scsc.data.resize import values_at
from scsc.errors import InputError
from scsc.models.coders import ExactCoder
from scsc.models.coding import coding_problem
from scsc.models.contrast import ContrastNormalizer
from scsc.models.estimators import CSC, solver_settings
from scsc.solvers.code import Code
from scsc.solvers.threads import serial

FEATURES = ("codes", "brightness", "colour")
# At this duality gap, the objective is typically within 1% of the optimum.
_CODER = ExactCoder(tol=0.1, max_iter=50)
# The normaliser divides by at least this share of the local deviation at a typical object.
_FLOOR = 0.5
# A mixture that varies less than this share of the first is mostly noise, and is not amplified.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class ChannelMixer:
    """Orthogonal mixtures of the channels, each with its median ``level`` and its ``spread``.

    The first is the one in which objects stand out most. It is the grey that is coded.
    """

    mixtures: np.ndarray
    level: np.ndarray
    spread: np.ndarray

    @classmethod
    def measure(cls, scenes: Sequence[Scene], object_size: float) -> Self:
        """The principal components of the contrast at the objects, which have about this size."""
        detail = []
        for scene in scenes:
            near, far = (scene.blurred(share * object_size) for share in (0.15, 0.6))
            detail.append(values_at(near - far, scene.objects[:, 1:3]))
        rows = np.concatenate(detail).astype(float)
        mixtures = np.linalg.eigh(rows.T @ rows)[1][:, ::-1]
        # With these signs and this scaling, the first mixture of a grey picture is that picture.
        mixtures = mixtures * np.where(mixtures.sum(axis=0) < 0, -1, 1)
        mixtures = (mixtures / np.abs(mixtures).sum(axis=0)).astype(np.float32)
        values = [scene.image[scene.seen] @ mixtures for scene in scenes]
        level = np.median([np.median(one, axis=0) for one in values], axis=0)
        spread = np.median([one.std(axis=0) for one in values], axis=0)
        # Where objects are rare, a picture's deviation is that of its noise, so the objects'
        # own contrast serves as a lower bound.
        spread = np.maximum(spread, np.sqrt(np.mean((rows @ mixtures) ** 2, axis=0)))
        if not spread[0] > 1e-7:
            raise InputError("the training images are flat where their objects are labelled")
        return cls(mixtures, level, np.maximum(spread, _LEAST_SPREAD * spread[0]))

    @property
    def has_colour(self) -> bool:
        return bool((self.spread[1:] > _LEAST_SPREAD * self.spread[0]).any())

    def grey(self, image: np.ndarray) -> np.ndarray:
        return np.atleast_3d(image) @ self.mixtures[:, 0]


def fitted_normalizer(scenes: Sequence[Scene], mixer: ChannelMixer) -> ContrastNormalizer:
    """A normaliser whose floor is below the objects' contrast, however rare the objects are."""
    bare = ContrastNormalizer(floor=1e-3 * float(mixer.spread[0]))
    deviations = [
        values_at(bare.normalize(mixer.grey(s.image), s.seen).deviation, s.objects[:, 1:3])
        for s in scenes
    ]
    return ContrastNormalizer(floor=_FLOOR * float(np.median(np.concatenate(deviations))))


@dataclass(frozen=True)
class FeatureExtractor:
    """Makes the read-out's input planes. Each of ``FEATURES`` includes those before it."""

    estimator: CSC
    normalizer: ContrastNormalizer
    mixer: ChannelMixer
    features: str

    @property
    def n_planes(self) -> int:
        shown = (0, 2, 1 + len(self.mixer.level))[FEATURES.index(self.features)]
        return 2 * len(self.estimator.bank_) + 1 + shown

    def code(self, normalized: np.ndarray, seen: np.ndarray) -> Code:
        image, mask = normalized.astype(np.float32), None if seen.all() else seen
        penalty = solver_settings(self.estimator).penalty
        problem, dictionary = coding_problem(self.estimator, image, mask, penalty)
        return _CODER.solve(problem, dictionary, self.estimator.solver, serial)

    def planes(self, image: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """The planes, padded by the network's margin. Hidden pixels are zero, like that padding."""
        mixed = np.where(seen[..., None], image, 0) @ self.mixer.mixtures
        normalized = self.normalizer.normalize(mixed[..., 0], seen)
        code = _pooled_code(self.code(normalized.image, seen))
        contrast = np.log(normalized.deviation / self.normalizer.floor)
        # The inverse sinh keeps what is far brighter than the objects within the network's range.
        tones = np.arcsinh((mixed - self.mixer.level) / self.mixer.spread)
        pixels = np.dstack([np.ones_like(contrast), contrast, tones])
        sums = cell_sums(pixels[..., : self.n_planes - code.shape[2]] * seen[..., None])
        means = np.pad(sums / np.maximum(sums[..., :1], 1), [(MARGIN, MARGIN)] * 2 + [(0, 0)])
        return np.concatenate([code, means], axis=2, dtype=np.float32)


def _pooled_code(code: Code) -> np.ndarray:
    """The square root of the code's sums in each cell, with positive and negative entries apart.

    Each entry is shared bilinearly among the four nearest cells, so its exact position is not lost.
    """
    shape = (*(-(-side // CELL) + 2 * MARGIN for side in code.image_shape), 2 * code.shape[0])
    shares = []
    for axis, entries in enumerate((code.rows, code.cols)):
        pixels = entries - (code.shape[1 + axis] - code.image_shape[axis] + 1) // 2
        place = ((pixels + 0.5) / CELL - 0.5 + MARGIN).clip(0, shape[axis] - 2)
        first = place.astype(int)
        shares.append([(first, first + 1 - place), (first + 1, place - first)])
    total, planes = np.zeros(shape, np.float32), 2 * code.maps + (code.values < 0)
    for (rows, down), (cols, across) in product(*shares):
        amounts = (np.abs(code.values) * down * across).astype(np.float32)
        np.add.at(total.reshape(-1), np.ravel_multi_index((rows, cols, planes), shape), amounts)
    return np.sqrt(total, out=total)
