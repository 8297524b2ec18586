"""The paper's read-out, which sees the codes at the pixel alone."""

import numpy as np
from scipy import sparse

from scsc.solvers.classifier import update_classifier
from scsc.solvers.code import Code


def features(code: Code, pixels: np.ndarray) -> sparse.csr_array:
    """The ``(len(pixels), K)`` codes at these row-major pixel indices."""
    return code.features()[pixels]


def solve(features: sparse.csr_array, signs: np.ndarray, alpha: float) -> np.ndarray:
    """Minimise Eq. 7 by Newton's method, which is quick for so few features."""
    start = np.zeros((signs.shape[1], features.shape[1] + 1))
    return update_classifier(features, signs, start, alpha)[0]
