"""The whitened matched filter: the best linear detector of a fixed waveform in Gaussian noise.

Its kernel is ``inverse(covariance) @ template``. The template is the mean marked window, and the
covariance is that of all windows of the signal, marked or not.
"""

import numpy as np
from scipy import linalg
from scipy.signal import oaconvolve

from scsc.events.excerpts import windows

# This share of the mean variance is added to the covariance's diagonal. It keeps the kernel from
# relying on faint frequencies, in which a few marks give a poor template.
_SHRINKAGE = 0.03
# A mark may lie this many working samples from its event.
GREATEST_SHIFT = 4
_ALIGNMENT_ROUNDS = 4


def correlate(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """The product of the ``(length, channels)`` kernel with the window around each sample."""
    full = oaconvolve(signal, kernel[::-1].astype(signal.dtype), axes=0).sum(axis=1)
    return full[(len(kernel) - 1) // 2 :][: len(signal)]


class MatchedFilter:
    """Makes templates and kernels of one length for one ``(T, channels)`` signal."""

    def __init__(self, signal: np.ndarray, n_seen: int, length: int) -> None:
        self.signal, self.length, self._n_seen = signal, length, n_seen
        covariance = _window_products(signal, length) / n_seen
        ridge = _SHRINKAGE * max(np.diag(covariance).mean(), 1e-6)
        self._factor = linalg.cholesky(covariance + ridge * np.eye(len(covariance)))

    def of(self, signal: np.ndarray) -> "MatchedFilter":
        """A matched filter of this length for another signal, which has the same gaps."""
        return MatchedFilter(signal, self._n_seen, self.length)

    def aligned(self, centres: np.ndarray) -> np.ndarray:
        """Move each centre to where its window best fits the mean of the other windows.

        A Gaussian prior on the shift keeps a faint event from wandering off its mark.
        """
        reach = GREATEST_SHIFT
        shifts, rows = np.arange(-reach, reach + 1), np.arange(len(centres))
        options = windows(self.signal, centres[:, None] + shifts, self.length)
        options = options.reshape(len(centres), len(shifts), -1)
        chosen = np.full(len(centres), reach)
        for _ in range(_ALIGNMENT_ROUNDS):
            kernels, weights = self._solved(options[rows, chosen])
            kernels *= weights[:, None]
            others = (kernels.sum(axis=0) - kernels) / (weights.sum() - weights)[:, None]
            likelihood = np.einsum("nsd,nd->ns", options, others.astype(options.dtype))
            before, chosen = chosen, (likelihood - 2 * (shifts / reach) ** 2).argmax(axis=1)
            if (chosen == before).all():
                break
        return np.rint(centres) + shifts[chosen] - np.rint(shifts[chosen].mean())

    def template(self, centres: np.ndarray) -> np.ndarray:
        """The ``(length, channels)`` weighted mean of the windows."""
        marked = windows(self.signal, centres, self.length)
        return np.average(marked, 0, self._solved(marked.reshape(len(centres), -1))[1])

    def kernels(self, centres: np.ndarray, folds: np.ndarray) -> np.ndarray:
        """``(n_folds, length, channels)``: for each fold, the kernel of the marks outside it."""
        marked = windows(self.signal, centres, self.length)
        solved, weights = self._solved(marked.reshape(len(centres), -1))
        shares = (folds != np.arange(folds.max() + 1)[:, None]) * weights
        return (shares / shares.sum(axis=1, keepdims=True) @ solved).reshape(-1, *marked.shape[1:])

    def held_out_strength(self, centres: np.ndarray, folds: np.ndarray) -> tuple[float, float]:
        """The signal-to-noise ratio of a held-out mark, and the norm of what the marks share.

        The ratio is the mean score in deviations of the score over the whole signal. The norm
        comes from the products of different windows, to which noise adds nothing on average.
        """
        centres = self.aligned(centres)
        kernels = self.kernels(centres, folds).reshape(folds.max() + 1, -1)
        marked = windows(self.signal, centres, self.length).reshape(len(centres), -1)
        deviations = np.linalg.norm(kernels @ self._factor.T, axis=1).clip(1e-12)
        ratio = np.mean(np.sum(kernels[folds] * marked, axis=1) / deviations[folds])
        shared = np.mean((marked @ marked.T)[folds != folds[:, None]])
        return max(float(ratio), 1e-6), max(float(shared), 1e-12) ** 0.5

    def _solved(self, marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each flat window's own kernel, and a weight that is low if something else lies in it."""
        solved = linalg.cho_solve((self._factor, False), marked.T, check_finite=False).T
        energies = np.einsum("nd,nd->n", solved, marked)
        usual = max(np.median(energies), 1e-12)
        return solved, usual / np.maximum(energies, usual)


def _window_products(signal: np.ndarray, length: int) -> np.ndarray:
    """The sum of ``outer(w, w)`` over all flattened windows, from the signal's autocorrelation."""
    values, size = signal.astype(float), length * signal.shape[1]
    later = [values[: len(values) - lag].T @ values[lag:] for lag in range(length)]
    by_lag = np.array([product.T for product in later[:0:-1]] + later)
    lags = np.arange(length) - np.arange(length)[:, None] + length - 1
    return by_lag[lags].transpose(0, 2, 1, 3).reshape(size, size)
