"""The twelve standard pictures for denoising, all for testing."""

from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents
from scsc.data.unlabelled import read_unlabelled

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    return read_unlabelled(keys, part="test")
