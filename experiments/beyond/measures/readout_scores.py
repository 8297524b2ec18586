"""Fit several kinds of read-out to the same codes of one dictionary, and score each."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc import Readout, detect
from scsc.models.supervised import joint_scores
from scsc.runs.job import Job
from scsc.tasks.metrics import average_precision, object_average_precision


def measure(job: Job, kinds: Sequence[str]) -> dict[str, Any]:
    """For the first class, metrics such as ``test/ap/KIND``.

    The kind ``joint`` is the classifier that was learned with the filters.
    """
    model, prepared = job.model(), job.prepared
    samples = {part: list(getattr(prepared, part)) for part in ("train", "val", "test")}
    codes = {
        part: model.encode([s.image for s in members], [s.mask for s in members])
        for part, members in samples.items()
        if members
    }

    def scored(readout: Readout | None, part: str) -> dict[str, float]:
        if readout is None:
            maps = [joint_scores(model.estimator, code)[0] for code in codes[part]]
        else:
            maps = [scores[0] for scores in readout.decision_function(codes[part])]
        ap, chance = average_precision(maps, [s.targets for s in samples[part]], 1)
        found = object_average_precision(map(detect, maps), [s.objects for s in samples[part]], 1)
        return {"ap": ap, "chance": chance, "object_ap": found}

    metrics = {"train/objects": sum(int(np.sum(s.objects[:, 0] == 1)) for s in samples["train"])}
    for kind in kinds:
        readout = None
        if kind != "joint":
            readout = Readout(kind, alpha=job.cfg.model.alpha).fit(codes["train"], prepared.labels)
        if "val" in codes:
            metrics[f"val/ap/{kind}"] = scored(readout, "val")["ap"]
        metrics |= {f"test/{key}/{kind}": v for key, v in scored(readout, "test").items()}
    return metrics
