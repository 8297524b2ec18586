"""Configs for the tests that are not about Hydra, which takes a quarter of a second for each."""

from functools import cache

from omegaconf import OmegaConf

from scsc.runs.config import as_dict, compose_unchecked
from scsc.runs.config_files import CONF
from scsc.runs.schema import validated

_composed = cache(compose_unchecked)


def settings(*overrides):
    """What Hydra makes of these overrides. It composes each choice of config files only once."""
    choices = tuple(one for one in overrides if (CONF / one.partition("=")[0]).is_dir())
    values = OmegaConf.from_dotlist([one for one in overrides if one not in choices])
    return as_dict(OmegaConf.merge(_composed(choices), values))


def config(*overrides):
    """The validated config, as ``scsc.runs.config.compose`` gives it."""
    return validated(settings(*overrides))
