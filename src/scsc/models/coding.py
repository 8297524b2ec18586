"""Code a signal, an image or a volume with given filters, and turn a code back into a picture."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import MOST_COLOURS
from scsc.models.coders import MAX_ITER, TOL, ExactCoder
from scsc.solvers import descent
from scsc.solvers.code import Code
from scsc.solvers.layout import Dictionary
from scsc.solvers.penalty import Penalty
from scsc.solvers.problem import Problem, Supervision, synthesise
from scsc.solvers.solve import solve
from scsc.solvers.threads import Map, serial, thread_map

# A code is dense with more non-zeros a pixel than this, at a beta below this share of the pixels.
_DENSE, _SMALL_BETA = 0.75, 0.1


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
    mask : boolean array of the image's shape without its channels, optional
        True where a pixel is seen. Hidden pixels may hold anything.
    supervision : Supervision, optional
        The logistic term of Eq. 6.
    solver : {"active_set", "admm"}, default="active_set"
        ``admm`` is the paper's. It is far slower, and takes no volumes.
    tol : float, default=1e-3
        Stop when the relative duality gap is at most this. Below 1e-5, use float64.
    max_iter : int, default=500
        The most gap checks: rounds of ``active_set``, or tens of ``admm`` iterations.
    channel_axis : int, optional
        The image's channel axis. All channels share one code.
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    positive_code : bool, default=False
        Allow no negative entry.
    l2 : float, default=0.0
        The weight of the elastic net's squared term.
    l1_weights : array that broadcasts to the code's shape, optional
        Above zero. For an image, (K, 1, 1) weights the filters, and (H+h-1, W+w-1) the positions.
    debias : bool, default=False
        Then refit the non-zeros without the l1 term, which undoes their shrinkage. The code's
        ``objective`` and ``gap`` still measure it against the penalised problem, so they rise.
    huber : float, optional
        Let each error r cost ``r^2 / 2`` up to ``|r| = huber``, and ``huber |r| - huber^2 / 2``
        beyond, so that outliers cannot drag the code. It has the units of the image.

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
    planes, seen, bank = _checked_arrays(image, mask, filters, channel_axis)
    weights = _checked_weights(l1_weights, planes, bank)
    penalty, debias = (
        checked_penalty(beta, l2, positive_code, weights),
        checks.flag("debias", debias),
    )
    options = checks.solver(solver), checks.number("tol", tol), checks.count("max_iter", max_iter)
    dictionary, labels, gamma = Dictionary(bank), None, 0.0
    if supervision is not None:
        signs, coef, intercept = _checked(supervision, planes.shape[1:], len(bank))
        if gamma := checks.number("gamma", supervision.gamma):
            dictionary, labels = Dictionary(bank, coef, intercept), signs
            if not (signs < 0).any():
                warnings.warn(
                    "no label of supervision is negative: its signs are 1 for the class, -1 "
                    "against it and 0 for unlabelled, whereas fit takes 0 for background",
                    stacklevel=2,
                )
    problem = Problem(planes, seen, labels, bank.shape[1:], penalty, gamma, checks.huber(huber))
    with thread_map(checks.threads(n_jobs)) as parallel:
        code = solve(problem, dictionary, *options, parallel)
        _warn_about(code, planes, seen, penalty.beta, tol, "image")
        if debias and code.nnz:
            bound = code.objective * (1 - code.gap)
            descent.debias(problem, dictionary, tol, max_iter, parallel)
            code = problem.code(len(bank), max(1 - bound / problem.objective(), 0.0))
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
    planes, seen, bank = _checked_arrays(image, mask, filters, channel_axis)
    penalty = checked_penalty(1.0, 0.0, positive_code, _checked_weights(l1_weights, planes, bank))
    problem = Problem(planes, seen, None, bank.shape[1:], penalty, huber=checks.huber(huber))
    dictionary = Dictionary(bank)
    problem.refresh(dictionary)
    return float(problem.scan(dictionary)[0].max())


def coding_problem(
    estimator: Any, image: Any, mask: Any, penalty: Penalty, name: str = "image"
) -> tuple[Problem, Dictionary]:
    """The problem of coding one image with a fitted estimator, and the estimator's dictionary."""
    axis, ndim = estimator.channel_axis, len(checks.filter_size(estimator.filter_size))
    planes, seen = checks.image_and_mask(image, mask, axis, name, ndim)
    bank = checks.filters(estimator.bank_, planes, axis, "the filters")
    huber = checks.huber(estimator.huber)
    return Problem(planes, seen, None, bank.shape[1:], penalty, huber=huber), Dictionary(bank)


def encode_all(estimator: Any, images: Any, masks: Any, penalty: Penalty) -> list[Code]:
    """Code a sequence of images with a fitted estimator's coder, several images at a time."""
    solver, n_threads = checks.solver(estimator.solver), checks.threads(estimator.n_jobs)
    coder, axis = estimator.coder_, estimator.channel_axis

    def code_one(index: int, parallel: Map = serial) -> Code:
        name, mask = f"images[{index}]", None if masks is None else masks[index]
        image = images[index]
        problem, dictionary = coding_problem(estimator, image, mask, penalty, name)
        code = coder.solve(problem, dictionary, solver, parallel)
        planes, seen = checks.image_and_mask(image, mask, axis, name, len(code.image_shape))
        if isinstance(coder, ExactCoder):
            _warn_about(code, planes, seen, penalty.beta, coder.tol, name)
        else:
            checks.warn_if_mask_inverted(seen, name, stacklevel=2)
        return code

    with thread_map(n_threads) as parallel:
        if len(images) < n_threads:
            return [code_one(index, parallel) for index in range(len(images))]
        return parallel(code_one, range(len(images)))


