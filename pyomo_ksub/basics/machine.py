"""The cores and the memory that this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePosixPath

import psutil

_GROUPS = PurePosixPath("/sys/fs/cgroup")


def _words(path: PurePosixPath) -> list[str]:
    try:
        with open(path, encoding="utf-8", errors="replace") as file:
            return file.read().split()
    except OSError:
        return []


def _control_groups(controller: str) -> Iterator[PurePosixPath]:
    """The folders whose limits bind this process: its own group, as in a batch job, and all above it.

    psutil knows no groups, and joblib and Dask read only the topmost, which is right for containers alone.
    """
    for line in _words(PurePosixPath("/proc/self/cgroup")):
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if not controllers or controller in controllers.split(","):
            own = PurePosixPath(path.lstrip("/"))
            yield from (_GROUPS / (controller if controllers else "") / part for part in (own, *own.parents))


def _cpu_quotas() -> Iterator[int]:
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            yield math.ceil(int(words[0]) / int(words[1]))


def usable_cores() -> int:
    cores = psutil.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    elif hasattr(psutil.Process, "cpu_affinity"):
        cores = len(psutil.Process().cpu_affinity())
    return min([cores, *_cpu_quotas()])


def usable_memory() -> int:
    limits = [psutil.virtual_memory().total]
    with suppress(AttributeError, OSError, psutil.Error):  # not every system limits the address space
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    for group in _control_groups("memory"):
        words = [word for name in ("max", "high", "limit_in_bytes") for word in _words(group / f"memory.{name}")]
        limits += [int(word) for word in words if word.isdigit()]
    return min(limit for limit in limits if limit > 0)
