"""Dictionary learning with the ``active_set`` solver."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from scsc.solvers import descent, gram
from scsc.solvers.filter_step import project, update_filters
from scsc.solvers.layout import Dictionary
from scsc.solvers.learner import BatchLearner, Settings, State, Terms
from scsc.solvers.problem import Entries, Problem
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map, serial

# Each step of an iteration is solved only roughly, because the other variables are still moving.
_EPOCHS = 4
_FILTER_STEPS = 2
_NEWTON_STEPS = 2
_ROUNDS = 2
_MOMENTUM = 0.8
# With fewer channels, one round on the residual costs less than setting up the Gram matrix.
_GRAM_CHANNELS = 8


class ActiveSetLearner(BatchLearner):
    """Alternation with momentum: the codes are fitted to an extrapolation of the filters.

    An iteration that raises the objective is undone and repeated without momentum, where each of
    its steps descends. So the objective never rises.
    """

    def __init__(
        self, problems: Sequence[Problem], filters: np.ndarray, n_classes: int, settings: Settings
    ) -> None:
        super().__init__(problems, filters, n_classes, settings)
        self._previous = filters
        self._step_size = 0.5
        self._last: Terms = {"objective": np.inf}

    def step(self, parallel: Map) -> Terms:
        filters, theta = self.filters, self.theta
        codes = [problem.entries for problem in self.problems]
        for momentum in (_MOMENTUM, 0.0):
            ahead = filters + momentum * (filters - self._previous)
            self.filters = project(ahead, self.settings.rank1)
            terms = self._alternate(parallel)
            if terms["objective"] <= self._last["objective"]:
                self._previous, self._last = filters, terms
                return terms
            self.theta = theta
            for problem, entries in zip(self.problems, codes, strict=True):
                problem.entries = entries
        # The objective rose even without momentum. Only rounding can cause that, so change nothing.
        self.filters = self._previous = filters
        return self._last

    def _alternate(self, parallel: Map) -> Terms:
        dictionary = self.settings.dictionary(self.filters, self.theta)
        if len(self.problems) == 1:
            self._improve(self.problems[0], dictionary, parallel)
        else:
            parallel(lambda problem: self._improve(problem, dictionary, serial), self.problems)
        self.filters, reconstruction, self._step_size = update_filters(
            self.problems,
            self.filters,
            self.settings.scales,
            self._step_size,
            _FILTER_STEPS,
            parallel,
            rank1=self.settings.rank1,
        )
        loss = self._update_classifier(self.problems, _NEWTON_STEPS)
        return self._terms(reconstruction, loss, self._code_statistics(self.problems))

    def _improve(self, problem: Problem, dictionary: Dictionary, parallel: Map) -> None:
        # ``gram.iterate`` yields a second gap only if it could finish a round on this problem.
        many = dictionary.filters.shape[1] >= _GRAM_CHANNELS
        if many and len(list(islice(gram.iterate(problem, dictionary, parallel), 2))) == 2:
            problem.refresh(dictionary)
        else:
            descent.improve(problem, dictionary, _EPOCHS, parallel)

    def replace(self, indices: np.ndarray, filters: np.ndarray) -> None:
        super().replace(indices, filters)
        self._previous, self._last = self.filters, {"objective": np.inf}

    def state(self) -> State:
        state = super().state()
        state["previous"] = self._previous
        state["step_size"] = np.array(self._step_size)
        state["terms"] = np.array(list(self._last))
        state["last"] = np.array(list(self._last.values()))
        for n, problem in enumerate(self.problems):
            state |= {f"{name}_{n}": part for name, part in problem.entries._asdict().items()}
        return state

    def restore(self, state: State) -> None:
        super().restore(state)
        self._previous = state["previous"]
        self._step_size = float(state["step_size"])
        self._last = dict(zip(state["terms"].tolist(), state["last"].tolist(), strict=True))
        for n, problem in enumerate(self.problems):
            problem.entries = Entries(*(state[f"{name}_{n}"] for name in Entries._fields))
            problem.check_entries(len(self.filters) * self.settings.scales.count)


class GeneralLearner(ActiveSetLearner):
    """The same alternation for a solver that has no learner of its own, with its code step."""

    def _improve(self, problem: Problem, dictionary: Dictionary, parallel: Map) -> None:
        solve(problem, dictionary, self.settings.solver, 0.0, _ROUNDS, parallel)
