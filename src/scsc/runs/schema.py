"""The keys of a run as structured configs, and the ranges of their values.

A key with a default here may be absent, so config files that predate it keep working.
"""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from operator import getitem
from typing import Any

import numpy as np
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import ConfigKeyError, ValidationError

from scsc.datasets import schema as dataset_schema
from scsc.errors import InputError
from scsc.models import checks
from scsc.models.readout import Readout
from scsc.tasks.metrics import load_metrics
from scsc.workflow.head import head_class
from scsc.workflow.preprocessing import PAPERS_CONTRAST, contrast_for
from scsc.workflow.training import CONTROLS

STAGES = ("all", "prepare", "train", "evaluate")


@dataclass
class ModelKeys:
    gamma: float = MISSING
    alpha: float = MISSING
    beta: float = MISSING
    n_filters: int = MISSING
    filter_size: Any = MISSING
    max_iter: int = MISSING
    tol: float = MISSING
    scales: Any = MISSING
    batch_size: int | None = MISSING
    positive_code: bool = False
    l2: float = 0.0
    l1_weights: Any = None
    init: str | None = None
    revive: bool = False
    huber: float | None = None
    rank1: bool = False


@dataclass
class ContrastKeys:
    size: Any = PAPERS_CONTRAST["size"]
    sigma: Any = PAPERS_CONTRAST["sigma"]


@dataclass
class CounterKeys:
    scale: Any = "auto"
    features: str = "auto"
    mirrors: bool = True
    steps: int = 1000
    filters: str = "learned"


@dataclass
class EventKeys:
    duration: float | None = None
    tolerance: float | None = None


@dataclass
class ProtocolKeys:
    name: str = "converged"
    learning_iterations: int | None = None
    coding_steps: int | None = None


@dataclass
class TrackingKeys:
    enabled: bool = MISSING
    experiment: str = MISSING
    sweep: str | None = MISSING


@dataclass
class RunKeys:
    dataset: Any = MISSING
    model: ModelKeys = field(default_factory=ModelKeys)
    tracking: TrackingKeys = field(default_factory=TrackingKeys)
    protocol: ProtocolKeys = field(default_factory=ProtocolKeys)
    contrast: ContrastKeys = field(default_factory=ContrastKeys)
    solver: str = MISSING
    seed: int = MISSING
    readout: str = MISSING
    n_jobs: int | None = MISSING
    output_dir: str = MISSING
    coding_solver: str | None = None
    control: str | None = None
    filter_seed: int | None = None
    snapshots: Any = False
    head: str | None = None
    counter: CounterKeys | None = None
    events: EventKeys | None = None
    objective: str | None = None
    metrics: Any = field(default_factory=list)
    study: dict[str, Any] | None = None
    stage: str = "all"
    models_dir: str | None = None
    scores_dir: str | None = None


def _rule(holds: Callable[[Any], bool], wanted: str) -> Callable[[str, Any], None]:
    def check(key: str, value: Any) -> None:
        if not holds(value):
            raise InputError(f"{key} must {wanted}, not {value!r}")

    return check


def _or_null(check: Callable[[str, Any], Any]) -> Callable[[str, Any], Any]:
    return lambda key, value: None if value is None else check(key, value)


_seed = _rule(lambda v: type(v) is int and 0 <= v < 2**32, "be a whole number from 0 to 2^32 - 1")
_path = _rule(lambda value: isinstance(value, str) and value != "", "be a path")
_RANGES: dict[str, Callable[[str, Any], Any]] = {
    "model.gamma": checks.number,
    "model.alpha": partial(checks.number, positive=True),
    "model.beta": partial(checks.number, positive=True),
    "model.tol": checks.number,
    "model.l2": checks.number,
    "model.positive_code": checks.flag,
    "model.huber": _or_null(partial(checks.number, positive=True)),
    "model.rank1": checks.flag,
    "model.revive": checks.flag,
    "model.init": _rule(lambda value: value in (None, "patches"), "be null or patches"),
    "model.n_filters": partial(checks.count, most=checks.MAX_FILTERS),
    "model.max_iter": checks.count,
    "model.batch_size": _or_null(checks.count),
    "model.filter_size": lambda _, value: checks.filter_size(value),
    "solver": lambda _, value: checks.solver(value),
    "coding_solver": _or_null(lambda _, value: checks.solver(value)),
    "n_jobs": lambda _, value: checks.threads(value),
    "readout": lambda _, value: Readout(value).check(),
    "seed": _seed,
    "filter_seed": _or_null(_seed),
    "protocol.learning_iterations": _or_null(checks.count),
    "protocol.coding_steps": _or_null(partial(checks.count, most=checks.MAX_CODING_STEPS)),
    "objective": _rule(
        lambda v: not str(v).startswith("test/"), "name a validation metric, such as val/ap"
    ),
    "metrics": lambda _, value: load_metrics(value),
    "snapshots": _rule(
        lambda v: isinstance(v, bool) or (isinstance(v, list) and all(type(i) is int for i in v)),
        "be true, false or a list of iterations",
    ),
    "control": _or_null(_rule(lambda v: v in CONTROLS, f"be null, {' or '.join(CONTROLS)}")),
    "stage": _rule(lambda value: value in STAGES, f"be one of {', '.join(STAGES)}"),
    "study": _or_null(_rule(lambda v: isinstance(v, dict) and "_target_" in v, "have a _target_")),
    "tracking.enabled": checks.flag,
    "tracking.experiment": _rule(bool, "be a name"),
    # MLflow's search syntax has no escape that every store reads alike.
    "tracking.sweep": _rule(
        lambda v: not set(str(v)) & set("'\"`\\"), "hold no quote or backslash"
    ),
    "output_dir": _path,
    "models_dir": _or_null(_path),
    "scores_dir": _or_null(_path),
}


