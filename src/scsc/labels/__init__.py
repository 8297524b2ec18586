"""Reading the labels that users and their labelling tools write."""

from scsc.labels.marks.recording_folders import find_recordings

__all__ = ["find_recordings"]
