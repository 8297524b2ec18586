"""One module for each dataset. The module's name is the value of ``dataset.name``.

A module has ``Keys``, the dataclass of its config keys, and ``records(keys)``, which says how to
read each of its samples.
"""

from collections.abc import Mapping
from typing import Any

from scsc import discovery
from scsc.data.dataset import Dataset
from scsc.data.keys import DatasetKeys
from scsc.errors import InputError


def schema(name: Any) -> type[DatasetKeys]:
    """The dataclass of the keys that the reader ``dataset.name`` takes."""
    return discovery.load(__name__, name, "dataset.name").Keys


def open_dataset(config: Mapping[str, Any]) -> Dataset:
    """The dataset that a ``conf/dataset`` config describes."""
    if not isinstance(config, Mapping):
        raise InputError(f"dataset must be a group of keys, not {config!r}")
    reader = discovery.load(__name__, config.get("name"), "dataset.name")
    try:
        keys = reader.Keys(**config)
    except TypeError as error:
        raise InputError(f"dataset has an unknown key: {error}") from error
    keys.check()
    if isinstance(keys.classes, str | int):
        keys.classes = [keys.classes]
    return Dataset(reader.records(keys), keys)
