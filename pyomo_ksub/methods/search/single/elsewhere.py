"""Compiling the search in a second process while this one compiles a kernel. numba uses one core in each.

The two meet only in numba's cache on disk. If anything goes wrong there, the search is compiled here as usual.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numba
import numpy as np
from scipy import sparse

from ....basics.arrays import NO_PAIRS
from ....core.selection import Selection
from ....core.tolerances import Gap
from ....native.compiler import awaits_cache, bind
from . import steps
from .plan import SinglePlan, new_worker

_MOST_SECONDS = 120.0


def compile_search() -> None:
    """Its types are the same for every model, so one pair will do."""
    zero, one = np.zeros(1), np.ones(1)
    model = Selection(1, 1.0, zero, 0.0, sparse.csr_array([one]), zero, one, NO_PAIRS, one > 0)
    plan = SinglePlan(model, np.arange(1), 1, Gap(0.0, 0.0, 0.0, 0.0, 0.0))
    worker = new_worker(plan, np.zeros(6, np.int64), one_gain_at_a_time=False, has_costly_gains=False)
    for function in (steps.load, steps.advance):
        bind(function, worker)


def _start() -> subprocess.Popen[bytes] | None:
    # Where Python is embedded or frozen, the executable is the user's application.
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    if not is_python or not awaits_cache(steps.advance):
        return None
    settings = {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_CACHE_DIR": str(vars(numba.config)["CACHE_DIR"]),
    }
    command, nowhere = [sys.executable, "-P", "-c", f"import {__name__} as m; m.compile_search()"], subprocess.DEVNULL
    try:
        return subprocess.Popen(command, env=os.environ | settings, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None


@contextmanager
def compiling_search() -> Iterator[None]:
    """The other process ends with this context."""
    if (process := _start()) is None:
        yield
        return
    with process:
        try:
            yield
            with suppress(subprocess.TimeoutExpired):
                process.wait(_MOST_SECONDS)
        finally:
            process.kill()
