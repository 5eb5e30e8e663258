"""Finding a model's blocks and objective, and the rules on how it may use their variables."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from ..errors import ModelError
from .block import KSubmodularObjectiveData, function_of, variables_of

_WHY = "The cuts bound eta only from above, so it may stand only where a larger eta is never worse."


def active_blocks(model: Any) -> list[KSubmodularObjectiveData]:
    if not isinstance(model, BlockData):
        raise ModelError(f"expected a Pyomo model, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise ModelError("the model is abstract: pass the result of its create_instance()")
    blocks = [block for block in model.block_data_objects(active=True) if isinstance(block, KSubmodularObjectiveData)]
    if not blocks:
        raise ModelError("the model has no active KSubmodularObjective block")
    return blocks


def active_objective(model: Any, blocks: list[KSubmodularObjectiveData]) -> Any:
    """The objective, or None where the one block's eta is to be maximized."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(f"the model has several active objectives: {', '.join(o.name for o in objectives)}")
    if not objectives and len(blocks) > 1:
        raise ModelError(f"with several blocks ({', '.join(b.name for b in blocks)}) the model needs an objective")
    return objectives[0] if objectives else None


def misused_eta(eta: Any, how: str) -> ModelError:
    return ModelError(f"{eta.name} {how}. {_WHY}")


def check_eta_in_objective(eta: Any, coefficient: float, objective: Any) -> None:
    if coefficient * (1 if objective.sense == pyo.maximize else -1) < 0:
        raise misused_eta(eta, f"is minimized by the objective {objective.name}")


def check_eta_in_row(eta: Any, coefficient: float, row: Any) -> None:
    if coefficient and (row.ub if coefficient > 0 else row.lb) is not None:
        how = "stands in the equality" if row.equality else "is bounded from above by the constraint"
        raise misused_eta(eta, f"{how} {row.name}")


def check_own_components(block: KSubmodularObjectiveData) -> None:
    eta = block.eta
    if len(block.x) != function_of(block).size or len(block.ground_set) != len(function_of(block).ground_set):
        raise ModelError(f"the ground set or the variables of {block.name} were changed: declare the block again")
    if eta.fixed:
        raise misused_eta(eta, "is fixed")
    if eta.ub is not None:
        raise misused_eta(eta, "has an upper bound")
    if not eta.is_continuous():
        raise misused_eta(eta, "is not continuous")
    if len(block.one_type) < len(block.ground_set) or not all(row.active for row in block.one_type.values()):
        raise ModelError(f"{block.one_type.name} must stay active: f is defined on disjoint sets only")


def x_bounds(block: KSubmodularObjectiveData) -> list[tuple[float, float]]:
    """Each x's bounds. A lower one above the upper one makes the model infeasible."""
    bounds = []
    for x in variables_of(block):
        if x.fixed:
            if x.value is None or min(abs(x.value), abs(x.value - 1)) > 1e-6:
                raise ModelError(f"{x.name} is fixed at {x.value}, but it must be 0 or 1")
            bounds.append((float(round(x.value)),) * 2)
            continue
        lower, upper = x.bounds
        binary = x.domain is pyo.Binary or (x.is_integer() and None not in (lower, upper) and lower > -1 and upper < 2)
        if not binary:
            raise ModelError(f"{x.name} must stay binary: f has no value at a continuous or relaxed x")
        bounds.append((float(lower > 1e-9) + (lower > 1 + 1e-9), float(upper >= 1 - 1e-9) - (upper < -1e-9)))
    return bounds


def objective_sense(model: Any) -> int:
    """1 to maximize, -1 to minimize."""
    objective = active_objective(model, active_blocks(model))
    return 1 if objective is None or objective.sense == pyo.maximize else -1
