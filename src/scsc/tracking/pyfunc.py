"""The loader that every logged model names in its ``MLmodel`` file, so this path cannot move."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.workflow.trained import TrainedModel, load_trained


@dataclass(frozen=True)
class Predictor:
    """Any trained model, as ``mlflow.pyfunc`` calls it."""

    model: TrainedModel

    def predict(self, model_input: Any, params: Any = None) -> Any:
        """The ``(p, *shape)`` log-odds, or the reconstruction if the model has no classes.

        The input is an array as the model's files held it, or a dict of ``image`` and ``mask``.
        A list of those gives a list, and a batch along a new first axis gives such a batch.
        MLflow's server passes either form of request, ``inputs`` or ``instances``, in these ways.

        An event detector gives its table of detections instead. It takes an array, a DataFrame, or
        a dict of ``recording`` and ``rate``.
        """
        if not self.model.head.scores_pixels:
            return self._detect(model_input)
        self.model.repeat_doubts()
        return self._predict(model_input)

    def _detect(self, data: Any) -> Any:
        if isinstance(data, Mapping):
            if "recording" not in data or set(data) - {"recording", "rate"}:
                keys = list(data)
                raise InputError(f"the input needs the key recording and may have rate, not {keys}")
            rate = np.asarray(data["rate"]).item() if "rate" in data else None
            return self.model.detect(np.asarray(data["recording"], float), rate=rate)
        if isinstance(data, list | tuple) and not _is_numbers(data):
            return [self._detect(one) for one in data]
        # A request to a server must not be able to name a file on it.
        if isinstance(data, str):
            raise InputError("the input must be the samples of a recording, not text")
        return self.model.detect(data)

    def _predict(self, data: Any, mask: Any = None) -> Any:
        files = self.model.preprocessing.files
        if isinstance(data, Mapping):
            if "image" not in data or set(data) - {"image", "mask"}:
                raise InputError(
                    f"the input needs the key image and may have mask, not {list(data)}"
                )
            return self._predict(data["image"], data.get("mask"))
        if isinstance(data, list | tuple) and not _is_numbers(data):
            return [self._predict(*pair) for pair in _with_masks(data, mask)]
        array = data if hasattr(data, "shape") else np.asarray(data)
        if getattr(array, "dtype", None) == np.dtype(object) and array.ndim == 1:
            return self._predict(list(array), mask)
        if files.is_batch(array.shape):
            return np.stack([self._predict(*pair) for pair in _with_masks(array, mask)])
        given = files.read_array(array, mask)
        if self.model.classes:
            return self.model.score_input(given)
        return files.as_in_files(self.model.reconstruct_input(given))


def _is_numbers(values: Any) -> bool:
    """Whether this is one array that is written as nested lists, as in JSON."""
    while isinstance(values, list | tuple) and values:
        values = values[0]
    return isinstance(values, int | float)


def _with_masks(batch: Any, masks: Any) -> Any:
    if masks is not None and len(masks) != len(batch):
        raise InputError(f"a batch of {len(batch)} needs a mask for each, not {len(masks)}")
    return zip(batch, [None] * len(batch) if masks is None else masks, strict=True)


def _load_pyfunc(path: str) -> Predictor:
    return Predictor(load_trained(path))
