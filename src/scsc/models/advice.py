"""Warnings about calls that run, but can hardly give what the user wanted.

Each ``stacklevel`` counts from the function that passes it, as it would in ``warnings.warn``.
"""

import warnings

import numpy as np

from scsc.models.array_forms import CheckedImage
from scsc.models.checks import warn_if_mask_inverted
from scsc.solvers.code import Code

# A code is dense if it has more non-zeros for each pixel than this.
_DENSE = 0.75
# One channel drowns another if its values spread this many times as widely.
_CHANNEL_RATIO = 100


class DataScale:
    """The magnitude of the seen values of some images, gathered an image at a time."""

    def __init__(self, *images: CheckedImage) -> None:
        self.n_seen, self.largest, self._squares = 0.0, 0.0, 0.0
        self._spreads = np.zeros(1)
        for image in images:
            self.add(image)

    def add(self, image: CheckedImage) -> None:
        values = image.visible()
        axes = list(range(values.ndim))
        self.n_seen += image.n_seen
        self.largest = max(self.largest, float(values.max()), -float(values.min()))
        self._squares += float(np.einsum(values, axes, values, axes, dtype=float)) / len(values)
        self._spreads = np.maximum(self._spreads, channel_spreads(image))

    @property
    def rms(self) -> float:
        """The root of the mean square, which the warnings call the data's scale."""
        return (self._squares / max(self.n_seen, 1)) ** 0.5

    def warn_of_channels(self, stacklevel: int) -> None:
        warn_if_channels_differ(self._spreads, stacklevel + 1)

    def warn_of_supervision(self, beta: float, gamma: float, alpha: float, stacklevel: int) -> None:
        """Warn if gamma or alpha suits data of scale 1, but the data has quite another scale.

        Multiplying the data and beta by s acts like dividing gamma and alpha by s^2. A glitch or a
        very sparse signal moves the rms too, but not the user's beta, so both must be far from 1.
        """
        rms = self.rms
        if rms > 2 and beta > 2 and 0 < gamma < rms**2 / 4:
            fault = f"gamma={gamma:g} is too small, so the labels hardly count"
        elif 0 < rms < 0.03 and beta < 0.1 and max(gamma, alpha) > 1000 * rms**2:
            name, value = ("alpha", alpha) if alpha >= gamma else ("gamma", gamma)
            fault = f"{name}={value:g} is too large, so the classifier cannot use the codes"
        else:
            return
        warnings.warn(
            f"for data of scale {rms:.3g} (its root mean square), {fault}. Divide the data and "
            f"beta by {2 * beta:.3g}, as the usual gamma and alpha suit a beta of 0.5",
            stacklevel=stacklevel + 1,
        )

    def warn_of_huber(
        self, huber: float | None, beta: float, filter_shape: tuple[int, ...], stacklevel: int
    ) -> None:
        """Warn of a huber that no error can reach, or that takes sharp events for artefacts.

        The Huber loss clips errors, so a unit filter that spans n values can respond with at most
        ``huber sqrt(n)``, and is never used if that is below beta. ``filter_shape`` is
        ``(C, *size)``.
        """
        if huber is None or not self.largest:
            return
        channels, *size = filter_shape
        # A sharp event spans about 9 samples, 27 pixels or 81 voxels in each channel.
        sharp_event, least_span = channels * 3 ** (len(size) + 1), (beta / huber) ** 2
        if huber > 100 * self.largest:
            fault = "has no effect. It has the units of the data"
        elif least_span > sharp_event and self.largest > huber:
            fault = (
                f"is small against beta={beta:g}: an event that spans fewer than {least_span:.3g} "
                "values is taken for an artefact, however tall it is. Raise huber to about beta"
            )
        else:
            return
        warnings.warn(
            f"for data of scale {self.rms:.3g} that reaches {self.largest:.3g}, huber={huber:g} "
            f"{fault}",
            stacklevel=stacklevel + 1,
        )


def channel_spreads(image: CheckedImage) -> np.ndarray:
    """How widely each channel's values spread, glitches aside. One channel alone gives 0."""
    spreads = np.zeros(len(image.planes))
    if len(spreads) > 1:
        for channel in range(len(spreads)):
            if (values := image.seen_values(channel)).size:
                # Every call of encode pays for this, and sorting is quicker than np.percentile.
                sample = np.sort(values.flat[:: values.size // 2_000 + 1])
                spreads[channel] = sample[-1 - len(sample) // 100] - sample[len(sample) // 100]
    return spreads


def warn_if_channels_differ(spreads: np.ndarray, stacklevel: int) -> None:
    """Warn of channels that seem to be in different units. Flat channels do not count."""
    loudest, faintest = spreads.argmax(), np.where(spreads > 0, spreads, np.inf).argmin()
    if spreads[loudest] > _CHANNEL_RATIO * spreads[faintest]:
        warnings.warn(
            f"the channels differ in scale: channel {loudest} spans {spreads[loudest]:.2g}, and "
            f"channel {faintest} only {spreads[faintest]:.2g}, so it hardly counts. If their units "
            "differ, first divide each channel by its own deviation",
            stacklevel=stacklevel + 1,
        )


def warn_of_image(image: CheckedImage, name: str, stacklevel: int) -> bool:
    """Warn of a mask that seems inverted, and of a blank image. Return whether it is blank."""
    warn_if_mask_inverted(image.seen_anywhere(), name, stacklevel + 1)
    if reason := image.why_blank():
        warnings.warn(f"{name} is {reason}", stacklevel=stacklevel + 1)
    return bool(reason)


def warn_if_dense(nonzeros: float, beta: float, rms: float, name: str, stacklevel: int) -> bool:
    """Warn of a code with many ``nonzeros`` for each pixel, if a small beta is the cause."""
    if dense := nonzeros > _DENSE and beta < rms / 10:
        warnings.warn(
            f"the code of {name} is dense, with {nonzeros:.2g} non-zeros a pixel, and slow to "
            f"find: beta={beta:g} is small against data of scale {rms:.3g}. Normalise images "
            "with scsc.ContrastNormalizer, or raise beta to about a tenth of scsc.beta_max",
            stacklevel=stacklevel + 1,
        )
    return dense


def warn_of_code(
    code: Code, image: CheckedImage, beta: float, huber: float | None, tol: float, name: str
) -> None:
    """Warn of a code that has not converged, that is all zeros, or that is dense."""
    if code.gap > tol:
        # Loading scikit-learn takes longer than most calls of encode.
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(
            f"the code of {name} stopped at a duality gap of {code.gap:.2g}, above tol={tol:g}; "
            "raise max_iter or tol, or use float64 for a tol below 1e-5",
            ConvergenceWarning,
            stacklevel=3,
        )
    if warn_of_image(image, name, stacklevel=3):
        return
    if not code.nnz:
        warnings.warn(
            f"beta zeroes the whole code of {name}, whose scale is {DataScale(image).rms:.3g}; "
            f"lower it{', or raise huber' if huber else ''}",
            stacklevel=3,
        )
    elif (nonzeros := code.nnz / image.n_seen) > _DENSE:
        warn_if_dense(nonzeros, beta, DataScale(image).rms, name, stacklevel=3)
