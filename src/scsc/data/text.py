"""Reads annotation files as lines, JSON, YAML or XML, in any Unicode form and up to a size."""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from defusedxml import ElementTree

from scsc.errors import InputError

# COCO's largest annotation file is under half of this.
MAX_BYTES = 2**30
MAX_TEXT_BYTES = 2**24
# This limit is low because PyYAML is slow.
MAX_YAML_BYTES = 2**20
_HEAD_BYTES = 2**16


@contextmanager
def malformed(where: object, kind: str) -> Iterator[None]:
    """Turn the errors that a missing or mistyped field causes into an InputError with its place."""
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{where}: not valid {kind} ({error} is missing)") from error
    except (AttributeError, IndexError, OSError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"{where}: not valid {kind} ({error})") from error


def _split_lines(text: str, keep_ends: bool = False) -> list[str]:
    """Unlike ``str.splitlines``, split only at line feeds and carriage returns."""
    # A DOS editor ends a file with Ctrl-Z.
    lines = io.StringIO(text.rstrip("\x1a"), newline="")
    return [line if keep_ends else line.rstrip("\r\n") for line in lines]


class Document:
    """A file that is parsed at most once, however many formats look at it.

    ``settings`` are those of a YOLO dataset's data.yaml, if it has exactly one.
    """

    def __init__(self, path: Path, settings: Any = None) -> None:
        self.path, self.settings = path, settings

    def _bytes(self, limit: int) -> bytes:
        if self.path.stat().st_size > limit:
            raise InputError(f"{self.path}: larger than the limit of {limit >> 20} MiB")
        return self.path.read_bytes()

    def _decode(self, content: bytes, errors: str = "strict") -> str:
        """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
        try:
            return content.decode(json.detect_encoding(content), errors).lstrip("\ufeff")
        except UnicodeDecodeError as error:
            raise InputError(
                f"{self.path}: not UTF-8 at byte {error.start}; save it as UTF-8"
            ) from error

    @cached_property
    def head(self) -> list[str]:
        """The first lines that are not blank, which are enough to tell a text format."""
        with self.path.open("rb") as stream:
            text = self._decode(stream.read(_HEAD_BYTES), "replace")
        return [line for line in _split_lines(text) if line.strip()][:30]

    def lines(self, errors: str = "strict", keep_ends: bool = False) -> list[str]:
        """All lines. Tables need ``keep_ends``, as a quoted cell may hold a line break."""
        return _split_lines(self._decode(self._bytes(MAX_TEXT_BYTES), errors), keep_ends)

    @cached_property
    def json(self) -> Any:
        text = self._decode(self._bytes(MAX_BYTES))
        try:
            return json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{self.path}: not valid JSON ({error})") from error

    @cached_property
    def yaml(self) -> Any:
        """Every value is a string, so that a class named ``no`` or ``007`` keeps its name."""
        try:
            return yaml.load(self._decode(self._bytes(MAX_YAML_BYTES)), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"{self.path}: not valid YAML ({error})") from error

    @cached_property
    def xml(self) -> Any:
        """The root element, without namespaces."""
        content = self._bytes(MAX_BYTES)
        # The parser itself cannot read a multi-byte code page, such as GBK.
        stated = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", content)
        try:
            text = content.decode(stated[1].decode()) if stated else self._decode(content)
            root = ElementTree.fromstring(text.lstrip())
        except InputError:
            raise
        except (ElementTree.ParseError, LookupError, ValueError) as error:
            raise InputError(f"{self.path}: not valid XML ({error})") from error
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return root
