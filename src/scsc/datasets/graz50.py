"""Graz50: facades of Graz."""

from scsc.data.facades import COLOURS, Facades, read_facades
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents

Keys = DatasetKeys
# These two photos show the same facade, so they must stay on one side of a split.
_GROUPS = {"000029": "000007"}


def records(keys: Keys) -> Contents:
    contents = read_facades(keys, Facades(("images",), ("labels_used",), COLOURS))
    contents.records = [r._replace(group=_GROUPS.get(r.name)) for r in contents.records]
    return contents
