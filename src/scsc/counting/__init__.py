"""The counter of ``experiment=count``: a density of object centres, read from sparse codes.

``recipe`` has the whole recipe, and docs/counting.md its reasons. Like ``workflow`` below it,
this package knows nothing of Hydra or MLflow.
"""
