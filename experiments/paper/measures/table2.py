"""Table 2's protocol: hide pixels at random, code the rest, and restore the whole image."""

import warnings
from collections.abc import Sequence

import numpy as np

import scsc
from scsc.data.prepared import Prepared
from scsc.data.sample import Sample
from scsc.runs.job import Job
from scsc.tasks.metrics import psnr
from scsc.workflow.trained import TrainedModel

N_IMAGES, HIDDEN = 10, 0.5
# Codes stop at this duality gap. The restored image stops changing well before the code does, and
# at a small beta a tighter gap is very slow to reach.
GAP = 0.01
# These seed each set's masks, together with the job's seed. So all models meet the same masks.
_STREAMS = {"val": 0, "same": 1, "other": 2}


def on_validation(job: Job, beta: float) -> dict[str, float]:
    """The mean PSNR of the inpainted validation images, by which gamma and beta are chosen."""
    scores = inpainted(job, job.model(), job.prepared.val, "val", beta)
    return {"val/inpainting": float(np.mean(scores))}


def on_test(job: Job, beta: float, dataset: Prepared) -> dict[str, list[float]]:
    """The PSNR of each test image of the model's own dataset, and of another ``dataset``."""
    model, tests = job.model(), {"same": job.prepared.test, "other": dataset.test}
    return {name: inpainted(job, model, samples, name, beta) for name, samples in tests.items()}


def inpainted(
    job: Job, model: TrainedModel, samples: Sequence[Sample], images: str, beta: float
) -> list[float]:
    """The PSNR of each of the first samples, once it is inpainted at this ``beta``.

    ``images`` is "val", "same" or "other", and selects the masks. As in the paper, the PSNR covers
    the model's reconstruction of the seen pixels too.
    """
    scores = []
    for index, sample in enumerate(samples[:N_IMAGES]):
        rng = np.random.default_rng([job.cfg.seed, _STREAMS[images], index])
        order = rng.permutation(sample.image.size).reshape(sample.image.shape)
        seen = order >= HIDDEN * order.size
        normalized = model.normalizer.normalize(sample.image, seen).image
        if model.coding_steps:
            code = model.estimator.transform([normalized], [seen], beta=beta)[0]
        else:
            bank = model.estimator.bank_
            with warnings.catch_warnings():
                # The search for the best beta goes down to values that give dense codes on purpose.
                warnings.filterwarnings("ignore", "the code of .* is dense", UserWarning)
                code = scsc.encode(normalized, bank, beta, seen, tol=GAP, n_jobs=job.cfg.n_jobs)
        scores.append(round(psnr(sample.image, model.decode(code, sample.image, seen)), 4))
    return scores
