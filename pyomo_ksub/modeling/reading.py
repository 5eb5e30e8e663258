"""From a Pyomo model to arrays, as the user wrote it. Nonlinear terms are kept beside them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import replace_expressions
from scipy import sparse

from ..basics.arrays import Flags
from ..core.linear import ROUNDING, LinearModel
from ..core.problem import Block, Problem
from ..errors import ModelError
from . import rules
from .block import KSubmodularObjectiveData, function_of, part, variables_of
from .ceilings import Ceiling
from .forms import Form, Term
from .guard import Guard
from .parsing import Parser

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)
_SWAMPING = 1e4


@dataclass(frozen=True)
class Reading:
    problem: Problem  # without the nonlinear terms, and perhaps without a block
    terms: dict[int, list[Term]]  # by row
    objective: Any  # None where the one block's eta is to be maximized
    objective_terms: list[Term]  # to be maximized
    variables: list[Any]  # by column; None where the column is our own
    ceilings: list[Ceiling]

    def with_only(self, rows: Flags) -> "Reading":
        problem, linear, place = self.problem, self.problem.linear, np.cumsum(rows) - 1
        kept = {name: getattr(linear, name)[rows] for name in ("matrix", "row_lower", "row_upper", "leeway")}
        names = [problem.row_names[row] for row in np.flatnonzero(rows).tolist()]
        terms = {int(place[row]): own for row, own in self.terms.items() if rows[row]}
        return replace(self, problem=replace(problem, linear=replace(linear, **kept), row_names=names), terms=terms)


class _Reader:
    def __init__(self, model: Any, blocks: list[KSubmodularObjectiveData]) -> None:
        self.blocks: list[Block] = []
        self.variables: list[Any] = []
        self.columns: dict[int, int] = {}  # by a variable's id
        self.bounds: list[tuple[float, float]] = []
        self.integer: list[bool] = []
        self.row_bounds: list[tuple[float, float, float]] = []  # with the row's leeway
        self.row_names: list[Any] = []
        self.nonlinear: dict[int, list[Term]] = {}
        self.ceilings: list[Ceiling] = []
        self.starts, self.indices, self.data = [0], list[int](), list[float]()
        self._model, self._user, self._owned = model.model(), model, set[int]()
        self._parser, self._complements = Parser(self.columns, self._own_column), dict[int, int]()
        for block in blocks:
            self._add_block(block)
        self.etas = {block.eta for block in self.blocks}

    def _add_column(self, variable: Any, bounds: tuple[float, float], is_integer: bool) -> int:
        self.columns[id(variable)] = column = len(self.variables)
        self.variables.append(variable)
        self.bounds.append(bounds)
        self.integer.append(is_integer)
        return column

    def _add_block(self, block: KSubmodularObjectiveData) -> None:
        rules.check_own_components(block)
        self._user = block
        for x in (variables := variables_of(block)):
            if id(x) not in self.columns:
                self._require_in_model(x)
                self._add_column(x, rules.x_bounds(x), True)
        columns = np.array([self.columns[id(x)] for x in variables], dtype=int)
        eta = self._add_column(part(block, "eta"), (-math.inf, math.inf), False)
        self.blocks.append(Block(block.name, function_of(block), columns, eta))

    def _require_in_model(self, variable: Any) -> None:
        if id(component := variable.parent_component()) in self._owned:
            return
        # Pyomo's parent_block() fails once the garbage collector has taken a deleted component.
        if component is None or (owner := variable.parent_block()) is None:
            raise ModelError(f"{self._user.name} uses a variable that was deleted from the model: declare it again")
        if owner.model() is not self._model:
            raise ModelError(f"{self._user.name} uses {variable.name}, which is not in the model: declare it again")
        if isinstance(owner, KSubmodularObjectiveData) and variable is part(owner, "eta"):
            raise ModelError(f"{self._user.name} uses {variable.name}, but the block {owner.name} is not active")
        self._owned.add(id(component))

    def _own_column(self, variable: Any) -> int:
        self._require_in_model(variable)
        if (domain := rules.domain_of(variable)) is None:
            raise ModelError(f"the domain of {variable.name} is neither a range of reals nor of integers")
        return self._add_column(variable, rules.bounds_of(variable), domain == "integer")

    def form(self, expression: Any, user: Any) -> Form:
        self._user = user
        try:
            form = self._parser.form(expression)
        except ModelError:
            raise
        except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
            raise ModelError(f"{user.name} cannot be evaluated: {error}") from error
        for own in form.parts() if form.terms else (form,):
            if not all(map(math.isfinite, (own.constant, *own.linear.values(), *[a for a, _ in own.terms]))):
                raise ModelError(f"{user.name} has a coefficient that is NaN or infinite")
        return form

    def add_row(self, name: Any, terms: dict[int, float], lower: float, upper: float, leeway: float = 0.0) -> None:
        self.indices += terms
        self.data += terms.values()
        self.starts.append(len(self.indices))
        self.row_bounds.append((lower, upper, leeway))
        self.row_names.append(name)

    def add_constraint(self, row: Any, may_cap_eta: bool) -> None:
        try:
            lower, body, upper = rules.parts_of(row)
        except (ValueError, TypeError) as error:
            raise ModelError(f"{row.name} cannot be evaluated: {error}") from error
        form = self.form(body, row)
        terms, constant = dict(form.linear), form.constant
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
        if form.terms:
            self.nonlinear[len(self.row_names)], leeway = form.terms, ROUNDING * abs(constant)
        elif math.isinf(lower) != math.isinf(upper) and (switches := self._switches(terms, constant, lower, upper)):
            # Multiplied out, `c + M * (1 - y)` loses the digits of c. A column for 1 - y keeps them.
            switched_on = replace_expressions(body, {id(self.variables[column]): 1 for column in switches})
            constant = self.form(switched_on, row).constant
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
        return self.bounds[column] == (0, 1) and self.integer[column]

    def _complement(self, column: int) -> int:
        if column not in self._complements:
            self._complements[column] = len(self.variables)
            name = f"the domain of {self.variables[column].name}"
            self.add_row(name, {column: 1.0, self._add_column(None, (0.0, 1.0), True): 1.0}, 1.0, 1.0)
        return self._complements[column]

    def add_implied_rows(self) -> None:
        """Rows for what is otherwise held as bounds: those of eta, and x's that contradict."""
        bounds = np.array(self.bounds)
        for block in self.blocks:
            eta = self.variables[block.eta]
            lower, upper = rules.bounds_of(eta)
            if lower > -math.inf:
                self.add_row(f"the lower bound of {eta.name}", {block.eta: 1.0}, lower, math.inf)
            if upper < math.inf:
                how = "has an upper bound, which f exceeds at the best solution"
                self.ceilings.append(Ceiling(eta, how, {block.eta: 1.0}, -math.inf, upper))
            lows, highs = bounds[block.x].T
            if (lows > highs).any() or (lows.reshape(-1, block.function.k).sum(axis=1) > 1).any():
                self.add_row(f"the bounds and fixed values of x in {block.name}", {}, 1.0, math.inf)

    def linear_model(self, objective: dict[int, float], sense: int) -> LinearModel:
        costs = np.zeros(len(self.variables))
        costs[list(objective)] = sense * np.array(list(objective.values()))
        shape = (len(self.row_bounds), len(self.variables))
        matrix = sparse.csr_array((np.array(self.data, float), np.array(self.indices, int), self.starts), shape=shape)
        lower, upper = np.array(self.bounds, dtype=float).reshape(-1, 2).T.copy()
        integer = np.array(self.integer, dtype=bool)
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


def read(model: Any, check: Callable[[], None], has_objective: bool = True) -> Reading:
    blocks = rules.active_blocks(model)
    _refuse_unsupported(model)
    reader = _Reader(model, blocks)
    check()
    if (objective := rules.active_objective(model, blocks) if has_objective else None) is None:
        form, sense = Form(0.0, {reader.blocks[0].eta: 1.0} if has_objective else {}), 1
    else:
        form, sense = reader.form(objective.expr, objective), 1 if objective.sense == pyo.maximize else -1
        for column in reader.etas & form.linear.keys():
            rules.check_eta_in_objective(reader.variables[column], form.linear[column], objective)
    for count, (row, may_cap_eta) in enumerate(rules.users_rows(model, blocks)):
        reader.add_constraint(row, may_cap_eta)
        if count % 256 == 0:
            check()
    reader.add_implied_rows()
    linear, terms = reader.linear_model(form.linear, sense), [(sense * a, atom) for a, atom in form.terms]
    problem = Problem(tuple(reader.blocks), linear, sense * form.constant, sense, reader.row_names)
    return Reading(problem, reader.nonlinear, objective, terms, reader.variables, reader.ceilings)
