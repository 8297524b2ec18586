"""Classifiers and counters that use no sparse code. Any pipeline can run them as a ``study``.

A study is scored again only when ``scsc`` or a file of the study's own folder changes. So these
modules import nothing from the other folders of ``experiments``.
"""
