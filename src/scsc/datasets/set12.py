"""The twelve standard pictures for denoising, all for testing."""

from scsc.data.keys import DatasetKeys
from scsc.data.picture_sets import read_unlabelled
from scsc.data.sample import Contents

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    return read_unlabelled(keys, part="test")
