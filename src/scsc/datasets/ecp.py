"""The Ecole Centrale Paris facades, with the labels of 2011 or the revised ones."""

from scsc.data.facades import COLOURS, Facades, read_facades
from scsc.data.keys import DatasetKeys
from scsc.data.sample import Contents

Keys = DatasetKeys
_COLOURS = COLOURS | {
    "balcony": (128, 0, 255),
    "roof": (0, 0, 255),
    "shop": (0, 255, 0),
    "chimney": (128, 128, 128),
}
_LABELS = ("ground_truth", "ground_truth_2011", "labels", "masks")


def records(keys: Keys) -> Contents:
    return read_facades(keys, Facades(("image", "images"), _LABELS, _COLOURS))
