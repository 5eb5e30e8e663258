"""Rewriting a model as a smaller and tighter one with the same optimum, from whose solutions its own follow."""

from collections.abc import Callable
from dataclasses import replace

from ..linear import LinearModel
from ..problem import Problem
from . import bounds, rows
from .draft import Contradiction, Draft, Recovery

__all__ = ["Contradiction", "Recovery", "presolve", "presolve_linear"]

Rule = Callable[[Draft], bool]  # says whether it changed anything

_MOST_ROUNDS = 20
_TIGHTENING: tuple[Rule, ...] = (
    Draft.remove_fixed,
    rows.round_whole_rows,
    bounds.absorb_single_entries,
    bounds.propagate,
    bounds.exclude_other_types,
    bounds.drop_useless_values,
    rows.drop_redundant,
    rows.shrink_big_coefficients,
)


def _apply(draft: Draft, rules: tuple[Rule, ...], check: Callable[[], None]) -> None:
    if (draft.lower > draft.upper).any():
        raise Contradiction(None)
    for _ in range(_MOST_ROUNDS):
        check()
        if not sum(rule(draft) for rule in rules):
            break
    bounds.exclude_other_types(draft)
    draft.remove_fixed()


def presolve_linear(model: LinearModel) -> tuple[LinearModel, Recovery]:
    """Raises `Contradiction` if it finds the model infeasible."""
    draft = Draft(model)
    _apply(draft, _TIGHTENING, lambda: None)
    reduced, _, _, recovery = draft.finish()
    return reduced, recovery


def presolve(problem: Problem, check: Callable[[], None]) -> tuple[Problem, Recovery]:
    """Raises `Contradiction` if it finds the problem infeasible."""
    draft = Draft(problem.linear, problem.blocks)
    _apply(draft, _TIGHTENING, check)
    linear, blocks, origins, recovery = draft.finish()
    names = [problem.row_names[row] for row in origins.tolist()]
    constant = problem.constant + draft.constant
    return replace(problem, blocks=tuple(blocks), linear=linear, constant=constant, row_names=names), recovery
