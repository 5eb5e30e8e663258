"""From what the user names to an adapter."""

import importlib
from typing import Any

from ..errors import SolverError
from .base import Solver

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
    from .through_pyomo import ThroughPyomo, pyomo_solver

    pyomo_solver(solver)
    return ThroughPyomo
