import os
from pathlib import Path

import pytest

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("DVC_NO_ANALYTICS", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real datasets. Tests that take it skip where there is none."""
    root = os.environ.get("SCSC_DATA")
    if not root or not (Path(root) / "graz50").is_dir():
        pytest.skip("needs the real datasets: point SCSC_DATA at them")
    return Path(root).resolve()
