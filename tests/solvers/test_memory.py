"""The memory check heeds the limits of the process, and not only the size of the machine."""

import psutil
import pytest

from scsc.errors import InputError
from scsc.solvers import memory

# The file that holds a group's limit, in versions 1 and 2 of Linux's control groups.
V1, V2 = "memory/{}memory.limit_in_bytes", "{}memory.max"


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        (
            "0::/slurm/job/step",
            {V2.format("slurm/job/"): 1000, V2.format("slurm/job/step/"): "max"},
        ),
        ("0::/job", {V2.format("job/"): 1000, V2.format(""): 2000, V2.format("other/"): 5}),
        ("5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/", {V1.format("job/"): 1000}),
        ("5:cpu:/other\n4:memory:/job", {V1.format("job/"): 1000, V1.format("other/"): 5}),
        ("4:memory:/docker/unseen", {V1.format(""): 1000}),
    ],
)
def test_the_tightest_cgroup_above_the_process_counts(monkeypatch, tmp_path, groups, limits):
    for name, text in (limits | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.capacity() == 1000


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces these caps")
@pytest.mark.parametrize(("name", "field"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_what_is_left_under_a_ulimit_counts(name, field):
    process, resource = psutil.Process(), getattr(psutil, name)
    before = process.rlimit(resource)
    process.rlimit(resource, (getattr(process.memory_info(), field) + 3 * 10**8, before[1]))
    try:
        memory.require(2e8, "a small fit", "")
        with pytest.raises(InputError, match=r"about 0\.4 GB.*may use 0\.3 GB; split it"):
            memory.require(4e8, "a fit", "split it")
    finally:
        process.rlimit(resource, before)
