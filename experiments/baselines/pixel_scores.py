"""The images that the classifiers of pixels see, and the metrics of their maps of scores."""

from collections.abc import Sequence

import numpy as np

from scsc import ContrastNormalizer, detect
from scsc.data.sample import Sample
from scsc.errors import InputError
from scsc.tasks.metrics import average_precision, object_average_precision


def classifier_input(sample: Sample, source: str) -> np.ndarray:
    """The image as it is if ``source`` is "grey", or contrast-normalised if it is "normalised"."""
    if source not in ("grey", "normalised"):
        raise InputError(f"study.source must be grey or normalised, not {source!r}")
    if sample.image.ndim != 2:
        raise InputError("the baselines take grey images; set dataset.colour=false")
    if source == "grey":
        return sample.image
    return ContrastNormalizer().normalize(sample.image, sample.mask).image


def ranking_metrics(
    maps: Sequence[np.ndarray], samples: Sequence[Sample], value: int
) -> dict[str, float]:
    """AP over pixels, its chance level, and AP over objects, for the class ``value``."""
    ap, chance = average_precision(maps, [sample.targets for sample in samples], value)
    found = object_average_precision(map(detect, maps), [s.objects for s in samples], value)
    return {"ap": ap, "chance": chance, "object_ap": found}
