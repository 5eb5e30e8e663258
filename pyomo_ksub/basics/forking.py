"""Making `os.fork` wait for imports and compilations on other threads.

A child has only the thread that forked. Any lock that numba or Python held elsewhere would stay taken for ever.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_changed = threading.Condition(threading.Lock())
_busy: list[int] = []  # threads, which do not wait for each other


def _wait_for_others() -> None:
    _changed.acquire()
    _changed.wait_for(lambda: {*_busy} <= {threading.get_ident()})


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_wait_for_others, after_in_parent=_changed.release, after_in_child=_changed.release)


@contextmanager
def held_back() -> Iterator[None]:
    with _changed:
        _busy.append(thread := threading.get_ident())
    try:
        yield
    finally:
        with _changed:
            _busy.remove(thread)
            _changed.notify_all()
