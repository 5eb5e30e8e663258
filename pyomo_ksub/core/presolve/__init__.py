"""Rewriting a model as a smaller and tighter one with the same optimum, from whose solutions its own follow."""

from collections.abc import Callable
from dataclasses import replace

from ..linear import LinearModel
from ..problem import Problem
from . import bounds, copies, definitions, rows
from .cliques import merge_cliques
from .draft import Contradiction, Draft, Recovery

__all__ = ["Contradiction", "Recovery", "presolve", "presolve_linear"]

Rule = Callable[[Draft], bool]  # says whether it changed anything

_MOST_ROUNDS = 30
_CLEANING: tuple[Rule, ...] = (Draft.remove_fixed, rows.round_whole_rows, bounds.absorb_single_entries)
_TIGHTENING: tuple[Rule, ...] = (
    *_CLEANING,
    bounds.fix_forced,
    bounds.propagate,
    bounds.exclude_other_types,
    bounds.drop_useless_values,
    rows.drop_redundant,
    rows.shrink_big_coefficients,
)
# These need to tell a user's bounds from implied ones, so they have the first turn.
_RESPELLING: tuple[Rule, ...] = (
    *_CLEANING,
    copies.merge_equal,
    copies.raise_copies,
    rows.merge_parallel,
    definitions.substitute_defined,
    definitions.close_pressed_rows,
)


def _apply(draft: Draft, rules: tuple[Rule, ...], check: Callable[[], None]) -> bool:
    """Until nothing changes. Says whether anything did."""
    if (draft.lower > draft.upper).any():
        raise Contradiction(None)
    for rounds in range(_MOST_ROUNDS):
        check()
        if not sum(rule(draft) for rule in rules):
            return rounds > 0
    bounds.exclude_other_types(draft)
    draft.remove_fixed()
    return True


def presolve_linear(model: LinearModel) -> tuple[LinearModel, Recovery]:
    """Raises `Contradiction` if it finds the model infeasible."""
    draft = Draft(model)
    _apply(draft, _TIGHTENING, lambda: None)
    reduced, _, _, recovery = draft.finish()
    return reduced, recovery


def presolve(problem: Problem, trusts_f: bool, check: Callable[[], None]) -> tuple[Problem, Recovery]:
    """Raises `Contradiction` if it finds the problem infeasible."""
    draft = Draft(problem.linear, problem.blocks, trusts_f)
    _apply(draft, _RESPELLING, check)
    while _apply(draft, _TIGHTENING, check) and (draft.is_own & draft.kept).any() + len(draft.blocks) > 1:
        if not _apply(draft, _RESPELLING, check):
            break
    linear, blocks, origins, recovery = draft.finish()
    names = [problem.row_names[row] for row in origins.tolist()]
    constant = problem.constant + draft.constant
    reduced = replace(problem, blocks=tuple(blocks), linear=linear, constant=constant, row_names=names)
    return merge_cliques(reduced), recovery
