"""The logged model as ``mlflow.pyfunc`` sees it: a model file and this loader, with no pickle.

Logged models name this module, so it cannot move.
"""

import platform
import shutil
from pathlib import Path
from typing import Any

import yaml

from scsc import __version__


def write_model(model_file: Path, folder: Path) -> None:
    """Lay out an MLflow model. It lists no requirements: PyPI's ``scsc`` is not this package."""
    folder.mkdir()
    shutil.copyfile(model_file, folder / "model.npz")
    flavor = {
        "loader_module": __name__,
        "data": "model.npz",
        "python_version": platform.python_version(),
    }
    description = {"flavors": {"python_function": flavor}, "metadata": {"scsc": __version__}}
    (folder / "MLmodel").write_text(yaml.safe_dump(description), encoding="utf-8")


def _load_pyfunc(path: str) -> Any:
    from scsc.pipeline.applying import Predictor

    return Predictor.load(path)
