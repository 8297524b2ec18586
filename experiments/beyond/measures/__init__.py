"""The measurements of this pipeline.

A study is scored again only when ``scsc`` or a file of this folder changes. So these modules import
nothing from the other folders of ``experiments``.
"""
