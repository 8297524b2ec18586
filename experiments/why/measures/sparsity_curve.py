"""PSNR against the share of non-zeros, to compare two dictionaries at equal sparsity."""

import numpy as np

import scsc
from scsc.runs.job import Job
from scsc.tasks.metrics import psnr

N_IMAGES = 10
# Multiples of the model's beta. The middle one is the model as it is.
FACTORS = (1.15, 1.0, 1 / 1.15)


def curve(job: Job) -> dict[str, list[float]]:
    """Three means over the test images, each as a list with a value for each of ``FACTORS``.

    They are the number of non-zeros, the PSNR, and the PSNR after the code has been debiased.
    """
    model, rows = job.model(), []
    for factor in FACTORS:
        scores = []
        for sample in job.prepared.test[:N_IMAGES]:
            image = model.normalizer.normalize(sample.image).image
            arguments = (image, model.estimator.bank_, factor * model.estimator.beta)
            codes = [
                scsc.encode(*arguments, debias=d, n_jobs=job.cfg.n_jobs) for d in (False, True)
            ]
            ratios = (psnr(sample.image, model.decode(code, sample.image)) for code in codes)
            scores.append([codes[0].nnz, *ratios])
        rows.append(np.mean(scores, axis=0))
    return dict(zip(("nonzeros", "psnr", "debiased"), np.round(rows, 4).T.tolist(), strict=True))
