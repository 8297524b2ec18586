"""Beats read from the codes of a dictionary: ours, or the atoms that alphacsc learns."""

from typing import Any

import numpy as np

from experiments.events.measures.beat_scores import PARTS, beat_ap, strips_and_signals
from scsc import Code, Readout, encode
from scsc.errors import InputError
from scsc.runs.job import Job


def learned(job: Job) -> dict[str, Any]:
    """The scores of the job's own model."""
    return dictionary_scores(job, job.model().estimator.filters_)


def alphacsc_atoms(job: Job) -> dict[str, Any]:
    """The same for alphacsc's atoms, of the same number, shape, rank and sparsity weight."""
    try:
        from alphacsc import BatchCDL
    except ImportError as error:
        raise InputError('this study needs alphacsc: pip install ".[bench]"') from error
    model, signals = job.cfg.model, strips_and_signals(job)[1]["train"]
    trials = np.stack([signal.T for signal in signals]).astype(float)
    learner = BatchCDL(
        model.n_filters,
        model.filter_size[0],
        rank1=False,
        # alphacsc divides the signals by their deviation, and takes β in those units.
        reg=model.beta / trials.std(),
        eps=model.tol,
        # The other solver, LGCD, fails on NumPy 2.4.
        solver_z="l-bfgs",
        lmbd_max="fixed",
        D_init="chunk",
        random_state=job.cfg.seed,
        verbose=0,
    )
    learner.fit(trials)
    return dictionary_scores(job, learner.D_hat_.swapaxes(1, 2).astype(np.float32))


def _activations(code: Code, index: int) -> np.ndarray:
    return code.features()[:, [index]].toarray().ravel()


def dictionary_scores(job: Job, filters: np.ndarray) -> dict[str, Any]:
    """``filters`` are ``(K, length, leads)``. Every strip is coded without its labels."""
    strips, signals = strips_and_signals(job)
    options = {"positive_code": True, "channel_axis": -1, "n_jobs": job.cfg.n_jobs}
    codes = {
        part: [encode(x, filters, job.cfg.model.beta, **options) for x in signals[part]]
        for part in PARTS
    }
    readouts = {
        kind: Readout(kind, alpha=job.cfg.model.alpha).fit(codes["train"], job.prepared.labels)
        for kind in ("pixel", "pooled")
    }

    def filter_ap(index: int, part: str) -> float:
        return beat_ap((_activations(code, index) for code in codes[part]), strips[part])

    # The paper's read-out gives no weight to a filter that is not centred on the beats, although
    # that filter may find them. The best filter is therefore chosen by its AP in training.
    chosen = {
        "top_filter": int(readouts["pixel"].coef_[0].argmax()),
        "best_filter": max(range(len(filters)), key=lambda index: filter_ap(index, "train")),
    }
    metrics: dict[str, Any] = {}
    for part in ("val", "test"):
        metrics |= {f"{part}/ap/{name}": filter_ap(index, part) for name, index in chosen.items()}
        scores = (one[0] for one in readouts["pooled"].decision_function(codes[part]))
        metrics[f"{part}/ap/pooled"] = beat_ap(scores, strips[part])
    return metrics
