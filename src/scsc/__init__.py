"""Supervised convolutional sparse coding.

The names below are the public Python interface; every submodule is internal. They load on first
use, so that ``scsc --help`` does not wait for Numba or scikit-learn.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "CSC": "scsc.models.estimators",
    "Code": "scsc.solvers.code",
    "ContrastNormalizer": "scsc.models.contrast",
    "EventDetector": "scsc.events.detector",
    "Readout": "scsc.models.readout",
    "SupervisedCSC": "scsc.models.supervised",
    "Supervision": "scsc.solvers.problem",
    "beta_max": "scsc.models.coding",
    "denoise": "scsc.tasks.restoration",
    "detect": "scsc.tasks.detection",
    "encode": "scsc.models.coding",
    "inpaint": "scsc.tasks.restoration",
    "load": "scsc.models.storage",
    "load_trained": "scsc.workflow.trained",
    "plot_filters": "scsc.reporting.filter_plot",
    "read_image": "scsc.data.images",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'scsc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
