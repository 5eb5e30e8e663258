"""Refusing work that cannot fit in memory, before the system kills the process."""

import os
from pathlib import Path

from ..errors import KSubError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 8 * 2**30


def allowance() -> int:
    """The bytes that one data structure may take: a quarter of what the process can have."""
    try:
        import resource
    except ImportError:  # Windows
        return _ASSUMED_BYTES // 4
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limit for limit in limits if limit > 0) // 4


def require_memory(size: float, what: str, advice: str, error: type[KSubError]) -> None:
    if size > 2**26 and size > allowance():
        raise error(
            f"{what} would need about {size / 2**30:,.1f} GB of memory, "
            f"and the limit here is {allowance() / 2**30:,.1f} GB. {advice}"
        )
