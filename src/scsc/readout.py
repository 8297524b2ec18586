"""A classifier of pixels, trained on codes that saw no labels."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from scsc import checks
from scsc.errors import InputError
from scsc.solvers.classifier import update_classifier
from scsc.solvers.code import Code

KINDS = ("pixel",)


class Readout(BaseEstimator):
    """The paper's retrained logistic regression (Eq. 7), one class against all."""

    def __init__(self, kind: str = "pixel", *, alpha: float = 1.0) -> None:
        self.kind = kind
        self.alpha = alpha

    def check(self) -> Self:
        if self.kind not in KINDS:
            raise InputError(f"readout must be one of {', '.join(KINDS)}, not {self.kind!r}")
        checks.number("alpha", self.alpha, positive=True)
        return self

    def fit(self, codes: Iterable[Code], labels: Iterable[Any]) -> Self:
        self.check()
        rows, targets = [], []
        for n, (code, label_map) in enumerate(zip(codes, labels, strict=True)):
            flat = checks.label_map(label_map, code.image_shape, f"labels[{n}]").ravel()
            rows.append(code.features()[np.flatnonzero(flat >= 0)])
            targets.append(flat[flat >= 0])
        features, target = sparse.vstack(rows, "csr", float), np.concatenate(targets)
        n_classes = checks.classes_present({-1, *np.unique(target).tolist()})
        signs = np.where(target[:, None] == np.arange(1, n_classes + 1), 1, -1).astype(np.int8)
        start = np.zeros((n_classes, features.shape[1] + 1))
        theta = update_classifier(features, signs, start, self.alpha)[0]
        self.coef_, self.intercept_ = theta[:, :-1], theta[:, -1]
        return self

    def decision_function(self, codes: Iterable[Code]) -> list[np.ndarray]:
        check_is_fitted(self)
        return [
            (code.features() @ self.coef_.T + self.intercept_).T.reshape(-1, *code.image_shape)
            for code in codes
        ]

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"coef": self.coef_, "intercept": self.intercept_}

    @classmethod
    def from_arrays(cls, params: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        readout = cls(**params).check()
        readout.coef_, readout.intercept_ = arrays["coef"], arrays["intercept"]
        return readout
