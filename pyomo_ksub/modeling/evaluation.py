"""The value of a user's expression, by Pyomo's own operations."""

import math
from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.core.expr.numvalue import value
from pyomo.core.expr.visitor import ExpressionValueVisitor


class _Evaluation(ExpressionValueVisitor):
    """As `pyo.value`, which takes longer over a long linear sum than the solve does."""

    def visit(self, node: Any, values: list[Any]) -> Any:
        return node._apply_operation(values)

    def visiting_potential_leaf(self, node: Any) -> tuple[bool, Any]:
        if type(node) is LinearExpression:
            return True, sum(map(_of_term, node.args))
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            return False, None
        return True, value(node, exception=False)


def _of_term(term: Any) -> Any:
    if type(term) is not MonomialTermExpression:
        return value(term, exception=False)
    coefficient, variable = term.args
    return 0.0 if variable.value == 0 else value(coefficient) * variable.value


def evaluated(expression: Any) -> float:
    """NaN where it has no value. A root's argument may be below 0 by rounding."""
    try:
        return complex(_Evaluation().dfs_postorder_stack(expression)).real
    except (ValueError, TypeError, ArithmeticError):
        return math.nan
