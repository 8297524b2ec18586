"""The classifier step: logistic regression with a penalised intercept (Eq. 7).

An iteration of a fit needs only one or two warm-started Newton steps. scikit-learn's solvers take
longer than that to check their input, and cannot add a quadratic for earlier mini-batches.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray as Array
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from scsc.solvers.problem import Problem
from scsc.solvers.simd import kernel


class Quadratic(NamedTuple):
    """``theta.hessian.theta / 2 - linear.theta``, with a leading axis for the classes."""

    hessian: Array
    linear: Array


def labelled_features(
    problems: Sequence[Problem], n_filters: int, n_scales: int
) -> tuple[sparse.csr_array, Array]:
    """The ``(n, K)`` codes and ``(n, p)`` signs of the labelled pixels, a row for each scale."""
    rows, maps, values, count = [], [], [], 0
    for problem in problems:
        slots = problem.label_rows[problem.entries.positions]
        inside = np.flatnonzero(slots >= 0)
        rows.append(count + slots[inside])
        maps.append(problem.entries.maps[inside])
        values.append(problem.entries.values[inside])
        count += len(problem.labels)
    scale, column = np.divmod(np.concatenate(maps), n_filters)
    features = sparse.csr_array(
        (np.concatenate(values, dtype=float), (np.concatenate(rows) * n_scales + scale, column)),
        shape=(count * n_scales, n_filters),
    )
    signs = np.concatenate([problem.labels for problem in problems])
    return features, signs.reshape(count * n_scales, signs.shape[1] // n_scales)


def _derivatives(rows: tuple[Array, ...], signs: Array, theta: Array) -> tuple[float, Array, Array]:
    """The logistic loss over the ``rows`` of a CSR matrix, with its gradient and Hessian."""
    gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
    loss = _add_derivatives(gradient, hessian, *rows, signs, theta)
    hessian[-1, :-1] = hessian[:-1, -1]
    return loss, gradient, hessian


@kernel
def _add_derivatives(
    gradient: Array,
    hessian: Array,
    indptr: Array,
    indices: Array,
    data: Array,
    signs: Array,
    theta: Array,
) -> float:
    """Return the loss, and add its derivatives, except the intercept's row of the Hessian."""
    loss, last = 0.0, len(theta) - 1
    for row in range(len(signs)):
        if signs[row] == 0:
            continue
        span, margin = range(indptr[row], indptr[row + 1]), theta[last]
        for i in span:
            margin += theta[indices[i]] * data[i]
        margin *= signs[row]
        odds = np.exp(-abs(margin))
        loss += np.log1p(odds) + max(-margin, 0.0)
        slope = -signs[row] * (odds if margin > 0 else 1.0) / (1 + odds)
        curvature = odds / (1 + odds) ** 2
        gradient[last] += slope
        hessian[last, last] += curvature
        for i in span:
            gradient[indices[i]] += slope * data[i]
            hessian[indices[i], last] += curvature * data[i]
            for j in span:
                hessian[indices[i], indices[j]] += curvature * data[i] * data[j]
    return loss


def update_classifier(
    features: sparse.csr_array,
    signs: Array,
    theta: Array,
    alpha: float,
    max_iter: int = 100,
    prior: Quadratic | None = None,
) -> tuple[Array, float, Quadratic]:
    """Damped Newton on Eq. 7 plus ``prior``, for each class; it never raises the objective.

    ``theta`` is ``(p, K + 1)``, the intercept last. Returns the new ``theta``, its logistic loss,
    and the quadratic model of that loss around it.
    """
    rows = (features.indptr.astype(np.int64), features.indices.astype(np.int64), features.data)
    results = []
    for c, start in enumerate(theta):
        hessian, linear = 2 * alpha * np.eye(len(start)), np.zeros(len(start))
        if prior is not None:
            hessian, linear = hessian + prior.hessian[c], prior.linear[c]
        results.append(_newton(rows, signs[:, c].copy(), start, hessian, linear, max_iter))
    points, losses, hessians, linears = map(np.array, zip(*results, strict=True))
    return points, float(losses.sum()), Quadratic(hessians, linears)


def _newton(
    rows: tuple[Array, ...],
    signs: Array,
    theta: Array,
    penalty_hessian: Array,
    penalty_linear: Array,
    max_iter: int,
) -> tuple[Array, float, Array, Array]:
    def penalty(point: Array) -> float:
        return point @ penalty_hessian @ point / 2 - penalty_linear @ point

    loss, gradient, hessian = _derivatives(rows, signs, theta)
    for _ in range(max_iter):
        slope = gradient + penalty_hessian @ theta - penalty_linear
        step = -cho_solve(
            cho_factor(hessian + penalty_hessian, check_finite=False), slope, check_finite=False
        )
        if -slope @ step <= 1e-12 * loss:
            break
        for size in 0.5 ** np.arange(30):
            trial = _derivatives(rows, signs, theta + size * step)
            decrease = loss + penalty(theta) - trial[0] - penalty(theta + size * step)
            if decrease >= -1e-4 * size * (slope @ step):
                theta, (loss, gradient, hessian) = theta + size * step, trial
                break
        else:
            break
    return theta, loss, hessian, hessian @ theta - gradient
