"""Inpainting and denoising, with settings that are chosen from the seen pixels alone.

An image is modelled as its low-pass plus a sparse code of the rest, which is called its detail. One
sparse code is unstable, so the result is the mean over many codes. Each code has its own draw of
filters, and their errors partly cancel.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import CheckedImage
from scsc.solvers.threads import thread_map
from scsc.tasks.restoration.denoising import Denoiser
from scsc.tasks.restoration.filling import Inpainter
from scsc.tasks.restoration.interpolation import FilledImage, interpolated
from scsc.tasks.restoration.noise_level import channel_noise

# The limit on values and on the noise level. It allows heavy noise on an image in [-1, 1], and
# catches an 8-bit image that was not divided by 255.
_LARGEST = 5
_MAX_BETA, _MAX_FILTER_SIDE = 10**6, 128
# A channel's noise level is taken to be at least this share of the noisiest channel's.
_LEAST_NOISE_SHARE = 0.2


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    filters: ArrayLike | None = None,
    *,
    beta: float | None = None,
    channel_axis: int | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Fill the pixels of an image where ``mask`` is false; the others stay as they are.

    Parameters
    ----------
    image : array of shape (H, W), or with a channel axis
        Its values lie in [0, 1] or [-1, 1], and may fill only a little of that range. It should
        not be contrast-normalised. Hidden pixels may hold anything.
    mask : boolean array of shape (H, W)
        True where a pixel is seen, which is the opposite of scikit-image's sense. A hole wider
        than a filter is filled smoothly.
    filters : array of shape (K, h, w), or (K, h, w, C) with ``channel_axis``, optional
        Those of a model trained on contrast-normalised images. With or without them, oriented
        wavelets are used too, and more filters are learned from the image.
    beta : float, optional
        The weight of sparsity, in units of the deviation of the image's high-pass.
    channel_axis : int, optional
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    """
    given, filters = _checked(image, mask, filters, channel_axis)
    beta = Inpainter.beta if beta is None else beta
    inpainter = Inpainter(beta=checks.number("beta", beta, positive=True, most=_MAX_BETA))
    n_threads = checks.threads(n_jobs)
    if _warn_if_blank(given) or given.seen.all():
        return _in_given_layout(given.planes, channel_axis)
    standard, offset, scale = _standardised(given)
    with thread_map(n_threads) as parallel:
        filled = inpainter.restore(standard, filters, parallel) * scale + offset
    filled = filled.clip(*_bounds(given)).astype(given.planes.dtype)
    return _in_given_layout(np.where(given.seen, given.planes, filled), channel_axis)


def denoise(
    image: ArrayLike,
    filters: ArrayLike | None = None,
    *,
    mask: ArrayLike | None = None,
    noise: float | None = None,
    channel_axis: int | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Remove white noise from an image.

    Parameters
    ----------
    image, filters, channel_axis, n_jobs
        As for ``inpaint``.
    mask : boolean array of shape (H, W), optional
        Pixels where it is false are not read, and are filled in.
    noise : float, optional
        The deviation of the noise, in the image's units: 25 / 255, not 25. By default it is
        estimated for each channel. Noise too faint to be told from an image's own grain is then
        left in, with a warning if that is all there is.
    """
    given, filters = _checked(image, mask, filters, channel_axis)
    sigma = 0.0 if noise is None else checks.number("noise", noise, most=_LARGEST)
    n_threads = checks.threads(n_jobs)
    if _warn_if_blank(given):
        return _in_given_layout(given.planes, channel_axis)
    levels = channel_noise(given) if noise is None else np.full(len(given.planes), sigma)
    if not (sigma := float(levels.max())) and noise is None:
        warnings.warn(
            "no noise stands out from the image's own grain, so none was removed; "
            "pass noise to remove a faint one",
            stacklevel=2,
        )
    # The denoiser takes one level, so the quieter channels are stretched until they have it too.
    shares = np.maximum(levels / sigma if sigma else levels + 1, _LEAST_NOISE_SHARE)[:, None, None]
    stretched = (given.planes / shares).astype(given.planes.dtype)
    standard, offset, scale = _standardised(FilledImage(stretched, given.seen))
    # Single precision cannot resolve noise that is fainter than this.
    if sigma < 1e-5 * scale:
        return _in_given_layout(given.planes, channel_axis)
    with thread_map(n_threads) as parallel:
        clean = Denoiser().restore(standard, sigma / scale, filters, parallel)
    clean = (clean * scale + offset) * shares
    clean = np.where((levels == 0)[:, None, None] & given.seen, given.planes, clean)
    clean = clean.clip(*_bounds(given))
    # Clip to [0, 1] if the values outside it are so close that they must be leftover noise.
    excess = clean - clean.clip(0, 1)
    if np.sum(excess**2) <= np.count_nonzero(excess) * (sigma / 3) ** 2:
        clean = clean.clip(0, 1)
    return _in_given_layout(clean.astype(given.planes.dtype), channel_axis)


def _checked(
    image: ArrayLike, mask: ArrayLike | None, filters: ArrayLike | None, channel_axis: int | None
) -> tuple[FilledImage, np.ndarray | None]:
    """Check the image and the filters, and give the hidden pixels a first, smooth guess."""
    planes, seen = checks.image_and_mask(image, mask, channel_axis)
    seen = np.ones(planes.shape[1:], bool) if seen is None else seen
    if (largest := np.abs(planes[:, seen]).max(initial=0)) > _LARGEST:
        raise InputError(
            f"image reaches {largest:g}, but must lie in [0, 1] or [-1, 1]; "
            "divide an 8-bit one by 255, and any other by its largest value"
        )
    if filters is not None:
        filters = checks.filters(filters, planes, channel_axis, "filters")
        checks.count("the number of filters", len(filters), most=checks.MAX_FILTERS)
        checks.count("the side of the filters", max(filters.shape[2:]), most=_MAX_FILTER_SIDE)
    checks.warn_if_mask_inverted(seen, "image", stacklevel=3)
    return interpolated(planes, seen), filters


def _warn_if_blank(image: FilledImage) -> bool:
    """Whether the image is flat or wholly hidden, in which case the user is warned."""
    if reason := CheckedImage(*image).why_blank():
        # Damaged pixels often share one value, so an inverted mask makes the image look flat.
        sense = " where its mask is true; if yours marks the damage, pass ~mask"
        maybe_inverted = reason == "flat" and not image.seen.all()
        warnings.warn(f"image is {reason}{sense * maybe_inverted}", stacklevel=3)
    return bool(reason)


def _standardised(image: FilledImage) -> tuple[FilledImage, np.ndarray, float]:
    """Scale the image to mean 0 and deviation 1, so that no setting depends on its units.

    Return it in single precision, with the offset and the scale that undo this.
    """
    values = image.planes[:, image.seen]
    offset = values.mean(axis=1, dtype=float)
    scale = float(np.std(values - offset[:, None]))
    offset = offset[:, None, None]
    planes = ((image.planes - offset) / scale).astype(np.float32, order="C")
    return FilledImage(planes, image.seen), offset, scale


def _bounds(image: FilledImage) -> tuple[float, float]:
    """The range that a result is clipped to: [0, 1], widened to hold every seen value."""
    values = image.planes[:, image.seen]
    return float(values.min(initial=0)), float(values.max(initial=1))


def _in_given_layout(planes: np.ndarray, channel_axis: int | None) -> np.ndarray:
    return planes[0] if channel_axis is None else np.moveaxis(planes, 0, channel_axis)
