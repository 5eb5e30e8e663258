"""From a Pyomo model to a `Problem`, and from a solution back to the model's variables."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..basics.arrays import Floats
from ..core.linear import ROUNDING, LinearModel
from ..core.problem import Block, Problem
from ..errors import ModelError
from . import rules
from .block import KSubmodularObjectiveData, function_of, part, variables_of
from .ceilings import Ceiling
from .guard import Guard

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_SWAMPING = 1e4


Assignment = list[tuple[Any, float]]  # variables and their values


@dataclass(frozen=True)
class Compiled:
    problem: Problem
    variables: list[Any]  # by column; None where the column is our own
    ceilings: list[Ceiling]

    def current_x(self) -> list[Floats]:
        """By block, with NaN where a variable has no value."""
        return [np.array([self.variables[c].value for c in block.x], dtype=float) for block in self.problem.blocks]

    def assignment(self, values: Floats, rounding: Floats, is_feasible: Callable[[Floats], bool]) -> Assignment:
        worth = self.problem.linear.objective.dot
        least = worth(values)
        for ceiling in self.ceilings:
            values = ceiling.met(values, rounding, lambda moved: worth(moved) >= least and is_feasible(moved))
        pairs = zip(self.variables, values.tolist(), strict=True)
        return [(variable, value) for variable, value in pairs if variable is not None and not variable.fixed]


def load(assignment: Assignment) -> None:
    for variable, value in assignment:
        variable.set_value(value, skip_validation=True)


class _Compiler:
    def __init__(self, blocks: list[KSubmodularObjectiveData]) -> None:
        self.blocks: list[Block] = []
        self.variables: list[Any] = []
        self.bounds: list[tuple[float, float]] = []
        self.row_bounds: list[tuple[float, float, float]] = []  # with the row's leeway
        self.row_names: list[Any] = []
        self.ceilings: list[Ceiling] = []
        self.starts, self.indices, self.data = [0], list[int](), list[float]()
        for block in blocks:
            rules.check_own_components(block)
            function, first = function_of(block), len(self.variables)
            self.blocks.append(Block(block.name, function, first + np.arange(function.size), first + function.size))
            self.variables += [*variables_of(block), part(block, "eta")]
            self.bounds += [*rules.x_bounds(block), (-math.inf, math.inf)]
        self.columns = {id(variable): column for column, variable in enumerate(self.variables)}
        self.etas = {block.eta for block in self.blocks}
        self._complements: dict[int, int] = {}

    def column_of(self, variable: Any, user: Any) -> int:
        if id(variable) not in self.columns:
            # Pyomo's parent_block() fails once the garbage collector has taken a deleted component.
            owner = None if variable.parent_component() is None else variable.parent_block()
            if owner is None:
                raise ModelError(f"{user.name} uses a variable that was deleted from the model: declare it again")
            if owner.model() is not user.model():
                raise ModelError(f"{user.name} uses {variable.name}, which is not in the model: declare it again")
            if isinstance(owner, KSubmodularObjectiveData) and variable is part(owner, "eta"):
                raise ModelError(f"{user.name} uses {variable.name}, but the block {owner.name} is not active")
            if rules.domain_of(variable) is None:
                raise ModelError(f"the domain of {variable.name} is neither a range of reals nor of integers")
            self.columns[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.bounds.append(rules.bounds_of(variable))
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

    def add_row(self, name: Any, terms: dict[int, float], lower: float, upper: float, leeway: float = 0.0) -> None:
        self.indices += terms
        self.data += terms.values()
        self.starts.append(len(self.indices))
        self.row_bounds.append((lower, upper, leeway))
        self.row_names.append(name)

    def add_constraint(self, row: Any, may_cap_eta: bool) -> None:
        try:
            body, (lower, upper) = row.body, rules.sides_of(row)
        except (ValueError, TypeError) as error:
            raise ModelError(f"{row.name} cannot be evaluated: {error}") from error
        terms, constant = self.terms(body, row)
        for column in self.etas & terms.keys():
            eta, how = self.variables[column], f"is bounded from above by the constraint {row.name}"
            if may_cap_eta and rules.caps_eta(terms[column], row):
                self.ceilings.append(Ceiling(eta, how, terms, lower - constant, upper - constant))
                return
            if lower == upper and rules.is_made_by(rules.HULL, row):
                shares, how = tuple(sorted(terms.keys() - {column})), "is bounded from above in a disjunct"
                self.ceilings.append(Ceiling(eta, how, terms, lower - constant, upper - constant, shares))
                lower, upper = (lower, math.inf) if terms[column] > 0 else (-math.inf, upper)
            else:
                rules.check_eta_in_row(eta, terms[column], row)
        if math.isinf(lower) != math.isinf(upper) and (switches := self._switches(terms, constant, lower, upper)):
            # Multiplied out, `c + M * (1 - y)` loses the digits of c. A column for 1 - y keeps them.
            switched_on = replace_expressions(body, {id(self.variables[column]): 1 for column in switches})
            constant = self.terms(switched_on, row)[1]
            terms |= {self._complement(column): -terms.pop(column) for column in switches}
            side = lower if math.isfinite(lower) else upper
            leeway = ROUNDING * abs(side - constant) + math.ulp(side) * (side != round(side))
        else:
            # With all its variables fixed, a row is a sum that Pyomo has rounded.
            leeway = ROUNDING * abs(constant) if terms else 1e-9 * max(abs(constant), 1e-3)
        self.add_row(row, terms, lower - constant, upper - constant, leeway)

    def _switches(self, terms: dict[int, float], constant: float, lower: float, upper: float) -> list[int]:
        """The binary columns whose large terms all but cancel the row's side."""
        limit = (lower if math.isfinite(lower) else upper) - constant
        if abs(limit) <= 1 and self.etas.isdisjoint(terms):
            return []
        binary = [c for c, a in terms.items() if 1e-3 * limit**2 < a * limit <= 1.1 * limit**2 and self._is_binary(c)]
        if not 0 < len(binary) <= 10 or abs(limit - sum(terms[c] for c in binary)) * _SWAMPING > abs(limit):
            return []
        others = [abs(a) * self._is_binary(c) for c, a in terms.items() if c not in binary]
        return binary if others and max(others) * _SWAMPING <= abs(limit) else []

    def _is_binary(self, column: int) -> bool:
        return self.bounds[column] == (0, 1) and self.variables[column].is_integer()

    def _complement(self, column: int) -> int:
        if column not in self._complements:
            self._complements[column] = len(self.variables)
            self.add_row(self.variables[column], {column: 1.0, len(self.variables): 1.0}, 1.0, 1.0)
            self.variables.append(None)
            self.bounds.append((0.0, 1.0))
        return self._complements[column]

    def add_implied_rows(self) -> None:
        """Rows for what is otherwise held as bounds: those of eta, and x's that contradict."""
        for block in self.blocks:
            eta = self.variables[block.eta]
            lower, upper = rules.bounds_of(eta)
            if lower > -math.inf:
                self.add_row(f"the lower bound of {eta.name}", {block.eta: 1.0}, lower, math.inf)
            if upper < math.inf:
                how = "has an upper bound, which f exceeds at the best solution"
                self.ceilings.append(Ceiling(eta, how, {block.eta: 1.0}, -math.inf, upper))
            lows, highs = np.reshape(self.bounds[block.eta - len(block.x) : block.eta], (-1, 2)).T
            if (lows > highs).any() or (lows.reshape(-1, block.function.k).sum(axis=1) > 1).any():
                self.add_row(f"the bounds and fixed values of x in {block.name}", {}, 1.0, math.inf)

    def linear_model(self, objective: dict[int, float], sense: int) -> LinearModel:
        costs = np.zeros(len(self.variables))
        costs[list(objective)] = sense * np.array(list(objective.values()))
        shape = (len(self.row_bounds), len(self.variables))
        matrix = sparse.csr_array((np.array(self.data), np.array(self.indices, int), self.starts), shape=shape)
        lower, upper = np.array(self.bounds, dtype=float).T.copy()
        integer = np.ones(len(self.variables), dtype=bool)
        integer[list(self.etas)] = False
        own = self.blocks[-1].eta + 1
        integer[own:] = [variable is None or variable.is_integer() for variable in self.variables[own:]]
        lower[integer], upper[integer] = np.ceil(lower[integer] - 1e-9), np.floor(upper[integer] + 1e-9)
        row_lower, row_upper, leeway = np.array(self.row_bounds, dtype=float).reshape(-1, 3).T
        return LinearModel(costs, lower, upper, integer, matrix, row_lower, row_upper, leeway)


