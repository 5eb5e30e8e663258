"""Which binary variables are the pairs of a function. Rows that allow one of their binaries at most become elements."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...basics.arrays import Flags, Ints
from ...basics.labels import Labels
from ...core.linear import Entries
from ...core.problem import Block
from .rewriting import Rewriting, counted, names_of

ABSENT = -1  # in place of a column, where an element lacks a type
_MOST_PADDING = 4


@dataclass(frozen=True, eq=False)
class Ground:
    x: Ints  # by pair: its column
    ground_set: Labels
    types: Labels

    @classmethod
    def of_grid(cls, grid: Ints) -> "Ground":
        return cls(grid.ravel(), tuple(range(len(grid))), tuple(range(grid.shape[1])))

    @classmethod
    def of_block(cls, block: Block) -> "Ground":
        return cls(block.x, block.function.ground_set, block.function.types)

    @cached_property
    def pair_of(self) -> dict[int, int]:
        return {column: pair for pair, column in enumerate(self.x.tolist())}

    @cached_property
    def key(self) -> Hashable:
        return self.x.tobytes(), self.ground_set, self.types


def _places(variables: list[list[Any]]) -> list[list[Any]]:
    """What tells each group's variables apart: their component, and the parts of their index that vary."""
    labels = []
    for group in variables:
        keys = [(id(v.parent_component()), *(i if isinstance(i := v.index(), tuple) else (i,))) for v in group]
        varying = [place for place in range(max(map(len, keys))) if len({key[place : place + 1] for key in keys}) > 1]
        labels.append([tuple(key[place : place + 1] for place in varying) for key in keys])
    return labels


def _grid(rewriting: Rewriting, groups: list[list[int]]) -> Ints:
    """Types go by the variables' indices, or else by their order."""
    labels, k = _places([rewriting.variables(group) for group in groups]), max(map(len, groups))
    kinds = {label: None for own in labels for label in own if label}
    if len(kinds) > 1.5 * k + 1:
        labels, kinds = [list(range(len(group))) for group in groups], dict.fromkeys(range(k))
    number, grid = {label: place for place, label in enumerate(kinds)}, np.full((len(groups), len(kinds)), ABSENT)
    for row, (group, own) in enumerate(zip(groups, labels, strict=True)):
        grid[row, [number.get(label, 0) for label in own]] = group
    return grid


def _disjoint(rows: list[int], members: dict[int, list[int]]) -> list[int]:
    taken, chosen = set[int](), []
    for row in rows:
        if taken.isdisjoint(members[row]):
            taken.update(members[row])
            chosen.append(row)
    return chosen


def _at_most_one_rows(rewriting: Rewriting, is_used: Flags) -> dict[int, list[int]]:
    """With their columns."""
    sides = rewriting.sides()
    entries, is_plain = sides.entries, ~rewriting.is_nonlinear[sides.origin] & (sides.origin != rewriting.objective)
    is_odd = ~rewriting.is_binary[entries.column] | (entries.value != sides.limit[entries.row]) | (entries.value < 0)
    is_one = is_plain & (entries.row_sums(is_odd) == 0) & entries.rows_with(is_used)
    is_one &= entries.row_sums(np.ones(len(entries.row))) > 1
    members = defaultdict(list)
    kept = entries.where(is_one[entries.row])
    for row, column in zip(sides.origin[kept.row].tolist(), kept.column.tolist(), strict=True):
        if not isinstance(rewriting.names[row], str):  # a row of our own
            members[row].append(column)
    return members


def _type_rows(rewriting: Rewriting, members: dict[int, list[int]], is_used: Flags) -> dict[int, list[int]]:
    """Disjoint rows that hold most of the used binaries. Conflict rows overlap, and are none."""
    families = defaultdict(list)
    for row in members:
        families[id(getattr(rewriting.names[row], "parent_component", str)())].append(row)

    def held(rows: list[int]) -> int:
        return sum(int(is_used[members[row]].sum()) for row in rows)

    choices = [_disjoint(rows, members) for rows in (*families.values(), list(members))]
    best = max(choices, key=lambda rows: held(rows) * (len(rows) > 1))
    elements = len(best) + np.count_nonzero(is_used) - held(best)
    is_small = elements * max((len(members[row]) for row in best), default=0) <= _MOST_PADDING * np.count_nonzero(
        is_used
    )
    is_family = any(
        len(choice) == len(rows) and choice == best for choice, rows in zip(choices, families.values(), strict=False)
    )
    is_most = held(best) >= (0.5 if is_family else 1.0) * np.count_nonzero(is_used)
    return {row: members[row] for row in best} if len(best) > 1 and is_small and is_most else {}


