"""Each measurement in a child process of its own, and on disk once it has finished."""

import hashlib
import json
import multiprocessing
import os
import resource
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

from experiments.benchmark.workloads import fruit_folder
from scsc.files import write_json

ROOT = Path(__file__).resolve().parents[2]
CACHE = ROOT / "experiments" / ".cache" / "benchmark"


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's peak.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_child(function: Callable[..., Any], *args: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


@cache
def _sources() -> bytes:
    package, here = ROOT / "src" / "scsc", Path(__file__).parent
    files = [*package.glob("*.py"), *package.glob("solvers/*.py"), *here.glob("*.py")]
    return b"".join(path.read_bytes() for path in sorted(files) if path.name != "report.py")


def measure(function: Callable[..., Any], *args: Any) -> Any:
    """``function(*args)``, unless an interrupted benchmark of the same code already has it."""
    call = repr((function.__name__, args, bool(fruit_folder())))
    path = CACHE / f"{hashlib.sha256(_sources() + call.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        print("measuring", function.__name__, *args, file=sys.stderr, flush=True)
        write_json(path, in_child(function, *args))
    return json.loads(path.read_text(encoding="utf-8"))


def race(function: Callable[..., Any], *args: Any) -> Any:
    """``measure``, with glibc keeping freed memory: page faults make SPORCO's times erratic."""
    limits = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(2 * 10**9))
    with patch.dict(os.environ, limits):
        return measure(function, *args)