def _refuse_unsupported(model: Any) -> None:
    for block in model.block_data_objects(active=True):
        for component in block.component_objects(active=True, descend_into=False):
            is_understood = component.ctype in _UNDERSTOOD or isinstance(component, Guard)
            if isinstance(component, ActiveComponent) and not is_understood and len(component):
                raise ModelError(
                    f"{component.name} is a {component.ctype.__name__}, which is not supported. "
                    "Transform it into linear constraints first, or deactivate it."
                )


def compile_model(model: Any, check: Callable[[], None]) -> Compiled:
    with PauseGC():
        return _compile(model, check)


def _compile(model: Any, check: Callable[[], None]) -> Compiled:
    blocks = rules.active_blocks(model)
    _refuse_unsupported(model)
    compiler = _Compiler(blocks)
    check()
    objective = rules.active_objective(model, blocks)
    terms, constant, sense = {compiler.blocks[0].eta: 1.0}, 0.0, 1
    if objective is not None:
        terms, constant = compiler.terms(objective.expr, objective)
        sense = 1 if objective.sense == pyo.maximize else -1
        for column in compiler.etas & terms.keys():
            rules.check_eta_in_objective(compiler.variables[column], terms[column], objective)
    for count, (row, may_cap_eta) in enumerate(rules.users_rows(model, blocks)):
        compiler.add_constraint(row, may_cap_eta)
        if count % 256 == 0:
            check()
    compiler.add_implied_rows()
    linear = compiler.linear_model(terms, sense)
    problem = Problem(tuple(compiler.blocks), linear, sense * constant, sense, compiler.row_names)
    return Compiled(problem, compiler.variables, compiler.ceilings)
