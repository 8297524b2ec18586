"""How well the codes reconstruct their images, and how sparse they are."""

import math

import numpy as np

from scsc.tasks.held_out import HeldOutSplit

# Keeps an exact reconstruction finite, at 100 dB.
_LEAST_ERROR = 1e-10


def psnr(truth: np.ndarray, estimate: np.ndarray, peak: float = 1.0) -> float:
    """The peak signal-to-noise ratio in dB."""
    error = float(np.mean(np.subtract(truth, estimate, dtype=float) ** 2)) / peak**2
    return float(-10 * np.log10(max(error, _LEAST_ERROR)))


def measure(split: HeldOutSplit) -> dict[str, float]:
    """The mean PSNR of the images' seen pixels, and the share of non-zeros in their codes."""
    visible = (one for one in split.images if one.seen.any())
    ratios = [psnr(one.image[one.seen], one.reconstruction[one.seen], one.peak) for one in visible]
    codes = [one.code for one in split.images]
    return {
        "psnr": float(np.mean(ratios)) if ratios else math.nan,
        "nonzero_share": sum(c.nnz for c in codes) / sum(math.prod(c.shape) for c in codes),
    }
