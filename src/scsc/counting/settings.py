"""The keys of the config group ``counter``."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from scsc.counting.features import FEATURES
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.contrast import ContrastNormalizer


@dataclass
class CounterKeys:
    """conf/experiment/count.yaml describes them."""

    scale: Any = "auto"
    features: str = "auto"
    mirrors: bool = True
    steps: int = 1000
    filters: str = "learned"


def check_counter(values: Mapping[str, Any]) -> None:
    """Refuse bad values of the ``counter`` keys."""
    keys = CounterKeys(**values)
    if keys.scale != "auto":
        checks.number("counter.scale, unless it is auto,", keys.scale, positive=True)
    checks.count("counter.steps", keys.steps)
    for name, choices in (("features", ("auto", *FEATURES)), ("filters", ("learned", "random"))):
        if (value := getattr(keys, name)) not in choices:
            raise InputError(f"counter.{name} must be one of {', '.join(choices)}, not {value!r}")


def warn_of_unused(settings: Mapping[str, Any]) -> None:
    """Name the keys of a run that are set, and that a counter has no use for."""
    usual = ContrastNormalizer(sigma=4.773).get_params()
    is_set = {
        "model.gamma": settings["model"]["gamma"],
        "readout": settings["readout"] != "pixel",
        "contrast": ContrastNormalizer(**settings["contrast"]).get_params() != usual,
        "control": settings["control"],
        "coding_solver": settings["coding_solver"],
        "protocol.coding_steps": settings["protocol"]["coding_steps"],
    }
    if unused := [key for key, value in is_set.items() if value]:
        reason = "experiment=count learns plain CSC, and has its own coder and read-out"
        warnings.warn(f"{reason}, so it ignores {' and '.join(unused)}", stacklevel=2)
