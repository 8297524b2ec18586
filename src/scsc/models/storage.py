"""Model files, which hold a fitted estimator and whatever else a run keeps beside it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from scsc.errors import InputError
from scsc.files import StrPath, read_archive, write_archive
from scsc.models import checks
from scsc.models.coders import coder_of
from scsc.models.estimators import CSC
from scsc.models.readout import Readout
from scsc.models.supervised import SupervisedCSC
from scsc.solvers.memory import require

Arrays = dict[str, np.ndarray]


def save_model(
    estimator: CSC,
    path: StrPath,
    extra: Mapping[str, Any] | None = None,
    extra_arrays: Mapping[str, np.ndarray] | None = None,
) -> None:
    """Write a fitted estimator, with extra JSON values and arrays that ``load_model`` returns."""
    header, arrays = estimator.to_archive()
    header["extra"] = dict(extra or {})
    arrays |= {f"extra/{name}": array for name, array in (extra_arrays or {}).items()}
    write_archive(path, "model", header, arrays)


def load_model(path: StrPath) -> tuple[CSC, dict[str, Any], Arrays]:
    """Read a model file: its estimator, and the extra values and arrays saved with it."""
    header, arrays = read_archive(path, "model")

    def group(name: str) -> Arrays:
        return {k.partition("/")[2]: v for k, v in arrays.items() if k.startswith(f"{name}/")}

    try:
        params = header["params"] | group("params")
        if isinstance(params["filter_size"], list):
            params["filter_size"] = tuple(params["filter_size"])
        fitted = group("model")
        shaped = fitted["filters"].ndim == 2 + len(checks.filter_size(params["filter_size"]))
        if not shaped or not all(np.isfinite(v).all() for v in fitted.values()):
            raise ValueError("its filters are not finite, or have the wrong number of axes")
        # A small file can ask for scales that stretch its filters beyond any memory.
        factors = checks.scale_factors(params.get("scales"), fitted["filters"].ndim - 2)
        stretch = len(factors) * math.prod(map(max, zip(*factors, strict=True)))
        require(3 * stretch * fitted["filters"].nbytes, "its filters", "it has too many scales")
        kind = SupervisedCSC if header["supervised"] else CSC
        estimator = kind.from_arrays(params, fitted, header["history"])
        estimator.coder_ = coder_of(header.get("coding_steps"))
        if header["readout"] and isinstance(estimator, SupervisedCSC):
            estimator.readout_ = Readout.from_arrays(header["readout"], group("readout"))
        return estimator, header["extra"], group("extra")
    except InputError as error:
        raise InputError(f"{path}: damaged model file ({error})") from error
    except (IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: damaged model file ({error!r})") from error


def load(path: StrPath) -> CSC:
    """Open a model that ``save`` or ``scsc run`` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A model file of this release or an earlier one.

    Returns
    -------
    CSC or SupervisedCSC
        The fitted estimator, with ``n_jobs`` and ``verbose`` at their defaults.

    Examples
    --------
    >>> import tempfile
    >>> signals = np.random.default_rng(0).standard_normal((2, 200))
    >>> model = CSC(3, filter_size=(9,), tol=1e-2, random_state=0).fit(signals)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.npz")
    ...     load(f"{folder}/model.npz").filters_.shape
    (3, 9)
    """
    return load_model(path)[0]
