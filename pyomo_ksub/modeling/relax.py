"""The `ksub.relax` transformation, for users who write their own cutting-plane loop."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.transformation import Transformation, TransformationFactory
from pyomo.repn import generate_standard_repn

from ..errors import ModelError
from . import rules
from .block import add_cut, first_cut, highest_value, is_relaxed, part


def _eta_terms(expression: Any, user: Any, etas: set[int]) -> list[tuple[Any, float]]:
    """The rest of the model may be nonlinear here: that is up to the user's solver."""
    parts = generate_standard_repn(expression, quadratic=False)
    for variable in parts.nonlinear_vars:
        if id(variable) in etas:
            raise rules.misused_eta(variable, f"stands in a nonlinear term of {user.name}")
    return [(v, a) for v, a in zip(parts.linear_vars, parts.linear_coefs, strict=True) if id(v) in etas]


@TransformationFactory.register("ksub.relax", doc="Replace each k-submodular function by a list of cuts")
class Relax(Transformation):
    """Leaves each block as `x`, `eta`, `one_type` and a list `cuts`, to which `separate()` adds."""

    def _apply_to(self, model: Any) -> None:
        if not (blocks := rules.active_blocks(model)):
            raise ModelError("the model has no active KSubmodularObjective block")
        objective = rules.active_objective(model, blocks)
        for block in blocks:
            rules.check_own_components(block)
            if (limit := rules.bounds_of(part(block, "eta"))[1]) < math.inf and limit < highest_value(block):
                raise rules.misused_eta(part(block, "eta"), "has an upper bound that f may exceed")
            if block.component("eta") is None:
                raise ModelError(f"the components of {block.name} were renamed: apply 'ksub.relax' before that")
        etas = {id(block.eta) for block in blocks}
        for block in blocks:
            if not is_relaxed(block) and block.component("cuts") is not None:
                raise ModelError(f"'ksub.relax' needs the name {block.name}.cuts: give your component another")
        if objective is not None:
            for eta, coefficient in _eta_terms(objective.expr, objective, etas):
                rules.check_eta_in_objective(eta, coefficient, objective)
        for row, is_cut in rules.users_rows(model, blocks):
            if not is_cut:
                for eta, coefficient in _eta_terms(row.body, row, etas):
                    rules.check_eta_in_row(eta, coefficient, row)

        # All that can fail comes first, so that a failure leaves the model as it was.
        for block, cut in [(block, first_cut(block)) for block in blocks if not is_relaxed(block)]:
            block.del_component("guard")
            block.del_component("needs_ks_solve")
            block.cuts = pyo.ConstraintList()
            add_cut(block, cut)
        if objective is None and blocks[0].component("objective") is None:
            blocks[0].objective = pyo.Objective(expr=blocks[0].eta, sense=pyo.maximize)
