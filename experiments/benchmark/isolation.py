"""Run each measurement in a new process, with a time limit."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil

from experiments.benchmark.judging import Problem, Result, Setup

ROOT = Path(__file__).resolve().parents[2]
# glibc then keeps freed memory. Without that, page faults make the peers' times erratic.
_KEEP_MEMORY = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(2 * 10**9))
# Open MPI listens on every interface whatever it is told, so it gets a network of loopback alone.
_LOOPBACK = ["unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && "$@"', "-"]
_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",  # Every user is root inside that namespace.
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,sm,tcp",
    "OMPI_MCA_btl_tcp_if_include": "lo",
    "PRTE_MCA_prte_if_include": "lo",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def installed(peer: str) -> bool:
    """Whether a peer can run here."""
    if peer == "DiCoDiLe":  # It needs MPI, so it has an environment of its own.
        return bool(os.getenv("DICODILE_PYTHON"))
    return peer == "ADMM" or bool(find_spec(peer.lower()))


def measure(
    solver: str, kind: str, problem: Problem, setup: Setup, target: float | None, seconds: float
) -> Result:
    """Run ``child`` and return its result. A failure or a timeout raises a ``SubprocessError``."""
    # The caller's limits on threads must not hold back a solver.
    variables = {name: v for name, v in os.environ.items() if not name.endswith("_NUM_THREADS")}
    variables["PYTHONPATH"] = f"{ROOT / 'src'}{os.pathsep}{ROOT}"
    if not kind.endswith("memory"):
        variables |= _KEEP_MEMORY
    python = [sys.executable]
    if solver == "DiCoDiLe":
        path = Path(os.environ["DICODILE_PYTHON"]).absolute()
        variables |= _MPI | {"PATH": f"{path.parent}{os.pathsep}{os.environ['PATH']}"}
        launch = ["mpiexec", "-n", "1", "--map-by", ":oversubscribe", "--bind-to", "none"]
        # Under mpi4py's runner an exception ends the workers too.
        python = [*_LOOPBACK, *launch, str(path), "-m", "mpi4py"]
    with tempfile.TemporaryDirectory() as folder:
        problem.save(Path(folder, "problem.npz"))
        Path(folder, "call.json").write_text(json.dumps([solver, kind, setup, target]))
        _wait([*python, "-m", "experiments.benchmark.child", folder], variables, seconds)
        return json.loads(Path(folder, "result.json").read_text())


def _wait(command: list[str], variables: dict[str, str], seconds: float) -> None:
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, env=variables, stdin=quiet, stdout=quiet) as child:
        try:
            if child.wait(seconds):
                raise subprocess.CalledProcessError(child.returncode, command)
        finally:
            if child.poll() is None:
                # MPI's workers leave the process group, and would spin beside later races.
                for process in psutil.Process(child.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
                child.kill()
