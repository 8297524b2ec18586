"""Local contrast normalisation as in Heide et al., made invertible and aware of masks."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.utils.validation import check_is_fitted

from scsc.errors import InputError
from scsc.models import advice, checks, collection
from scsc.models.array_forms import CheckedImage, looks_like_channels
from scsc.models.collection import Arrays, ImageEstimator

# The window of Heide et al.
_SIZE, _SIGMA = 13, 4.773
# The limits on the window. One that is wider than _WIDE may be at most ten times its image.
_MAX_SIZE, _MAX_SIGMA, _WIDE = 100_001, 10**9, 2001
# The floor is at least this share of the largest deviation. Otherwise the faint noise of a mostly
# flat image would be scaled up to unit contrast.
_LEAST_SHARE = 0.05


class Normalized(NamedTuple):
    """A normalised image, zero where hidden, and the two maps that invert it."""

    image: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    def restore(self, array: np.ndarray) -> np.ndarray:
        """Undo the normalisation on ``array``, such as a reconstruction of the image."""
        return array * self.deviation + self.mean


class ContrastNormalizer(ImageEstimator):
    """Subtract the local mean, and divide by the local deviation, which has a floor.

    Both are estimated from seen values alone. A mask may differ by channel.

    Parameters
    ----------
    size : int or tuple, default=13
        The width of the Gaussian window. The length of a tuple gives the dimension: signals
        ``(T,)``, images ``(H, W)`` or volumes ``(D, H, W)``. A bare number is for images.
    sigma : float or tuple, optional
        The deviation of the window, or one for each axis. Edges are mirrored. By default it is
        4.773 for images. For signals and volumes it grows in proportion to a ``size`` above 13.
    floor : None, "fit" or float
        The least deviation. By default it is each image's median deviation, or a twentieth of its
        largest if that is more. Signals and volumes leave their few loudest stretches out of the
        largest, as those may be glitches. The default needs no ``fit``, but stretches an empty
        image until its noise looks like structure. With ``"fit"``, the floor is the median of those
        floors over the images given to ``fit``. With that or with a number, a pixel's result
        depends only on the window around it.
    channel_axis : int, optional
        Each channel then has its own mean. All share one deviation, so they need the same unit.

    Attributes
    ----------
    floor_ : float
        What ``fit`` measured, with ``floor="fit"``.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((32, 32))
    >>> normalizer = ContrastNormalizer(floor="fit").fit([noise])
    >>> [round(float(one.std()), 1) for one in normalizer.transform([noise, noise / 10])]
    [1.0, 0.1]
    """

    def __init__(
        self,
        size: int | tuple[int, ...] = _SIZE,
        sigma: float | tuple[float, ...] | None = None,
        *,
        floor: float | str | None = None,
        channel_axis: int | None = None,
    ) -> None:
        self.size = size
        self.sigma = sigma
        self.floor = floor
        self.channel_axis = channel_axis

    def __sklearn_is_fitted__(self) -> bool:
        return self.floor != "fit" or hasattr(self, "floor_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.floor == "fit"
        return tags

    def fit(self, images: Any = None, y: Any = None, masks: Any = None) -> Self:
        """Measure the floor, if it is ``"fit"``. Labels in ``y`` are ignored."""
        if self.floor == "fit":
            floors = []
            for image, mask in self._pairs(images, masks):
                planes, seen = self._checked(image, mask)
                floors.append(self._own_floor(self._statistics(planes, seen)[2], seen))
            if not any(floors):
                raise InputError("every image is flat or hidden, so there is no contrast to fit")
            self.floor_ = float(np.median([floor for floor in floors if floor]))
        return self

    def transform(self, images: Arrays, masks: Arrays | None = None) -> list[np.ndarray]:
        """Normalise each image. A masked array keeps its mask, for the next step to use."""
        results = []
        for image, mask in self._pairs(images, masks):
            result = self.normalize(image, mask).image
            if np.ma.isMaskedArray(image):
                result = np.ma.array(result, mask=np.ma.getmaskarray(image), copy=True)
            results.append(result)
        return results

    def fit_transform(
        self, images: Arrays, y: Any = None, masks: Arrays | None = None
    ) -> list[np.ndarray]:
        """``fit``, then ``transform``. In a ``Pipeline``, ``y`` is the next step's labels."""
        listed = self._listed(images)
        if masks is None and collection.looks_like_masks(y, listed, "b", len(self._sizes())):
            warnings.warn(
                "ContrastNormalizer ignores y. If it holds masks, pass masks=; if labels, give "
                "them as integers",
                stacklevel=2,
            )
        masks = collection.one_per_image("masks", masks, listed)
        return self.fit(listed, None, masks).transform(listed, masks)

    def normalize(self, image: ArrayLike, mask: ArrayLike | None = None) -> Normalized:
        """Normalise one image, and return it with the mean and deviation that restore it."""
        planes, seen = self._checked(image, mask)
        detail, mean, deviation = self._statistics(planes, seen)
        deviation = np.maximum(deviation, self._floor(deviation, seen))[None]
        maps = np.where(seen, detail / deviation, 0), mean, deviation
        axis = self.channel_axis
        public = (m[0] if axis is None else np.moveaxis(m, 0, axis) for m in maps)
        return Normalized(*(m.astype(planes.dtype) for m in public))

    def _floor(self, deviation: np.ndarray, seen: np.ndarray) -> float:
        if self.floor is None:
            return self._own_floor(deviation, seen) or 1
        if self.floor == "fit":
            check_is_fitted(self)
            return self.floor_
        return checks.number('floor, unless it is None or "fit",', self.floor, positive=True)

    def _own_floor(self, deviation: np.ndarray, seen: np.ndarray) -> float:
        """The floor that one image gives itself. It is 0 if the image is flat or hidden."""
        values = deviation[seen if seen.ndim == deviation.ndim else seen.any(axis=0)]
        if not values.size:
            return 0
        median, with_glitches = np.median(values), _LEAST_SHARE * values.max()
        if with_glitches <= median:
            return median
        # A glitch raises the deviation over one window. Allow for three, or for 2% of the image.
        n_loud = min(max(3 * math.prod(self._sizes()), len(values) // 50), len(values) // 2)
        without = max(median, _LEAST_SHARE * np.partition(values, -n_loud - 1)[-n_loud - 1])
        if deviation.ndim == 2:
            # Images keep the rule of the paper's protocol, which stored models depend on.
            floor, expected = with_glitches, without
        else:
            floor, expected = without or with_glitches, median
        if floor > 3 * expected > 0 and np.mean(values > floor) < 0.25:
            warnings.warn(
                "a few loud parts raise the normaliser's floor, and so shrink all the rest. If "
                "they are glitches, hide them with a mask, or give floor a number",
                stacklevel=4,
            )
        return floor

    def _statistics(self, planes: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the planes less their local mean, that mean, and the local deviation."""
        base = _base_values(CheckedImage(planes, seen))
        values = np.where(seen, planes.astype(float) - base, 0)
        # How much of each window is seen: one plane for all channels, or a plane for each.
        coverage = self._blur(seen.astype(float)).reshape(-1, *planes.shape[1:])
        known = coverage > 0
        divisor = np.where(known, coverage, 1)
        mean = self._blur(values) / divisor
        variances = self._blur(values**2) / divisor - mean**2
        if len(coverage) == 1:
            variance = variances.mean(axis=0)
            mean = _fill_holes(mean, known[0])
        else:
            total = coverage.sum(axis=0)
            variance = (coverage * variances).sum(axis=0) / np.where(total > 0, total, 1)
            mean = np.array(list(map(_fill_holes, mean, known)))
        deviation = _fill_holes(np.sqrt(variance.clip(0)), coverage.max(axis=0) > 0)
        return values - mean, mean + base, deviation

    def _sizes(self) -> list[int]:
        sizes: Any = self.size if np.iterable(self.size) else [self.size] * 2
        if not 1 <= len(sizes) <= 3:
            raise InputError(f"size must be a number, or a tuple of 1 to 3, not {self.size!r}")
        return [checks.count("size", size, most=_MAX_SIZE) for size in sizes]

    def _sigmas(self) -> list[float]:
        sizes = self._sizes()
        if self.sigma is None:
            return [_SIGMA * (1 if len(sizes) == 2 else max(size / _SIZE, 1)) for size in sizes]
        given: Any = self.sigma if np.iterable(self.sigma) else [self.sigma] * len(sizes)
        if len(given) != len(sizes):
            raise InputError(f"sigma must be a number, or one for each of size's {len(sizes)} axes")
        return [checks.number("sigma", sigma, positive=True, most=_MAX_SIGMA) for sigma in given]

    def _listed(self, images: Arrays) -> Any:
        return collection.image_list(images, self.channel_axis, len(self._sizes()))

    def _pairs(self, images: Arrays, masks: Arrays | None) -> Iterator[tuple[Any, Any]]:
        listed = self._listed(images)
        seen = collection.one_per_image("masks", masks, listed)
        return ((listed[i], None if seen is None else seen[i]) for i in range(len(listed)))

    def _checked(self, image: ArrayLike, mask: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        """Check an image against the window, and return its planes and a mask that is not None."""
        sizes = self._sizes()
        checked = checks.checked_image(image, mask, self.channel_axis, ndim=len(sizes))
        shape = checked.shape
        for size, sigma, length in zip(sizes, self._sigmas(), shape, strict=True):
            if size > max(_WIDE, 10 * length):
                raise InputError(
                    f"size={self.size} is far wider than the image, which is {shape}. On each axis "
                    f"it must be at most {_WIDE:,}, or ten times the image's length"
                )
            if sigma == _SIGMA and size // 2 > 3 * sigma:
                warnings.warn(
                    f"size={self.size} hardly widens the window while sigma stays at {_SIGMA}: "
                    "set sigma to about a third of size",
                    stacklevel=3,
                )
        read_as_image = self.channel_axis is None and not np.iterable(self.size)
        if read_as_image and min(shape) > 1 and looks_like_channels(*sorted(shape)):
            warnings.warn(
                f"an array of shape {shape} is normalised as an image, which mixes its channels if "
                "it is a signal. For a signal pass size=(length,) and channel_axis; for an image, "
                "pass size as a pair",
                stacklevel=3,
            )
        advice.warn_if_channels_differ(advice.channel_spreads(checked), stacklevel=3)
        return checked.planes, np.ones(shape, bool) if checked.seen is None else checked.seen

    def _blur(self, planes: np.ndarray) -> np.ndarray:
        radii = [size // 2 for size in self._sizes()]
        axes = range(-len(radii), 0)
        return ndimage.gaussian_filter(planes, self._sigmas(), radius=radii, axes=axes)


def _base_values(image: CheckedImage) -> np.ndarray:
    """A value to subtract from each channel before it is blurred, shaped to broadcast.

    A flat image then becomes exactly zero, and a large offset costs no precision. The median is
    safe from glitches. Images use their first seen value, so that stored models keep their scores.
    """
    bases = np.zeros(len(image.planes))
    for channel in range(len(bases)):
        if (values := image.seen_values(channel)).size:
            bases[channel] = values.flat[0] if len(image.shape) == 2 else np.median(values)
    return bases.reshape(-1, *[1] * len(image.shape))


def _fill_holes(maps: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Where a whole window is hidden, give the maps the value of the nearest known pixel."""
    if known.all() or not known.any():
        return maps
    nearest = ndimage.distance_transform_edt(~known, return_indices=True)[1]
    return maps[..., *nearest]
