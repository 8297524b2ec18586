"""A new solver is one module, and a kernel is compiled again when its sources change."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import scsc
from scsc.solvers import methods, simd

RNG = np.random.default_rng(0)
IMAGE, FILTERS = RNG.standard_normal((14, 19)), RNG.standard_normal((4, 3, 5)) / 4


def python(code, *paths):
    env = os.environ | {"PYTHONPATH": os.pathsep.join([*map(str, paths), *sys.path])}
    return subprocess.check_output([sys.executable, "-B", "-c", code], env=env, text=True).split()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_a_solver_is_one_module(monkeypatch):
    monkeypatch.setattr(
        methods, "__path__", [*methods.__path__, str(Path(__file__).parent / "example")]
    )
    new, usual = (scsc.encode(IMAGE, FILTERS, 0.8, solver=s, l2=0.1) for s in ("ista", "admm"))
    assert new.gap <= 1e-3 and new.objective == pytest.approx(usual.objective, rel=1e-3)
    model = scsc.CSC(4, filter_size=3, solver="ista", max_iter=10, random_state=0).fit([IMAGE])
    history = model.history_["objective"]
    assert history == sorted(history, reverse=True) and history[-1] < 0.9 * history[0]


def test_the_kernel_cache_follows_its_sources_and_a_miss_is_announced(tmp_path, capfd):
    package = tmp_path / "scsc"
    package.mkdir()
    sources = {
        "__init__": "",
        "simd": Path(simd.__file__).read_text().replace("parents[2]", "parents[1]"),
        "middle": "from scsc.far import (\n    VALUE,\n)\n",
        "near": "from scsc import middle, simd\n@simd.kernel\ndef f(): return middle.VALUE\n"
        "@simd.kernel\ndef g(): return 0\n",
    }
    for name, text in sources.items():
        (package / f"{name}.py").write_text(text)
    code = "from scsc.near import f, g; g(); print(f(), len(f.stats.cache_hits))"
    for value, hits in [("1", "0"), ("1", "1"), ("2", "0")]:
        (package / "far.py").write_text(f"VALUE = {value}\n")
        assert python(code, tmp_path) == [value, hits]
        assert capfd.readouterr().err.count("compiling kernels") == (hits == "0")
