"""The CMP facades, whose photos lie beside palette label pictures."""

from scsc.data.facades import Facades, read_facades
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    return read_facades(keys, Facades(("base",), ("base",), {"window": (3,), "balcony": (7,)}))
