"""The counter of ``experiment=count``: a density of object centres, read from sparse codes.

``recipe`` shows the whole training, and docs/counting.md gives its reasons. A "working pixel" is a
pixel after resizing, at which a typical object is about ten pixels wide. The "read-out" is the
small network that maps codes to the density. ``scsc.workflow.heads.counter`` makes a run's model
of these parts.
"""
