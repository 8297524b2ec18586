"""False labels. A gain that filters learned from them also show is not owed to supervision."""

import numpy as np

CONTROLS = ("scattered", "permuted")
# Keeps this random stream apart from the one that sampled the labels.
_STREAM = 0xC0117401


def false_labels(labels: np.ndarray, control: str, seed: int, image: int) -> np.ndarray:
    """The same labels, scattered over the whole image or permuted among the labelled pixels."""
    among = labels >= 0 if control == "permuted" else np.ones(labels.shape, bool)
    result = labels.copy()
    result[among] = np.random.default_rng([seed, image, _STREAM]).permutation(labels[among])
    return result
