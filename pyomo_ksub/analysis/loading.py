"""Putting a plan into the model."""

from dataclasses import replace
from typing import Any

from ..errors import ModelError
from ..modeling import compile as compiling
from ..modeling.block import note_outcome
from .plans import values_of
from .study import Study


def load(model: Any, selection: Any, **options: Any) -> None:
    """Set the model's variables to this plan, and the others to their best for it. The options are those of `solve`.

    `selection` is a block's `selection()`, or a cell of the column of that name. A block that it leaves out is
    completed too. A plan that breaks the model's rules is a `ModelError`, and leaves the model as it was.
    """
    study, case = Study("load", {"progress": False} | options, None), None
    with study.running():
        compiled = study.compile(model)
        linear, columns = compiled.problem.linear, {id(x): column for column, x in enumerate(compiled.variables)}
        lower, upper = linear.lower.copy(), linear.upper.copy()
        for x, is_chosen in values_of(compiled, selection):
            if (column := columns.get(id(x))) is not None:
                lower[column], upper[column] = max(lower[column], is_chosen), min(upper[column], is_chosen)
            if (lower[column] > upper[column]) if column is not None else x.fixed and (x.value > 0.5) != is_chosen:
                raise ModelError(
                    f"the selection sets {x.name} to {is_chosen:d}, which its bounds or another block rule out"
                )
        problem = replace(compiled.problem, linear=replace(linear, lower=lower, upper=upper))
        for block in problem.blocks:
            if (lower[block.x].reshape(-1, block.function.k).sum(axis=1) > 1).any():
                raise ModelError(f"the selection gives an element of {block.name} two types")
        study.finish(case := study.case(replace(compiled, problem=problem), "the plan"))
    if case is None or case.plan is None:
        raise ModelError(f"the selection cannot be loaded. {case.message if case else 'The time limit was reached.'}")
    compiling.load(case.attempt.assignment())
    note_outcome(model, has_solution=True)
