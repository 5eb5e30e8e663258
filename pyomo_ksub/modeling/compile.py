"""From a Pyomo model to a `Problem`, and from a solution back to the model's variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..arrays import Floats
from ..errors import ModelError
from ..problem import Block, LinearModel, Problem
from . import rules
from .block import KSubmodularObjectiveData, function_of, variables_of

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


@dataclass(frozen=True)
class Compiled:
    problem: Problem
    variables: list[Any]

    def load(self, values: Floats) -> None:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


class _Compiler:
    def __init__(self, blocks: list[KSubmodularObjectiveData]) -> None:
        self.blocks: list[Block] = []
        self.variables: list[Any] = []
        self.bounds: list[tuple[float, float]] = []
        self.row_bounds: list[tuple[float, float]] = []
        self.starts, self.indices, self.data = [0], list[int](), list[float]()
        for block in blocks:
            rules.check_own_components(block)
            self.blocks.append(Block(block.name, function_of(block), len(self.variables)))
            self.variables += [*variables_of(block), block.eta]
            self.bounds += [*rules.x_bounds(block), (-math.inf, math.inf)]
        self.columns = {id(variable): column for column, variable in enumerate(self.variables)}
        self.etas = {block.eta for block in self.blocks}

    def column_of(self, variable: Any, user: Any) -> int:
        if id(variable) not in self.columns:
            # Pyomo's parent_block() fails once the garbage collector has taken a deleted component.
            owner = None if variable.parent_component() is None else variable.parent_block()
            if owner is None:
                raise ModelError(f"{user.name} uses a variable that was deleted from the model: declare it again")
            if owner.model() is not user.model():
                raise ModelError(f"{user.name} uses {variable.name}, which is not in the model: declare it again")
            if isinstance(owner, KSubmodularObjectiveData) and variable is owner.eta:
                raise ModelError(f"{user.name} uses {variable.name}, but the block {owner.name} is not active")
            if not (variable.is_continuous() or variable.is_integer()):
                raise ModelError(f"the domain of {variable.name} is neither a range of reals nor of integers")
            self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.bounds.append(_finite_or_open(*variable.bounds))
        return self.columns[id(variable)]

    def terms(self, expression: Any, user: Any) -> tuple[dict[int, float], float]:
        try:
            linear = generate_standard_repn(expression, quadratic=False)
        except (ValueError, TypeError, ArithmeticError) as error:
            raise ModelError(f"{user.name} cannot be evaluated: {error}") from error
        if not linear.is_linear():
            raise ModelError(f"{user.name} is nonlinear; only linear constraints and objectives are supported")
        if not all(map(math.isfinite, (linear.constant, *linear.linear_coefs))):
            raise ModelError(f"{user.name} has a coefficient that is NaN or infinite")
        pairs = zip(linear.linear_vars, linear.linear_coefs, strict=True)
        return {self.column_of(variable, user): float(a) for variable, a in pairs if a}, float(linear.constant)

    def add_row(self, terms: dict[int, float], lower: float, upper: float) -> None:
        self.indices += terms
        self.data += terms.values()
        self.starts.append(len(self.indices))
        self.row_bounds.append((lower, upper))

    def add_constraint(self, row: Any) -> None:
        try:
            body, (lower, upper) = row.body, _finite_or_open(row.lb, row.ub)
        except (ValueError, TypeError) as error:
            raise ModelError(f"{row.name} cannot be evaluated: {error}") from error
        terms, constant = self.terms(body, row)
        for column in self.etas & terms.keys():
            rules.check_eta_in_row(self.variables[column], terms[column], row)
        if not terms:  # all its variables are fixed, so only rounding is forgiven
            slack = 1e-9 * max(abs(constant), 1e-3)
            lower, upper = lower - slack, upper + slack
        self.add_row(terms, lower - constant, upper - constant)

    def add_implied_rows(self) -> None:
        """Rows for what is otherwise held as bounds: a lower bound on eta, and x's that contradict."""
        for block in self.blocks:
            if (lower := self.variables[block.eta].lb) is not None:
                self.add_row({block.eta: 1.0}, lower, math.inf)
            lows, highs = np.reshape(self.bounds[block.x], (-1, 2)).T
            if (lows > highs).any() or (lows.reshape(-1, block.function.k).sum(axis=1) > 1).any():
                self.add_row({}, 1.0, math.inf)

    def linear_model(self, objective: dict[int, float], sense: int) -> LinearModel:
        costs = np.zeros(len(self.variables))
        costs[list(objective)] = sense * np.array(list(objective.values()))
        shape = (len(self.row_bounds), len(self.variables))
        matrix = sparse.csr_array((np.array(self.data), np.array(self.indices, int), self.starts), shape=shape)
        lower, upper = np.array(self.bounds, dtype=float).T.copy()
        integer = np.ones(len(self.variables), dtype=bool)
        integer[list(self.etas)] = False
        own = self.blocks[-1].eta + 1
        integer[own:] = [variable.is_integer() for variable in self.variables[own:]]
        lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)
        row_lower, row_upper = np.array(self.row_bounds, dtype=float).reshape(-1, 2).T
        return LinearModel(costs, lower, upper, integer, matrix, row_lower, row_upper)


def _finite_or_open(lower: float | None, upper: float | None) -> tuple[float, float]:
    if any(side is not None and math.isnan(side) for side in (lower, upper)):
        raise ValueError("a bound is NaN")
    return -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)


def _refuse_unsupported(model: Any) -> None:
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            if isinstance(component, ActiveComponent) and component.ctype not in _UNDERSTOOD and len(component):
                raise ModelError(
                    f"{component.name} is a {component.ctype.__name__}, which is not supported. "
                    "Transform it into linear constraints first, or deactivate it."
                )


def own_row_ids(blocks: list[KSubmodularObjectiveData]) -> set[int]:
    """The constraint components that say what the `Problem` implies."""
    return {id(block.component(name)) for block in blocks for name in ("one_type", "guard", "cuts")}


def compile_model(model: Any, check: Callable[[], None]) -> Compiled:
    blocks = rules.active_blocks(model)
    _refuse_unsupported(model)
    compiler, skipped = _Compiler(blocks), own_row_ids(blocks)
    check()
    objective = rules.active_objective(model, blocks)
    terms, constant, sense = {compiler.blocks[0].eta: 1.0}, 0.0, 1
    if objective is not None:
        terms, constant = compiler.terms(objective.expr, objective)
        sense = 1 if objective.sense == pyo.maximize else -1
        for column in compiler.etas & terms.keys():
            rules.check_eta_in_objective(compiler.variables[column], terms[column], objective)
    for component in model.component_objects(pyo.Constraint, active=True):
        for count, row in enumerate(() if id(component) in skipped else component.values()):
            if row.active:
                compiler.add_constraint(row)
            if count % 256 == 0:
                check()
    compiler.add_implied_rows()
    names = tuple(variable.name for variable in compiler.variables[compiler.blocks[-1].eta + 1 :])
    problem = Problem(tuple(compiler.blocks), compiler.linear_model(terms, sense), sense * constant, sense, names)
    return Compiled(problem, compiler.variables)
