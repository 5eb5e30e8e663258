"""The restricted master problem: a mix of the known columns of each type, under the linking rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....basics.arrays import Flags, Floats, Ints
from ....core.clock import Steps
from ....core.single_block import SingleBlockModel
from ....solvers.growing import GrowingProgram
from .own_columns import OwnColumns
from .pricing import Column

_PENALTY = 100.0  # for missing a linking row by one, in units of the objective
_RISE = 1e-7
_COLUMNS_PER_ROW = 12  # beyond that, the worse half is deleted


@dataclass(frozen=True)
class Mix:
    objective: float
    x: Floats
    own: Floats
    duals: Floats  # of the linking rows, which begin with one for each element and end with the types' switches
    by_type: Floats  # the duals of taking one column for each type


class RestrictedMaster:
    """Objective values leave the model's constant out."""

    def __init__(self, model: SingleBlockModel, own: OwnColumns, unit: float) -> None:
        size, k, is_link, switches = len(model.linear), model.k, own.is_link, len(own.switches)
        one_type = sparse.csr_array((np.ones(size), np.arange(size), np.arange(0, size + 1, k)))
        self._links_by_pair = sparse.vstack(
            [one_type, model.rows[is_link], sparse.csr_array((switches, size))]
        ).T.tocsr()
        self._model, self._own, self._unit = model, own, unit
        self.limit, self._value_weight = (
            np.pad(side[is_link], (size // k, switches)) for side in (own.limit, model.value_weight)
        )
        self.limit[: size // k] = 1.0
        self._links_by_own = np.pad(own.rows[is_link].toarray(), ((size // k, switches), (0, 0))).T
        self._switch_rows = len(self.limit) - switches + np.arange(switches)
        self._links_by_own[own.switches, self._switch_rows] = -1.0
        self._program = GrowingProgram(np.append(self.limit - np.inf, np.ones(k)), np.append(self.limit, np.ones(k)))
        self._slacks = len(self.limit) - size // k
        misses = -sparse.eye_array(self._slacks, len(self.limit) + k, k=size // k, format="csr")
        self._program.add(np.full(self._slacks, -_PENALTY), misses)
        self._program.add(own.cost / unit, sparse.csr_array(np.pad(self._links_by_own, ((0, 0), (0, k)))))
        self._first = self._slacks + len(own.cost)  # of the types' columns
        self._picks, self._growth, self._types = sparse.csr_array((0, size)), np.zeros(0), np.zeros(0, int)
        self._is_allowed, self._keys = np.zeros(0, bool), list[tuple[int, bytes]]()

    def add(self, columns: list[Column]) -> int:
        """Returns how many were new."""
        known = set(self._keys)
        new = {key: one for one in columns if (key := (one.type, one.pairs.tobytes())) not in known}
        if not new:
            return 0
        model, count, starts = self._model, len(new), np.cumsum([0, *(len(one.pairs) for one in new.values())])
        pairs = np.concatenate([one.pairs for one in new.values()])
        picks = sparse.csr_array((np.ones(len(pairs)), pairs, starts), shape=(count, len(model.linear)))
        growth, types = np.array([one.growth for one in new.values()]), np.array([one.type for one in new.values()])
        in_links = (picks @ self._links_by_pair).toarray() - np.outer(growth, self._value_weight)
        in_links[:, self._switch_rows] = (types[:, None] == self._own.switched_types) & (np.diff(starts) > 0)[:, None]
        entries = sparse.csr_array(np.hstack([in_links, types[:, None] == np.arange(model.k)]))
        self._program.add((model.weight * growth + picks @ model.linear) / self._unit, entries)
        self._picks, self._keys = sparse.vstack([self._picks, picks], "csr"), [*self._keys, *new]
        self._growth, self._types = np.append(self._growth, growth), np.append(self._types, types)
        self._is_allowed = np.append(self._is_allowed, np.ones(count, bool))
        return count

    def restrict(self, is_forced: Flags, is_free: Flags, own_bounds: Floats) -> None:
        self._deleted_at, self._own_bounds = -np.inf, own_bounds
        needed = is_forced.reshape(-1, self._model.k).sum(axis=0)[self._types]
        self._is_allowed = (self._picks @ is_forced == needed) & (self._picks @ ~(is_forced | is_free) == 0)
        upper = np.concatenate([np.full(self._slacks, np.inf), own_bounds[1], np.where(self._is_allowed, np.inf, 0.0)])
        self._program.set_bounds(np.pad(own_bounds[0], (self._slacks, len(self._types))), upper)

    def net_objective(self, duals: Floats) -> tuple[float, Floats, Floats]:
        """Once the linking rows are priced: the weight of f, the linear terms, and what using each type costs."""
        charges = np.bincount(self._own.switched_types, duals[self._switch_rows], self._model.k).astype(float)
        weight = self._model.weight + float(duals @ self._value_weight)
        return weight, self._model.linear - self._links_by_pair @ duals, charges

    def most_of_own(self, duals: Floats) -> Floats:
        return (self._own_bounds * (self._own.cost - self._links_by_own @ duals)).max(axis=0)

    def _net_values(self, weight: float, linear: Floats, charges: Floats) -> Floats:
        return weight * self._growth + self._picks @ linear - charges[self._types] * (np.diff(self._picks.indptr) > 0)

    def best_known(self, duals: Floats) -> Floats:
        """By type, among the columns that the node allows."""
        best, values = np.full(self._model.k, -np.inf), self._net_values(*self.net_objective(duals))
        np.maximum.at(best, self._types[self._is_allowed], values[self._is_allowed])
        return best

    def solve(self) -> Steps[Mix | None]:
        if (answer := (yield from self._program.solve())) is None:
            return None
        objective, (_, own, shares) = answer[0] * self._unit, np.split(answer[1], [self._slacks, self._first])
        duals, by_type = np.split(answer[2] * self._unit, [len(self.limit)])
        mix = Mix(objective, shares @ self._picks, own, duals.clip(min=0), by_type)
        # Without a rise since the last deletion, the same columns could go and return for ever.
        if len(shares) > _COLUMNS_PER_ROW * len(answer[2]) and objective > self._deleted_at + _RISE * self._unit:
            self._deleted_at = objective
            loss = mix.by_type[self._types] - self._net_values(*self.net_objective(mix.duals))
            is_kept = (shares > 0) | (loss <= np.median(loss)) | (np.diff(self._picks.indptr) == 0)
            self._delete(np.flatnonzero(~is_kept), is_kept)
        return mix

    def _delete(self, columns: Ints, is_kept: Flags) -> None:
        self._program.delete(self._first + columns)
        self._keys = [key for key, kept in zip(self._keys, is_kept, strict=True) if kept]
        self._picks, self._growth = self._picks[is_kept], self._growth[is_kept]
        self._types, self._is_allowed = self._types[is_kept], self._is_allowed[is_kept]
