"""What the three learners of Eq. 5 share: settings, parameters and the terms of the objective."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scsc.solvers.classifier import labelled_features, update_classifier
from scsc.solvers.filter_step import code_energy, project
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.scales import Scales
from scsc.solvers.threads import Map

Terms = dict[str, float]
State = dict[str, np.ndarray]


@dataclass(frozen=True)
class Settings:
    """The constants of Eq. 5, and how it is minimised."""

    penalty: Penalty
    gamma: float
    alpha: float
    scales: Scales
    solver: str = "active_set"
    revive: bool = False
    huber: float | None = None
    rank1: bool = False

    def dictionary(self, filters: np.ndarray, theta: np.ndarray) -> Dictionary:
        """The dictionary to code with. At ``gamma = 0`` it has no classifier, which gives CSC."""
        if self.gamma == 0:
            return Dictionary(self.scales.expand(filters))
        classifier = self.scales.expand_classifier(theta[:, :-1], theta[:, -1])
        return Dictionary(self.scales.expand(filters), *classifier)

    def tolerance_scale(self, terms: Terms) -> float:
        """The value that the tolerance is relative to: the objective, less any Huber loss.

        Artefacts can make a Huber loss arbitrarily large, and the fit would then stop too soon.
        """
        return terms["objective"] - (terms["reconstruction"] if self.huber else 0.0)


class Learner(ABC):
    """Algorithm 2, an iteration at a time, from ``filters`` ``(K, C, *size)``.

    ``theta`` is the classifier, ``(p, K + 1)`` with the intercept last; ``p`` is 0 without labels.
    """

    def __init__(self, filters: np.ndarray, n_classes: int, settings: Settings) -> None:
        self.filters, self.settings = filters, settings
        self.theta = np.zeros((n_classes, len(filters) + 1))

    @abstractmethod
    def step(self, parallel: Map) -> Terms:
        """Update the codes, the filters and the classifier; return the terms of the objective."""

    @abstractmethod
    def energy(self) -> np.ndarray:
        """How much the codes use each filter, as ``code_energy`` measures it."""

    def replace(self, indices: np.ndarray, filters: np.ndarray) -> None:
        """Put new filters at ``indices``, and forget what was learned with the old ones."""
        filters = project(filters, rank1=True) if self.settings.rank1 else filters
        self.filters, self.theta = self.filters.copy(), self.theta.copy()
        self.filters[indices], self.theta[:, indices] = filters, 0

    def state(self) -> State:
        """The arrays from which ``restore`` resumes the fit, with the same result."""
        return {"filters": self.filters, "theta": self.theta}

    def restore(self, state: State) -> None:
        self.filters, self.theta = state["filters"], state["theta"]

    def fitted_arrays(self) -> State:
        """The arrays that a fitted model keeps, from which ``partial_fit`` can continue."""
        return Learner.state(self)

    def _update_classifier(self, problems: Sequence[Problem], max_iter: int) -> float:
        if not len(self.theta):
            return 0.0
        rows = labelled_features(problems, len(self.filters), self.settings.scales.count)
        self.theta, loss, _ = update_classifier(*rows, self.theta, self.settings.alpha, max_iter)
        return loss

    def _code_statistics(self, problems: Sequence[Problem]) -> np.ndarray:
        """The sparsity term, the number of non-zeros and the number of code entries."""
        n_maps = len(self.filters) * self.settings.scales.count
        return np.array(
            [
                sum(problem.sparsity() for problem in problems),
                sum(np.count_nonzero(problem.entries.values) for problem in problems),
                n_maps * sum(math.prod(p.layout.code_shape) for p in problems),
            ]
        )

    def _terms(self, reconstruction: float, loss: float, statistics: np.ndarray) -> Terms:
        gamma, alpha = self.settings.gamma, self.settings.alpha
        terms = {
            "reconstruction": float(reconstruction),
            "sparsity": float(statistics[0]),
            "classification": gamma * float(loss),
            "penalty": gamma * alpha * float(np.sum(self.theta**2)),
        }
        share = float(statistics[1] / statistics[2])
        return {"objective": sum(terms.values()), **terms, "nonzero_share": share}


class BatchLearner(Learner):
    """A learner that holds every image and its code."""

    def __init__(
        self, problems: Sequence[Problem], filters: np.ndarray, n_classes: int, settings: Settings
    ) -> None:
        super().__init__(filters, n_classes, settings)
        self.problems = list(problems)

    def energy(self) -> np.ndarray:
        return code_energy(self.problems, len(self.filters))

    def replace(self, indices: np.ndarray, filters: np.ndarray) -> None:
        super().replace(indices, filters)
        for problem in self.problems:
            kept = ~np.isin(problem.entries.maps % len(self.filters), indices)
            problem.entries = Entries(*(part[kept] for part in problem.entries))
