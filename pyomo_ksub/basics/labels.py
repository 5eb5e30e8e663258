"""Users' labels for elements and types."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sized
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import KSubError
from .memory import require_memory

_BYTES_PER_LABEL = 200

Labels = tuple[Hashable, ...]


def ordered(labels: Iterable[Hashable]) -> list[Any]:
    """A repeatable order, for mixed labels too."""
    items: list[Any] = list(labels)
    try:
        return sorted(items)
    except TypeError:
        return sorted(items, key=repr)


def as_labels(given: Any, name: str, error: type[KSubError]) -> Labels:
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise error(f"{name} must be a collection of labels, not {given!r}")
    if isinstance(given, Sized):
        require_memory(
            _BYTES_PER_LABEL * len(given), f"{name} of {len(given):,} labels", "Narrow it down first.", error
        )
    if isinstance(given, set | frozenset):
        given = ordered(given)
    labels = tuple(label.item() if isinstance(label, np.number | np.str_) else label for label in given)
    try:
        counts = Counter(labels)
    except TypeError as problem:
        raise error(f"the labels in {name} must be hashable: {problem}") from None
    if len(counts) < len(labels):
        raise error(f"{name} holds {counts.most_common(1)[0][0]!r} more than once")
    return labels


def as_types(given: Any, error: type[KSubError]) -> Labels:
    types = as_labels(range(int(given)) if isinstance(given, Integral) else given, "types", error)
    if not types:
        raise error(f"types must be a positive integer or at least one label, not {given!r}")
    return types
