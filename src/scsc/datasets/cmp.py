"""The CMP facades, whose pictures lie beside label pictures with a palette."""

from scsc.data.facades import Facades, read_facades
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents

Keys = DatasetKeys
LAYOUT = Facades(images=("base",), labels=("base",), codes={"window": (3,), "balcony": (7,)})


def records(keys: Keys) -> Contents:
    return read_facades(keys, LAYOUT)
