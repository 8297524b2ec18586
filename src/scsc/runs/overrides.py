"""Adding the quotes that Hydra's grammar needs to overrides as people type them."""

import re
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

_FOLDER_KEYS = ("output_dir", "models_dir", "scores_dir")
_PATH_KEYS = ("dataset.path", "dataset.labels", *_FOLDER_KEYS)


def _parsed(override: str) -> Override | None:
    """Return None if Hydra's grammar refuses the override. Hydra reports that error later."""
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        return None


def is_sweep(override: str) -> bool:
    """Whether the override gives several values, as ``seed=0,1`` and ``seed=range(3)`` do."""
    found = _parsed(quoted(override, multirun=True))
    return found is not None and found.is_sweep_override()


def quoted(override: str, multirun: bool = False) -> str:
    """``override`` with the quotes that a path, or a word outside ASCII, needs.

    Unquoted, Hydra refuses ``años`` and ``photos (1)``, and reads ``2024_01`` as a number.
    """
    key, _, value = override.partition("=")
    if not value or value[0] in "'\"":
        return override
    if key.lstrip("+") not in _PATH_KEYS:
        if override.isascii() or _parsed(override):
            return override
        words = re.sub(r"[^\[\],]+", lambda m: m[0] if m[0].isascii() else _quote(m[0]), value)
        return f"{key}={words}"
    if multirun and "," in value and not _exists(value):
        # The commas inside a function such as choice(a,b), or an interpolation, separate no paths.
        if re.match(r"\w+\(", value) or set(value) & set("'\"$\\"):
            return override
        return f"{key}={','.join(_quoted_path(key, part) for part in value.split(','))}"
    return f"{key}={_quoted_path(key, value)}"


def _exists(value: str) -> bool:
    try:
        return Path(value).expanduser().exists()
    except (OSError, RuntimeError):
        return False


def _quoted_path(key: str, value: str) -> str:
    if key.lstrip("+") in _FOLDER_KEYS and value.startswith("~/"):
        value = str(Path(value).expanduser())
    found = _parsed(f"{key}={value}")
    understood = found and not found.is_sweep_override() and isinstance(found.value(), str | None)
    return value if understood else _quote(value)


def _quote(text: str) -> str:
    return QuotedString(text.strip(), Quote.single).with_quotes()
