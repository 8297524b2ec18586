"""The filters that a fit starts from, and the random numbers that they are drawn with."""

from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from scsc.errors import InputError
from scsc.models import checks
from scsc.models.training_set import TrainingSet
from scsc.solvers.filter_step import project
from scsc.solvers.typical_patches import private_generator, sample_of_images, typical_patches


def random_state(value: Any) -> np.random.RandomState:
    """Check ``random_state`` as scikit-learn does, but accept NumPy's ``Generator`` too."""
    if isinstance(value, np.random.Generator):
        return np.random.RandomState(value.bit_generator)
    try:
        return check_random_state(value)
    except ValueError as error:
        raise InputError(f"random_state: {error}") from error


def draw_seed(random: np.random.RandomState) -> int:
    return int(random.randint(2**31 - 1))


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
    images = (data.visible(index) for index in sample_of_images(len(data), stream))
    if model.huber:
        # Without clipping, the strongest patches would be the artefacts.
        images = (image.clip(-model.huber, model.huber) for image in images)
    patches = typical_patches(images, shape[0], shape[2:], stream, not model.positive_code)
    # If the images have too few patches, the remaining filters start as noise.
    noise = project(stream.standard_normal(shape))
    filters = np.array([*patches, *noise[len(patches) :]], dtype)
    # The rank-one part of a unit filter is shorter than 1. Doubling lets it be cut back to 1.
    return project(2 * filters, rank1=True) if model.rank1 else filters


def given_filters(model: Any, data: TrainingSet, given: Any, name: str) -> np.ndarray:
    """Check given filters against the settings and the data; return them as ``(K, C, *size)``."""
    filters = checks.filters(given, data.template, model.channel_axis, name)
    shape = _shape(model, data)
    if filters.shape != shape:
        raise InputError(
            f"{name} have shape {np.shape(given)}, but n_filters is {shape[0]} "
            f"and filter_size is {shape[2:]}"
        )
    return project(filters, model.rank1)


def _shape(model: Any, data: TrainingSet) -> tuple[int, ...]:
    return int(model.n_filters), len(data.template), *checks.filter_size(model.filter_size)
