"""Two Hydra plugins: one says where the config files are, and the other reads them."""

import codecs
from pathlib import Path
from typing import ClassVar

import yaml
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigLoadError, ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from scsc.errors import InputError
from scsc.files import StrPath

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the folder inside the package; a checkout has it at the top.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"


class TextSource(ConfigSource):
    """Reads a folder of YAML files, with or without a byte-order mark.

    Hydra's own reader misses a ``# @package`` line that follows such a mark.
    """

    @staticmethod
    def scheme() -> str:
        return "text"

    def _file(self, config_path: str) -> Path:
        return Path(self.path, config_path.removesuffix(".yaml") + ".yaml")

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._file(config_path)
        if not path.is_file():
            raise ConfigLoadError(f"Config not found: {path}")
        raw = path.read_bytes()
        is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
            config, header = OmegaConf.create(text), self._get_header_dict(text)
        except (AssertionError, ValueError, yaml.YAMLError, OmegaConfBaseException) as error:
            raise InputError(f"{path}: not a valid config file: {error}") from error
        return ConfigResult(self.provider, self.full_path(), config, header)

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        folder = Path(self.path, config_path)
        groups = {path.name for path in folder.iterdir() if path.is_dir()}
        configs = {path.stem for path in folder.glob("*.yaml")}
        wanted = {ObjectType.GROUP: groups, ObjectType.CONFIG: configs, None: groups | configs}
        return sorted(wanted[results_filter])


class ConfigFolders(SearchPathPlugin):
    """Adds ``conf/``, and then the user's folder, to Hydra's search path."""

    # Hydra creates the plugin itself and without arguments, so the folders are kept on the class.
    folders: ClassVar[dict[str, Path]] = {}

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for provider, folder in self.folders.items():
            search_path.append(provider, f"text://{folder}")


def search_in(config_dir: StrPath | None) -> None:
    """Make the next start of Hydra read ``conf/`` and ``config_dir``."""
    ConfigFolders.folders = {"main": CONF}
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise InputError(f"{config_dir}: no such config folder")
        ConfigFolders.folders["command-line"] = Path(config_dir).resolve()
    for plugin in (TextSource, ConfigFolders):
        Plugins.instance().register(plugin)
