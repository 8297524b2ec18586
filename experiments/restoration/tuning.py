"""Vary each setting of ``denoise`` or ``inpaint`` about its default, on crops of train400.

    python -m experiments.restoration.tuning denoise [setting=value,value ...]

Both functions average the results of several codes. To save time, fewer are averaged here.
"""

import os
import sys
from ast import literal_eval
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import scsc
from scsc.solvers.threads import serial
from scsc.tasks.metrics import psnr
from scsc.tasks.restoration.denoising import Denoiser
from scsc.tasks.restoration.filling import Inpainter
from scsc.tasks.restoration.interpolation import interpolated

NOISE = 25 / 255
# The middles of three ordinary crops, and the whole of two that have lines and stripes.
ORDINARY, REGULAR = (105, 140, 175), (98, 63)
DEFAULTS: dict[str, Denoiser | Inpainter] = {
    "denoise": Denoiser(codes=(8, 8, 10)),
    "inpaint": Inpainter(codes=(4, 1, 2, 4)),
}
GRIDS: dict[str, dict[str, tuple[Any, ...]]] = {
    "denoise": {
        "filter_size": (11, 15, 19),
        "width": (1.8, 2.5, 3.5),
        "threshold": (3.6, 3.9, 4.2),
        "shrinkage": (0.03, 0.1, 0.2),
        "learning_beta": (0.5, 1.0, 2.0),
        "fewest_uses": (70, 200, 600),
        "pilot_width": (1.0, 2.0, 4.0),
        "pilot_threshold": (0.1, 0.3, 0.6),
        "pilot_gain": (0.9, 1.2, 1.6),
        "guard_width": (4.0, 8.0, 16.0),
        "bank_sizes": ((30, 25, 12), (50, 40, 20), (80, 64, 32)),
    },
    "inpaint": {
        "filter_size": (7, 11, 15),
        "width": (1.25, 2.0, 3.0),
        "last_width": (0.5, 0.7, 1.0),
        "beta": (0.1, 0.2, 0.35),
        "frequency_power": (0.0, 0.5, 1.0),
        "learning_beta": (0.35, 0.7, 1.4),
    },
}


def crop(number: int) -> np.ndarray:
    return scsc.read_image(Path(os.environ["SCSC_DATA"], "train400", f"test_{number:03d}.png"))


def mean_psnr(method: Denoiser | Inpainter, pictures: list[np.ndarray], bank: np.ndarray) -> float:
    random, scores = np.random.default_rng(0), []
    for clean in pictures:
        if isinstance(method, Denoiser):
            noisy = clean + NOISE * random.standard_normal(clean.shape, np.float32)
            picture = interpolated(noisy[None], np.ones(clean.shape, bool))
            restored = method.restore(picture, NOISE, bank, serial)
        else:
            picture = interpolated(clean[None], random.random(clean.shape) < 0.5)
            restored = method.restore(picture, bank, serial)
        scores.append(psnr(clean, restored[0].clip(0, 1)))
    return float(np.mean(scores))


def main(task: str, *grids: str) -> None:
    training = scsc.ContrastNormalizer().transform([crop(n) for n in range(1, 41, 3)])
    bank = scsc.CSC(tol=2e-3, random_state=0, n_jobs=1).fit(training).filters_[:, None]
    pictures = [crop(n)[30:150, 30:150] for n in ORDINARY] + [crop(n) for n in REGULAR]
    asked = {name: literal_eval(f"{values},") for name, values in (g.split("=") for g in grids)}
    scores: dict[Denoiser | Inpainter, float] = {}
    for name, values in (asked or GRIDS[task]).items():
        methods = [replace(DEFAULTS[task], **{name: value}) for value in values]
        scores |= {m: mean_psnr(m, pictures, bank) for m in methods if m not in scores}
        cells = (f"{getattr(method, name)}: {scores[method]:.3f}" for method in methods)
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
