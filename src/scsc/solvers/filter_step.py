"""The filter step of the ``active_set`` solver: Eq. 2, from sparse codes."""

from collections.abc import Sequence

import numpy as np

from scsc.solvers import kernels
from scsc.solvers.layout import Dictionary, aligned_zeros
from scsc.solvers.problem import Problem
from scsc.solvers.scales import Scales
from scsc.solvers.threads import Map

# Images whose gradients are held at once, before they are summed in a fixed order.
_HELD = 64
# Not zero, because the energy that mini-batches remember only fades.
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
        pulled = (matrices @ (patterns[:, None] @ matrices).swapaxes(1, 2))[..., 0]
        norms = np.linalg.norm(pulled.astype(float), axis=1, keepdims=True)
        np.divide(pulled, norms, out=patterns, where=norms > 0)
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
    """Which filters are dead: their ``code_energy`` is nothing beside that of the others."""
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
    held = np.zeros(len(filters)) if anchor is None else anchor
    energy = np.maximum(code_energy(problems, len(filters)) + held, 1e-30)
    energy, held = (per_filter(v.astype(filters.dtype), filters) for v in (energy, held))

    def evaluate(point: np.ndarray, descent_too: bool) -> tuple[float, np.ndarray]:
        dictionary = Dictionary(scales.expand(point))
        loss, descent = _measure(problems, dictionary, point is not filters, descent_too, parallel)
        descent = scales.gather(descent)
        if anchor is not None:
            loss += float(np.sum(held * (point - filters) ** 2, dtype=float)) / 2
            descent -= held * (point - filters)
        return loss, descent

    point = previous = filters
    loss, descent = evaluate(point, True)
    streak = 0
    for done in range(n_steps + 30):
        # A short call still goes on until one step has succeeded.
        if done >= n_steps and point is not filters:
            break
        ahead = project(point + step * descent / energy, rank1)
        momentum = streak / (streak + 3)
        trial = project(ahead + momentum * (ahead - previous), rank1) if streak else ahead
        trial_loss, trial_descent = evaluate(trial, done < n_steps - 1)
        if trial_loss <= loss:
            point, previous, loss, descent = trial, ahead, trial_loss, trial_descent
            streak += 1
        else:
            step, streak = step * (0.8 if streak else 0.5), 0
    return point, loss, min(max(1.05 * step, 1e-3), 1.0)


def _measure(
    problems: Sequence[Problem],
    dictionary: Dictionary,
    stale: bool,
    descent_too: bool,
    parallel: Map,
) -> tuple[float, np.ndarray]:
    """The loss of Eq. 2 and, if asked, minus its gradient."""
    bank = dictionary.padded

    def measure(problem: Problem) -> tuple[float, np.ndarray | None]:
        if stale:
            problem.refresh_residual(dictionary)
        if not descent_too:
            return problem.reconstruction(), None
        part = aligned_zeros(len(bank), bank.dtype)
        kernels.add_patches(part, problem.residual, problem.layout.chunks, *problem.entries)
        return problem.reconstruction(), part

    loss, descent = 0.0, np.zeros_like(bank)
    for first in range(0, len(problems), _HELD):
        for value, part in parallel(measure, problems[first : first + _HELD]):
            loss += value
            if part is not None:
                descent += part
    return loss, dictionary.unpad(descent)
