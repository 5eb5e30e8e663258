"""Exact maximization of k-submodular functions in Pyomo."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import plugin as _plugin  # registers the solver
from .analysis import alternatives, conflict, load, losses, sweep
from .errors import DataError, DataWarning, KSubError, ModelError, NotKSubmodularError, OracleError, SolverError
from .function import checking as _checking
from .function import oracle as _oracle
from .function.base import CompactModel
from .function.checking import OracleReport, Violation, check_oracle
from .function.oracle import Oracle
from .modeling import relax as _relax  # noqa: F401  (registers the transformation)
from .modeling.block import KSubmodularObjective
from .modeling.explanation import explain
from .result import Result, Status
from .solve import PersistentSolver, solve
from .warming import warm_up

if TYPE_CHECKING:
    from . import data, native, oracles, plots

__all__ = [
    "CompactModel",
    "DataError",
    "DataWarning",
    "KSubError",
    "KSubmodularObjective",
    "ModelError",
    "NotKSubmodularError",
    "Oracle",
    "OracleError",
    "OracleReport",
    "PersistentSolver",
    "Result",
    "SolverError",
    "Status",
    "Violation",
    "alternatives",
    "check_oracle",
    "conflict",
    "data",
    "explain",
    "load",
    "losses",
    "native",
    "oracles",
    "plots",
    "solve",
    "sweep",
    "warm_up",
]

# Stored pickles name classes by these modules.
_MOVED = {"checking": _checking, "oracle": _oracle, "oracles.sums": _oracle, "modeling.plugin": _plugin}
sys.modules.update({f"{__name__}.{name}": module for name, module in _MOVED.items()})


def __getattr__(name: str) -> Any:
    # These bring in pandas, numba or an extra, so they load on first use.
    if name in ("data", "native", "oracles", "plots", "sklearn"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
