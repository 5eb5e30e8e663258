"""Our functions as object code that was made when the package was built, and that LLVM loads without compiling."""

import functools
import hashlib
import json
import platform
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from .pipeline import is_tested

FOLDER = Path(__file__).parent / "objects"

# What the code may assume of a CPU, by LLVM's names. Any x86 processor since about 2015 has this.
_X86 = platform.machine().lower() in ("x86_64", "amd64")
BASELINE_CPU = "x86-64-v3" if _X86 else "generic"
_BASELINE_FEATURES = ["avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sahf", "xsave"] * _X86


@dataclass(frozen=True)
class Shipped:
    address: int
    engine: Any  # owns the memory


def source_fingerprint() -> str:
    """Of the text, which unlike bytecode is the same under every Python."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for name in sorted(file.relative_to(package).as_posix() for file in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes())
    return digest.hexdigest()


def _platform() -> str:
    return f"{sys.platform} {platform.machine()} {sys.maxsize.bit_length() + 1}"


def _mismatch(stamp: dict[str, Any]) -> str | None:
    built_with, here = tuple(stamp["numba"]), numba.version_info.short
    if stamp["source"] != source_fingerprint():
        return "the package's source has changed since it was built"
    if stamp["platform"] != _platform():
        return f"it was built for {stamp['platform']}"
    if built_with != here and not (is_tested(built_with) and is_tested(here)):
        return f"it was built with numba {'.'.join(map(str, built_with))}"
    if lacking := [name for name in stamp["features"] if not llvm.get_host_cpu_features().get(name)]:
        return f"this CPU lacks {', '.join(lacking)}"
    return None


@functools.cache
def why_unused() -> str | None:
    try:
        return _mismatch(json.loads((FOLDER / "stamp.json").read_text()))
    except (OSError, ValueError, KeyError, TypeError, RuntimeError):
        return "this installation has none"


def _file_for(source: Any, signature: Any) -> Path:
    name = f"{source.__module__}.{source.__qualname__}{signature}"
    return FOLDER / f"{source.__name__}-{hashlib.sha256(name.encode()).hexdigest()[:12]}.o"


@functools.cache
def _prepare_llvm() -> Any:
    """Make known what numba's code calls: its helpers and its runtime, without the second that starting numba takes."""
    from numba.core import base, codegen
    from numba.core.runtime import _nrt_python

    codegen.initialize_llvm()
    base._load_global_helpers()
    for name, address in _nrt_python.c_helpers.items():
        llvm.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)
    return llvm.Target.from_triple(llvm.get_process_triple())


def load(source: Any, signature: Any) -> Shipped | None:
    """None unless it fits. LLVM would end the process on a damaged file or an unknown symbol."""
    if why_unused():
        return None
    try:
        content = (file := _file_for(source, signature)).read_bytes()
        entry = json.loads(file.with_suffix(".json").read_text())
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _prepare_llvm().create_target_machine())
        if hashlib.sha256(content).hexdigest() != entry["digest"] or not all(
            map(llvm.address_of_symbol, entry["needs"])
        ):
            return None
    except (OSError, ValueError, KeyError, ImportError, AttributeError, RuntimeError):
        return None
    engine.add_object_file(llvm.ObjectFileRef.from_data(content))
    engine.finalize_object()
    return Shipped(address, engine) if (address := engine.get_function_address(entry["symbol"])) else None


def save(source: Any, signature: Any, function: Any) -> None:
    """`function` is a C function that numba has just compiled, for the baseline CPU."""
    content, module = function._library._get_compiled_object(), function._library._final_module
    declared = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    needs = [name for name in declared if name.encode() + b"\0" in content]
    entry = {"symbol": function.native_name, "needs": needs, "digest": hashlib.sha256(content).hexdigest()}
    (file := _file_for(source, signature)).write_bytes(content)
    file.with_suffix(".json").write_text(json.dumps(entry))


def stamp() -> None:
    """Declare the saved code complete."""
    facts = {"source": source_fingerprint(), "platform": _platform(), "numba": numba.version_info.short}
    (FOLDER / "stamp.json").write_text(json.dumps(facts | {"features": _BASELINE_FEATURES}))
