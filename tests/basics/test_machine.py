"""The quotas of containers and batch jobs."""

import os
import sys

import psutil
import pytest

from pyomo_ksub.basics import machine

GB = 2**30
SECOND_VERSION = {
    "/proc/self/cgroup": "0::/slurm/job\n",
    "/sys/fs/cgroup/slurm/job/cpu.max": "max 100000",
    "/sys/fs/cgroup/slurm/cpu.max": "250000 100000",
    "/sys/fs/cgroup/slurm/job/memory.max": str(GB),
    "/sys/fs/cgroup/memory.max": "max",
}
FIRST_VERSION = {
    "/proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/docker/abc\n1:name=systemd:/\n",
    "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": "300000",
    "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000",
    "/sys/fs/cgroup/memory/job/memory.limit_in_bytes": str(GB),
}


@pytest.mark.parametrize("files", [SECOND_VERSION, FIRST_VERSION])
def test_the_tightest_group_binds(monkeypatch, files):
    monkeypatch.setattr(machine, "_words", lambda path: files.get(str(path), "").split())
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64), raising=False)
    assert (machine.usable_cores(), machine.usable_memory()) == (3, GB)


def test_a_system_without_groups_or_limits_gives_all_it_has(monkeypatch):
    monkeypatch.setattr(machine, "_words", lambda path: [])
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    assert machine.usable_memory() == psutil.virtual_memory().total
