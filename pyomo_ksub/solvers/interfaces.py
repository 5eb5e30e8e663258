"""From a name or an object of any of Pyomo's three solver interfaces to one that we may use as we like."""

import copy
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.appsi import base as appsi
from pyomo.contrib.solver.common import base as contrib
from pyomo.solvers.plugins.solvers.direct_or_persistent_solver import DirectOrPersistentSolver

from ..errors import SolverError

PACKAGES = {"gurobi": "gurobipy", "highs": "highspy", "scip": "pyscipopt", "cplex": "cplex", "xpress": "xpress"}


def family_of(solver: Any) -> str | None:
    """Such as "highs". appsi's objects have no name, so their classes are asked too."""
    names = [solver] if isinstance(solver, str) else [cls.__module__ + cls.__name__ for cls in type(solver).__mro__]
    names.append(str(getattr(solver, "name", "")))
    return next((family for family in PACKAGES if any(family in name.lower() for name in names)), None)


def name_of(solver: Any) -> str:
    if isinstance(solver, str):
        return solver
    return str(getattr(solver, "name", None) or family_of(solver) or type(solver).__name__)


def options_of(solver: Any) -> dict[str, Any]:
    if isinstance(solver, contrib.SolverBase):
        return dict(solver.config.solver_options)
    return dict(getattr(solver, f"{family_of(solver)}_options", None) or getattr(solver, "options", None) or {})


def _twin(solver: Any) -> Any:
    """A second object like the user's, which keeps its model, its options and its configuration."""
    for base, wrapper in (
        (appsi.Solver, appsi.LegacySolverInterface),
        (contrib.SolverBase, contrib.LegacySolverWrapper),
    ):
        if isinstance(solver, base):
            cls = type(solver) if isinstance(solver, wrapper) else type("Wrapped", (wrapper, type(solver)), {})
            twin = cls()
            if "executable" in solver.config:
                twin.config.executable = solver.config.executable
            return twin
    if isinstance(solver, DirectOrPersistentSolver):
        return type(solver)(**({"manage_env": True} if getattr(solver, "_manage_env", False) else {}))
    twin = copy.copy(solver)
    if hasattr(solver, "options"):
        twin.options = copy.deepcopy(solver.options)
    return twin


def own_interface(solver: Any) -> Any:
    name = name_of(solver)
    if name == "ksub" or not (isinstance(solver, str) or hasattr(solver, "solve")):
        raise SolverError(f"solver must be the name of a MIP solver or a Pyomo solver object, not {solver!r}")
    with LoggingIntercept(module="pyomo.opt"):
        interface = pyo.SolverFactory(solver) if isinstance(solver, str) else _twin(solver)
    try:
        available = interface.available(exception_flag=False)
    except (TypeError, AttributeError):
        raise SolverError(f"make the solver {name!r} with pyomo.environ.SolverFactory") from None
    if not available:
        package = PACKAGES.get(family_of(solver) or "")
        how = f"Install it with: pip install {package}" if package else "Install it and put it on the PATH"
        raise SolverError(f"the solver {name!r} is not installed or not known to Pyomo. {how}. Or use solver='scip'.")
    return interface
