"""``SupervisedCSC``: filters that both reconstruct images and tell labelled pixels apart."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.models import checks, collection, fitting
from scsc.models.collection import Arrays
from scsc.models.estimators import CSC, Callback, solver_settings
from scsc.models.readout import Readout, mean_average_precision
from scsc.models.training_set import TrainingSet
from scsc.solvers.code import Code

# A fit that was stopped before this many iterations is not expected to have learned its labels.
_ENOUGH_ITERATIONS = 10


class SupervisedCSC(CSC):
    """Supervised convolutional dictionary learning, the paper's Eq. 5.

    Adds ``gamma (sum log(1 + exp(-y (w.z + b))) + alpha (|w|^2 + b^2))`` for each class, one
    against all, to the objective of ``CSC``, whose parameters and attributes it shares.

    Parameters
    ----------
    n_filters, filter_size, beta, solver, init, max_iter, tol, n_jobs, random_state
        As for ``CSC``.
    channel_axis, scales, batch_size, verbose, positive_code, l2, l1_weights, revive, huber, rank1
        As for ``CSC``.
    gamma : float, default=1.0
        The weight of the labels. At 0 the filters are exactly those of ``CSC``. The defaults of
        ``gamma`` and ``alpha`` suit data of about unit scale, with ``beta`` near 0.5.
    alpha : float, default=1.0
        The weight of the classifier's penalty.
    readout : {"pixel", "pooled"}, optional
        After learning, code the training images without their labels and fit a ``Readout`` of
        this kind, which ``decision_function`` then uses in place of ``coef_``.

    Attributes
    ----------
    coef_, intercept_ : arrays of shapes (p, K) and (p,)
        The classifier that was learned with the filters. It was trained on codes that the labels
        had shaped, which the codes of new images are not. To classify, set ``readout``.
    readout_ : Readout or None
        The classifier that ``readout`` asks for.

    Examples
    --------
    >>> images = np.random.default_rng(0).standard_normal((2, 16, 20))
    >>> model = SupervisedCSC(n_filters=4, filter_size=5, tol=1e-2, random_state=0)
    >>> model.fit(images, images > 1).decision_function(images)[0].shape
    (1, 16, 20)
    """

    readout_: Readout | None

    def __init__(
        self,
        n_filters: int = 100,
        *,
        filter_size: int | tuple[int, ...] = 11,
        beta: float = 0.5,
        gamma: float = 1.0,
        alpha: float = 1.0,
        solver: str = "active_set",
        init: ArrayLike | str | None = None,
        max_iter: int = 200,
        tol: float = 3e-4,
        n_jobs: int | None = None,
        random_state: Any = None,
        channel_axis: int | None = None,
        scales: Sequence[Any] | None = None,
        batch_size: int | None = None,
        readout: str | None = None,
        verbose: bool | None = None,
        positive_code: bool = False,
        l2: float = 0.0,
        l1_weights: ArrayLike | None = None,
        revive: bool = False,
        huber: float | None = None,
        rank1: bool = False,
    ) -> None:
        super().__init__(
            n_filters,
            filter_size=filter_size,
            beta=beta,
            solver=solver,
            init=init,
            max_iter=max_iter,
            tol=tol,
            n_jobs=n_jobs,
            random_state=random_state,
            channel_axis=channel_axis,
            scales=scales,
            batch_size=batch_size,
            verbose=verbose,
            positive_code=positive_code,
            l2=l2,
            l1_weights=l1_weights,
            revive=revive,
            huber=huber,
            rank1=rank1,
        )
        self.gamma = gamma
        self.alpha = alpha
        self.readout = readout

    def fit(  # type: ignore[override]
        self,
        images: Arrays,
        labels: Arrays,
        masks: Arrays | None = None,
        *,
        objects: Arrays | None = None,
        checkpoint: StrPath | None = None,
        callback: Callback | None = None,
    ) -> Self:
        """Learn filters and a classifier, and then the read-out if there is one.

        Parameters
        ----------
        images, masks, checkpoint, callback
            As for ``CSC.fit``.
        labels : iterable of integer arrays
            A map for each image, without a channel axis: -1 unlabelled, 0 background, 1..p the
            classes. A label applies to the code entries whose filters are centred on its pixel.
        objects : iterable of arrays, optional
            Needed with several ``scales``. For each image, a row for each object with its class,
            its centre and its size: (class, row, column, height, width) in an image. Each positive
            pixel is supervised at the scale that fits its object.

        Returns
        -------
        self
        """
        data = self._training_set(images, labels, masks, objects)
        if self.readout is not None:
            Readout(self.readout, alpha=self.alpha).check()
        self._fit(data, checks.classes_present(data.label_values), checkpoint, callback)
        if self.converged_ or self.n_iter_ >= _ENOUGH_ITERATIONS:
            fitting.warn_if_labels_had_no_effect(data, solver_settings(self), self.history_)
        fit_readout(self, data.images, data.labels, data.masks)
        return self

    def partial_fit(  # type: ignore[override]
        self,
        images: Arrays,
        labels: Arrays,
        masks: Arrays | None = None,
        *,
        objects: Arrays | None = None,
    ) -> Self:
        """Go on learning from one batch, given as to ``fit``; it need not show every class."""
        if self.readout is not None:
            raise InputError(
                "partial_fit cannot keep a readout up to date: set readout=None, and fit a "
                "scsc.Readout on the codes afterwards"
            )
        data = self._training_set(images, labels, masks, objects)
        n_known = len(getattr(self, "coef_", ()))
        if 255 in data.label_values and max(n_known, *data.label_values - {255}, 0) < 254:
            raise InputError("labels hold 255: divide a 0/255 mask by 255, or mark void with -1")
        if not n_known and len(data.label_values - {-1}) == 1 and 0 not in data.label_values:
            message = "the first batch has no negative pixel: background is 0, and -1 is unlabelled"
            warnings.warn(message, stacklevel=2)
        return self._partial_fit(data, max(1, n_known, *data.label_values))

    def fit_transform(  # type: ignore[override]
        self, images: Arrays, labels: Arrays, masks: Arrays | None = None, **options: Any
    ) -> list[Code]:
        """``fit`` with these arguments, then ``transform``, which codes without the labels."""
        listed = self._listed(images)
        masks = collection.one_per_image("masks", masks, listed)
        return self.fit(listed, labels, masks, **options).transform(listed, masks)

    def score(  # type: ignore[override]
        self, images: Arrays, labels: Arrays | None = None, masks: Arrays | None = None
    ) -> float:
        """The mean average precision at the labelled pixels; without labels, ``CSC.score``."""
        if labels is None:
            return super().score(images, None, masks)
        scores = self.decision_function(self._images_to_score(self._listed(images), masks), masks)
        return mean_average_precision(scores, labels)

    def decision_function(self, images: Arrays, masks: Arrays | None = None) -> list[np.ndarray]:
        """The log-odds of each class at each pixel, from codes that are found without labels.

        They come from ``readout_`` if there is one, and else from ``coef_``, at the best scale.

        Parameters
        ----------
        images, masks
            As for ``fit``.

        Returns
        -------
        list of arrays of shape (p, *image_shape)
        """
        codes = self.transform(images, masks)
        if self.readout_ is not None:
            return self.readout_.decision_function(codes)
        return [joint_scores(self, code) for code in codes]

    def to_archive(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and the arrays of this model's file, with its read-out if it has one."""
        header, arrays = super().to_archive()
        header["supervised"] = True
        if self.readout_ is not None:
            header["readout"] = checks.json_values(self.readout_.get_params())
            arrays |= {f"readout/{k}": array for k, array in self.readout_.to_arrays().items()}
        return header, arrays

    def _training_set(
        self, images: Arrays, labels: Arrays, masks: Arrays | None, objects: Arrays | None
    ) -> TrainingSet:
        if labels is None:
            raise InputError("SupervisedCSC needs labels; CSC learns without them")
        several = len(checks.scale_factors(self.scales, self._ndim)) > 1
        if several and objects is None:
            raise InputError("with several scales, pass objects, to choose the scale of each label")
        objects = objects if several else None
        return TrainingSet(
            self._listed(images), labels, masks, objects, self.channel_axis, self._ndim
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _set_fitted(self, arrays: dict[str, np.ndarray], history: fitting.History) -> None:
        super()._set_fitted(arrays, history)
        self.coef_, self.intercept_ = arrays["theta"][:, :-1], arrays["theta"][:, -1]
        self.readout_ = None


def joint_scores(model: SupervisedCSC, code: Code) -> np.ndarray:
    """The log-odds of the classifier that was learned with the filters, at its best scale."""
    coef, intercept = solver_settings(model).scales.expand_classifier(model.coef_, model.intercept_)
    scores = (code.features() @ coef.T + intercept).T
    return scores.reshape(-1, len(model.coef_), *code.image_shape).max(axis=0)


def fit_readout(model: SupervisedCSC, images: Sequence[Any], labels: Any, masks: Any) -> None:
    """Fit the read-out that a fitted model's settings ask for, coding one image at a time.

    The labels may differ from those that the filters were learned with.
    """
    if model.readout is None:
        return
    indices = range(len(images))
    codes = (
        model.transform([images[i]], None if masks is None else [masks[i]])[0] for i in indices
    )
    readout = Readout(model.readout, alpha=model.alpha)
    model.readout_ = readout.fit(codes, (labels[i] for i in indices))
