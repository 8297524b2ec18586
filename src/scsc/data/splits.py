"""Splits into training, validation and test images: the dataset's own, or a seeded one."""

from typing import NamedTuple

import numpy as np

from scsc.data.dataset import Dataset
from scsc.errors import InputError


class TooFewImages(InputError):
    """The split asks for more training images than the dataset has."""


class Split(NamedTuple):
    train: list[int]
    val: list[int]
    test: list[int]


def split(
    dataset: Dataset, n_train: int | None, n_val: int | None, n_test: int | None, seed: int
) -> Split:
    """Test and validation images do not depend on ``n_train``, and training sets are nested.

    The images of one group stay on one side. None means a fifth of the images for testing, a tenth
    for validation, and all the rest for training; or, of a dataset's own split, the whole part.
    """
    total, is_given = len(dataset), any(dataset.parts)
    order = np.random.default_rng(seed).permutation(total).tolist()
    parts = _given_parts(dataset, order) if is_given else Split(order, [], [])
    # A part that the dataset lacks is drawn from its training images.
    shares = (0, 0) if is_given else (max(total // 5, min(total - 1, 1)), total // 10)
    rest, held = _groups(dataset, parts.train), []
    for given, wanted, share in zip((parts.test, parts.val), (n_test, n_val), shares, strict=True):
        if given:
            held.append(sorted(given[:wanted]))
        else:
            held.append(_draw(rest, share if wanted is None else wanted))
    test, val = held
    train = [index for group in rest for index in group]
    only_for_testing = not parts.train and n_train is None
    if len(train) < (n_train or 1) and not only_for_testing:
        raise TooFewImages(
            f"dataset.n_train={n_train} is more than the dataset has: of its {total} images, "
            f"n_val={len(val)} and n_test={len(test)} leave {len(train)}"
            + "; dataset.split=random pools the parts of its own split"
            * is_given
        )
    return Split(train[:n_train], val, test)


def _given_parts(dataset: Dataset, order: list[int]) -> Split:
    """Where copies of a photo lie on two sides, only those that are held out furthest are used."""
    parts = Split([], [], [])
    sides = [Split._fields.index(part) if part else -1 for part in dataset.parts]
    furthest: dict[str, int] = {}
    for group, side in zip(dataset.groups, sides, strict=True):
        furthest[group] = max(side, furthest.get(group, 0))
    for index in order:
        if sides[index] == furthest[dataset.groups[index]]:
            parts[sides[index]].append(index)
    return parts


def _groups(dataset: Dataset, indices: list[int]) -> list[list[int]]:
    members: dict[str, list[int]] = {}
    for index in indices:
        members.setdefault(dataset.groups[index], []).append(index)
    return list(members.values())


def _draw(groups: list[list[int]], count: int) -> list[int]:
    """Take the first groups that fit into ``count`` images out of ``groups``."""
    drawn: list[int] = []
    kept = []
    for group in groups:
        if len(drawn) + len(group) <= count:
            drawn += group
        else:
            kept.append(group)
    # One group that is too large is better than no images at all.
    if count and not drawn and len(kept) > 1:
        drawn = kept.pop(0)
    groups[:] = kept
    return drawn
