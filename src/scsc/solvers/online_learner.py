"""Dictionary learning from mini-batches, in memory that does not grow with the collection.

As in online dictionary learning, a quadratic around the current parameters stands in for the loss
of earlier batches. Its curvature is each filter's code energy, and the classifier's Hessian.
"""

from collections.abc import Callable, Sequence

import numpy as np

from scsc.solvers.classifier import Quadratic, labelled_features, update_classifier
from scsc.solvers.filter_step import code_energy, unused, update_filters
from scsc.solvers.learner import Learner, Settings, State, Terms
from scsc.solvers.problem import Problem
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map
from scsc.solvers.typical_patches import private_generator, residual_patches

# Batch t multiplies the weight of all earlier ones by t / (t + _FORGETTING). So about the last
# t / _FORGETTING batches count, and the early codes, which came from poor filters, fade.
_FORGETTING = 30
_ROUNDS = 5
_FILTER_STEPS = 6


class OnlineLearner(Learner):
    """``update`` learns from one batch. After ``stream``, each ``step`` runs a whole epoch."""

    def __init__(self, filters: np.ndarray, n_classes: int, settings: Settings) -> None:
        super().__init__(filters, n_classes, settings)
        size = len(filters) + 1
        self._energy = np.zeros(len(filters))
        self._prior = Quadratic(np.zeros((n_classes, size, size)), np.zeros((n_classes, size)))
        self._step_size = 0.5
        self._batches = self._seed = 0

    def stream(
        self, read: Callable[[int], Problem], count: int, batch_size: int, seed: int
    ) -> None:
        """Set the collection that ``step`` passes over: ``read`` loads one of ``count`` images."""
        self._read, self._count, self._batch_size, self._seed = read, count, batch_size, seed

    def step(self, parallel: Map) -> Terms:
        order = np.random.default_rng([self._seed, self._batches]).permutation(self._count)
        sums = np.zeros(5)
        for first in range(0, self._count, self._batch_size):
            batch = order[first : first + self._batch_size]
            sums += self._update([self._read(int(index)) for index in batch], parallel)
        return self._terms(sums[0], sums[1], sums[2:])

    def update(self, problems: Sequence[Problem], parallel: Map) -> Terms:
        """Learn from one batch; return the terms of its objective."""
        sums = self._update(problems, parallel)
        return self._terms(sums[0], sums[1], sums[2:])

    def _update(self, problems: Sequence[Problem], parallel: Map) -> np.ndarray:
        settings, n_filters = self.settings, len(self.filters)
        dictionary = settings.dictionary(self.filters, self.theta)
        parallel(
            lambda problem: solve(problem, dictionary, settings.solver, 0.0, _ROUNDS), problems
        )
        reconstruction = sum(problem.reconstruction() for problem in problems)

        self._batches += 1
        kept = self._batches / (self._batches + _FORGETTING)
        anchor = kept * self._energy
        self.filters, _, self._step_size = update_filters(
            problems,
            self.filters,
            settings.scales,
            self._step_size,
            _FILTER_STEPS,
            parallel,
            anchor,
            settings.rank1,
        )
        self._energy = anchor + code_energy(problems, n_filters)

        loss = 0.0
        if len(self.theta):
            prior = Quadratic(kept * self._prior.hessian, kept * self._prior.linear)
            rows = labelled_features(problems, n_filters, settings.scales.count)
            self.theta, loss, new = update_classifier(
                *rows, self.theta, settings.alpha, prior=prior
            )
            self._prior = Quadratic(prior.hessian + new.hessian, prior.linear + new.linear)
        if settings.revive:
            self._revive(problems)
        return np.array([reconstruction, loss, *self._code_statistics(problems)])

    def _revive(self, problems: Sequence[Problem]) -> None:
        """Replace dead filters. Other changes need a trial, and batches vary too much for one."""
        dead = np.flatnonzero(unused(self._energy))
        if not len(dead):
            return
        dictionary = self.settings.dictionary(self.filters, self.theta)
        for problem in problems:
            problem.refresh_residual(dictionary)
        random = private_generator(self._seed, self._batches)
        patches = residual_patches(problems, len(dead), self.filters.shape[2:], random)
        if len(patches):
            self.replace(dead[: len(patches)], patches)

    def energy(self) -> np.ndarray:
        return self._energy

    def state(self) -> State:
        return super().state() | {
            "energy": self._energy,
            "hessian": self._prior.hessian,
            "linear": self._prior.linear,
            "step_size": np.array(self._step_size),
            "counters": np.array([self._batches, self._seed]),
        }

    def fitted_arrays(self) -> State:
        return self.state()

    def restore(self, state: State) -> None:
        # A class that no earlier batch showed starts from zero.
        known = len(state["theta"])
        self.filters, self.theta[:known] = state["filters"], state["theta"]
        # After a fit on all images at once, the parameters are only a warm start.
        if "energy" not in state:
            return
        self._energy = state["energy"]
        self._prior.hessian[:known], self._prior.linear[:known] = state["hessian"], state["linear"]
        self._step_size = float(state["step_size"])
        self._batches, self._seed = state["counters"].tolist()
