"""Model files: an estimator's settings, parameters and history in one archive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from scsc import checks
from scsc.archive import read_archive, write_archive
from scsc.errors import InputError
from scsc.estimators import CSC
from scsc.files import StrPath
from scsc.readout import Readout
from scsc.supervised import SupervisedCSC

Arrays = dict[str, np.ndarray]


def save_model(
    estimator: CSC,
    path: StrPath,
    extra: Mapping[str, Any] | None = None,
    extra_arrays: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write a fitted estimator, with whatever else a run keeps beside it."""
    check_is_fitted(estimator)
    params = estimator.get_params()
    init, readout = params.pop("init"), getattr(estimator, "readout_", None)
    # How many threads a fit had belongs to its machine, and would make equal models differ.
    del params["n_jobs"], params["verbose"]
    header = {
        "supervised": isinstance(estimator, SupervisedCSC),
        "params": checks.plain(params),
        "history": estimator.history_,
        "readout": readout and checks.plain(readout.get_params()),
        "extra": dict(extra or {}),
    }
    groups = {
        "model": estimator._memory,
        "params": {} if init is None else {"init": np.asarray(init)},
        "readout": readout.to_arrays() if readout else {},
        "extra": extra_arrays or {},
    }
    arrays = {f"{group}/{k}": v for group, items in groups.items() for k, v in items.items()}
    write_archive(path, "model", header, arrays)


def load_model(path: StrPath) -> tuple[CSC, dict[str, Any], Arrays]:
    """The estimator of a model file, and the extras that were saved with it."""
    header, arrays = read_archive(path, "model")

    def group(name: str) -> Arrays:
        return {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{name}/")}

    try:
        params = header["params"] | group("params")
        if isinstance(params["filter_size"], list):
            params["filter_size"] = tuple(params["filter_size"])
        estimator = (SupervisedCSC if header["supervised"] else CSC)(**params)
        memory = group("model")
        if memory["filters"].ndim != 4 or not all(np.isfinite(v).all() for v in memory.values()):
            raise ValueError("its filters are not a finite bank")
        estimator._set_fitted(memory, header["history"])
        if header["readout"] and isinstance(estimator, SupervisedCSC):
            estimator.readout_ = Readout.from_arrays(header["readout"], group("readout"))
        return estimator, header["extra"], group("extra")
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged model file ({error!r})") from error


def load(path: StrPath) -> CSC:
    """Open a model that ``save`` or ``scsc run`` wrote. No code in the file is run."""
    return load_model(path)[0]
