"""The penalty on a code: its value, its proximal step and its part of the dual bound."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Penalty:
    """``beta sum(weights |z|) + l2 / 2 |z|^2``, over ``z >= 0`` if ``positive``.

    ``weights`` are above zero and have the axes of the code, each as long as it or of length one.
    """

    beta: float
    l2: float = 0.0
    positive: bool = False
    weights: np.ndarray | None = None

    @property
    def is_l1(self) -> bool:
        """Whether this is the paper's ``beta |z|_1``."""
        return not (self.l2 or self.positive or self.weights is not None)

    def weights_at(self, maps: np.ndarray, *coords: np.ndarray) -> np.ndarray:
        """The weight of each of these entries."""
        if self.weights is None:
            return np.ones(len(maps))
        axes = zip((maps, *coords), self.weights.shape, strict=True)
        return self.weights[tuple(index % length for index, length in axes)]

    def value(self, values: np.ndarray, weights: np.ndarray | None) -> float:
        """The penalty of entries that have these values and weights."""
        sizes = np.abs(values) if weights is None else weights * np.abs(values)
        return self.beta * float(sizes.sum(dtype=float)) + self.ridge(values)

    def ridge(self, values: np.ndarray) -> float:
        """``l2 / 2 |z|^2``."""
        return self.l2 / 2 * float(np.square(values, dtype=float).sum()) if self.l2 else 0.0

    def prox(self, v: np.ndarray, rho: float, maps: slice = slice(None)) -> np.ndarray:
        """Minimise ``penalty(z) + rho / 2 |z - v|^2``, where ``v`` holds the dense ``maps``."""
        threshold: float | np.ndarray = self.beta / rho
        if self.weights is not None:
            weights = self.weights if len(self.weights) == 1 else self.weights[maps]
            threshold = (threshold * weights).astype(v.dtype, copy=False)
        z = v - (np.minimum(v, threshold) if self.positive else np.clip(v, -threshold, threshold))
        return z / (1 + self.l2 / rho) if self.l2 else z

    def dual_scale(self, peak: float) -> float:
        """The factor that makes a residual dual feasible, given the largest peak of its scan.

        The l2 term is treated as a squared loss on ``0 = sqrt(l2) z``, so it needs no other rule.
        """
        return self.beta / max(peak, self.beta)

    def on_grid(self, grid: tuple[int, int]) -> Self:
        """The same penalty for maps that are padded to a ``grid`` of rows and columns."""
        if self.weights is None:
            return self
        weights = self.weights if self.weights.ndim == 3 else self.weights[:, None]
        lengths = zip(weights.shape[1:], grid, strict=True)
        margins = [(0, 0 if length == 1 else full - length) for length, full in lengths]
        return replace(self, weights=np.pad(weights, [(0, 0), *margins], mode="edge"))
