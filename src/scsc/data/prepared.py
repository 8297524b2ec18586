"""A dataset that is split and at working scale: what training and scoring read."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from scsc.data.file_kinds import Files
from scsc.data.resize import Scale
from scsc.data.sample import Sample, load_sample
from scsc.data.tallies import Tally
from scsc.data.targets import sample_labels

T = TypeVar("T")


class Lazy(Sequence[T]):
    """``function(item)`` for each of ``items``, computed on demand and never kept."""

    def __init__(self, function: Callable[[Any], T], items: Sequence[Any]) -> None:
        self._function, self._items = function, items

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Lazy(self._function, self._items[index])
        return self._function(self._items[index])


@dataclass(frozen=True)
class Prepared:
    """A split dataset at working scale, read from the cache on demand. It can be pickled.

    ``indices`` maps train, val and test to positions in the dataset, by which ``names`` and
    ``tallies`` are indexed. ``summary`` says what was found and what was left out.
    """

    folder: Path
    indices: dict[str, list[int]]
    classes: list[str]
    scale: Scale
    data_hash: str
    seed: int
    sampling: dict[str, Any]
    names: list[str]
    tallies: dict[int, Tally]
    summary: str
    files: Files

    @property
    def train(self) -> Sequence[Sample]:
        return Lazy(self._sample, self.indices["train"])

    @property
    def val(self) -> Sequence[Sample]:
        return Lazy(self._sample, self.indices["val"])

    @property
    def test(self) -> Sequence[Sample]:
        return Lazy(self._sample, self.indices["test"])

    @property
    def labels(self) -> Sequence[np.ndarray]:
        """For each training image, its sampled labels: -1 at the pixels left out."""
        return Lazy(self._labels, self.indices["train"])

    def content(self) -> tuple[Any, ...]:
        """Hashes of all that a model can see. They do not depend on where the files lie."""
        samples = {
            part: [self.tallies[i].digest for i in indices]
            for part, indices in self.indices.items()
        }
        labels = [hashlib.sha256(one.tobytes()).hexdigest() for one in self.labels]
        return samples, labels, self.classes, self.scale, self.files.stored()

    def _sample(self, index: int) -> Sample:
        return load_sample(self.folder / f"{index}.npz")

    def _labels(self, index: int) -> np.ndarray:
        sample = self._sample(index)
        if sample.targets is None:
            return np.full(sample.shape, -1, np.int16)
        # A random stream for each image keeps its labels the same whatever n_train is.
        rng = np.random.default_rng([self.seed, index])
        return sample_labels(sample.targets, rng, mask=sample.mask, **self.sampling)
