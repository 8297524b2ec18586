"""Inpainting and denoising with a trained model's filters.

Both work on the picture's own pixels, whose detail the model's scale would throw away.
"""

import numpy as np

from scsc.data.images import ModelInput
from scsc.errors import InputError
from scsc.tasks import restoration
from scsc.workflow.trained import TrainedModel


def inpaint(model: TrainedModel, given: ModelInput) -> np.ndarray:
    if given.seen is None:
        raise InputError("inpainting needs a mask or transparency, to tell what is hidden")
    filters, axis = _filters_for(model, given)
    return restoration.inpaint(given.image, given.seen, filters, channel_axis=axis)


def denoise(model: TrainedModel, given: ModelInput, noise: float | None = None) -> np.ndarray:
    filters, axis = _filters_for(model, given)
    return restoration.denoise(
        given.image, filters, mask=given.seen, noise=noise, channel_axis=axis
    )


def _filters_for(model: TrainedModel, given: ModelInput) -> tuple[np.ndarray, int | None]:
    """The filters and the channel axis. In a colour picture, grey filters code the brightness."""
    filters, channels = model.estimator.bank_, given.image.shape[model.preprocessing.files.ndim :]
    if channels and model.estimator.channel_axis is None:
        filters = np.repeat(filters[..., None], channels[0], axis=-1) / channels[0] ** 0.5
    return filters, -1 if channels else None