def checked_penalty(
    beta: Any, l2: Any = 0.0, positive_code: Any = False, weights: np.ndarray | None = None
) -> Penalty:
    """The penalty of these settings."""
    beta, l2 = checks.number("beta", beta, positive=True), checks.number("l2", l2)
    return Penalty(beta, l2, checks.flag("positive_code", positive_code), weights)


def _checked_arrays(
    image: Any, mask: Any, filters: Any, channel_axis: int | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The planes, the mask and the filters. The image's axes give the dimension."""
    planes, seen = checks.image_and_mask(image, mask, channel_axis, ndim=None)
    bank = checks.filters(filters, planes, channel_axis, "filters")
    width = bank.shape[-1]
    if channel_axis is None and planes.ndim > 2 and 1 < width == planes.shape[-1] <= MOST_COLOURS:
        warnings.warn(
            f"the last axis of the image and the filters, of length {width}, is read as space; "
            "if it holds colour or other channels, pass channel_axis=-1",
            stacklevel=3,
        )
    return planes, seen, bank


def _checked_weights(value: Any, planes: np.ndarray, bank: np.ndarray) -> np.ndarray | None:
    """``l1_weights`` with the code's axes, of length one wherever they are broadcast."""
    if value is None:
        return None
    if np.ma.is_masked(value):
        raise InputError("l1_weights must have no masked entries")
    shape = (len(bank), *(np.add(planes.shape[1:], bank.shape[2:]) - 1).tolist())
    by_filter = (len(bank), *[1] * (len(shape) - 1))
    try:
        full = np.broadcast_to(value, shape)
    except ValueError as error:
        raise InputError(
            f"l1_weights must broadcast to the code's shape {shape}: give {by_filter} to "
            f"weight the filters, or {shape[1:]} to weight the positions"
        ) from error
    if full.dtype.kind not in "biuf":
        raise InputError(f"l1_weights must hold real numbers, not {full.dtype}")
    compact = full[tuple(slice(None if step else 1) for step in full.strides)]
    weights = np.array(compact, planes.dtype, order="C")
    if not 0 < weights.min() <= weights.max() < np.inf:
        raise InputError(
            "l1_weights must be finite and above 0, as no duality gap can be certified for an "
            "entry that costs nothing; give such entries a small weight, such as 0.01"
        )
    return weights


def _checked(
    supervision: Supervision, shape: tuple[int, ...], n_maps: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    labels = np.asarray(np.ma.filled(supervision.signs, 0))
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


def blank(planes: np.ndarray, seen: np.ndarray | None) -> str | None:
    """Why an image has nothing to code, if so."""
    if seen is not None and not seen.any():
        return "wholly hidden"
    pixels = planes if seen is None else planes[:, seen]
    return None if any(np.ptp(channel) for channel in pixels) else "flat"


def warn_if_dense(nonzeros: float, beta: float, rms: float, name: str, stacklevel: int) -> bool:
    """Warn of too many ``nonzeros`` a pixel, if beta is small against the pixels' ``rms``."""
    if dense := nonzeros > _DENSE and beta < _SMALL_BETA * rms:
        warnings.warn(
            f"the code of {name} is dense, with {nonzeros:.2g} non-zeros a pixel, and slow to "
            f"find: beta={beta:g} is small against pixels of about {rms:.3g}. Normalise images "
            "with scsc.ContrastNormalizer, or raise beta to about a tenth of scsc.beta_max",
            stacklevel=stacklevel + 1,
        )
    return dense


def _warn_about(
    code: Code, planes: np.ndarray, seen: np.ndarray | None, beta: float, tol: float, name: str
) -> None:
    """Warn of a code that is unconverged, or that can hardly be what was wanted."""
    if code.gap > tol:
        # Loading scikit-learn takes longer than most calls of encode.
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(
            f"the code of {name} stopped at a duality gap of {code.gap:.2g}, above tol={tol:g}; "
            "raise max_iter or tol, or use float64 for a tol below 1e-5",
            ConvergenceWarning,
            stacklevel=3,
        )
    checks.warn_if_mask_inverted(seen, name, stacklevel=3)
    if reason := blank(planes, seen):
        warnings.warn(f"{name} is {reason}", stacklevel=3)
    elif not code.nnz:
        warnings.warn(f"beta zeroes the whole code of {name}; lower it", stacklevel=3)
    elif (nonzeros := code.nnz / (planes[0].size if seen is None else seen.sum())) > _DENSE:
        pixels = planes if seen is None else planes[:, seen]
        warn_if_dense(nonzeros, beta, float(np.sqrt(np.mean(pixels**2))), name, stacklevel=3)


def decode(code: Code, filters: np.ndarray, channel_axis: int | None = None) -> np.ndarray:
    """The picture ``sum_k d_k * z_k``, hidden pixels included."""
    bank = checks.channels_first(filters, channel_axis)
    size = np.subtract(code.shape[1:], code.image_shape) + 1
    if (code.shape[0], *size) != (len(bank), *bank.shape[2:]):
        raise InputError(f"a code of shape {code.shape} does not fit filters {filters.shape}")
    planes = synthesise(code, Dictionary(bank.astype(code.values.dtype)))
    return planes[0] if channel_axis is None else np.moveaxis(planes, 0, channel_axis)
