"""Code a signal, an image or a volume with given filters, and turn a code back into an array."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.models import advice, checks
from scsc.models.array_forms import MOST_COLOURS, CheckedImage, numeric
from scsc.models.coders import MAX_ITER, TOL, ExactCoder
from scsc.solvers import descent
from scsc.solvers.code import Code
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem, Supervision, synthesise
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map, serial, thread_map


def encode(
    image: ArrayLike,
    filters: ArrayLike,
    beta: float,
    mask: ArrayLike | None = None,
    supervision: Supervision | None = None,
    solver: str = "active_set",
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    *,
    channel_axis: int | None = None,
    n_jobs: int | None = None,
    positive_code: bool = False,
    l2: float = 0.0,
    l1_weights: ArrayLike | None = None,
    debias: bool = False,
    huber: float | None = None,
) -> Code:
    """Minimise ``1/2 |x - M sum_k d_k * z_k|^2 + penalty``, plus the logistic term if given.

    The penalty is ``beta sum(l1_weights |z|) + l2 / 2 |z|^2``.

    Parameters
    ----------
    image : array of shape (T,), (H, W) or (D, H, W), or with a channel axis
        A signal, an image or a volume. It is not rescaled. The code is float64 if the image is,
        and otherwise float32.
    filters : array of shape ``(K, *size)``, or ``(K, *size, C)`` with ``channel_axis``
        ``size`` has a length for each axis of the image: ``(K, L)``, ``(K, h, w)`` or
        ``(K, d, h, w)``.
    beta : float
        The weight of sparsity.
    mask : boolean array of the image's shape, with or without its channels, optional
        True where a value is seen. Hidden values may hold anything.
    supervision : Supervision, optional
        The logistic term of Eq. 6.
    solver : {"active_set", "admm"}, default="active_set"
        ``admm`` is the paper's. It is far slower, and takes no volumes.
    tol : float, default=1e-3
        Stop when the relative duality gap is at most this. Below 1e-5, use float64.
    max_iter : int, default=500
        The most checks of the gap. One follows each round of ``active_set``, or each ten
        iterations of ``admm``.
    channel_axis : int, optional
        The image's channel axis. All channels share one code.
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    positive_code : bool, default=False
        Allow no negative entry.
    l2 : float, default=0.0
        The weight of the elastic net's squared term.
    l1_weights : array that broadcasts to the code's shape, optional
        Factors of beta, above zero. For an image, an array of shape (K, 1, 1) weights the filters,
        and one of shape (H+h-1, W+w-1) weights the positions.
    debias : bool, default=False
        Then refit the non-zeros without the l1 term, which undoes their shrinkage. The code's
        ``objective`` and ``gap`` still measure it against the penalised problem, so they rise.
    huber : float, optional
        Let each error r cost ``r^2 / 2`` up to ``|r| = huber``, and ``huber |r| - huber^2 / 2``
        beyond, so that outliers cannot drag the code. It has the units of the image, and a
        value near ``beta`` suits.

    Returns
    -------
    Code
        The sparse maps, with their objective and duality gap.

    Examples
    --------
    >>> image = np.zeros((8, 8)); image[3:6, 3:6] = 1
    >>> code = encode(image, np.full((1, 3, 3), 1 / 3), beta=0.5, tol=1e-9)
    >>> code.shape, code.nnz, round(float(code.toarray()[0, 5, 5]), 3)
    ((1, 10, 10), 1, 2.5)
    """
    checked, filters = _checked_arrays(image, mask, filters, channel_axis)
    penalty = checked_penalty(beta, l2, positive_code, _code_weights(l1_weights, checked, filters))
    debias, huber = checks.flag("debias", debias), checks.huber(huber)
    options = checks.solver(solver), checks.number("tol", tol), checks.count("max_iter", max_iter)
    dictionary, labels, gamma = Dictionary(filters), None, 0.0
    if supervision is not None:
        signs, coef, intercept = _checked_supervision(supervision, checked.shape, len(filters))
        if gamma := checks.number("gamma", supervision.gamma):
            dictionary, labels = Dictionary(filters, coef, intercept), signs
            if not (signs < 0).any():
                warnings.warn(
                    "no label of supervision is negative: its signs are 1 for the class, -1 "
                    "against it and 0 for unlabelled, whereas fit takes 0 for background",
                    stacklevel=2,
                )
    problem = build_problem(checked, filters.shape[2:], penalty, huber, labels, gamma)
    if gamma or huber:
        scale = advice.DataScale(checked)
        scale.warn_of_supervision(penalty.beta, gamma, 0.0, stacklevel=2)
        scale.warn_of_huber(huber, penalty.beta, filters.shape[1:], stacklevel=2)
    advice.warn_if_channels_differ(advice.channel_spreads(checked), stacklevel=2)
    with thread_map(checks.threads(n_jobs)) as parallel:
        code = solve(problem, dictionary, *options, parallel)
        advice.warn_of_code(code, checked, penalty.beta, huber, tol, "image")
        if debias and code.nnz:
            dual_bound = code.objective * (1 - code.gap)
            descent.debias(problem, dictionary, tol, max_iter, parallel)
            code = problem.code(len(filters), max(1 - dual_bound / problem.objective(), 0.0))
    return code


def beta_max(
    image: ArrayLike,
    filters: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    positive_code: bool = False,
    l1_weights: ArrayLike | None = None,
    huber: float | None = None,
) -> float:
    """The least beta at which ``encode``, with the same arguments, gives a code of zeros.

    Parameters
    ----------
    image, filters, mask, channel_axis, positive_code, l1_weights, huber
        As for ``encode``.

    Returns
    -------
    float
        A tenth of it is a usual beta.

    Examples
    --------
    >>> round(beta_max(np.ones((8, 8)), np.full((1, 3, 3), 1 / 3)), 6)
    3.0
    """
    checked, filters = _checked_arrays(image, mask, filters, channel_axis)
    penalty = checked_penalty(1.0, 0.0, positive_code, _code_weights(l1_weights, checked, filters))
    problem = build_problem(checked, filters.shape[2:], penalty, checks.huber(huber))
    dictionary = Dictionary(filters)
    problem.refresh(dictionary)
    return float(problem.scan(dictionary)[0].max())


def build_problem(
    image: CheckedImage,
    filter_size: tuple[int, ...],
    penalty: Penalty,
    huber: float | None = None,
    signs: np.ndarray | None = None,
    gamma: float = 0.0,
    name: str = "image",
) -> Problem:
    """Build the coding problem of one image: Eq. 3, or Eq. 6 with ``signs`` and ``gamma``."""
    checks.filters_fit(filter_size, image.shape, name)
    if penalty.weights is not None:
        given, needed = penalty.weights.shape[1:], _map_shape(image.shape, filter_size)
        if any(length not in (1, full) for length, full in zip(given, needed, strict=True)):
            raise InputError(
                f"l1_weights has {given} positions, but the code of {name} has {needed}"
            )
    filter_shape = (len(image.planes), *filter_size)
    return Problem(image.planes, image.seen, signs, filter_shape, penalty, gamma, huber)


def coding_problem(
    estimator: Any, image: Any, mask: Any, penalty: Penalty, name: str = "image"
) -> tuple[Problem, Dictionary]:
    """The problem of coding one image with a fitted estimator, and the estimator's dictionary."""
    return _problem_for(estimator, checked_for(estimator, image, mask, name), penalty, name)


