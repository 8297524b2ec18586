"""The filters that a fit starts from, and the refusal of a fit that cannot be held in memory."""

import math
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.training_set import TrainingSet
from scsc.solvers.filter_step import project
from scsc.solvers.memory import require
from scsc.solvers.simd import LANES
from scsc.solvers.typical_patches import private_generator, some_pictures, typical_patches

# A filter step holds about this many arrays of the filters' size, besides one for each image.
_COPIES = 12
# One scan takes at least the square of a filter's area in operations: minutes, beyond this area.
_VAST = 2**21


def random_state(value: Any) -> np.random.RandomState:
    """scikit-learn's forms of ``random_state``, and NumPy's ``Generator``."""
    if isinstance(value, np.random.Generator):
        return np.random.RandomState(value.bit_generator)
    try:
        return check_random_state(value)
    except ValueError as error:
        raise InputError(f"random_state: {error}") from error


def draw_seed(random: np.random.RandomState) -> int:
    return int(random.randint(2**31 - 1))


def require_memory(model: Any, data: TrainingSet, n_classes: int, held: int) -> None:
    """Refuse settings whose filters, classifier and ``held`` images outgrow the memory."""
    count, size = checks.count("n_filters", model.n_filters), checks.filter_size(model.filter_size)
    factors = checks.scale_factors(model.scales, len(size))
    frame = (np.max(factors, axis=0) * size).tolist()
    channels, itemsize = len(data.template), data.template.itemsize
    padded = math.prod(frame[:-1]) * math.ceil(frame[-1] / LANES) * LANES
    bank = len(factors) * count * channels * padded
    largest = sorted(np.prod(np.add(data.shapes, np.multiply(2, frame)), axis=1))[-held:]
    planes = (5 if model.huber else 3) * channels + n_classes * len(factors)
    images, filters = sum(largest) * planes * itemsize, bank * (_COPIES + min(held, 64)) * itemsize
    # Stretching takes square cosine transforms, and each class has a Hessian.
    stretching = 0 if model.scales is None else 3 * max(frame) ** 2
    squares = 8 * (stretching + 4 * n_classes * (count + 1) ** 2)
    needed, what = images + filters + squares, f"n_filters={count} of filter_size={size}"
    require(
        needed,
        f"learning {what} from {held} image(s) at a time",
        "lower n_filters or filter_size, or set batch_size",
    )
    if math.prod(frame) > max(_VAST, *map(math.prod, data.shapes)):
        raise InputError(
            f"learning {what} would need about {needed / 1e9:,.1f} GB of memory, for filters far "
            "larger than the images; lower filter_size"
        )


def first_filters(model: Any, data: TrainingSet, random: np.random.RandomState) -> np.ndarray:
    """The ``(K, C, *size)`` filters that ``model.init`` asks for."""
    shape, dtype = _shape(model, data), data.template.dtype
    if model.init is None:
        return project(random.standard_normal(shape), model.rank1).astype(dtype)
    if not isinstance(model.init, str):
        return given_filters(model, data, model.init, "the init filters")
    if model.init != "patches":
        raise InputError(f'init must be None, "patches" or an array, not {model.init!r}')
    stream = private_generator(draw_seed(random))
    pictures = (data.picture(index) for index in some_pictures(len(data), stream))
    if model.huber:
        # Else the strongest patches are the artefacts.
        pictures = (picture.clip(-model.huber, model.huber) for picture in pictures)
    patches = typical_patches(pictures, shape[0], shape[2:], stream, not model.positive_code)
    # Noise stays where the images have too few patches.
    noise = project(stream.standard_normal(shape))
    filters = np.array([*patches, *noise[len(patches) :]], dtype)
    # Doubled, so that their parts of rank one reach the unit norm again.
    return project(2 * filters, rank1=True) if model.rank1 else filters


def given_filters(model: Any, data: TrainingSet, given: Any, name: str) -> np.ndarray:
    """Public filters as the solvers', if they suit the model's settings and the data."""
    filters, shape = (
        checks.filters(given, data.template, model.channel_axis, name),
        _shape(model, data),
    )
    if filters.shape != shape:
        raise InputError(
            f"{name} have shape {np.shape(given)}, but n_filters is {shape[0]} "
            f"and filter_size is {shape[2:]}"
        )
    return project(filters, model.rank1)


def _shape(model: Any, data: TrainingSet) -> tuple[int, ...]:
    return int(model.n_filters), len(data.template), *checks.filter_size(model.filter_size)
