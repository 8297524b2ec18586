"""Warnings about fits that run, but can hardly be what was wanted."""

import warnings

import numpy as np

from scsc.models import coding
from scsc.models.training_set import TrainingSet
from scsc.solvers.filter_step import unused
from scsc.solvers.learner import Learner, Terms


def about_size(data: TrainingSet, size: tuple[int, ...]) -> None:
    """Warn of filters that no image can hold, which mostly means that an axis was mistaken."""
    largest = tuple(np.max(data.shapes, axis=0).tolist())
    if np.less(largest, size).any():
        warnings.warn(
            f"filter_size={size} exceeds the images, which are at most {largest}. A signal needs "
            "filter_size=(length,), and channels need a list of images and channel_axis",
            stacklevel=4,
        )


class DensityWatch:
    """Warns once, as soon as an iteration's codes are dense: such a fit is slow to end."""

    def __init__(self, learner: Learner, data: TrainingSet) -> None:
        scales = learner.settings.scales
        positions = (np.array(data.shapes) + scales.frame - 1).prod(axis=1).sum()
        self._entries = len(learner.filters) * scales.count * positions / max(data.n_seen, 1)
        self._beta, self._rms, self._warned = learner.settings.penalty.beta, data.rms, False

    def look(self, record: Terms, stacklevel: int) -> None:
        if not self._warned:
            nonzeros = record["nonzero_share"] * self._entries
            self._warned = coding.warn_if_dense(
                nonzeros, self._beta, self._rms, "the images", stacklevel + 1
            )


def about_use(learner: Learner, data: TrainingSet, nonzero_share: float, settled: bool) -> None:
    """Warn if no filter is used, or, once the fit has ``settled``, if some are not."""
    beta, dead = learner.settings.penalty.beta, unused(learner.energy())
    if nonzero_share == 0:
        cure = "lower beta, or raise huber" if learner.settings.huber else "or lower beta"
        warnings.warn(
            f"every code is zero at beta={beta:g}, so the filters learned nothing from pixels of "
            f"about {data.rms:.3g}. Normalise images with scsc.ContrastNormalizer, {cure}",
            stacklevel=5,
        )
    # A checkpoint that needs no more iterations may bring no codes to count.
    elif settled and dead.any() and not dead.all():
        cure = "Lower" if learner.settings.revive else 'Set revive=True or init="patches", or lower'
        warnings.warn(
            f"{dead.sum()} of {len(dead)} filters are dead: no code uses them at beta={beta:g}. "
            f"{cure} beta or n_filters",
            stacklevel=5,
        )
