"""Several read-outs of one dictionary, scored from one set of codes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scsc import Readout, detect
from scsc.runs.job import Job
from scsc.tasks.metrics import average_precision, object_average_precision


def measure(job: Job, kinds: Sequence[str], alphas: Sequence[float] = ()) -> dict[str, Any]:
    """For the first class, metrics such as ``test/ap/KIND``.

    The kind ``joint`` is the classifier that was learned with the filters. Every other kind takes
    the one of ``alphas`` with the best AP on the validation images, or else the model's α.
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
            maps = [model.estimator._joint_scores(code)[0] for code in codes[part]]
        else:
            maps = [scores[0] for scores in readout.decision_function(codes[part])]
        ap, chance = average_precision(maps, [s.targets for s in samples[part]], 1)
        found = object_average_precision(map(detect, maps), [s.objects for s in samples[part]], 1)
        return {"ap": ap, "chance": chance, "object_ap": found}

    metrics = {"train/objects": sum(int(np.sum(s.objects[:, 0] == 1)) for s in samples["train"])}
    for kind in kinds:
        tried = [
            None if kind == "joint" else Readout(kind, alpha=a).fit(codes["train"], prepared.labels)
            for a in alphas or [job.cfg.model.alpha]
        ]
        best = 0
        if alphas or "val" in codes:
            aps = [scored(readout, "val")["ap"] for readout in tried]
            best = int(np.argmax(aps))
            metrics[f"val/ap/{kind}"] = aps[best]
        if alphas:
            metrics[f"alpha/{kind}"] = alphas[best]
        metrics |= {f"test/{key}/{kind}": v for key, v in scored(tried[best], "test").items()}
    return metrics
