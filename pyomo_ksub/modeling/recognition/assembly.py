"""Putting the recognised functions and the rows that are left together, as an ordinary problem."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...basics.arrays import Floats, Ints
from ...core.linear import Entries, LinearModel
from ...core.problem import Block, Problem
from ...errors import ModelError
from ...function.declared import Function, declare
from ..forms import Form
from ..rules import misused_eta
from . import making
from .curvature import Unrecognised, range_of
from .grounds import ABSENT, Ground, Grounds
from .nesting import Nesting
from .rewriting import Rewriting, counted, matrix_of, names_of

_LONGEST_SHOWN = 160

Part = tuple[Ground, float, Function]


def _nothing(sets: object) -> float:
    """It stands in where a model has no function at all."""
    return 0.0


_NOTHING = declare(_nothing, ground_set=(), types=1, monotone=True)


def _refusal(user: object, source: object, reason: str) -> ModelError:
    shown = str(source)
    shown = shown if len(shown) <= _LONGEST_SHOWN else shown[:_LONGEST_SHOWN] + " ..."
    return ModelError(f"{user} is nonlinear, and its term {shown} is not recognised: {reason}")


class Assembly:
    """New columns are numbered after the model's: first those of hypographs, then etas and absent pairs."""

    def __init__(self, rewriting: Rewriting, check: Callable[[], None]) -> None:
        self._rewriting, self._grounds, self._check = rewriting, Grounds(rewriting), check
        self._nesting, self._given = Nesting(rewriting, self._grounds, check), rewriting.reading.problem.blocks
        self._parts: defaultdict[int, list[Part]] = defaultdict(list)  # by row
        self._rests: dict[int, Form] = {}
        self._direction, self._counts = rewriting.direction, Counter[tuple[str, str]]()
        for row in list(rewriting.terms):
            self._recognise(row)
        rewriting.notes += [f"{user}: {name}, {counted(count, 'term')}" for (user, name), count in self._counts.items()]
        self._take_lone_etas()

    @property
    def has_functions(self) -> bool:
        return bool(self._parts)

    def _direction_of(self, row: int) -> int:
        """A row with two sides has one if the other always holds."""
        rewriting = self._rewriting
        if not self._direction[row]:
            lower, upper, form = rewriting.row_lower[row], rewriting.row_upper[row], rewriting.form_of(row)
            low, high = range_of(form, *rewriting.bounds)
            if high > upper and low < lower:
                source = rewriting.terms[row][0][1].source
                raise _refusal(rewriting.names[row], source, "it is held from both sides, so more can be worse")
            self._direction[row] = 1 if high <= upper else -1
            rewriting.row_lower[row], rewriting.row_upper[row] = (lower, np.inf) if high <= upper else (-np.inf, upper)
        return int(self._direction[row])

    def _recognise(self, row: int) -> None:
        rewriting, direction, terms = self._rewriting, self._direction_of(row), self._nesting.new_terms()
        user, source = rewriting.names[row], None
        try:
            for count, (coefficient, atom) in enumerate(rewriting.terms[row]):
                source = atom.source
                terms.add(direction * coefficient, atom)
                if count % 64 == 0:
                    self._check()
            if terms.columns:
                ground = self._grounds.for_columns(terms.columns)
                terms.made += [(ground, *part) for part in terms.functions(ground)]
        except Unrecognised as error:
            raise _refusal(user, [source, *error.args[1:]][-1], error.args[0]) from None
        except ArithmeticError:
            raise _refusal(user, source, "its values are too large for floating-point numbers") from None
        self._parts[row], self._rests[row] = terms.made, Form().add(direction, terms.rest)
        rewriting.demands |= dict.fromkeys(terms.demands, f"the domain of a term of {user}")
        self._counts.update({(names_of([user]) or str(user), name): count for name, count in terms.counts.items()})

    def _take_lone_etas(self) -> None:
        """Functions with kernels on the same variables are quicker as one sum, if no other row has their etas."""
        rewriting, blocks = self._rewriting, {block.eta: block for block in self._given}
        uses = Entries.of(rewriting.matrix[:, list(blocks)])
        is_lone = uses.column_sums(np.ones(len(uses.row))) == 1
        lone = defaultdict(list)
        for row, place, coefficient in zip(uses.row.tolist(), uses.column, uses.value.tolist(), strict=True):
            block = self._given[place]
            if coefficient * self._direction[row] <= 0 and row in rewriting.terms:
                raise misused_eta(rewriting.reading.variables[block.eta], f"is wanted low by {rewriting.names[row]}")
            if is_lone[place] and making.has_kernel(block.function) and coefficient * self._direction[row] > 0:
                lone[row, self._grounds.of_eta[block.eta]].append((coefficient, block))
        for (row, ground), own in lone.items():
            if len(own) > 1 or any(other is ground for other, *_ in self._parts.get(row, ())):
                self._parts[row] += [(ground, abs(a), block.function) for a, block in own]
                self._rests.setdefault(row, Form()).add(-1.0, Form(0.0, {block.eta: a for a, block in own}))

    def _new_blocks(self, first: int) -> tuple[list[Block], list[Ground], int]:
        """One for each row and ground. Parts without a kernel get their own, so that the others keep theirs."""
        blocks, grounds, padded = [], list[Ground](), dict[Hashable, Ints]()
        for row, parts in self._parts.items():
            groups = defaultdict(list)
            for ground, weight, function in parts:
                groups[ground.key, making.has_kernel(function)].append((ground, weight, function))
            for group in groups.values():
                if (ground := group[0][0]).key not in padded:
                    is_absent = ground.x == ABSENT
                    padded[ground.key] = np.where(is_absent, first + np.cumsum(is_absent) - 1, ground.x)
                    first, grounds = first + int(is_absent.sum()), [*grounds, ground]
                function = making.of_sum([(weight, function) for _, weight, function in group])
                blocks.append(Block(str(self._rewriting.names[row]), function, padded[ground.key], first))
                self._rests[row].linear[first], first = float(self._direction[row]), first + 1
        return blocks, grounds, first

    def _without_idle(self, blocks: list[Block], matrix: sparse.csr_array) -> list[Block]:
        """A block whose eta stands nowhere only needs its value afterwards, if another has its variables."""
        rewriting, is_used = self._rewriting, np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
        is_used[: len(rewriting.lower)] |= rewriting.is_capped
        for hypograph in self._nesting.hypographs:
            is_used[hypograph.columns] = True
        busy = {Ground.of_block(block).key for block in blocks if is_used[block.eta]}
        idle = [block for block in blocks if not is_used[block.eta] and Ground.of_block(block).key in busy]

        def recover(values: Floats) -> None:
            for block in idle:
                values[block.eta] = block.function.call(block.chosen(values).tolist())

        rewriting.is_gone[[block.eta for block in idle]] = True
        rewriting.recoveries.append(recover)
        return [block for block in blocks if not any(block is other for other in idle)]

    def _columns(self, blocks: list[Block], size: int) -> tuple[Ints, list[Any]]:
        """Those that are left, the blocks' first, with their objective, bounds and integrality."""
        rewriting, hypographs, width = self._rewriting, self._nesting.hypographs, len(self._rewriting.lower)
        lower, upper = (np.append(bound, np.zeros(size - width)) for bound in (rewriting.lower, rewriting.upper))
        integer = np.append(rewriting.integer, np.ones(size - width, dtype=bool))
        free = [block.eta for block in blocks] + [hypograph.column for hypograph in hypographs]
        lower[free], upper[free], integer[free] = -np.inf, np.inf, False
        for hypograph in hypographs:
            upper[hypograph.column] = hypograph.value(hypograph.high)
        of_blocks = [np.append(block.x, block.eta) for block in blocks]
        order = np.concatenate([*of_blocks, np.flatnonzero(~rewriting.is_gone), free])
        order = order[np.sort(np.unique(order, return_index=True)[1])]
        objective = rewriting.matrix[[rewriting.objective]].toarray().ravel()
        return order, [part[order] for part in (objective, lower, upper, integer)]

    def finish(self) -> tuple[Problem, Ints]:
        """With each column's number in the model, or a higher one."""
        rewriting, hypographs = self._rewriting, self._nesting.hypographs
        blocks, grounds, size = self._new_blocks(len(rewriting.lower) + len(hypographs))
        if not blocks and not self._given:
            blocks, size = [Block("nothing", _NOTHING, np.empty(0, dtype=int), size)], size + 1
        self._grounds.drop_type_rows(grounds)
        rewriting.matrix.resize((rewriting.matrix.shape[0], size))
        rewriting.add_to_rows(self._rests)
        rewriting.matrix.eliminate_zeros()
        blocks = self._without_idle([*self._given, *blocks], rewriting.matrix)
        (order, columns), (matrix, sides, names) = self._columns(blocks, size), self._rows(size)
        place = np.zeros(size, dtype=int)
        place[order] = np.arange(len(order))
        return Problem(
            tuple(replace(block, x=place[block.x], eta=int(place[block.eta])) for block in blocks),
            LinearModel(*columns, matrix[:, order], *sides),  # type: ignore[call-arg]
            -float(rewriting.row_lower[rewriting.objective]),
            rewriting.reading.problem.sense,
            names,
            tuple(replace(one, column=int(place[one.column]), columns=place[one.columns]) for one in hypographs),
        ), order

    def _rows(self, size: int) -> tuple[sparse.csr_array, list[Floats], list[object]]:
        rewriting, count = self._rewriting, len(self._rewriting.demands)
        rows = np.flatnonzero((np.isfinite(rewriting.row_lower) | np.isfinite(rewriting.row_upper))[:-1])
        demands = matrix_of((dict.fromkeys(columns, 1.0) for columns in rewriting.demands), size)
        sides = zip((rewriting.row_lower, rewriting.row_upper, rewriting.leeway), (1.0, np.inf, 0.0), strict=True)
        return (
            sparse.vstack([rewriting.matrix[rows], demands], format="csr"),
            [np.append(side[rows], np.full(count, added)) for side, added in sides],
            [*(rewriting.names[row] for row in rows.tolist()), *rewriting.demands.values()],
        )
