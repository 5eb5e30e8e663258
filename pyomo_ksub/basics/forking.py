"""Making `os.fork` wait for imports and compilations on other threads.

A child has only the thread that forked. Any lock that numba or Python held elsewhere would stay taken for ever.
"""

import os
import threading
from contextlib import AbstractContextManager

_busy = threading.RLock()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_busy.acquire, after_in_parent=_busy.release, after_in_child=_busy.release)


def held_back() -> AbstractContextManager[bool]:
    return _busy