def validated(values: Mapping[str, Any]) -> DictConfig:
    """The config with every key, each of its type. ``open_dataset`` checks the dataset's ranges."""
    for group in ("dataset", "model", "tracking"):
        if not isinstance(values.get(group), Mapping):
            raise InputError(f"{group} must be a group of keys, not {values.get(group)!r}")
    keys = RunKeys(dataset=dataset_schema(values["dataset"].get("name")))
    schema = OmegaConf.structured(keys)
    try:
        merged = OmegaConf.merge(schema, values)
    except ConfigKeyError as error:
        raise _unknown(str(error.full_key), schema) from error
    except ValidationError as error:
        key = str(error.full_key)
        if key in _RANGES:
            _RANGES[key](key, error.value)
        raise InputError(f"{key} must be of another type: {str(error).splitlines()[0]}") from error
    for key in sorted(OmegaConf.missing_keys(merged)):
        raise InputError(f"the key {key} is missing")
    complete: Any = OmegaConf.to_container(merged)
    for key, check in _RANGES.items():
        check(key, reduce(getitem, key.split("."), complete))
    if complete["models_dir"] is None and complete["stage"] == "evaluate" and not complete["study"]:
        raise InputError("stage=evaluate needs the models_dir that stage=train wrote")
    _apply_protocol(complete)
    _apply_dimension(complete, dataset_schema(values["dataset"]["name"]).NDIM)
    complete["head"] = complete["head"] or ("counter" if complete["counter"] else "logistic")
    head_class(complete["head"]).check(complete)
    return DictConfig(complete)


def _apply_protocol(settings: dict[str, Any]) -> None:
    """Spell out what learning for a set number of iterations means, so that MLflow shows it."""
    if iterations := settings["protocol"]["learning_iterations"]:
        if settings["model"]["batch_size"] is not None:
            raise InputError("protocol=early_stop learns by ADMM, which takes no model.batch_size")
        settings["solver"] = "admm"
        settings["model"] |= {"max_iter": iterations, "tol": 0.0}


def _apply_dimension(settings: dict[str, Any], ndim: int | None) -> None:
    """Give the sizes one entry for each axis of the data. If ``ndim`` is None, it is free."""
    model, contrast = settings["model"], settings["contrast"]
    if ndim == 1:
        # Configs of earlier releases describe a signal as a picture of one row.
        for group, key in ((model, "filter_size"), (contrast, "size"), (contrast, "sigma")):
            group[key] = _without_rows(group[key], key)
    size = checks.filter_size(model["filter_size"])
    if ndim is None:
        settings["dataset"]["ndim"] = ndim = len(size)
    if len(size) != ndim:
        wanted = ("[L], as the dataset holds signals", "a number or [h,w], as it holds pictures")
        raise InputError(
            f"model.filter_size must be {wanted[ndim - 1]}, not {model['filter_size']}; "
            "dataset=arrays reads any dimension"
        )
    checks.scale_factors(model["scales"], ndim)
    if contrast["size"] is None:
        suited = contrast_for(size)
        contrast |= {"size": suited["size"], "sigma": contrast["sigma"] or suited["sigma"]}
    if ndim != 2 and np.ndim(contrast["size"]) == 0:
        contrast["size"] = [contrast["size"]] * ndim
    if ndim == 3 and "admm" in (settings["solver"], settings["coding_solver"]):
        raise InputError("ADMM takes no volumes, and so neither does protocol=early_stop")


def _without_rows(size: Any, key: str) -> Any:
    """A signal's size as ``[L]``, from ``[1, L]`` or from a bare number."""
    if isinstance(size, list):
        return size[1:] if len(size) == 2 and (size[0] == 1 or key == "sigma") else size
    return size if size is None else [size]


def _unknown(key: str, schema: DictConfig) -> InputError:
    group, dot, name = key.rpartition(".")
    known = [str(k) for k in (OmegaConf.select(schema, group) if group else schema)]
    close = difflib.get_close_matches(name, known, 1)
    hint = f"did you mean {group}{dot}{close[0]}?" if close else "--cfg lists the keys"
    return InputError(f"unknown key {key}; {hint}")
