"""A classifier of pixels, trained on codes that saw no labels."""

from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from scsc import discovery
from scsc.models import checks, collection
from scsc.models.image_estimator import ImageEstimator
from scsc.models.scoring import mean_average_precision
from scsc.solvers.code import Code
from scsc.solvers.threads import thread_map

KINDS = "scsc.models.readout_kinds"


class Readout(ImageEstimator):
    """Logistic regression on codes (the paper's Eq. 7), one class against all.

    Parameters
    ----------
    kind : {"pixel", "pooled"}, default="pixel"
        ``pixel`` is the paper's read-out, which sees the codes at the pixel alone. ``pooled`` sees
        those around it, and classifies far better.
    alpha : float, default=1.0
        The weight of the penalty.

    Attributes
    ----------
    coef_, intercept_ : arrays of shapes (p, n_features) and (p,)
        For ``pixel`` there is one feature for each map.

    Examples
    --------
    >>> import scsc
    >>> events = np.arange(200) % 20 == 10
    >>> codes = [scsc.encode(3.0 * events, [[1.0]], beta=0.5)]
    >>> readout = Readout().fit(codes, [events])
    >>> readout.decision_function(codes)[0].shape, readout.score(codes, [events])
    ((1, 200), 1.0)
    """

    def __init__(self, kind: str = "pixel", *, alpha: float = 1.0) -> None:
        self.kind = kind
        self.alpha = alpha

    def check(self) -> Self:
        """Refuse bad settings before any work is done."""
        self._module()
        checks.number("alpha", self.alpha, positive=True)
        return self

    def _module(self) -> ModuleType:
        return discovery.load(KINDS, self.kind, "readout")

    def fit(self, codes: Iterable[Code], labels: Iterable[Any]) -> Self:
        """Fit to integer label maps. Only the features of labelled pixels are kept in memory.

        Parameters
        ----------
        codes : iterable of Code
        labels : iterable of arrays, each of its code's ``image_shape``
            -1 unlabelled, 0 background, 1..p the classes.

        Returns
        -------
        self
        """
        kind = self.check()._module()
        rows, targets = [], []
        for n, (code, label_map) in enumerate(
            zip(collection.code_list(codes), labels, strict=True)
        ):
            flat = checks.label_map(label_map, code.image_shape, f"labels[{n}]").ravel()
            pixels = np.flatnonzero(flat >= 0)
            rows.append(sparse.csr_array(kind.features(code, pixels)))
            targets.append(flat[pixels])
        features, target = sparse.vstack(rows, "csr", float), np.concatenate(targets)
        n_classes = checks.classes_present({-1, *np.unique(target).tolist()})
        signs = np.where(target[:, None] == np.arange(1, n_classes + 1), 1, -1).astype(np.int8)
        with thread_map(1):
            theta = getattr(kind, "solve", _solve)(features, signs, self.alpha)
        self.coef_, self.intercept_ = theta[:, :-1], theta[:, -1]
        return self

    def decision_function(self, codes: Iterable[Code]) -> list[np.ndarray]:
        """The log-odds of each class at each pixel.

        Parameters
        ----------
        codes : iterable of Code

        Returns
        -------
        list of arrays of shape (p, *image_shape)
        """
        check_is_fitted(self)
        listed = collection.code_list(codes)
        return [(self._scores(code).T + self.intercept_).T for code in listed]

    def score(self, codes: Iterable[Code], labels: Iterable[Any]) -> float:
        """The mean average precision at the labelled pixels, with the arguments of ``fit``."""
        return mean_average_precision(self.decision_function(codes), labels)

    def _scores(self, code: Code) -> np.ndarray:
        kind = self._module()
        if hasattr(kind, "scores"):
            return np.array([kind.scores(code, weights) for weights in self.coef_])
        features = kind.features(code, np.arange(np.prod(code.image_shape)))
        return (features @ self.coef_.T).T.reshape(-1, *code.image_shape)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """What a file needs besides ``get_params()``."""
        return {"coef": self.coef_, "intercept": self.intercept_}

    @classmethod
    def from_arrays(cls, params: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of ``get_params`` and ``to_arrays``."""
        readout = cls(**params).check()
        readout.coef_, readout.intercept_ = arrays["coef"], arrays["intercept"]
        return readout


def _solve(features: sparse.csr_array, signs: np.ndarray, alpha: float) -> np.ndarray:
    """Eq. 7 for any number of features."""
    # Slow to import, and a stored model that only scores never needs it.
    from sklearn.linear_model import LogisticRegression

    # The ones make the intercept penalised too.
    features = sparse.hstack([features, sparse.csr_array(np.ones((len(signs), 1)))], "csr")
    model = LogisticRegression(C=1 / (2 * alpha), fit_intercept=False, max_iter=1000)
    return np.array([model.fit(features, y).coef_[0] for y in signs.T])
