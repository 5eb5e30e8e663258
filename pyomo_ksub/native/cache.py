"""Keeping our compiled functions in numba's cache on disk, where no damaged or foreign entry is ever loaded."""

import hashlib
import sys
import types
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.codegen import get_host_cpu_features

from .frozen import fingerprint


class Entry:
    """numba heeds changes to a function's own file only, and its index is not safe from two writers.

    It names its files after the function. So all that the code depends on goes into that name, and each index
    holds one entry.
    """

    def __init__(self, source: Any, signature: Any) -> None:
        settings = vars(numba.config)
        cpu = settings["CPU_NAME"], settings["CPU_FEATURES"], llvm.get_host_cpu_name(), get_host_cpu_features()
        facts = repr((fingerprint(source), str(signature), cpu, numba.__version__, sys.version_info[:2]))
        self.function = types.FunctionType(source.__code__, source.__globals__, closure=source.__closure__)
        self.function.__qualname__ = f"{source.__qualname__}_{hashlib.sha256(facts.encode()).hexdigest()[:12]}"
        self._folder = Path(numba.njit(self.function, cache=True).stats.cache_path)
        self._seal = self._folder / f"{self.function.__qualname__}.sha256"

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob(f"*.{self.function.__qualname__}-*.nb[ic]"))

    def _digest(self) -> bytes:
        return hashlib.sha256(b"".join(file.read_bytes() for file in self._files())).digest()

    def verify(self) -> bool:
        """Whether it is there and whole. If not, what is left of it goes."""
        with suppress(OSError):
            if self._files() and self._seal.read_bytes() == self._digest():
                return True
        for file in self._files():
            file.unlink(missing_ok=True)
        return False

    def seal(self) -> None:
        with suppress(OSError):
            self._seal.write_bytes(self._digest())
