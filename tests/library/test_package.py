import doctest
import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import scsc

DOCS = Path(__file__).parents[2] / "docs"


def python(code, **env):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_each_use_of_the_library_loads_only_what_it_needs():
    steps = [
        "import sys, numpy as np, scsc; scsc.encode",
        "scsc.encode(np.eye(9), np.ones((2, 3, 3)), 0.5)",
        "from scsc import *",
    ]
    printed = python("\n".join(f"{step}; print(*sys.modules)" for step in steps))
    imported, coded, everything = (set(line.split()) for line in printed.splitlines())
    assert "joblib" not in imported and "numba" in coded
    assert not coded & {"sklearn", "pandas", "scipy.sparse", "scipy.special", "scipy.fft"}
    assert not everything & {"hydra", "mlflow", "dvc", "matplotlib"}


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_an_install_that_cannot_be_written_to_still_works(tmp_path, home_is_writable):
    # A file where a folder should be blocks writing even for root, unlike permissions.
    package = tmp_path / "site" / "scsc"
    shutil.copytree(Path(scsc.__file__).parent, package, ignore=shutil.ignore_patterns("__pyc*"))
    (package / "solvers" / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    code = "import numpy as np; from scsc.solvers import kernels as k\n"
    code += "print(k.__file__, k.inner(np.ones(70), np.ones(70)))"
    env = {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    output = python(code, PYTHONPATH=str(package.parent), **env)
    assert output.startswith(str(package)) and output.split()[-1] == "70.0"
    assert bool(list(tmp_path.rglob("*.nbi"))) == home_is_writable


@pytest.mark.parametrize(
    "module",
    [
        "events.detector",
        "models.coding",
        "models.contrast",
        "models.estimators",
        "models.storage",
        "models.readout",
        "models.supervised",
        "reporting.filter_plot",
        "solvers.code",
        "solvers.problem",
        "tasks.detection",
    ],
)
def test_docstring_examples_run(module):
    result = doctest.testmod(importlib.import_module(f"scsc.{module}"))
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", ["api.md", "migrating.md", "signals.md"])
def test_manual_examples_run(page):
    result = doctest.testfile(str(DOCS / page), module_relative=False, encoding="utf-8")
    assert result.attempted and not result.failed


def test_every_public_name_is_in_the_manual():
    page = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in scsc.__all__ if f"`{name}`" not in page] == []


@pytest.mark.parametrize(
    "name", ["CSC", "SupervisedCSC", "Readout", "Supervision", "encode", "beta_max", "detect"]
)
def test_a_docstring_lists_every_parameter(name):
    thing = getattr(scsc, name)
    lines = inspect.getdoc(thing).partition("----------\n")[2].splitlines()
    heads = [line.partition(" : ")[0] for line in lines if not line.startswith(" ")]
    assert set(inspect.signature(thing).parameters) <= set(", ".join(heads).split(", "))


def test_the_readmes_example_runs_as_pasted_and_learns_the_labelled_waveform():
    (code,) = re.findall(
        r"```python\n(.*?)```", (DOCS.parent / "README.md").read_text("utf-8"), re.S
    )
    names = {}
    exec(code, names)
    assert names["model"].gamma > 0
    assert np.corrcoef(names["learned"], names["spike"])[0, 1] > 0.95