class Grounds:
    def __init__(self, rewriting: Rewriting) -> None:
        self._rewriting, blocks = rewriting, rewriting.reading.problem.blocks
        self._given: dict[Hashable, Ground] = {}
        self.of_eta = {b.eta: self._given.setdefault((ground := Ground.of_block(b)).key, ground) for b in blocks}
        is_used = rewriting.columns_in_terms() & rewriting.is_binary
        self._type_rows: dict[int, list[int]] = {}
        self._grid = np.empty((0, 1), dtype=int)
        self._at_most_one = _at_most_one_rows(rewriting, is_used) if is_used.any() else {}
        if not self._holding(set(np.flatnonzero(is_used).tolist())) and is_used.any():
            self._arrange(self._with_siblings(is_used))
        self._whole = Ground.of_grid(self._grid)

    def _with_siblings(self, is_used: Flags) -> Flags:
        """A site that serves nobody is a pair too, or it would be a variable of the user's own."""
        rewriting, columns = self._rewriting, np.flatnonzero(self._rewriting.is_binary & ~self._rewriting.is_gone)
        owners = np.array(
            [variable is not None and id(variable.parent_component()) for variable in rewriting.variables(columns)]
        )
        return np.isin(np.arange(len(is_used)), columns[np.isin(owners, owners[is_used[columns]])])

    def _arrange(self, is_used: Flags) -> None:
        rewriting = self._rewriting
        self._type_rows = _type_rows(rewriting, self._at_most_one, is_used)
        groups = [sorted(group) for group in self._type_rows.values()]
        grid = _grid(rewriting, groups) if groups else self._grid
        alone = np.full((len(rest := np.setdiff1d(np.flatnonzero(is_used), grid)), grid.shape[1]), ABSENT)
        alone[:, 0] = rest
        self._grid = np.vstack([grid, alone])
        if groups:
            rows = names_of(rewriting.names[row] for row in self._type_rows)
            rewriting.notes.append(f"{rows}: {counted(len(groups), 'element')} that take one of {grid.shape[1]} types")

    def _holding(self, columns: set[int]) -> Ground | None:
        return next((ground for ground in self._given.values() if columns <= ground.pair_of.keys()), None)

    def for_columns(self, columns: set[int], is_nested: bool = False) -> Ground:
        """A block's if one has them all. Otherwise a function of few elements gets just those."""
        if (ground := self._holding(columns)) is not None:
            return ground
        elements = np.unique([self._whole.pair_of[column] // self._grid.shape[1] for column in columns])
        is_few = 4 * len(elements) <= len(self._grid) and len(self._rewriting.terms) > 1 and not is_nested
        return Ground.of_grid(self._grid[elements]) if is_few else self._whole

    @cached_property
    def _cliques(self) -> defaultdict[int, set[int]]:
        """By column, the numbers of the groups that allow one of their columns at most."""
        elements = [own for ground in self._given.values() for own in ground.x.reshape(-1, len(ground.types)).tolist()]
        cliques = defaultdict(set)
        for number, group in enumerate([*self._at_most_one.values(), *elements]):
            for column in group:
                cliques[column].add(number)
        return cliques

    def exclude_each_other(self, columns: list[int]) -> bool:
        return len(columns) == 1 or bool(set.intersection(*(self._cliques[column] for column in columns)))

    def drop_type_rows(self, used: list[Ground]) -> None:
        """That an element has one type at most is implied, where a function has it."""
        rewriting, implied = self._rewriting, [ground for ground in used if ground.key not in self._given]
        rows = [row for row, group in self._type_rows.items() if any(group[0] in one.pair_of for one in implied)]
        entries = Entries.of(rewriting.matrix[rows])
        is_upper = entries.row_sums(entries.value) > 0
        rewriting.row_upper[np.array(rows, int)[is_upper]] = np.inf
        rewriting.row_lower[np.array(rows, int)[~is_upper]] = -np.inf
