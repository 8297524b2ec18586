"""A module for each format of drawn labels. Adding a module adds a format.

Each has a ``NAME``, the ``SUFFIXES`` of its files, ``recognises(document) -> bool``, and
``read(document) -> list[Drawing]`` with a drawing for each image that the file describes.
"""
