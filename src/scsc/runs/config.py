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
    """What Hydra hears of a job of a sweep, which has already said why it failed."""


def _chosen(path: str, name: str, *, _root_: DictConfig) -> Any:
    """``${chosen:FILE,NAME}``: this seed's value in a JSON file of ``{NAME: {seed: value}}``."""
    try:
        return json.loads(Path(path).read_bytes())[name][str(_root_.seed)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} holds no choice {name!r} for seed {_root_.seed}") from error


OmegaConf.register_new_resolver("chosen", _chosen, replace=True)


@contextmanager
def config_errors() -> Iterator[None]:
    """Turn the complaints of Hydra and OmegaConf into ``InputError``."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        message = str(error).split("Config search path:")[0].strip()
        # Hydra's advice for a misspelt key is to add it with a plus, which is refused too.
        if "To append to your config use" in message:
            message = message.splitlines()[0] + " There is no such key; --cfg lists them."
        elif isinstance(error.__cause__, OmegaConfBaseException | InputError):
            message += f"\n{error.__cause__}"
        raise InputError(message) from error


def compose_unchecked(
    overrides: Sequence[str], config_dir: StrPath | None = None, *, with_hydra: bool = False
) -> DictConfig:
    """What the files and overrides say, before the schema has seen it."""
    search_in(config_dir)
    with config_errors(), hydra.initialize(config_path=None, version_base=_VERSION):
        return hydra.compose("config", list(map(quoted, overrides)), with_hydra)


def compose(overrides: Sequence[str] = (), config_dir: StrPath | None = None) -> DictConfig:
    """The validated config of one run."""
    # Imported here, so that printing a config does not wait for the solvers.
    from scsc.runs.schema import validated

    return validated(as_dict(compose_unchecked(overrides, config_dir)))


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


def sweep_name(cfg: DictConfig, generated: str) -> str:
    """What groups runs in MLflow. Commands that share their models are one sweep."""
    if cfg.tracking.sweep is not None:
        return str(cfg.tracking.sweep)
    return Path(str(cfg.models_dir)).as_posix() if cfg.get("models_dir") else generated
