"""Code images with a fitted model by a set number of ADMM steps, as the paper probably did."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sklearn.utils.validation import check_is_fitted

from scsc.errors import InputError
from scsc.models import checks, collection, weights
from scsc.models.collection import Arrays
from scsc.solvers.code import Code
from scsc.solvers.early_stop import dense_iterates
from scsc.solvers.layout import Dictionary
from scsc.solvers.problem import Problem
from scsc.solvers.threads import Map, serial, thread_map


def dense_codes(
    estimator: Any, images: Arrays, masks: Arrays | None, steps: int, beta: float | None = None
) -> list[Code]:
    """Like a ``CSC``'s ``transform``, but the dense iterate of ``steps`` steps of Algorithm 1.

    The estimator's solver plays no part, and nothing is certified: each code's ``gap`` is NaN.
    """
    return dense_codes_at(estimator, images, masks, [steps], beta)[0]


def dense_codes_at(
    estimator: Any,
    images: Arrays,
    masks: Arrays | None,
    counts: Sequence[int],
    beta: float | None = None,
) -> list[list[Code]]:
    """``dense_codes`` for each of these rising step counts, from one run on each image."""
    check_is_fitted(estimator)
    if len(checks.filter_size(estimator.filter_size)) != 2 or estimator.huber:
        raise InputError("the early-stopped coder takes only images, and no huber")
    counts = [checks.count("steps", count) for count in counts]
    if any(first >= second for first, second in pairwise(counts)):
        raise InputError(f"the numbers of steps must rise, unlike {counts}")
    listed, penalty = estimator._listed(images), estimator._settings(beta).penalty
    each_mask, axis = collection.beside("masks", masks, listed), estimator.channel_axis

    def code_one(index: int, run: Map = serial) -> list[Code]:
        name, mask = f"images[{index}]", None if each_mask is None else each_mask[index]
        planes, seen = checks.image_and_mask(listed[index], mask, axis, name)
        bank = checks.filters(estimator.bank_, planes, axis, "the filters")
        weights.check_positions(penalty, planes.shape[1:], bank.shape[2:], name)
        checks.doubt_sense(seen, name, stacklevel=2)
        problem = Problem(planes, seen, None, bank.shape[1:], penalty)
        return list(dense_iterates(problem, Dictionary(bank), counts, run))

    n_threads = checks.threads(estimator.n_jobs)
    with thread_map(n_threads) as run:
        if len(listed) < n_threads:
            by_image = [code_one(index, run) for index in range(len(listed))]
        else:
            by_image = run(code_one, range(len(listed)))
    return [[codes[n] for codes in by_image] for n in range(len(counts))]