def checked_for(estimator: Any, image: Any, mask: Any, name: str) -> CheckedImage:
    """Check an image against an estimator's dimension and channel axis."""
    ndim = len(checks.filter_size(estimator.filter_size))
    return checks.checked_image(image, mask, estimator.channel_axis, name, ndim)


def _problem_for(
    estimator: Any, image: CheckedImage, penalty: Penalty, name: str
) -> tuple[Problem, Dictionary]:
    filters = checks.filters(estimator.bank_, image.planes, estimator.channel_axis, "the filters")
    huber = checks.huber(estimator.huber)
    return build_problem(image, filters.shape[2:], penalty, huber, name=name), Dictionary(filters)


def encode_all(
    estimator: Any, images: Any, masks: Any, penalty: Penalty
) -> tuple[list[Code], float]:
    """Code images with a fitted estimator. Return the codes and the number of seen pixels."""
    solver, n_threads = checks.solver(estimator.solver), checks.threads(estimator.n_jobs)
    coder = estimator.coder_

    def code_one(index: int, parallel: Map = serial) -> tuple[Code, float]:
        name, mask = f"images[{index}]", None if masks is None else masks[index]
        image = checked_for(estimator, images[index], mask, name)
        code = coder.solve(*_problem_for(estimator, image, penalty, name), solver, parallel)
        if isinstance(coder, ExactCoder):
            advice.warn_of_code(code, image, penalty.beta, estimator.huber, coder.tol, name)
        else:
            checks.warn_if_mask_inverted(image.seen_anywhere(), name, stacklevel=2)
        return code, image.n_seen

    with thread_map(n_threads) as parallel:
        # Each thread takes whole images, unless there are too few to keep the threads busy.
        if len(images) < n_threads:
            results = [code_one(index, parallel) for index in range(len(images))]
        else:
            results = parallel(code_one, range(len(images)))
    codes, n_seen = zip(*results, strict=True)
    return list(codes), sum(n_seen)


