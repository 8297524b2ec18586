"""Composing the Hydra configuration, with errors that a user can act on."""

import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from scsc.errors import InputError
from scsc.files import StrPath
from scsc.runs.config_files import search_in
from scsc.runs.overrides import quoted

_VERSION = "1.3"


class JobFailed(Exception):
    """Tells Hydra that a job of a sweep has failed. The job has already printed the reason."""


def _chosen(path: str, name: str, *, _root_: DictConfig) -> Any:
    """Resolve ``${chosen:FILE,NAME}`` to this seed's value in JSON ``{NAME: {seed: value}}``."""
    try:
        return json.loads(Path(path).read_bytes())[name][str(_root_.seed)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} holds no choice {name!r} for seed {_root_.seed}") from error


OmegaConf.register_new_resolver("chosen", _chosen, replace=True)


@contextmanager
def config_errors() -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf into ``InputError``."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        message = str(error).split("Config search path:")[0].strip()
        # Hydra advises adding a misspelt key with a plus, which the schema would then refuse.
        if "To append to your config use" in message:
            message = message.splitlines()[0] + " There is no such key; --cfg lists them."
        elif isinstance(error.__cause__, OmegaConfBaseException | InputError):
            message += f"\n{error.__cause__}"
        raise InputError(message) from error


def compose_unchecked(
    overrides: Sequence[str], config_dir: StrPath | None = None, *, with_hydra: bool = False
) -> DictConfig:
    """Merge the config files and the overrides, without checking the result."""
    search_in(config_dir)
    with config_errors(), hydra.initialize(config_path=None, version_base=_VERSION):
        return hydra.compose("config", list(map(quoted, overrides)), with_hydra)


def check_config(cfg: DictConfig) -> DictConfig:
    """Return the validated config of one run, without Hydra's own settings."""
    # Imported here, so that printing a config does not wait for the solvers.
    from scsc.runs.schema import validated

    keys = [str(key) for key in cfg if key != "hydra"]
    return validated(as_dict(OmegaConf.masked_copy(cfg, keys)))


def compose(overrides: Sequence[str] = (), config_dir: StrPath | None = None) -> DictConfig:
    """Merge the config files and the overrides into the validated config of one run."""
    return check_config(compose_unchecked(overrides, config_dir))


def run_hydra(
    function: Callable[[DictConfig], Any], arguments: Sequence[str], config_dir: StrPath | None
) -> None:
    """Run ``function`` as a Hydra application, which takes its arguments from the command line."""
    search_in(config_dir)
    # Without this, Hydra prints an error itself and exits.
    os.environ["HYDRA_FULL_ERROR"] = "1"
    typed, sys.argv = sys.argv, ["scsc", *arguments]
    try:
        with config_errors():
            hydra.main(config_path=None, config_name="config", version_base=_VERSION)(function)()
    finally:
        sys.argv = typed


def as_dict(cfg: DictConfig) -> dict[str, Any]:
    """A config as dicts and lists, with interpolations resolved."""
    with config_errors():
        values = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    return cast(dict[str, Any], values)


def is_search(hydra_cfg: Any) -> bool:
    """Whether Hydra's sweeper is Optuna's, which chooses each trial by the earlier objectives."""
    return "direction" in hydra_cfg.sweeper


def sweep_name(cfg: DictConfig, generated: str) -> str:
    """The name that groups runs in MLflow. Commands with one ``models_dir`` form one sweep."""
    if cfg.tracking.sweep is not None:
        return str(cfg.tracking.sweep)
    return Path(str(cfg.models_dir)).as_posix() if cfg.get("models_dir") else generated
