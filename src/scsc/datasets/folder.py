"""A user's own folder of photos and labels, as a labelling tool exported it."""

from scsc.labels import FolderKeys, read_folder

Keys = FolderKeys
records = read_folder
