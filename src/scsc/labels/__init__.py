"""Reads the labels that users and their labelling tools write.

The rest of the project imports only the names below. ``folders`` finds and pairs the files,
``formats`` parses drawn labels into ``drawings``, ``masks`` reads label pictures, and ``marks``
reads the events of recordings.
"""

from scsc.labels.folder_keys import FolderKeys
from scsc.labels.folder_reader import read_folder
from scsc.labels.label_arrays import LabelArrays
from scsc.labels.listing import find_arrays, list_inputs
from scsc.labels.marks.recording_folders import find_recordings
from scsc.labels.photo_labels import CocoLabels

__all__ = [
    "CocoLabels",
    "FolderKeys",
    "LabelArrays",
    "find_arrays",
    "find_recordings",
    "list_inputs",
    "read_folder",
]
