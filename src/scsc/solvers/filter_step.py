"""The filter step of the ``active_set`` solver: Eq. 2, from sparse codes."""

from collections.abc import Sequence

import numpy as np

from scsc.solvers import kernels
from scsc.solvers.layout import Dictionary, aligned_zeros
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.threads import Map

# The gradients of this many images are held at once, and then summed in a fixed order.
_HELD = 64
# A filter is dead below this share of the mean energy. The share is not zero, because the energy
# that a fit on mini-batches remembers only decays.
_NEGLIGIBLE = 1e-6
_POWER_STEPS = 6


def per_filter(values: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """One value for each filter, with the axes to broadcast against them."""
    return values.reshape(-1, *[1] * (filters.ndim - 1))


def factorise(filters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit ``(K, C)`` patterns and ``(K, *size)`` waveforms, whose products are near the filters.

    This is the power method. The filters of a fit are nearly of rank one, so it is exact within a
    few steps, at a small part of the cost of a singular value decomposition.
    """
    matrices, each = filters.reshape(*filters.shape[:2], -1), np.arange(len(filters))
    patterns = np.zeros(filters.shape[:2], filters.dtype)
    patterns[each, np.square(matrices).sum(axis=2).argmax(axis=1)] = 1
    for _ in range(_POWER_STEPS):
        iterate = (matrices @ (patterns[:, None] @ matrices).swapaxes(1, 2))[..., 0]
        norms = np.linalg.norm(iterate.astype(float), axis=1, keepdims=True)
        np.divide(iterate, norms, out=patterns, where=norms > 0)
    patterns *= np.sign(patterns[each, np.abs(patterns).argmax(axis=1), None])
    return patterns, (patterns[:, None] @ matrices).reshape(len(filters), *filters.shape[2:])


def project(filters: np.ndarray, rank1: bool = False) -> np.ndarray:
    """The nearest filters with ``|d_k| <= 1``, and with ``rank1`` a pattern times a waveform."""
    if rank1:
        filters = np.einsum("kc,k...->kc...", *factorise(filters))
    axes = list(range(filters.ndim))
    norms = np.sqrt(np.einsum(filters, axes, filters, axes, [0]))
    return filters / per_filter(np.maximum(norms, 1), filters)


def code_energy(problems: Sequence[Problem], n_filters: int) -> np.ndarray:
    """``|z_k|^2`` over all images and scales: for sparse codes, nearly the Hessian of Eq. 2."""
    energy = np.zeros(n_filters)
    for problem in problems:
        kernels.add_energy(energy, problem.entries.maps, problem.entries.values)
    return energy


def unused(energy: np.ndarray) -> np.ndarray:
    """Which filters are dead: their ``code_energy`` is negligible beside that of the others."""
    return energy <= _NEGLIGIBLE * energy.mean()


def update_filters(
    problems: Sequence[Problem],
    filters: np.ndarray,
    scales: Scales,
    step: float,
    n_steps: int,
    parallel: Map,
    anchor: np.ndarray | None = None,
    rank1: bool = False,
) -> tuple[np.ndarray, float, float]:
    """Accelerated projected gradient on Eq. 2, plus ``sum anchor_k / 2 |d_k - filters_k|^2``.

    The problems' residuals must be those of ``filters``, and are stale afterwards. Returns the new
    filters, their loss, which is never higher, and the step size to start from next time.
    """
    weights = np.zeros(len(filters)) if anchor is None else anchor
    energy = np.maximum(code_energy(problems, len(filters)) + weights, 1e-30)
    energy, weights = (per_filter(v.astype(filters.dtype), filters) for v in (energy, weights))

    def evaluate(point: np.ndarray, with_gradient: bool) -> tuple[float, np.ndarray]:
        dictionary = Dictionary(scales.expand(point))
        loss, descent = _measure(
            problems, dictionary, point is not filters, with_gradient, parallel
        )
        descent = scales.gather(descent)
        if anchor is not None:
            loss += float(np.sum(weights * (point - filters) ** 2, dtype=float)) / 2
            descent -= weights * (point - filters)
        return loss, descent

    point = previous = filters
    loss, descent = evaluate(point, True)
    successes = 0
    for done in range(n_steps + 30):
        # If all ``n_steps`` steps were too long, go on shortening them until one succeeds.
        if done >= n_steps and point is not filters:
            break
        ahead = project(point + step * descent / energy, rank1)
        momentum = successes / (successes + 3)
        trial = project(ahead + momentum * (ahead - previous), rank1) if successes else ahead
        trial_loss, trial_descent = evaluate(trial, done < n_steps - 1)
        if trial_loss <= loss:
            point, previous, loss, descent = trial, ahead, trial_loss, trial_descent
            successes += 1
        else:
            step, successes = step * (0.8 if successes else 0.5), 0
    return point, loss, min(max(1.05 * step, 1e-3), 1.0)


def _measure(
    problems: Sequence[Problem],
    dictionary: Dictionary,
    stale: bool,
    with_gradient: bool,
    parallel: Map,
) -> tuple[float, np.ndarray]:
    """The loss of Eq. 2 and, if asked, minus its gradient."""

    def measure(problem: Problem) -> tuple[float, np.ndarray | None]:
        if stale:
            problem.refresh_residual(dictionary)
        if not with_gradient:
            return problem.reconstruction(), None
        part = aligned_zeros(len(dictionary.padded), dictionary.padded.dtype)
        kernels.add_patches(part, problem.residual, problem.layout.footprint, *problem.entries)
        return problem.reconstruction(), part

    loss, descent = 0.0, np.zeros_like(dictionary.padded)
    for first in range(0, len(problems), _HELD):
        for value, part in parallel(measure, problems[first : first + _HELD]):
            loss += value
            if part is not None:
                descent += part
    return loss, dictionary.unpad(descent)
