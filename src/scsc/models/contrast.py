"""Local contrast normalisation, as in Heide et al., but invertible and blind to hidden pixels."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.utils.validation import check_is_fitted

from scsc.errors import InputError
from scsc.models import checks, collection
from scsc.models.collection import Arrays
from scsc.models.image_estimator import ImageEstimator

# Keeps the rounding noise of a mostly flat picture from being scaled up to unit contrast.
_LEAST_SHARE = 0.05


class Normalized(NamedTuple):
    """A normalised image, zero where hidden, and the two maps that invert it."""

    image: np.ndarray
    mean: np.ndarray
    deviation: np.ndarray

    def restore(self, array: np.ndarray) -> np.ndarray:
        """The plain picture that a normalised ``array`` stands for."""
        return array * self.deviation + self.mean


class ContrastNormalizer(ImageEstimator):
    """Subtract the local mean, and divide by the local deviation, which has a floor.

    Both are estimated from seen pixels alone.

    Parameters
    ----------
    size : int or tuple
        The width of the Gaussian window. The length of a tuple gives the dimension: signals
        ``(T,)``, images ``(H, W)`` or volumes ``(D, H, W)``. A bare number is for images.
    sigma : float or tuple
        The deviation of the window, or one for each axis. Edges are mirrored.
    floor : None, "fit" or float
        The least deviation. By default it is each image's median deviation, which needs no ``fit``
        but stretches an empty image until its noise looks like structure. With ``"fit"``, it is the
        median of those floors over the images given to ``fit``. With that or with a number, a
        pixel's result depends only on the window around it.
    channel_axis : int, optional
        Each channel then has its own mean, and all share one deviation.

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
        size: int | tuple[int, ...] = 13,
        sigma: float | tuple[float, ...] = 4.773,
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
                floors.append(_image_floor(self._statistics(planes, seen)[2], seen))
            if not any(floors):
                raise InputError("every image is flat or hidden, so there is no contrast to fit")
            self.floor_ = float(np.median([floor for floor in floors if floor]))
        return self

    def transform(self, images: Arrays, masks: Arrays | None = None) -> list[np.ndarray]:
        """Each image, normalised. A masked array stays one, so its mask reaches the next step."""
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
        """One image, with the maps that restore it."""
        planes, seen = self._checked(image, mask)
        detail, mean, deviation = self._statistics(planes, seen)
        deviation = np.maximum(deviation, self._floor(deviation, seen))[None]
        maps = np.where(seen, detail / deviation, 0), mean, deviation
        axis = self.channel_axis
        public = (m[0] if axis is None else np.moveaxis(m, 0, axis) for m in maps)
        return Normalized(*(m.astype(planes.dtype) for m in public))

    def _floor(self, deviation: np.ndarray, seen: np.ndarray) -> float:
        if self.floor is None:
            return _image_floor(deviation, seen) or 1
        if self.floor == "fit":
            check_is_fitted(self)
            return self.floor_
        return checks.number('floor, unless it is None or "fit",', self.floor, positive=True)

    def _statistics(self, planes: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, ...]:
        """The planes less their local mean, that mean, and the local deviation."""
        # Measured from one seen value, a flat picture is exactly zero and sums lose less.
        base = planes[:, seen][:, 0] if seen.any() else np.zeros(len(planes))
        base = base.reshape(-1, *[1] * seen.ndim)
        values = np.where(seen, planes.astype(float) - base, 0)
        weight = self._blur(seen.astype(float))
        known = weight > 0
        weight[~known] = 1
        mean = self._blur(values) / weight
        variance = (self._blur(values**2) / weight - mean**2).mean(axis=0)
        deviation = np.sqrt(variance.clip(0))
        if known.any() and not known.all():
            # Deep inside a hole, take the maps of its nearest edge.
            nearest = ndimage.distance_transform_edt(~known, return_indices=True)[1]
            mean, deviation = mean[:, *nearest], deviation[*nearest]
        return values - mean, mean + base, deviation

    def _sizes(self) -> list[int]:
        sizes: Any = self.size if np.iterable(self.size) else [self.size] * 2
        if not 1 <= len(sizes) <= 3:
            raise InputError(f"size must be a number, or a tuple of 1 to 3, not {self.size!r}")
        return [checks.count("size", size) for size in sizes]

    def _listed(self, images: Arrays) -> Any:
        return collection.image_list(images, self.channel_axis, len(self._sizes()))

    def _pairs(self, images: Arrays, masks: Arrays | None) -> Iterator[tuple[Any, Any]]:
        listed = self._listed(images)
        seen = collection.one_per_image("masks", masks, listed)
        return ((listed[i], None if seen is None else seen[i]) for i in range(len(listed)))

    def _checked(self, image: ArrayLike, mask: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
        planes, seen = checks.image_and_mask(
            image, mask, self.channel_axis, ndim=len(self._sizes())
        )
        return planes, np.ones(planes.shape[1:], bool) if seen is None else seen

    def _blur(self, planes: np.ndarray) -> np.ndarray:
        radii = [size // 2 for size in self._sizes()]
        given: Any = self.sigma if np.iterable(self.sigma) else [self.sigma] * len(radii)
        if len(given) != len(radii):
            raise InputError(f"sigma must be a number, or one for each of size's {len(radii)} axes")
        sigmas = [checks.number("sigma", sigma, positive=True) for sigma in given]
        return ndimage.gaussian_filter(planes, sigmas, radius=radii, axes=range(-len(radii), 0))


def _image_floor(deviation: np.ndarray, seen: np.ndarray) -> float:
    """The floor that one image suggests: 0 if it is flat or hidden."""
    return max(np.median(deviation[seen]), _LEAST_SHARE * deviation.max()) if seen.any() else 0
