"""400 grey crops of the Berkeley segmentation dataset, for training restoration."""

from scsc.data.keys import DatasetKeys
from scsc.data.picture_sets import read_unlabelled
from scsc.data.sample import Contents

Keys = DatasetKeys


def records(keys: Keys) -> Contents:
    return read_unlabelled(keys)
