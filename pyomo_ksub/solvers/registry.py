"""From what the user names to an adapter."""

import importlib
from typing import Any

from ..core.run import Settings
from ..errors import SolverError
from .base import Solver, failures_of
from .interfaces import name_of, options_of, own_interface
from .options import refuse_unsafe
from .through_pyomo import ThroughPyomo

# Name: adapter module, its class, the package it needs.
_NATIVE = {
    "gurobi": ("gurobi", "Gurobi", "gurobipy"),
    "scip": ("scip", "Scip", "pyscipopt"),
    "highs": ("highs", "Highs", "highspy"),
}


def _native(name: str) -> Any:
    module, adapter, package = _NATIVE[name]
    try:
        importlib.import_module(package)
    except ImportError as error:
        raise SolverError(f"the solver {name!r} is not installed. Install it with: pip install {package}") from error
    return getattr(importlib.import_module(f".{module}", __package__), adapter)


def is_auto(solver: Any) -> bool:
    return isinstance(solver, str) and solver == "auto"


def find(solver: Any) -> type[Solver]:
    if is_auto(solver):
        try:
            gurobi = _native("gurobi")
        except SolverError:
            return _native("scip")
        return gurobi if gurobi.has_full_licence() else _native("scip")
    if isinstance(solver, str) and solver.lower() in _NATIVE:
        return _native(solver.lower())
    return ThroughPyomo


def require_usable(settings: Settings, lazily: bool) -> None:
    """Asked before any work, so that the answer does not depend on how easy the model turns out to be."""
    solver = settings.solver
    refuse_unsafe(settings.solver_options)
    if is_auto(solver):
        return
    adapter = find(solver)
    if lazily and not adapter.has_lazy_cuts:
        raise SolverError(
            f"method='branch_and_cut' needs lazy callbacks, which the solver {name_of(solver)!r} does not offer here. "
            "Use solver='scip' or 'gurobi', or method='dcg'."
        )
    if adapter is ThroughPyomo:
        with failures_of(name_of(solver)):
            own_interface(solver)
            refuse_unsafe(options_of(solver))
