"""Plans in the user's labels, and tables of them."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import ModelError
from ..modeling.compile import Compiled, Plan
from .study import Answer, Study

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = ["status", "objective", "bound", "gap", "selection"]


def _by_block(compiled: Compiled) -> dict[str, tuple[Any, list[Any]]]:
    """Its function, and its variables by pair."""
    variables = compiled.reading.variables
    return {b.name: (b.function, [variables[column] for column in b.x]) for b in compiled.reading.problem.blocks}


def _by_component(compiled: Compiled) -> dict[str, Any]:
    components = {
        id(own): own for c in compiled.plan_columns if (own := compiled.variables[c].parent_component()) is not None
    }
    return {component.name: component for component in components.values()}


def _has_one_x(compiled: Compiled) -> bool:
    groups = {frozenset(map(id, variables)) for _, variables in _by_block(compiled).values()}
    return len(groups or _by_component(compiled)) <= 1


def selection_of(compiled: Compiled, plan: Plan) -> dict[Any, Any]:
    """A block's, or those of several by name. Without a block: the chosen indices of each binary Var, by its name."""
    if not (blocks := _by_block(compiled)):
        return {
            name: frozenset(index for index, x in own.items() if id(x) in plan or (x.fixed and x.value > 0.5))
            for name, own in _by_component(compiled).items()
        }
    selections = {
        name: function.selection_of(pair for pair, x in enumerate(variables) if id(x) in plan)
        for name, (function, variables) in blocks.items()
    }
    return selections if len(selections) > 1 else selections.popitem()[1]


def _require_known(given: Iterable[Hashable], known: Iterable[Hashable], what: str) -> None:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ModelError(f"the selection must give a collection in place of {given!r}")
    for label in set(given) - set(known):
        raise ModelError(f"the selection names {label!r}, which is no {what}")


def values_of(compiled: Compiled, selection: Any) -> list[tuple[Any, bool]]:
    """The variables that a selection speaks of, and whether it chooses each."""
    if not isinstance(selection, Mapping):
        raise ModelError(f"a selection is a dict, as in a table's column 'selection', not {selection!r:.60}")
    values = []
    if not (blocks := _by_block(compiled)):
        _require_known(selection, components := _by_component(compiled), "binary variable of the plan")
        for name, chosen in selection.items():
            _require_known(chosen, components[name], f"index of {name}")
            values += [(x, index in set(chosen)) for index, x in components[name].items()]
        return values
    if _has_one_x(compiled) and not any(isinstance(own, Mapping) for own in selection.values()):
        selection = {next(iter(blocks)): selection}
    _require_known(selection, blocks, "active block")
    for name, own in selection.items():
        function, variables = blocks[name]
        if not isinstance(own, Mapping):
            raise ModelError(f"the selection of {name} must be a dict from type to elements, not {own!r:.60}")
        _require_known(own, function.types, f"type of {name}")
        for members in own.values():
            _require_known(members, function.ground_set, f"element of {name}")
        chosen = set(function.pairs_of([own.get(kind, ()) for kind in function.types]))
        values += [(x, pair in chosen) for pair, x in enumerate(variables)]
    return values


def elements_of(compiled: Compiled, plan: Plan) -> tuple[dict[Any, Plan], list[str]]:
    """The variables of each element that the plan uses, by its label, and the names of the label's parts."""
    owners: defaultdict[str, dict[Any, Plan]] = defaultdict(dict)
    seen: set[Plan] = set()
    for name, (function, variables) in _by_block(compiled).items():
        for place, element in enumerate(function.ground_set):
            own = frozenset(map(id, variables[place * function.k : (place + 1) * function.k]))
            if own & plan and own not in seen:
                seen.add(own)
                owners[name][element] = own
    for name, component in ({} if compiled.reading.problem.blocks else _by_component(compiled)).items():
        owners[name] |= {index: frozenset([id(x)]) for index, x in component.items() if id(x) in plan}
    if _has_one_x(compiled):
        return {element: own for elements in owners.values() for element, own in elements.items()}, ["element"]
    return {(name, e): own for name, elements in owners.items() for e, own in elements.items()}, ["block", "element"]


def table_of(study: Study, rows: list[tuple[Compiled | None, Answer]], sense: int, index: Any) -> "pd.DataFrame":
    import pandas as pd

    def cells(compiled: Compiled | None, answer: Answer) -> list[Any]:
        selection = None if compiled is None or answer.plan is None else selection_of(compiled, answer.plan)
        objective = math.nan if selection is None else sense * answer.value + 0.0
        return [study.status_of(answer).value, objective, sense * answer.bound + 0.0, answer.gap, selection]

    table = pd.DataFrame([cells(*row) for row in rows], columns=COLUMNS, index=index)
    return table.astype(dict.fromkeys(COLUMNS[1:4], float))
