"""Damage each test picture, restore it by one method, and record the PSNR and the time."""

import time
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from skimage.restoration import denoise_nl_means, inpaint_biharmonic

import scsc
from scsc.data.prepared import Prepared
from scsc.runs.job import Job
from scsc.tasks.metrics import psnr

NOISE, HIDDEN = 25 / 255, 0.5
# The side of the corner on which a method runs once before it is timed.
_WARM_UP = 48

Damage = Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, ...]]


def inpainting(job: Job, dataset: Prepared, method: str) -> dict[str, float]:
    """Half the pixels are hidden at random."""

    def hide(clean: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        seen = random.random(clean.shape) >= HIDDEN
        return clean * seen, seen

    methods = {
        **_ours(scsc.inpaint, job),
        "biharmonic": lambda image, seen: inpaint_biharmonic(image, ~seen),
    }
    return _scores(methods[method], hide, dataset, job.cfg.seed)


def denoising(job: Job, dataset: Prepared, method: str) -> dict[str, float]:
    """The noise is not clipped. The other libraries are told its level, and ``scsc`` is not."""

    def add_noise(clean: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        return (clean + NOISE * random.standard_normal(clean.shape),)

    methods = {
        **_ours(scsc.denoise, job),
        "non_local_means": lambda image: denoise_nl_means(image, 5, 6, 0.7 * NOISE, sigma=NOISE),
    }
    if method == "bm3d":
        if not find_spec("bm3d"):
            warnings.warn("bm3d is skipped: it needs pip install '.[bm3d]'", stacklevel=1)
            return {}
        import bm3d

        methods[method] = partial(bm3d.bm3d, sigma_psd=NOISE)
    return _scores(methods[method], add_noise, dataset, job.cfg.seed)


def _ours(restore: Callable[..., np.ndarray], job: Job) -> dict[str, Callable[..., np.ndarray]]:
    """The two ways to call scsc: with the filters that the job trained, and without any."""
    alone = partial(restore, n_jobs=job.cfg.n_jobs)
    return {"scsc": partial(alone, filters=job.model().estimator.bank_), "scsc_alone": alone}


def _scores(
    restore: Callable[..., np.ndarray], damage: Damage, dataset: Prepared, seed: int
) -> dict[str, float]:
    scores: dict[str, float] = {}
    for sample in dataset.test:
        name, clean = Path(sample.name).stem, sample.image.astype(float)
        # The damage is seeded by the picture's name, so that every method meets the same.
        damaged = damage(clean, np.random.default_rng([seed, zlib.crc32(name.encode())]))
        if not scores:
            restore(*(part[:_WARM_UP, :_WARM_UP] for part in damaged))
        started = time.perf_counter()
        restored = restore(*damaged)
        scores[f"seconds/{name}"] = round(time.perf_counter() - started, 2)
        scores[f"psnr/{name}"] = psnr(clean, restored.clip(0, 1))
        scores[f"pixels/{name}"] = clean.size
    return scores
