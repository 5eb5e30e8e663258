"""From Pyomo's expressions to forms. Parameters and fixed variables become numbers."""

import math
from collections.abc import Callable
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.visitor import identify_variables

from .forms import PRODUCT, UNKNOWN, Atom, Form

_MONOMIAL = nodes.MonomialTermExpression


def _number(node: Any) -> float:
    return float(node if type(node) in native_numeric_types else value(node))


def _is_number(node: Any) -> bool:
    return not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable()


class Parser:
    """`columns` goes by a variable's id. `new_column` is called for a variable that is not in it."""

    def __init__(self, columns: dict[int, int], new_column: Callable[[Any], int]) -> None:
        self._columns, self._new_column = columns, new_column
        self._named: dict[int, Form] = {}

    def form(self, node: Any) -> Form:
        """That of a named expression is shared, and must not be changed."""
        if _is_number(node):
            return Form(_number(node))
        if node.is_named_expression_type():
            if id(node) not in self._named:
                if node.expr is None:
                    raise ValueError(f"the expression {node.name} is empty")
                self._named[id(node)] = self.form(node.expr)
            return self._named[id(node)]
        self._add(form := Form(), 1.0, node)
        return form.without_zeros()

    def _add(self, form: Form, factor: float, node: Any) -> None:
        if _is_number(node):
            form.constant += factor * _number(node)
        elif node.is_variable_type():
            self._add_variable(form, factor, node)
        elif isinstance(node, nodes.SumExpression):
            self._add_sum(form, factor, node)
        elif isinstance(node, nodes.NegationExpression):
            self._add(form, -factor, node.args[0])
        elif isinstance(node, nodes.ProductExpression) and _is_number(node.args[0]):
            if coefficient := _number(node.args[0]):
                self._add(form, factor * coefficient, node.args[1])
            else:
                self._mention(node.args[1])
        elif node.is_named_expression_type():
            form.add(factor, self.form(node))
        else:
            form.add(factor, self._operation(node))

    def _mention(self, node: Any) -> None:
        """Variables that count for nothing still need values, or the expression could not be evaluated."""
        for variable in identify_variables(node, include_fixed=False) if id(node) not in self._columns else ():
            if id(variable) not in self._columns:
                self._new_column(variable)

    def _add_variable(self, form: Form, factor: float, variable: Any) -> None:
        if variable.fixed:
            form.constant += factor * _number(variable)
        else:
            column = self._columns.get(id(variable))
            column = self._new_column(variable) if column is None else column
            form.linear[column] = form.linear.get(column, 0.0) + factor

    def _add_sum(self, form: Form, factor: float, node: Any) -> None:
        """Most of a large model passes through this loop."""
        linear, column_of = form.linear, self._columns.get
        for term in node.args:
            coefficient, variable = term.args if type(term) is _MONOMIAL else (1.0, term)
            column = column_of(id(variable))
            if column is None or variable.fixed or type(coefficient) not in native_numeric_types:
                self._add(form, factor, term)
            else:
                linear[column] = linear.get(column, 0.0) + factor * coefficient

    def _operation(self, node: Any) -> Form:
        if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
            return self._product(node)
        if isinstance(node, nodes.PowExpression):
            return _power(self.form(node.args[0]), self.form(node.args[1]), node)
        if isinstance(node, nodes.Expr_ifExpression) and (_is_number(node.args[0]) or node.args[0].is_fixed()):
            return self.form(node.args[1 if value(node.args[0]) else 2])
        if isinstance(node, nodes.UnaryFunctionExpression | nodes.MinExpression | nodes.MaxExpression):
            arguments = [self.form(argument) for argument in node.args]
            if all(argument.is_constant for argument in arguments):
                return Form(float(node._apply_operation([argument.constant for argument in arguments])))
            return _function(node.getname(), arguments, node)
        if node.is_fixed():
            return Form(_number(node))
        arguments = [self.form(variable) for variable in identify_variables(node, include_fixed=False)]
        return Form.of(Atom(UNKNOWN, tuple(arguments), node.getname(), node))

    def _product(self, whole: Any) -> Form:
        """A long product is a deep tree, so this loops."""
        number, factors, waiting = 1.0, [], [(whole, False)]
        while waiting:
            node, is_divisor = waiting.pop()
            if isinstance(node, nodes.ProductExpression | nodes.DivisionExpression):
                waiting += [(node.args[1], is_divisor != isinstance(node, nodes.DivisionExpression))]
                waiting += [(node.args[0], is_divisor)]
            elif (factor := self.form(node)).is_constant:
                number = number / factor.constant if is_divisor else number * factor.constant
            else:
                factors.append(_power(factor, Form(-1.0), whole) if is_divisor else factor)
        if len(factors) > 1:
            return Form.of(Atom(PRODUCT, tuple(factors), source=whole), number)
        return Form().add(number, factors[0]) if factors else Form(number)


def _power(base: Form, exponent: Form, source: Any) -> Form:
    if not exponent.is_constant:
        if base.is_constant:
            return Form.of(Atom("exponential", (exponent,), base.constant, source))
        return Form.of(Atom(UNKNOWN, (base, exponent), "a power with variables in both places", source))
    if base.is_constant or not exponent.constant:
        return Form(math.pow(base.constant, exponent.constant))
    return base if exponent.constant == 1 else Form.of(Atom("power", (base,), exponent.constant, source))


def _function(name: str, arguments: list[Form], source: Any) -> Form:
    if name in ("min", "max"):
        sign, varying = 1.0 if name == "min" else -1.0, [one for one in arguments if not one.is_constant]
        if len(varying) > 1:
            return Form.of(Atom(UNKNOWN, tuple(varying), f"the {name} of several expressions", source))
        cap = min((sign * one.constant for one in arguments if one.is_constant), default=math.inf)
        return Form.of(Atom("min", (Form().add(sign, varying[0]),), cap, source), sign)
    if name == "sqrt":
        return _power(arguments[0], Form(0.5), source)
    if name == "log10":
        return Form.of(Atom("log", tuple(arguments), source=source), 1 / math.log(10))
    is_known = name in ("log", "exp", "abs", "tanh", "atan", "asinh")
    return Form.of(Atom(name if is_known else UNKNOWN, tuple(arguments), 0.0 if is_known else name, source))
