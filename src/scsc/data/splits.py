"""Seeded splits into training, validation and test images."""

from typing import NamedTuple

import numpy as np

from scsc.data.datasets import Dataset
from scsc.errors import InputError


class Split(NamedTuple):
    train: list[int]
    val: list[int]
    test: list[int]


def split(
    dataset: Dataset, n_train: int | None, n_val: int | None, n_test: int | None, seed: int
) -> Split:
    """Test and validation images do not depend on ``n_train``, and training sets are nested.

    The images of one group stay on one side. None means a fifth of the images for testing, a tenth
    for validation, and all the rest for training.
    """
    total = len(dataset)
    n_test = max(total // 5, min(total - 1, 1)) if n_test is None else n_test
    n_val = total // 10 if n_val is None else n_val
    members: dict[object, list[int]] = {}
    for index in np.random.default_rng(seed).permutation(total).tolist():
        members.setdefault(dataset.groups[index], []).append(index)
    test: list[int] = []
    val: list[int] = []
    rest: list[int] = []
    for group in members.values():
        fitting = (
            part for part, n in ((test, n_test), (val, n_val)) if len(part) + len(group) <= n
        )
        next(fitting, rest).extend(group)
    if len(rest) < (n_train or 1):
        raise InputError(
            f"dataset.n_train={n_train} is more than the dataset has: of its {total} images, "
            f"n_val={n_val} and n_test={n_test} leave {len(rest)}"
        )
    return Split(rest[:n_train], val, test)
