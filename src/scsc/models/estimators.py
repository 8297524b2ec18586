"""``CSC``: convolutional dictionary learning as a scikit-learn estimator."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from scsc.errors import InputError
from scsc.files import StrPath, write_archive
from scsc.models import checks, coding, collection, first_filters, fitting
from scsc.models.array_forms import as_array
from scsc.models.coders import Coder, ExactCoder
from scsc.models.collection import Arrays, ImageEstimator
from scsc.models.training_set import TrainingSet
from scsc.solvers.active_set_learner import GeneralLearner
from scsc.solvers.code import Code
from scsc.solvers.filter_step import factorise
from scsc.solvers.learner import Learner, Settings, Terms
from scsc.solvers.online_learner import OnlineLearner
from scsc.solvers.scales import Scales
from scsc.solvers.solve import method
from scsc.solvers.threads import thread_map

Callback = Callable[[int, np.ndarray, Terms], None]
# Settings that may change between a checkpoint and its resumption.
_NOT_IN_IDENTITY = ("max_iter", "tol", "n_jobs", "verbose", "readout")
# partial_fit reports dead filters only after this many batches, as a later one may still use them.
_SETTLING_BATCHES = 10


class CSC(ImageEstimator):
    """Convolutional dictionary learning, the paper's Eq. 1.

    Minimises ``1/2 |x - M sum_k d_k * z_k|^2 + beta |z|_1`` over all images, with ``|d_k| <= 1``.
    An "image" may be a signal or a volume too: ``filter_size`` gives the dimension. Images are not
    rescaled: see ``ContrastNormalizer``.

    Parameters
    ----------
    n_filters : int, default=100
        The number of filters, K.
    filter_size : int or tuple of one to three int, default=11
        ``(L,)`` for signals ``(T,)``, ``(h, w)`` for images ``(H, W)``, and ``(d, h, w)`` for
        volumes ``(D, H, W)``. A bare number is a square.
    beta : float, default=0.5
        The weight of sparsity.
    solver : {"active_set", "admm"}, default="active_set"
        ``admm`` is the paper's. It is far slower, and takes no volumes.
    init : "patches" or array shaped like ``filters_``, optional
        The first filters: typical patches of the images, or these; Gaussian noise by default.
    max_iter : int, default=200
        The most outer iterations, or passes over the images with ``batch_size``. Stopping there
        warns.
    tol : float, default=3e-4
        Stop when the objective's relative change per iteration, over the last three iterations, is
        below this. With ``huber``, the change is relative to the objective without its data term.
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    random_state : int, RandomState or Generator, optional
        Seeds the first filters, revival and the order of mini-batches.
    channel_axis : int, optional
        The channel axis of one image. All channels share one code, so give them similar scales.
    scales : sequence of factors, or of tuples with one for each axis, optional
        Use every filter at each of these sizes, which are at least 1; include 1 for the
        unstretched filter.
    batch_size : int, optional
        Learn from this many images at a time, read on demand.
    verbose : bool, optional
        Show progress. By default it shows on a terminal once a fit has taken five seconds.
    positive_code : bool, default=False
        Allow no negative code.
    l2 : float, default=0.0
        Add ``l2 / 2 |z|^2``, the elastic net.
    l1_weights : array, optional
        Factors of beta, above zero: a flat list with one for each filter, or an array of two or
        more axes that broadcasts to the codes.
    revive : bool, default=False
        Replace dead filters by badly coded patches. When the fit is stuck, also try to re-centre
        filters and to replace the least used.
    huber : float, optional
        In learning and in coding, let each error r cost ``r^2 / 2`` up to ``|r| = huber``, and
        ``huber |r| - huber^2 / 2`` beyond, so that artefacts cannot drag the filters or the codes.
        Start near ``beta``, and stay above the noise: an event that spans fewer than
        ``(beta / huber)^2`` values is taken for an artefact, however tall it is.
    rank1 : bool, default=False
        Make each filter one pattern over the channels times one waveform. It needs
        ``channel_axis``.

    Attributes
    ----------
    filters_ : array of shape ``(K, *filter_size)``, and then C with ``channel_axis``
    bank_ : array
        The filters that codes refer to: ``filters_`` at each scale in turn.
    spatial_patterns_ : array of shape (K, C)
        Only with ``rank1``. Each has unit norm, and its largest entry is positive.
    waveforms_ : array of shape ``(K, *filter_size)``
        Only with ``rank1``. ``filters_[k]`` is ``waveforms_[k, ..., None] * spatial_patterns_[k]``.
    history_ : dict of lists
        For each iteration the ``objective``, its terms ``reconstruction``, ``sparsity``,
        ``classification`` and ``penalty``, and the ``nonzero_share`` of the codes.
    n_iter_ : int
        The iterations that were run.
    converged_ : bool
        Whether the fit reached ``tol``.

    Examples
    --------
    >>> images = np.random.default_rng(0).standard_normal((2, 16, 20))
    >>> model = CSC(n_filters=4, filter_size=5, tol=1e-2, random_state=0).fit(images)
    >>> model.filters_.shape, model.transform(images)[0].shape
    ((4, 5, 5), (4, 20, 24))

    The same array as two signals, of 16 channels and 20 samples:

    >>> model = model.set_params(filter_size=(7,), channel_axis=0, rank1=True).fit(images)
    >>> model.filters_.shape, model.spatial_patterns_.shape, model.waveforms_.shape
    ((4, 7, 16), (4, 16), (4, 7))
    """

    def __init__(
        self,
        n_filters: int = 100,
        *,
        filter_size: int | tuple[int, ...] = 11,
        beta: float = 0.5,
        solver: str = "active_set",
        init: ArrayLike | str | None = None,
        max_iter: int = 200,
        tol: float = 3e-4,
        n_jobs: int | None = None,
        random_state: Any = None,
        channel_axis: int | None = None,
        scales: Sequence[Any] | None = None,
        batch_size: int | None = None,
        verbose: bool | None = None,
        positive_code: bool = False,
        l2: float = 0.0,
        l1_weights: ArrayLike | None = None,
        revive: bool = False,
        huber: float | None = None,
        rank1: bool = False,
    ) -> None:
        self.n_filters = n_filters
        self.filter_size = filter_size
        self.beta = beta
        self.solver = solver
        self.init = init
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.channel_axis = channel_axis
        self.scales = scales
        self.batch_size = batch_size
        self.verbose = verbose
        self.positive_code = positive_code
        self.l2 = l2
        self.l1_weights = l1_weights
        self.revive = revive
        self.huber = huber
        self.rank1 = rank1

    def fit(
        self,
        images: Arrays,
        y: Any = None,
        masks: Arrays | None = None,
        *,
        checkpoint: StrPath | None = None,
        callback: Callback | None = None,
    ) -> Self:
        """Learn filters from images of any sizes.

        Parameters
        ----------
        images : iterable of arrays
            Each has an axis for each of ``filter_size``, and one more with ``channel_axis``.
        y : ignored
            Labels may stand here, as in a pipeline. Masks here are used, with a warning.
        masks : iterable of boolean arrays, optional
            For each image, true where a value is seen. A mask has its image's shape, or that shape
            without the channel axis if it serves all channels.
        checkpoint : str or path, optional
            The fit is saved to this file every 30 seconds, or ``SCSC_CHECKPOINT_SECONDS``, and
            resumes from it to the same result.
        callback : callable, optional
            Called after each iteration as ``callback(iteration, filters, terms)``, counting from 1.

        Returns
        -------
        self
        """
        listed = self._listed(images)
        masks = collection.masks_of(listed, y, masks, self._ndim)
        data = TrainingSet(listed, None, masks, None, self.channel_axis, self._ndim)
        return self._fit(data, 0, checkpoint, callback)

    def partial_fit(self, images: Arrays, y: Any = None, masks: Arrays | None = None) -> Self:
        """Go on learning from one batch of images, given as to ``fit``; return ``self``."""
        listed = self._listed(images)
        masks = collection.masks_of(listed, y, masks, self._ndim)
        data = TrainingSet(listed, None, masks, None, self.channel_axis, self._ndim)
        return self._partial_fit(data, 0)

    def fit_transform(
        self, images: Arrays, y: Any = None, masks: Arrays | None = None, **options: Any
    ) -> list[Code]:
        """``fit`` with these arguments, then ``transform`` with the same images and masks."""
        listed = self._listed(images)
        masks = collection.masks_of(listed, y, masks, self._ndim)
        return self.fit(listed, None, masks, **options).transform(listed, masks)

    def transform(
        self, images: Arrays, masks: Arrays | None = None, *, beta: float | None = None
    ) -> list[Code]:
        """Code each image, to a duality gap of 1e-3. No labels are used.

        Parameters
        ----------
        images, masks
            As for ``fit``.
        beta : float, optional
            Overrides the model's.

        Returns
        -------
        list of Code
        """
        check_is_fitted(self)
        listed, penalty = self._listed(images), solver_settings(self, beta).penalty
        masks = collection.one_per_image("masks", masks, listed)
        return coding.encode_all(self, listed, masks, penalty)[0]

    def inverse_transform(self, codes: Iterable[Code]) -> list[np.ndarray]:
        """Reconstruct the image that each code stands for, hidden pixels included.

        Parameters
        ----------
        codes : iterable of Code

        Returns
        -------
        list of arrays, shaped like the images
        """
        check_is_fitted(self)
        listed = collection.code_list(codes)
        return [coding.decode(code, self.bank_, self.channel_axis) for code in listed]

    def score(self, images: Arrays, y: Any = None, masks: Arrays | None = None) -> float:
        """Minus the coding objective for each seen pixel, so that higher is better.

        It compares models of one penalty: a lower beta always scores higher. The arguments are
        those of ``fit``.
        """
        check_is_fitted(self)
        listed = self._listed(images)
        masks = collection.masks_of(listed, y, masks, self._ndim)
        listed, penalty = self._images_to_score(listed, masks), solver_settings(self).penalty
        codes, n_seen = coding.encode_all(self, listed, masks, penalty)
        return -sum(code.objective for code in codes) / max(n_seen, 1)

    def save(self, path: StrPath) -> None:
        """Write the fitted model to one file, which ``scsc.load`` opens."""
        write_archive(path, "model", *self.to_archive())

    def to_archive(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """The header and the arrays of this model's file, which ``storage.load_model`` reads."""
        check_is_fitted(self)
        params = self.get_params()
        # These two belong to the machine. Storing them would make the files of equal models differ.
        del params["n_jobs"], params["verbose"]
        arrays = {f"model/{name}": array for name, array in self.to_arrays().items()}
        for name in ("init", "l1_weights"):
            if np.ndim(params[name]):
                arrays[f"params/{name}"] = as_array(params.pop(name))
        header = {
            "supervised": False,
            "params": checks.json_values(params),
            "history": self.history_,
            "readout": None,
            "coding_steps": getattr(self.coder_, "steps", None),
            "extra": {},
        }
        return header, arrays

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The fitted arrays. With ``get_params()`` and ``history_``, they define the model."""
        return dict(self._fitted_arrays)

    @classmethod
    def from_arrays(
        cls, params: dict[str, Any], arrays: dict[str, np.ndarray], history: fitting.History
    ) -> Self:
        """The fitted estimator with this ``get_params()``, ``to_arrays()`` and ``history_``."""
        estimator = cls(**params)
        estimator._set_fitted(arrays, history)
        return estimator

    @property
    def _ndim(self) -> int:
        return len(checks.filter_size(self.filter_size))

    def _listed(self, images: Arrays) -> Sequence[Any]:
        size = checks.filter_size(self.filter_size)
        return collection.image_list(images, self.channel_axis, len(size), size[-1])

    def _images_to_score(self, images: Sequence[Any], masks: Any) -> Sequence[Any]:
        """Make up for the masks that a scikit-learn search gave to ``fit`` but not to ``score``.

        A search does that unless it routes metadata. NaN then counts as hidden. If there is no
        NaN either, the masks are lost, and the user is warned.
        """
        if masks is not None or not getattr(self, "_had_masks", False):
            return images
        arrays = (images[index] for index in range(len(images)))
        marked = [np.ma.masked_invalid(a if np.ma.isMA(a) else as_array(a)) for a in arrays]
        if not any(map(np.ma.is_masked, marked)):
            warnings.warn(
                "fit had masks but score has none, so it counts every pixel. In a search, call "
                "sklearn.set_config(enable_metadata_routing=True), or pass masked arrays as images",
                stacklevel=3,
            )
        return marked

    def _fit(
        self,
        data: TrainingSet,
        n_classes: int,
        checkpoint: StrPath | None,
        callback: Callback | None,
    ) -> Self:
        in_batches = self.batch_size is not None
        held = checks.count("batch_size", self.batch_size) if in_batches else len(data)
        settings, random = solver_settings(self), first_filters.random_state(self.random_state)
        max_iter, tol = checks.count("max_iter", self.max_iter), checks.number("tol", self.tol)
        data.require_memory(settings, int(self.n_filters), n_classes, min(held, len(data)))
        fitting.check_against_data(data, settings, supervised=n_classes > 0)
        filters = first_filters.first_filters(self, data, random)
        read = partial(data.problem, n_classes=n_classes, settings=settings)
        seed = first_filters.draw_seed(random) if in_batches or settings.revive else 0
        learner: Learner
        if in_batches:
            learner = OnlineLearner(filters, n_classes, settings)
            learner.stream(read, len(data), held, seed)
        else:
            problems = [read(index) for index in range(len(data))]
            build = getattr(method(self.solver), "learner", GeneralLearner)
            learner = build(problems, filters, n_classes, settings)
        warned = False

        def report(iteration: int, record: Terms) -> None:
            nonlocal warned
            # A fit with dense codes is slow to end, so this warning cannot wait until it has.
            warned = warned or fitting.warn_if_dense(learner, data, record, stacklevel=5)
            if callback is not None:
                filters = checks.public_filters(learner.filters, self.channel_axis)
                callback(iteration, filters, dict(record))

        saved_fit = fitting.Checkpoint(checkpoint, self._identity(data)) if checkpoint else None
        with thread_map(checks.threads(self.n_jobs)) as parallel:
            history = fitting.run_learner(
                learner,
                parallel,
                max_iter=max_iter,
                tol=tol,
                verbose=self.verbose,
                checkpoint=saved_fit,
                callback=report,
                seed=seed,
            )
        self._finish_fit(learner, data, history, settled=True)
        if not self.converged_:
            message = f"the fit stopped at max_iter={max_iter}, before reaching tol={tol:g}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def _partial_fit(self, data: TrainingSet, n_classes: int) -> Self:
        settings, fitted = solver_settings(self), hasattr(self, "filters_")
        data.require_memory(settings, int(self.n_filters), n_classes, len(data))
        if fitted:
            filters = first_filters.given_filters(self, data, self.filters_, "the fitted filters")
        else:
            fitting.check_against_data(data, settings, supervised=n_classes > 0)
            random = first_filters.random_state(self.random_state)
            filters = first_filters.first_filters(self, data, random)
        learner = OnlineLearner(filters, n_classes, settings)
        if fitted:
            learner.restore(self._fitted_arrays | {"filters": filters})
        problems = [data.problem(index, n_classes, settings) for index in range(len(data))]
        history = self.history_ if fitted else {}
        with thread_map(checks.threads(self.n_jobs)) as parallel:
            record = learner.update(problems, parallel)
        fitting.append(history, record)
        fitting.warn_if_dense(learner, data, record, stacklevel=3)
        self._finish_fit(learner, data, history, len(history["objective"]) >= _SETTLING_BATCHES)
        return self

    def _identity(self, data: TrainingSet) -> dict[str, Any]:
        """The settings and the data that a checkpoint must share with the fit that resumes it."""
        params = {k: v for k, v in self.get_params().items() if k not in _NOT_IN_IDENTITY}
        return checks.json_values(params) | {"data": data.digest}

    def _finish_fit(
        self, learner: Learner, data: TrainingSet, history: fitting.History, settled: bool
    ) -> None:
        """Take the learner's result as this estimator's fitted state."""
        self._set_fitted(learner.fitted_arrays(), history)
        self._had_masks = data.hidden_by_masks
        fitting.warn_of_unused(learner, data, history, settled)

    def _set_fitted(self, arrays: dict[str, np.ndarray], history: fitting.History) -> None:
        """Derive every fitted attribute from what a model file stores."""
        self._fitted_arrays, self.history_ = arrays, history
        self.coder_: Coder = ExactCoder()
        self.filters_ = checks.public_filters(arrays["filters"], self.channel_axis)
        settings = solver_settings(self)
        at_all_scales = settings.scales.expand(arrays["filters"])
        self.bank_ = checks.public_filters(at_all_scales, self.channel_axis)
        if settings.rank1:
            self.spatial_patterns_, self.waveforms_ = factorise(arrays["filters"])
        elif hasattr(self, "waveforms_"):
            del self.spatial_patterns_, self.waveforms_
        self.n_iter_ = len(history["objective"])
        self.converged_ = fitting.converged(history, self.tol, settings)


def solver_settings(model: CSC, beta: float | None = None) -> Settings:
    """Check an estimator's parameters for the solvers. A given ``beta`` overrides the model's."""
    size = checks.filter_size(model.filter_size)
    scales = Scales(size, checks.scale_factors(model.scales, len(size)))
    if not scales.is_identity:
        checks.stretched_size(scales.frame)
    n_filters = checks.count("n_filters", model.n_filters, most=checks.MAX_FILTERS)
    weights = coding.estimator_weights(model.l1_weights, n_filters, scales.count, len(size))
    beta = model.beta if beta is None else beta
    penalty = coding.checked_penalty(beta, model.l2, model.positive_code, weights)
    options = checks.solver(model.solver), checks.flag("revive", model.revive)
    huber, rank1 = checks.huber(model.huber), checks.flag("rank1", model.rank1)
    if rank1 and model.channel_axis is None:
        raise InputError("rank1 splits a filter into channels and a waveform: set channel_axis")
    gamma = checks.number("gamma", getattr(model, "gamma", 0.0))
    alpha = checks.number("alpha", getattr(model, "alpha", 1.0), positive=True)
    return Settings(penalty, gamma, alpha, scales, *options, huber, rank1)


def with_filters(model: CSC, filters: np.ndarray) -> CSC:
    """A copy of a fitted estimator that codes with these filters, shaped like ``filters_``."""
    arrays = model.to_arrays() | {"filters": checks.channels_first(filters, model.channel_axis)}
    return type(model).from_arrays(model.get_params(), arrays, model.history_)
