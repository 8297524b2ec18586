import os
from pathlib import Path

import pytest

os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("DVC_NO_ANALYTICS", "1")


def pytest_collection_modifyitems(items):
    """Put the library's tests last, because the two workers of ``make test`` take half each.

    The first worker starts with the commands, which compile the kernels for float32. The second
    then starts with the solvers, which compile those for float64, and reaches the long test of DVC
    early. Each ends with short tests, which the other can take over.
    """
    items.sort(key=lambda item: item.path.parent.name == "library")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real datasets. Tests that take it skip where there is none."""
    root = os.environ.get("SCSC_DATA")
    if not root or not (Path(root) / "graz50").is_dir():
        pytest.skip("needs the real datasets: point SCSC_DATA at them")
    return Path(root).resolve()
