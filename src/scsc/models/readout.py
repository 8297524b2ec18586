"""A classifier of pixels, trained on codes that were found without labels."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import ndimage, sparse
from sklearn.utils.validation import check_is_fitted

from scsc import discovery
from scsc.errors import InputError
from scsc.models import checks, collection
from scsc.models.collection import ImageEstimator
from scsc.models.ranking import average_precision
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
        The weight of the penalty. The default suits code values of about 1.

    Attributes
    ----------
    coef_, intercept_ : arrays of shapes (p, n_features) and (p,)
        For ``pixel`` there is one feature for each map.
    thresholds_ : array of shape (p,)
        For each class, the score above which the peaks of the training images count their labelled
        objects right. Use it with ``detect`` in place of 0: the log-odds are those of one pixel,
        and stay far below 0 if positives are rare. It holds only if the labelled parts were
        labelled throughout, not sampled. A model from a file of an earlier release has 0.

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
        if hasattr(labels, "iloc"):
            labels = collection.items("labels", labels)
        rows, labelled, largest = [], [], 0.0
        pairs = zip(collection.code_list(codes), labels, strict=True)
        for n, (code, label_map) in enumerate(pairs):
            flat = checks.label_map(label_map, code.image_shape, f"labels[{n}]").ravel()
            pixels = np.flatnonzero(flat >= 0)
            rows.append(sparse.csr_array(kind.features(code, pixels)))
            labelled.append(_Labelled(code.image_shape, code.shape[1:], pixels, flat[pixels]))
            largest = max(largest, code.values.max(initial=0), -code.values.min(initial=0))
        if 0 < largest < 0.03 and self.alpha > 1000 * largest**2:
            warnings.warn(
                f"for codes of scale {largest:.3g}, the read-out's alpha={self.alpha:g} is too "
                "large, so it cannot use them. Scale the data and beta so that beta is about 0.5",
                stacklevel=2,
            )
        features = sparse.vstack(rows, "csr", float)
        target = np.concatenate([image.classes for image in labelled])
        n_classes = checks.classes_present({-1, *np.unique(target).tolist()})
        signs = np.where(target[:, None] == np.arange(1, n_classes + 1), 1, -1).astype(np.int8)
        with thread_map(1):
            theta = getattr(kind, "solve", _solve)(features, signs, self.alpha)
        self.coef_, self.intercept_ = theta[:, :-1], theta[:, -1]
        scores = (features @ self.coef_.T + self.intercept_).T
        self.thresholds_ = np.array(
            [
                _counting_threshold(labelled, scores[c], self.intercept_[c], c + 1)
                for c in range(n_classes)
            ]
        )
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
        """The fitted arrays. With ``get_params()``, they define the read-out."""
        return {"coef": self.coef_, "intercept": self.intercept_, "thresholds": self.thresholds_}

    @classmethod
    def from_arrays(cls, params: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """The inverse of ``get_params`` and ``to_arrays``."""
        readout = cls(**params).check()
        readout.coef_, readout.intercept_ = arrays["coef"], arrays["intercept"]
        readout.thresholds_ = arrays.get("thresholds", np.zeros(len(readout.coef_)))
        return readout


def mean_average_precision(scores: Sequence[np.ndarray], labels: Any) -> float:
    """The AP over all labelled pixels, averaged over the classes that have a positive pixel.

    Each image has ``scores`` of shape ``(p, *shape)``.
    """
    labels, values, truths = collection.one_per_image("labels", labels, scores), [], []
    for n, planes in enumerate(scores):
        label_map = checks.label_map(labels[n], planes.shape[1:], f"labels[{n}]")
        values.append(planes[:, label_map >= 0])
        truths.append(label_map[label_map >= 0])
    value, truth = np.hstack(values), np.concatenate(truths)
    classes = np.unique(truth[truth > 0])
    if not len(classes) or classes[-1] > len(value):
        raise InputError(f"labels must show some of the classes 1..{len(value)}, and no other")
    precisions = [
        average_precision(value[c - 1, truth == c], value[c - 1], np.sum(truth == c))
        for c in classes
    ]
    return float(np.mean(precisions))


class _Labelled(NamedTuple):
    """The labelled pixels of one training image, as row-major indices, and their classes."""

    image_shape: tuple[int, ...]
    map_shape: tuple[int, ...]
    pixels: np.ndarray
    classes: np.ndarray


def _counting_threshold(
    labelled: Sequence[_Labelled], scores: np.ndarray, intercept: float, label: int
) -> float:
    """The score that as many peaks exceed as lie on objects of the class ``label``.

    ``scores`` are those of the labelled pixels, image after image. A peak is the highest of them
    within half a filter, and lies on an object if a positive pixel is that close.
    """
    heights, n_objects = [], 0
    ends = np.cumsum([len(image.pixels) for image in labelled])
    for image, values in zip(labelled, np.split(scores, ends[:-1]), strict=True):
        window = np.subtract(image.map_shape, image.image_shape) + 1
        plane, positive = np.full(image.image_shape, -np.inf), np.zeros(image.image_shape, bool)
        plane.flat[image.pixels], positive.flat[image.pixels] = values, image.classes == label
        # Pixels without any features all score the intercept. Such a plateau is no peak.
        is_peak = (plane == ndimage.maximum_filter(plane, window)) & (plane > intercept)
        heights.append(plane[is_peak])
        n_objects += int(np.sum(is_peak & ndimage.maximum_filter(positive, window)))
    ranked = np.sort(np.concatenate([*heights, [intercept]]))[::-1]
    return float(ranked[max(n_objects - 1, 0)] + ranked[n_objects]) / 2


def _solve(features: sparse.csr_array, signs: np.ndarray, alpha: float) -> np.ndarray:
    """Minimise Eq. 7 by L-BFGS, which suits any number of features."""
    # This module is slow to import, and a stored model that only scores never needs it.
    from sklearn.linear_model import LogisticRegression

    # Eq. 7 penalises the intercept too, so it becomes the weight of a column of ones.
    features = sparse.hstack([features, sparse.csr_array(np.ones((len(signs), 1)))], "csr")
    model = LogisticRegression(C=1 / (2 * alpha), fit_intercept=False, max_iter=1000)
    return np.array([model.fit(features, y).coef_[0] for y in signs.T])
