"""Enumeration. It assumes nothing about f, and serves for tests and tiny models."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..basics.arrays import Floats, Ints
from ..core.clock import Steps, patiently
from ..core.run import Run
from ..errors import TooLarge
from ..function.evaluator import as_key
from ..solvers.completion import Completion

MOST_SELECTIONS = 20_000_000
_AT_ONCE = 256


class _Enumeration:
    """The selections that keep the packing rows, as arrays of the problem's columns."""

    def __init__(self, run: Run) -> None:
        self._linear, self._blocks = run.problem.linear, run.problem.blocks
        # Taken straight from the model, so that the size is known before the first call of the oracle.
        linear, is_x = self._linear, run.problem.is_x
        packing = (abs(linear.matrix) @ ~is_x == 0) & ((linear.matrix < 0) @ np.ones(len(is_x)) == 0)
        packing &= np.isfinite(linear.row_upper)
        self._rows = linear.matrix[packing].tocsc()
        self._forced = np.flatnonzero(is_x & (linear.lower > 0.5))
        limit = linear.row_upper[packing]
        self._room = limit + 1e-9 * (np.abs(limit) + self._rows.sum(axis=1)) - self._rows[:, self._forced].sum(axis=1)
        self._choices = list(self._open_elements())

    def _open_elements(self) -> Iterator[Ints]:
        """Blocks may share columns. Each goes with the first element that has it."""
        is_open = self._linear.upper > 0.5
        for block in self._blocks:
            for columns in block.x.reshape(-1, block.function.k):
                if not (self._linear.lower[columns] > 0.5).any():
                    yield columns[is_open[columns]]
                is_open[columns] = False

    def _after(self, room: Floats, column: int) -> Floats | None:
        span, room = slice(*self._rows.indptr[column : column + 2]), room.copy()
        room[self._rows.indices[span]] -= self._rows.data[span]
        return room if (room >= 0).all() else None

    def estimate(self) -> float:
        """How many selections there are, from random paths down the tree (Knuth's estimate)."""
        generator, columns = np.random.default_rng(0), np.concatenate([np.empty(0, int), *self._choices])
        element = np.repeat(np.arange(len(self._choices)), [len(choices) for choices in self._choices])
        rows = self._rows[:, columns].tocoo()
        total, probes = 0.0, 20
        for _ in range(probes):
            room, is_open, paths, depth = self._room.copy(), np.ones(len(columns), bool), 1.0, 0
            while paths and total < probes * 1e18:
                total += paths
                is_open[rows.col[rows.data > room[rows.row]]] = False
                depth += 1
                paths *= np.count_nonzero(is_open) / depth  # each selection is reached in depth! orders
                if paths:
                    pick = generator.choice(np.flatnonzero(is_open))
                    is_open[element == element[pick]] = False
                    room[rows.row[rows.col == pick]] -= rows.data[rows.col == pick]
        return total / probes

    def __iter__(self) -> Iterator[Ints]:
        stack = [(self._forced, 0, self._room)]
        while stack:
            chosen, first, room = stack.pop()
            yield chosen
            for element in range(first, len(self._choices)):
                for column in self._choices[element]:
                    if (left := self._after(room, column)) is not None:
                        stack.append((np.append(chosen, column), element + 1, left))


def require_small(run: Run) -> None:
    if (count := _Enumeration(run).estimate()) > MOST_SELECTIONS:
        raise TooLarge(
            f"method='exhaustive' would enumerate {'over' if count >= 1e18 else 'about'} {count:.1e} selections, "
            f"and its limit is {MOST_SELECTIONS:.0e}. Use method='auto'."
        )


def steps(run: Run) -> Steps[None]:
    require_small(run)
    problem, remaining = run.problem, iter(_Enumeration(run))
    completion, on_x = Completion(problem, run.rows, run.clock), ~run.rows.entries.rows_with(~problem.is_x)

    def examine(batch: list[Ints]) -> None:
        points = [np.bincount(columns, minlength=len(problem.is_x)).astype(float) for columns in batch]
        points = [x for x in points if not run.rows.broken(x)[on_x].any() and (problem.one_type_rows @ x <= 1).all()]
        split = [[block.chosen(x) for block in problem.blocks] for x in points]
        for index, evaluator in enumerate(run.evaluators):
            evaluator.values([as_key(parts[index]) for parts in split])
        for parts in split:
            point = run.point(parts)
            if completion.highest_objective(point) > run.best and (completed := completion.best(point)) is not None:
                run.offer(completed)
        run.nodes += len(split)

    while batch := list(itertools.islice(remaining, _AT_ONCE if run.pool else 1)):
        yield from patiently(partial(examine, batch))
        yield 1e-4 * len(batch)
    run.prove(run.best)
