"""Logistic regression or boosted trees on the patch around each pixel."""

from collections.abc import Mapping, Sequence
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_limits

from experiments.baselines.pixel_scores import classifier_input, ranking_metrics
from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.models import checks
from scsc.runs.job import Job

# Patches are scored in blocks of about this many values. Every tree reads the whole block, which is
# much quicker while the block fits in the processor's cache.
_BLOCK_VALUES = 2**18


def patches(image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """A view of shape ``(H, W, h, w)``, with the patch around each pixel. Edges are mirrored."""
    padded = np.pad(image, [(side // 2, (side - 1) // 2) for side in shape], "symmetric")
    return sliding_window_view(padded.astype(float), shape)


def _estimator(job: Job, classifier: str) -> Any:
    if classifier == "logistic":
        # The penalty of the paper's Eq. 7.
        return LogisticRegression(C=1 / (2 * job.cfg.model.alpha), max_iter=2000)
    if classifier == "trees":
        return HistGradientBoostingClassifier(early_stopping=False, random_state=job.cfg.seed)
    raise InputError(f"study.classifier must be logistic or trees, not {classifier!r}")


class _PatchClassifier:
    """One class against the rest, fitted on the pixels that the job's read-out is fitted on."""

    def __init__(self, job: Job, value: int, estimator: Any, size: Any, source: str) -> None:
        self.value, self.shape, self.source = value, checks.filter_size(size), source
        pairs = list(zip(job.prepared.train, job.prepared.labels, strict=True))
        rows = np.concatenate([self._patches(sample)[labels >= 0] for sample, labels in pairs])
        truth = np.concatenate([labels[labels >= 0] == value for _, labels in pairs])
        self.estimator = estimator.fit(rows.reshape(len(rows), -1), truth)

    def _patches(self, sample: Sample) -> np.ndarray:
        return patches(classifier_input(sample, self.source), self.shape)

    def _scores(self, block: np.ndarray, rounds: int | None) -> np.ndarray:
        rows = block.reshape(-1, np.prod(self.shape))
        if rounds is None:
            scores = self.estimator.decision_function(rows)
        else:
            scores = next(islice(self.estimator.staged_decision_function(rows), rounds - 1, None))
        return scores.reshape(block.shape[:2])

    def ranking(self, samples: Sequence[Sample], rounds: int | None) -> dict[str, float]:
        """The metrics of the whole classifier, or of its first ``rounds`` trees."""
        maps = []
        for view in map(self._patches, samples):
            blocks = np.array_split(view, min(len(view), 1 + view.size // _BLOCK_VALUES))
            maps.append(np.concatenate([self._scores(block, rounds) for block in blocks]))
        return ranking_metrics(maps, samples, self.value)


def measure(
    job: Job,
    classifier: str,
    source: str | Sequence[str] = "grey",
    size: int | None = None,
    rounds: Sequence[int | None] = (None,),
    params: Sequence[Mapping[str, Any]] = ({},),
) -> dict[str, Any]:
    """The metrics of each class, such as ``test/ap/CLASS``.

    ``size`` is the side of a patch, which by default is that of a filter.
    ``source``, scikit-learn's ``params`` and the ``rounds`` after which boosting stops may each
    list several settings. The combination with the best AP on the validation images is tested.
    """
    size = size or job.settings["model"]["filter_size"]
    sources = [source] if isinstance(source, str) else source
    val, test, metrics = list(job.prepared.val), list(job.prepared.test), {}
    # OpenMP's threads wait for each other at every tree, which is very slow on a busy machine.
    with threadpool_limits(1):
        for value, name in enumerate(job.prepared.classes, 1):
            tried = []
            for seen, options in product(sources, params):
                estimator = _estimator(job, classifier).set_params(**options)
                fitted = _PatchClassifier(job, value, estimator, size, seen)
                tried += [(fitted, n, {"source": seen, "rounds": n, **options}) for n in rounds]
            best = 0
            if len(tried) > 1:
                aps = [fitted.ranking(val, n)["ap"] for fitted, n, _ in tried]
                best = int(np.argmax(aps))
                metrics |= {f"val/ap/{name}": aps[best], f"chosen/{name}": tried[best][2]}
            fitted, n, _ = tried[best]
            metrics |= {f"test/{key}/{name}": v for key, v in fitted.ranking(test, n).items()}
    return metrics
