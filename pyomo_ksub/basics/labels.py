"""Users' labels for elements and types."""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sized
from numbers import Integral
from typing import Any

import numpy as np

from ..errors import KSubError
from .conversion import as_number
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
    if isinstance(given := as_number(given), str | bytes) or not isinstance(given, Iterable):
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
    given = as_number(given)
    types = as_labels(range(int(given)) if isinstance(given, Integral) else given, "types", error)
    if not types:
        raise error(f"types must be a positive integer or at least one label, not {given!r}")
    return types


def _words(label: Hashable) -> tuple[str, ...]:
    """Without case, punctuation, leading zeros or a trailing ".0"."""
    text = re.sub(r"(?<=\d)\.0+$", "", str(label).casefold())
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"(?:^-)?\d+(?:\.\d+)?|[^\W\d_]+", text))


def _without_shared_word(words: dict[Hashable, tuple[str, ...]]) -> dict[Hashable, tuple[str, ...]]:
    """Such as "mote" before every number, or "aq" after every name."""
    for shared, rest in ((slice(-1, None), slice(-1)), (slice(1), slice(1, None))):
        if len({own[shared] for own in words.values()}) == 1 and all(len(own) > 1 for own in words.values()):
            return {label: own[rest] for label, own in words.items()}
    return words


def matched(labels: Iterable[Hashable], others: Iterable[Hashable]) -> dict[Hashable, Hashable]:
    """Each label's partner among the others, where there is just one: the same, or the same but for its spelling."""
    ours, theirs = ({label: _words(label) for label in side} for side in (labels, others))
    partners = {label: label for label in ours if label in theirs}
    for left, right in ((ours, theirs), (_without_shared_word(ours), theirs), (ours, _without_shared_word(theirs))):
        by_words, counts = defaultdict(list), Counter(left.values())
        for other in right.keys() - partners.values():
            by_words[right[other]].append(other)
        partners = {a: by_words[w][0] for a, w in left.items() if counts[w] == len(by_words[w]) == 1} | partners
    return partners
