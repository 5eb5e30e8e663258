"""Refusing work that cannot fit in memory, before the system kills the process."""

from ..errors import KSubError
from .machine import usable_memory


def allowance() -> int:
    """The bytes that one data structure may take: a quarter of what the process can have."""
    return usable_memory() // 4


def require_memory(size: float, what: str, advice: str, error: type[KSubError]) -> None:
    if size > 2**26 and size > allowance():
        raise error(
            f"{what} would need about {size / 2**30:,.1f} GB of memory, "
            f"and the limit here is {allowance() / 2**30:,.1f} GB. {advice}"
        )
