"""Classifiers and counters that use no sparse code, as studies that any pipeline can name.

A study's key covers the files of its own folder, so these import only ``scsc`` and each other.
"""
