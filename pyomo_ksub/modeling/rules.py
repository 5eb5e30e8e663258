"""Finding a model's blocks and objective, and the rules on how it may use their variables."""

import math
import operator
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import InequalityExpression, LinearExpression
from pyomo.core.expr.visitor import identify_mutable_parameters
from pyomo.repn import generate_standard_repn

from ..errors import ModelError
from .block import KSubmodularObjectiveData, function_of, is_relaxed, part, variables_of
from .guard import GuardParam

_SLACKS, HULL = "_core_add_slack_variables", "_pyomo_gdp_hull_reformulation"  # blocks that transformations add
_WHY = "The cuts bound eta only from above, so it may stand only where a larger eta is never worse."


def active_blocks(model: Any) -> list[KSubmodularObjectiveData]:
    if not isinstance(model, BlockData):
        raise ModelError(f"expected a Pyomo model, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise ModelError("the model is abstract: pass the result of its create_instance()")
    return [block for block in model.block_data_objects(active=True) if isinstance(block, KSubmodularObjectiveData)]


def active_objective(model: Any, blocks: list[KSubmodularObjectiveData]) -> Any:
    """The objective, or None where the one block's eta is to be maximized."""
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(f"the model has several active objectives: {', '.join(o.name for o in objectives)}")
    if not objectives and not blocks:
        raise ModelError("the model has no objective, and no active KSubmodularObjective block")
    if not objectives and len(blocks) > 1:
        raise ModelError(f"with several blocks ({', '.join(b.name for b in blocks)}) the model needs an objective")
    return objectives[0] if objectives else None


def is_made_by(transformation: str, component: Any) -> bool:
    return component.parent_block().local_name.startswith(transformation)


def bounds_of(variable: Any) -> tuple[float, float]:
    try:
        return _finite_or_open(*variable.bounds)
    except Exception as error:
        raise ModelError(f"the bounds of {variable.name} cannot be evaluated: {error}") from error


def domain_of(variable: Any) -> str | None:
    """Its kind, if it is a range. Pyomo fails on some other domains, such as an empty one."""
    try:
        return "integer" if variable.is_integer() else "continuous" if variable.is_continuous() else None
    except Exception:
        return None


def parts_of(row: Any) -> tuple[float, Any, float]:
    """Its lower side, body and upper side. Also of a `MatrixConstraint`'s rows, which are no expressions."""
    if row._linear_canonical_form:
        lower, body, upper = pyo.value(row.lower), row.body, pyo.value(row.upper)
    else:
        lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
    lower, upper = _finite_or_open(lower, upper)
    return lower, body, upper


def _finite_or_open(lower: float | None, upper: float | None) -> tuple[float, float]:
    if lower != lower or upper != upper:
        raise ValueError("a bound is NaN")
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def misused_eta(eta: Any, how: str) -> ModelError:
    return ModelError(f"{eta.name} {how}. {_WHY}")


def check_eta_in_objective(eta: Any, coefficient: float, objective: Any) -> None:
    if coefficient * (1 if objective.sense == pyo.maximize else -1) < 0:
        raise misused_eta(eta, f"is minimized by the objective {objective.name}")


def caps_eta(coefficient: float, row: Any) -> bool:
    return bool(coefficient) and math.isfinite(parts_of(row)[2 * (coefficient > 0)])


def check_eta_in_row(eta: Any, coefficient: float, row: Any) -> None:
    if caps_eta(coefficient, row):
        how = "stands in the equality" if row.equality else "is bounded from above by the constraint"
        raise misused_eta(eta, f"{how} {row.name}")


def check_own_components(block: KSubmodularObjectiveData) -> None:
    for name in ("x", "eta", "one_type"):
        if part(block, name) is None:
            raise ModelError(f"{block.name}.{name} was renamed or deleted: declare the block again")
    eta, one_type = part(block, "eta"), part(block, "one_type")
    _refuse_rescaled(block)
    if len(part(block, "x")) != function_of(block).size or len(block.ground_set) != len(function_of(block).ground_set):
        raise ModelError(f"the ground set or the variables of {block.name} were changed: declare the block again")
    if eta.fixed:
        raise misused_eta(eta, "is fixed")
    if domain_of(eta) != "continuous":
        raise misused_eta(eta, "is not continuous")
    if len(one_type) < len(block.ground_set) or not all(row.active for row in one_type.values()):
        raise ModelError(f"{one_type.name} must stay active: f is defined on disjoint sets only")


def _refuse_rescaled(block: KSubmodularObjectiveData) -> None:
    owner = block
    while owner is not None:
        factors = getattr(owner, "component_scaling_factor_map", None) or {}
        for variable in (part(block, "eta"), *variables_of(block)) if factors else ():
            if factors.get(variable, 1) != 1:
                raise ModelError(
                    f"{variable.name} was scaled, so it no longer means what the block {block.name} takes it for. "
                    "Scale the oracle instead, as in 0.1 * oracle."
                )
        owner = owner.parent_block()


def _is_plain_one_type(row: Any, variables: list[Any]) -> bool:
    """Whether the row is still `sum of the variables <= 1`, without the cost of collecting its terms."""
    if type(row.expr) is not InequalityExpression or type(row.expr.args[1]) is not int or row.expr.args[1] != 1:
        return False
    total = row.expr.args[0]
    terms = total.args if type(total) is LinearExpression else [total]
    return len(terms) == len(variables) and all(map(operator.is_, terms, variables))


def _require_one_type(row: Any, variables: list[Any]) -> None:
    """An edited row may ask for more than one type at most, but not for less."""
    linear = generate_standard_repn(row.body, quadratic=False)
    terms = {id(variable): a for variable, a in zip(linear.linear_vars, linear.linear_coefs, strict=True)}
    own = [terms.pop(id(variable), 0) for variable in variables if not variable.fixed]
    # Pyomo's search for the cause of an infeasibility loosens every row. This one stays, since f needs it.
    others = [(terms[id(v)], v) for v in linear.linear_vars if id(v) in terms and not is_made_by(_SLACKS, v)]
    needed = 2 - sum(round(variable.value) for variable in variables if variable.fixed)
    for sign, limit in ((1, row.ub), (-1, row.lb)):
        ends = [(sign * a, variable.lb if sign * a > 0 else variable.ub) for a, variable in others]
        if limit is not None and all(end is not None for _, end in ends):
            ranked = sorted(sign * a for a in own)
            least = sum(a for place, a in enumerate(ranked) if place < needed or a < 0) + sum(a * b for a, b in ends)
            if least + sign * linear.constant > sign * limit:
                return
    if 0 < needed <= len(own):
        raise ModelError(f"{row.name} must not allow two types: f is defined on disjoint sets only")


def _edited_one_type_rows(block: KSubmodularObjectiveData) -> Iterator[Any]:
    variables, k = variables_of(block), function_of(block).k
    for element, row in enumerate(part(block, "one_type").values()):
        if not _is_plain_one_type(row, own := variables[element * k : (element + 1) * k]):
            _require_one_type(row, own)
            yield row


def users_rows(model: Any, blocks: list[KSubmodularObjectiveData]) -> Iterator[tuple[Any, bool]]:
    """Every active row that a block does not imply, and whether it stands among a relaxed block's cuts."""
    one_types = {id(part(block, "one_type")): block for block in blocks}
    guards = {id(part(block, "guard")) for block in blocks if _has_guard_row(block)}
    cuts = {id(part(block, "cuts")) for block in blocks if is_relaxed(block)}
    for component in model.component_objects(pyo.Constraint, active=True):
        if id(component) in one_types:
            yield from ((row, False) for row in _edited_one_type_rows(one_types[id(component)]))
        elif id(component) not in guards:
            yield from ((row, id(component) in cuts) for row in component.values() if row.active)


def _has_guard_row(block: KSubmodularObjectiveData) -> bool:
    guard = part(block, "guard")
    if guard is None or guard.ctype is not pyo.Constraint or guard.is_indexed():
        return False
    return any(type(leaf) is GuardParam for leaf in identify_mutable_parameters(guard.expr))


def x_bounds(x: Any) -> tuple[float, float]:
    """A lower one above the upper one makes the model infeasible."""
    if x.fixed:
        if x.value is None or min(abs(x.value), abs(x.value - 1)) > 1e-6:
            raise ModelError(f"{x.name} is fixed at {x.value}, but it must be 0 or 1")
        return (float(round(x.value)),) * 2
    lower, upper = bounds_of(x)
    if not (x.domain is pyo.Binary or (domain_of(x) == "integer" and lower > -1 and upper < 2)):
        raise ModelError(f"{x.name} must stay binary: f has no value at a continuous or relaxed x")
    return float(lower > 1e-9) + (lower > 1 + 1e-9), float(upper >= 1 - 1e-9) - (upper < -1e-9)


def objective_sense(model: Any) -> int:
    """1 to maximize, -1 to minimize."""
    objective = active_objective(model, active_blocks(model))
    return 1 if objective is None or objective.sense == pyo.maximize else -1
