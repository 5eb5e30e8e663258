"""The optimum for each value of a parameter."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.core.base.param import ParamData

from ..core.problem import Problem
from ..errors import ModelError
from ..modeling.rules import objective_sense
from .plans import table_of
from .study import Answer, Case, Study

if TYPE_CHECKING:
    import pandas as pd


def _is_restriction(one: Problem, other: Problem) -> bool:
    """Whether the first is the other with tighter sides and bounds, so that the other's bound holds for it."""
    ours, theirs = one.linear, other.linear
    if ours.matrix.shape != theirs.matrix.shape or not all(block.function.trusted for block in one.blocks):
        return False
    sides = {name: getattr(theirs, name) for name in ("lower", "upper", "row_lower", "row_upper", "leeway")}
    is_tighter = all((getattr(ours, name) >= sides[name]).all() for name in ("lower", "row_lower"))
    is_tighter &= all((getattr(ours, name) <= sides[name]).all() for name in ("upper", "row_upper"))
    return is_tighter and replace(one, linear=replace(ours, **sides)).is_same_as(other)


def _check(model: Any, parameter: Any, values: Any) -> list[Any]:
    if not isinstance(parameter, ParamData) or not parameter.parent_component().mutable:
        raise ModelError(f"parameter must be a Param with mutable=True, or one member of one, not {parameter!s:.60}")
    if parameter.model() is not model.model():
        raise ModelError(f"the parameter {parameter.name} is not in this model")
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ModelError(f"values must be a collection of numbers, not {values!r}")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _set(parameter: Any, value: Any) -> None:
    try:
        parameter.set_value(value)
    except (ValueError, TypeError) as error:
        raise ModelError(f"{parameter.name} cannot take the value {value!r}: {error}") from error


def sweep(model: Any, parameter: Any, values: Iterable[Any], **options: Any) -> "pd.DataFrame":
    """A row for each value of a mutable `Param`, with the best plan at that value.

    The options are those of `solve`, with the limits for the whole call. The model is left as it was.
    """
    import pandas as pd

    sense, given = objective_sense(model), _check(model, parameter, values)
    study, cases, value_of = Study("sweep", options, len(given)), dict[Any, Case](), dict[Case, Any]()
    wider: dict[Case, list[Case]] = {}

    def pass_on(case: Case) -> None:
        _set(parameter, value_of[case])  # a user's function may read it
        if case not in wider:
            problem, others = case.compiled.problem, [other for other in cases.values() if other is not case]
            wider[case] = [other for other in others if _is_restriction(problem, other.compiled.problem)]
            if all(block.function.trusted for block in problem.blocks):
                case.attempt.share(study.evaluators(case.compiled))
        case.attempt.known_bound = min([case.attempt.known_bound, *(other.bound for other in wider[case])])
        case.offer(other.plan for other in cases.values())

    with ExitStack() as stack:
        stack.callback(setattr, parameter, "_value", parameter._value)  # it may have had none
        with study.running():
            for value in dict.fromkeys(given):
                _set(parameter, value)
                cases[value] = study.case(study.compile(model), f"{parameter.name} = {value}")
                value_of[cases[value]] = value
            study.widest_first(list(cases.values()), pass_on)
    for case, others in wider.items():
        case.bound = max(case.value, min([case.bound, *(other.bound for other in others)]))
    rows = [(cases[value].compiled, cases[value]) if value in cases else (None, Answer()) for value in given]
    return table_of(study, rows, sense, pd.Index(given, name=parameter.name))  # type: ignore[arg-type]
