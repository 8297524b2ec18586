"""Metrics of held-out images. Adding a module here adds a name for the ``metrics`` setting.

Each module has ``measure(split: HeldOutSplit) -> dict[str, float]``. A value for one class has
the key ``metric/class``, and an undefined value is NaN.
"""

from collections.abc import Callable, Iterable
from typing import Any

from scsc import discovery
from scsc.errors import InputError
from scsc.tasks.held_out import HeldOutSplit
from scsc.tasks.metrics.fidelity import psnr
from scsc.tasks.metrics.object_hits import object_average_precision
from scsc.tasks.metrics.pixel_ranking import average_precision

__all__ = ["average_precision", "load_metrics", "object_average_precision", "psnr"]

Measure = Callable[[HeldOutSplit], dict[str, float]]


def load_metrics(names: Any) -> dict[str, Measure]:
    """The ``measure`` of each of these modules. An unknown name is refused."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"metrics must be a list of names, such as [ssim], not {names!r}")
    measures = {}
    for name in names:
        module = discovery.load(__name__, name, "each of metrics")
        if not hasattr(module, "measure"):
            raise InputError(f"{module.__file__}: a metric needs a function measure(split)")
        measures[name] = module.measure
    return measures
