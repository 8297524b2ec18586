"""The scores that one fit would have if its learning, or its coding, were stopped earlier."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from experiments.paper.measures.table2 import inpainted
from scsc.files import read_archive
from scsc.models.coders import coder_of
from scsc.models.estimators import with_filters
from scsc.runs.job import Job
from scsc.runs.stages import SNAPSHOTS
from scsc.workflow.evaluation import score_samples
from scsc.workflow.heads.logistic import fit_readout

# In a metric's name, these stand for the finished fit and for codes that are solved to the end.
LAST, EXACT = "last", "exact"


def progress(job: Job, iteration: int | None = None, steps: Sequence[int] = ()) -> dict[str, float]:
    """Metrics such as ``test/psnr/ITERATIONS/STEPS``, each with a read-out that is fitted anew.

    A snapshot holds the filters after some number of learning iterations. Each is scored with the
    protocol's number of coding steps, and with exact codes. The snapshot at ``iteration`` is also
    scored with each number in ``steps``. A job without snapshots scores its finished filters.
    """
    model, metrics = job.model(), {}
    stopped = {LAST: model}
    if job.cfg.snapshots:
        snapshots = read_archive(job.model_file.with_name(SNAPSHOTS), "snapshots")[1]
        stopped = {
            name: replace(model, estimator=with_filters(model.estimator, filters))
            for name, filters in snapshots.items()
        }
    own_steps = job.cfg.protocol.coding_steps
    for name, snapshot in stopped.items():
        for count in {own_steps, None, *(steps if name == str(iteration) else ())}:
            variant = snapshot.with_coder(coder_of(count))
            variant.estimator.solver = "active_set"
            fit_readout(variant, job.prepared)
            scores = score_samples(variant, job.prepared.test)
            damaged = inpainted(job, variant, job.prepared.test, "same", variant.estimator.beta)
            scores["inpainting"] = float(np.mean(damaged))
            for metric in ("psnr", "inpainting", *(f"ap/{c}" for c in model.classes)):
                metrics[f"test/{metric}/{name}/{count or EXACT}"] = scores[metric]
    return metrics
