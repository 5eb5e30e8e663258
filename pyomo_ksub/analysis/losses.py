"""What it costs to do without each element of the best plan."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..basics.notes import warn
from ..modeling.compile import Plan
from ..modeling.rules import objective_sense
from ..result import Status
from .plans import elements_of, table_of
from .pool import Pool
from .study import Answer, Case, Study

if TYPE_CHECKING:
    import pandas as pd

_LEFT_OUT = 0.2  # of the elements, by their losses among the neighbours of the best plan
_FIRST_SHARE = 0.5  # of a limit


def _look_up(pool: Pool, elements: dict[Any, Plan], answers: dict[Any, Answer]) -> None:
    for label, variables in elements.items():
        value, plan = next((entry for entry in pool.plans if variables.isdisjoint(entry[1])), (-math.inf, None))
        status = (Status.INFEASIBLE if plan is None else Status.OPTIMAL) if pool.proves(value) else None
        answers[label] = Answer(status, plan, value, max(value, pool.bound))


def _collect(pool: Pool, elements: dict[Any, Plan]) -> None:
    """The tree grows fast as its cutoff falls. So elements that are hard to replace are left to solves of their own."""
    best, floor = dict.fromkeys(elements.values(), -math.inf), -math.inf

    def cutoff_after(new: list[tuple[float, Plan]]) -> float:
        for value, plan in new:
            best.update((own, value) for own, known in list(best.items()) if value > known and own.isdisjoint(plan))
        return max(min(best.values()), floor)

    pool.collect_neighbours(cutoff_after)
    if known := sorted(value for value in best.values() if value > -math.inf):
        floor = known[int(_LEFT_OUT * len(known))]
        pool.collect(cutoff_after, solves=len(known) / 2)


def _solve_the_rest(study: Study, first: Case, elements: dict[Any, Plan], answers: dict[Any, Answer]) -> None:
    compiled = first.compiled
    for label, known in answers.items():
        if known.status is None:
            without = compiled.restricted(
                compiled.is_in(elements[label])[None].astype(float), np.zeros(1), f"doing without {label!r}"
            )
            answers[label] = case = study.case(without, f"without {label!r}")
            case.plan, case.value, case.bound, case.attempt.known_bound = (
                known.plan,
                known.value,
                known.bound,
                known.bound,
            )
    forbidden = {answers[label]: variables for label, variables in elements.items()}

    def pass_on(case: Case) -> None:
        others = [
            answer for answer in answers.values() if answer.plan is not None and forbidden[case].isdisjoint(answer.plan)
        ]
        case.offer(answer.plan for answer in sorted(others, key=lambda answer: answer.value)[-1:])

    study.widest_first(list(answers.values()), pass_on)


def losses(model: Any, **options: Any) -> "pd.DataFrame":
    """A row for each element of the best plan: the best plan without that element, and its `loss` against the best.

    The loss is infinite if no plan does without it. The options are those of `solve`, with the limits for the whole
    call. The model is left as it was.
    """
    import pandas as pd

    study, sense, first = Study("losses", options, None), objective_sense(model), None
    answers, names = dict[Any, Answer](), ["element"]
    with study.running():
        first = study.case(study.compile(model), "the best plan")
        try:
            study.finish(first, lambda: first.plan is not None and study.share_used > _FIRST_SHARE)
        finally:
            elements, names = elements_of(first.compiled, first.plan or frozenset())
            _look_up(pool := Pool(study, first, len(elements)), elements, answers)
        try:
            if pool.can_collect and len(elements) > 2:
                _collect(pool, elements)
        finally:
            _look_up(pool, elements, answers)
        _solve_the_rest(study, first, elements, answers)
    if first is None or first.plan is None:
        warn(f"there is no best plan to take elements from: the solve ended as {study.status_of(first or Answer())!r}")
    elif first.status is None:
        warn(f"the best plan is not proved, with a gap of {first.gap:.2%}, so the losses are not either")
    labels = list(answers)
    index = (
        pd.Index(labels, name=names[0], tupleize_cols=False)
        if len(names) == 1
        else pd.MultiIndex.from_tuples(labels, names=names)
    )
    table = table_of(study, [(first.compiled if first else None, answer) for answer in answers.values()], sense, index)
    loss = (sense * ((sense * first.value if first else math.nan) - table["objective"])).clip(lower=0)
    return table.assign(loss=loss.mask(table["status"] == Status.INFEASIBLE.value, math.inf))
