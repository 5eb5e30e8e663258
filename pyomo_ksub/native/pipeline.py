"""Compiling a helper only as far as its callers need.

numba optimizes every function together with all that it calls, and makes machine code of it. So a helper deep in
the search goes through LLVM once for each level above it. Ours are never called from Python, and once at the top is
enough. This relies on numba's internals, so it applies to the releases that it was tested with.
"""

from typing import Any

import numba
from numba.core import codegen, types
from numba.core.compiler import Compiler


def is_tested(release: tuple[int, ...]) -> bool:
    return (0, 61) <= release <= (0, 68)


_IS_TESTED = is_tested(numba.version_info.short)
# These serve parts of Python that our helpers do not use, or work that LLVM does anyway.
_NEEDLESS_PASSES = {
    "WithLifting",
    "InlineClosureLikes",
    "RewriteDynamicRaises",
    "MakeFunctionToJitFunction",
    "InlineInlinables",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "InlineOverloads",
    "NopythonRewrites",
}


class _NoEnvironment:
    def set_env(self, name: str, environment: Any) -> None:
        """Our helpers hold no Python objects."""


def _counts_references(instruction: Any) -> bool:
    return getattr(getattr(instruction, "callee", None), "name", "") in ("NRT_incref", "NRT_decref")


class _LinkedOnly(codegen.JITCodeLibrary):
    codegen = _NoEnvironment()

    def add_ir_module(self, module: Any) -> None:
        """Our helpers allocate nothing and return only views of structs, so they need not count references."""
        for function in module.functions:
            for block in function.blocks:
                block.instructions[:] = [step for step in block.instructions if not _counts_references(step)]
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class HelperCompiler(Compiler):
    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        if _IS_TESTED:
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
            for pipeline in pipelines:
                pipeline.passes[:] = [step for step in pipeline.passes if step[0].__name__ not in _NEEDLESS_PASSES]
        return pipelines


def ignore_literals(dispatcher: Any) -> None:
    """numba would compile a helper once more for each constant that it is called with, such as a counter's start."""
    if _IS_TESTED:
        resolve = dispatcher.get_call_template
        dispatcher.get_call_template = lambda given, named: resolve(tuple(map(types.unliteral, given)), named)
