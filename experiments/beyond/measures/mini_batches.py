"""Mini-batches against the batch fit, on random crops: peak memory and held-out objective."""

import tracemalloc
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc import ContrastNormalizer, SupervisedCSC
from scsc.data.prepared import Lazy
from scsc.runs.job import Job


def _crops(arrays: Sequence[np.ndarray], side: int, count: int, seed: int) -> Lazy:
    """Crops that are cut when they are read. Arrays of equal shapes are cut at equal places."""
    large = [array for array in arrays if min(array.shape) >= side]

    def crop(index: int) -> np.ndarray:
        array = large[index % len(large)]
        top, left = np.random.default_rng([seed, index]).integers(np.array(array.shape) - side + 1)
        return array[top : top + side, left : left + side].copy()

    return Lazy(crop, range(count))


def measure(
    job: Job, crops: int, side: int, held_out: int, batch_size: int, batches: int
) -> dict[str, Any]:
    """The peak memory of both fits, and their objective on ``held_out`` crops of test images.

    Both learn from the same number of ``crops``, each ``side`` pixels square. The mini-batch fit
    passes over them until it has seen as many batches as ``batches`` says.
    """
    prepared, seed = job.prepared, job.cfg.seed
    train, test = (
        ContrastNormalizer().transform([sample.image for sample in part])
        for part in (prepared.train, prepared.test)
    )
    images, labels = (
        _crops(arrays, side, crops, seed) for arrays in (train, list(prepared.labels))
    )
    unseen = _crops(test, side, held_out, seed)
    params = job.settings["model"] | {"random_state": seed, "n_jobs": job.cfg.n_jobs}
    streamed = {"batch_size": batch_size, "max_iter": max(1, batches * batch_size // crops)}
    metrics = {}
    for name, options in (("batch", {}), ("streamed", streamed)):
        model = SupervisedCSC(**params | options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the fit stopped at max_iter")
            # Loading the compiled kernels allocates too, and must not count as part of the fit.
            warm_up = SupervisedCSC(**params | options | {"max_iter": 2})
            warm_up.fit(images[: 3 * batch_size], labels[: 3 * batch_size])
            tracemalloc.start()
            try:
                model.fit(images, labels)
                metrics[f"megabytes/{name}"] = tracemalloc.get_traced_memory()[1] / 2**20
            finally:
                tracemalloc.stop()
        metrics[f"objective/{name}"] = sum(code.objective for code in model.transform(unseen))
    return metrics
