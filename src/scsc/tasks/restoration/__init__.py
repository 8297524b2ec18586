"""Inpainting and denoising of plain pictures, with settings chosen from the seen pixels alone.

A picture is its low-pass plus a sparse code of the rest. One sparse code is unstable, so the result
is the mean over many codes, each with its own draw of filters, whose errors partly cancel.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.array_forms import CheckedImage
from scsc.solvers.threads import thread_map
from scsc.tasks.restoration.denoising import Denoiser
from scsc.tasks.restoration.filling import Filler
from scsc.tasks.restoration.interpolation import Picture, interpolated
from scsc.tasks.restoration.noise_level import channel_noise

# Far enough for heavy noise on a picture in [-1, 1], and far below an 8-bit picture's values.
_LARGEST = 5
# No channel is taken to have less than this share of the noisiest one's deviation.
_QUIETEST = 0.2


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    filters: ArrayLike | None = None,
    *,
    beta: float | None = None,
    channel_axis: int | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Fill the pixels of a picture where ``mask`` is false; the others stay as they are.

    Parameters
    ----------
    image : array of shape (H, W), or with a channel axis
        A plain picture in [0, 1] or [-1, 1], however dim. Hidden pixels may hold anything.
    mask : boolean array of shape (H, W)
        True where a pixel is seen, which is the opposite of scikit-image's sense. A hole wider
        than a filter is filled smoothly.
    filters : array of shape (K, h, w), or (K, h, w, C) with ``channel_axis``, optional
        Those of a model trained on contrast-normalised images. With or without them, oriented
        wavelets are used too, and more filters are learned from the picture.
    beta : float, optional
        The weight of sparsity, in units of the deviation of the picture's high-pass.
    channel_axis : int, optional
    n_jobs : int, optional
        Threads; every core by default. The result does not depend on it.
    """
    picture, bank = _checked(image, mask, filters, channel_axis)
    filler = Filler() if beta is None else Filler(beta=checks.number("beta", beta, positive=True))
    n_threads = checks.threads(n_jobs)
    if _is_blank(picture) or picture.seen.all():
        return _public(picture.planes, channel_axis)
    unit, offset, scale = _standardised(picture)
    with thread_map(n_threads) as parallel:
        filled = filler.restore(unit, bank, parallel) * scale + offset
    filled = filled.clip(*_bounds(picture)).astype(picture.planes.dtype)
    return _public(np.where(picture.seen, picture.planes, filled), channel_axis)


def denoise(
    image: ArrayLike,
    filters: ArrayLike | None = None,
    *,
    mask: ArrayLike | None = None,
    noise: float | None = None,
    channel_axis: int | None = None,
    n_jobs: int | None = None,
) -> np.ndarray:
    """Remove white noise from a picture.

    Parameters
    ----------
    image, filters, channel_axis, n_jobs
        As for ``inpaint``.
    mask : boolean array of shape (H, W), optional
        Pixels where it is false are not read, and are filled in.
    noise : float, optional
        The deviation of the noise, in the picture's units. By default it is estimated for each
        channel. Noise too faint to be told from a picture's own grain is then left in, with a
        warning if that is all there is.
    """
    picture, bank = _checked(image, mask, filters, channel_axis)
    sigma = 0.0 if noise is None else checks.number("noise", noise)
    n_threads = checks.threads(n_jobs)
    if _is_blank(picture):
        return _public(picture.planes, channel_axis)
    levels = channel_noise(picture) if noise is None else np.full(len(picture.planes), sigma)
    if not (sigma := float(levels.max())) and noise is None:
        warnings.warn(
            "no noise stands out from the picture's own grain, so none was removed; "
            "pass noise to remove a faint one",
            stacklevel=2,
        )
    # The denoiser takes one level, so the quieter channels are stretched until they have it too.
    shares = np.maximum(levels / sigma if sigma else levels + 1, _QUIETEST)[:, None, None]
    stretched = (picture.planes / shares).astype(picture.planes.dtype)
    unit, offset, scale = _standardised(Picture(stretched, picture.seen))
    # Single precision could not resolve less.
    if sigma < 1e-5 * scale:
        return _public(picture.planes, channel_axis)
    with thread_map(n_threads) as parallel:
        clean = (Denoiser().restore(unit, sigma / scale, bank, parallel) * scale + offset) * shares
    clean = np.where((levels == 0)[:, None, None] & picture.seen, picture.planes, clean)
    clean = clean.clip(*_bounds(picture))
    # Values that are truly outside [0, 1] stand further from it than leftover noise does.
    excess = clean - clean.clip(0, 1)
    if np.sum(excess**2) <= np.count_nonzero(excess) * (sigma / 3) ** 2:
        clean = clean.clip(0, 1)
    return _public(clean.astype(picture.planes.dtype), channel_axis)


def _checked(
    image: ArrayLike, mask: ArrayLike | None, filters: ArrayLike | None, channel_axis: int | None
) -> tuple[Picture, np.ndarray | None]:
    planes, seen = checks.image_and_mask(image, mask, channel_axis)
    seen = np.ones(planes.shape[1:], bool) if seen is None else seen
    if (largest := np.abs(planes[:, seen]).max(initial=0)) > _LARGEST:
        raise InputError(
            f"image reaches {largest:g}, but must be a plain picture in [0, 1] or [-1, 1]; "
            "divide an 8-bit one by 255, and any other by its largest value"
        )
    bank = None if filters is None else checks.filters(filters, planes, channel_axis, "filters")
    checks.warn_if_mask_inverted(seen, "image", stacklevel=3)
    return interpolated(planes, seen), bank


def _is_blank(picture: Picture) -> bool:
    if reason := CheckedImage(*picture).why_blank():
        # Damage is usually one value, so this is how a mask in the opposite sense often shows.
        sense = " where its mask is true; if yours marks the damage, pass ~mask"
        doubted = reason == "flat" and not picture.seen.all()
        warnings.warn(f"image is {reason}{sense * doubted}", stacklevel=3)
    return bool(reason)


def _standardised(picture: Picture) -> tuple[Picture, np.ndarray, float]:
    """In single precision with mean 0 and deviation 1, so that no setting depends on the units."""
    values = picture.planes[:, picture.seen]
    offset = values.mean(axis=1, dtype=float)
    scale = float(np.std(values - offset[:, None]))
    offset = offset[:, None, None]
    planes = ((picture.planes - offset) / scale).astype(np.float32, order="C")
    return Picture(planes, picture.seen), offset, scale


def _bounds(picture: Picture) -> tuple[float, float]:
    """[0, 1], widened to hold every seen value."""
    values = picture.planes[:, picture.seen]
    return float(values.min(initial=0)), float(values.max(initial=1))


def _public(planes: np.ndarray, channel_axis: int | None) -> np.ndarray:
    return planes[0] if channel_axis is None else np.moveaxis(planes, 0, channel_axis)
