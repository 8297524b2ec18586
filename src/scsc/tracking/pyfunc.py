"""The loader that every logged model names in its ``MLmodel`` file, so this path cannot move."""

from scsc.workflow.applying import Predictor


def _load_pyfunc(path: str) -> Predictor:
    return Predictor.load(path)
