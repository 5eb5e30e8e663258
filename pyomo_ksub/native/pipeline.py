"""Compiling a helper only as far as its callers need.

numba optimizes every function together with all that it calls, and makes machine code of it. So a helper deep in
the search goes through LLVM once for each level above it. Ours are never called from Python, and once at the top is
enough. This relies on numba's internals, so it applies to the releases that it was tested with.
"""

from typing import Any

import numba
from numba.core import codegen
from numba.core.compiler import Compiler

_IS_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)


class _NoEnvironment:
    def set_env(self, name: str, environment: Any) -> None:
        """Our helpers hold no Python objects."""


class _LinkedOnly(codegen.JITCodeLibrary):
    codegen = _NoEnvironment()

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        if _IS_TESTED:
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        return super().define_pipelines()
