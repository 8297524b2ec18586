"""Model files: an estimator's settings, parameters and history in one archive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from scsc.files import StrPath, write_archive
from scsc.models import checks


def save_model(
    estimator: Any,
    path: StrPath,
    extra: Mapping[str, Any] | None = None,
    extra_arrays: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write a fitted estimator, with whatever else a run keeps beside it."""
    check_is_fitted(estimator)
    params = estimator.get_params()
    readout = getattr(estimator, "readout_", None)
    large = [k for k in ("init", "l1_weights") if np.ndim(params[k])]
    param_arrays = {name: np.asarray(params.pop(name)) for name in large}
    # How many threads a fit had belongs to its machine, and would make equal models differ.
    del params["n_jobs"], params["verbose"]
    header = {
        "supervised": hasattr(estimator, "coef_"),
        "params": checks.json_values(params),
        "history": estimator.history_,
        "readout": readout and checks.json_values(readout.get_params()),
        "coding_steps": getattr(estimator.coder_, "steps", None),
        "extra": dict(extra or {}),
    }
    groups = {
        "model": estimator.to_arrays(),
        "params": param_arrays,
        "readout": readout.to_arrays() if readout else {},
        "extra": extra_arrays or {},
    }
    arrays = {f"{group}/{k}": v for group, items in groups.items() for k, v in items.items()}
    write_archive(path, "model", header, arrays)