def checked_penalty(beta: Any, l2: Any, positive_code: Any, weights: np.ndarray | None) -> Penalty:
    """Check the settings of the penalty. ``weights`` must already have the axes of the code."""
    beta, l2 = checks.number("beta", beta, positive=True), checks.number("l2", l2)
    if weights is not None and not (weights.size and 0 < weights.min() <= weights.max() < np.inf):
        raise InputError(
            "l1_weights must be finite and above 0, as no duality gap can be certified for an "
            "entry that costs nothing; give such entries a small weight, such as 0.01"
        )
    return Penalty(beta, l2, checks.flag("positive_code", positive_code), weights)


def estimator_weights(value: Any, n_filters: int, n_scales: int, ndim: int) -> np.ndarray | None:
    """Give an estimator's ``l1_weights`` the axes of a code, repeating them for each scale.

    A flat list has one weight for each filter.
    """
    if value is None:
        return None
    weights = numeric("l1_weights", value).astype(float)
    flat = weights.ndim == 1
    weights = weights.reshape(-1, *[1] * ndim) if flat else np.array(weights, ndmin=1 + ndim)
    if weights.ndim > 1 + ndim or len(weights) not in (1, n_filters, n_scales * n_filters):
        raise InputError(
            f"l1_weights of shape {np.shape(value)} must list a weight for each of the "
            f"{n_filters} filters, or broadcast to the codes"
        )
    return np.concatenate([weights] * n_scales) if len(weights) == n_filters > 1 else weights


def _code_weights(value: Any, image: CheckedImage, filters: np.ndarray) -> np.ndarray | None:
    """Give ``encode``'s ``l1_weights`` the code's axes, of length one wherever they broadcast."""
    if value is None:
        return None
    weights = numeric("l1_weights", value)
    shape = (len(filters), *_map_shape(image.shape, filters.shape[2:]))
    by_filter = (len(filters), *[1] * len(image.shape))
    try:
        full = np.broadcast_to(weights, shape)
    except ValueError as error:
        raise InputError(
            f"l1_weights must broadcast to the code's shape {shape}: give {by_filter} to "
            f"weight the filters, or {shape[1:]} to weight the positions"
        ) from error
    compact = full[tuple(slice(None if step else 1) for step in full.strides)]
    return np.array(compact, image.planes.dtype, order="C")


def _map_shape(image_shape: tuple[int, ...], filter_size: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n + length - 1 for n, length in zip(image_shape, filter_size, strict=True))


def _checked_arrays(
    image: Any, mask: Any, filters: Any, channel_axis: int | None
) -> tuple[CheckedImage, np.ndarray]:
    """Check the image and the filters of ``encode``. The image's axes give the dimension."""
    checked = checks.checked_image(image, mask, channel_axis, ndim=None)
    filters = checks.filters(filters, checked.planes, channel_axis, "filters")
    checks.filter_size(filters.shape[2:])
    shape, width = checked.shape, filters.shape[-1]
    if channel_axis is None and len(shape) > 1 and 1 < width == shape[-1] <= MOST_COLOURS:
        warnings.warn(
            f"the last axis of the image and the filters, of length {width}, is read as space; "
            "if it holds colour or other channels, pass channel_axis=-1",
            stacklevel=3,
        )
    return checked, filters


def _checked_supervision(
    supervision: Supervision, shape: tuple[int, ...], n_maps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signs, coefficients and intercepts, checked against the image and the filters."""
    labels = numeric("supervision.signs", supervision.signs, masked=0)
    coef, intercept = np.asarray(supervision.coef, float), np.asarray(supervision.intercept, float)
    if labels.shape[1:] != shape or not labels.size or not np.isin(labels, (-1, 0, 1)).all():
        raise InputError(
            f"supervision.labels, or signs, must have shape (p, {', '.join(map(str, shape))}) "
            f"and hold -1, 0 or 1; its shape is {labels.shape}"
        )
    if coef.shape != (len(labels), n_maps) or intercept.shape != (len(labels),):
        raise InputError(
            f"supervision needs coef of shape {(len(labels), n_maps)} and intercept of shape "
            f"{(len(labels),)}, not {coef.shape} and {intercept.shape}"
        )
    if not (np.isfinite(coef).all() and np.isfinite(intercept).all()):
        raise InputError("supervision.coef and supervision.intercept must be finite")
    return labels, coef, intercept


def decode(code: Code, filters: np.ndarray, channel_axis: int | None = None) -> np.ndarray:
    """The reconstruction ``sum_k d_k * z_k``, hidden pixels included."""
    by_channel = checks.channels_first(filters, channel_axis)
    size = np.subtract(code.shape[1:], code.image_shape) + 1
    if (code.shape[0], *size) != (len(filters), *by_channel.shape[2:]):
        raise InputError(f"a code of shape {code.shape} does not fit filters {filters.shape}")
    planes = synthesise(code, Dictionary(by_channel.astype(code.values.dtype)))
    return planes[0] if channel_axis is None else np.moveaxis(planes, 0, channel_axis)
