"""The loader that every logged model names in its ``MLmodel`` file, so this path cannot move."""

from scsc.counting.counter import load_trained
from scsc.counting.using.predictor import predictor_of
from scsc.workflow.applying import Predictor


def _load_pyfunc(path: str) -> Predictor:
    return predictor_of(load_trained(path))
