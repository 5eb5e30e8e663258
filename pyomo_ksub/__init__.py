"""Exact maximization of k-submodular functions in Pyomo."""

import importlib
from typing import TYPE_CHECKING, Any

from .modeling import quick_import as _quick_import  # noqa: F401

# isort: split
from .checking import OracleReport, Violation, check_oracle
from .errors import DataError, DataWarning, KSubError, ModelError, NotKSubmodularError, OracleError, SolverError
from .modeling import plugin as _plugin  # noqa: F401  (registers the solver)
from .modeling import relax as _relax  # noqa: F401  (registers the transformation)
from .modeling.block import KSubmodularObjective
from .oracle import CompactModel, Oracle
from .result import Result, Status
from .solve import solve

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
    "Result",
    "SolverError",
    "Status",
    "Violation",
    "check_oracle",
    "data",
    "native",
    "oracles",
    "plots",
    "solve",
]


def __getattr__(name: str) -> Any:
    # These bring in pandas, numba or matplotlib, so they load on first use.
    if name in ("data", "native", "oracles", "plots"):
        return importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
