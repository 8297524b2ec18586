"""A quick refusal of work that cannot fit in memory."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from scsc.errors import InputError

_OWN_CGROUPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control group and of its ancestors, as Slurm or Docker set."""
    lines = []
    with suppress(OSError):
        lines = _OWN_CGROUPS.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        # Version 1 has a tree for each list of controllers. Version 2 has one tree, and lists none.
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            # A container may not see the folder, and a group without a limit says "max".
            with suppress(OSError, ValueError):
                yield int((_CGROUP_ROOT / controllers / folder / name).read_bytes())


def capacity() -> int:
    """The bytes that this process may use, within the machine, its cgroup and its ``ulimit``."""
    import psutil

    limits = [psutil.virtual_memory().total, *_cgroup_limits()]
    if psutil.LINUX:
        # These caps count reserved addresses, of which the libraries have taken many already.
        process = psutil.Process()
        taken = process.memory_info()
        for resource, used in ((psutil.RLIMIT_AS, taken.vms), (psutil.RLIMIT_DATA, taken.data)):
            if (cap := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                limits.append(max(cap - used, 0))
    return int(min(limits))


def require(n_bytes: float, what: str, advice: str) -> None:
    """Refuse ``what`` if it needs more memory than this process may use."""
    if n_bytes > (limit := capacity()):
        raise InputError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, "
            f"but this process may use {limit / 1e9:,.1f} GB; {advice}"
        )
