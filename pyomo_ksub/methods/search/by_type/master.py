"""The restricted master problem: a mix of the known columns of each type, under the linking rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ....basics.arrays import Flags, Floats, Ints
from ....core.clock import Steps
from ....core.single_block import SingleBlockModel
from ....solvers.growing import GrowingProgram
from .pricing import Column

_PENALTY = 100.0  # for missing a linking row by one, in units of the objective
_RISE = 1e-7
_COLUMNS_PER_ROW = 12  # beyond that, the worse half is deleted


@dataclass(frozen=True)
class Mix:
    objective: float
    x: Floats
    duals: Floats  # of the linking rows, which begin with one for each element
    by_type: Floats  # the duals of taking one column for each type


class RestrictedMaster:
    """Objective values leave the model's constant out."""

    def __init__(self, model: SingleBlockModel, is_link: Flags, unit: float) -> None:
        size, k = len(model.linear), model.k
        one_type = sparse.csr_array((np.ones(size), np.arange(size), np.arange(0, size + 1, k)))
        self._model, self._unit, self._links = model, unit, sparse.vstack([one_type, model.rows[is_link]], "csr")
        self._links_by_pair = self._links.T.tocsr()
        self.limit = np.append(np.ones(size // k), model.limit[is_link])
        self._value_weight = np.append(np.zeros(size // k), model.value_weight[is_link])
        self._program = GrowingProgram(np.append(self.limit - np.inf, np.ones(k)), np.append(self.limit, np.ones(k)))
        self._slacks = int(is_link.sum())
        misses = -sparse.eye_array(self._slacks, len(self.limit) + k, k=size // k, format="csr")
        self._program.add(np.full(self._slacks, -_PENALTY), misses)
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
        entries = sparse.csr_array(np.hstack([in_links, types[:, None] == np.arange(model.k)]))
        self._program.add((model.weight * growth + picks @ model.linear) / self._unit, entries)
        self._picks, self._keys = sparse.vstack([self._picks, picks], "csr"), [*self._keys, *new]
        self._growth, self._types = np.append(self._growth, growth), np.append(self._types, types)
        self._is_allowed = np.append(self._is_allowed, np.ones(count, bool))
        return count

    def restrict(self, is_forced: Flags, is_free: Flags) -> None:
        self._deleted_at = -np.inf
        needed = is_forced.reshape(-1, self._model.k).sum(axis=0)[self._types]
        self._is_allowed = (self._picks @ is_forced == needed) & (self._picks @ ~(is_forced | is_free) == 0)
        self._program.set_upper(np.append(np.full(self._slacks, np.inf), np.where(self._is_allowed, np.inf, 0.0)))

    def net_objective(self, duals: Floats) -> tuple[float, Floats]:
        """The weight of f and the linear terms, once the linking rows are priced."""
        return self._model.weight + float(duals @ self._value_weight), self._model.linear - self._links_by_pair @ duals

    def _net_values(self, weight: float, linear: Floats) -> Floats:
        return weight * self._growth + self._picks @ linear

    def best_known(self, weight: float, linear: Floats) -> Floats:
        """By type, among the columns that the node allows."""
        best = np.full(self._model.k, -np.inf)
        np.maximum.at(best, self._types[self._is_allowed], self._net_values(weight, linear)[self._is_allowed])
        return best

    def solve(self) -> Steps[Mix | None]:
        if (answer := (yield from self._program.solve())) is None:
            return None
        objective, shares, duals = answer[0] * self._unit, answer[1][self._slacks :], answer[2] * self._unit
        mix = Mix(objective, shares @ self._picks, duals[: len(self.limit)].clip(min=0), duals[len(self.limit) :])
        # Without a rise since the last deletion, the same columns could go and return for ever.
        if len(shares) > _COLUMNS_PER_ROW * len(duals) and objective > self._deleted_at + _RISE * self._unit:
            self._deleted_at = objective
            loss = mix.by_type[self._types] - self._net_values(*self.net_objective(mix.duals))
            is_kept = (shares > 0) | (loss <= np.median(loss)) | (np.diff(self._picks.indptr) == 0)
            self._delete(np.flatnonzero(~is_kept), is_kept)
        return mix

    def _delete(self, columns: Ints, is_kept: Flags) -> None:
        self._program.delete(self._slacks + columns)
        self._keys = [key for key, kept in zip(self._keys, is_kept, strict=True) if kept]
        self._picks, self._growth = self._picks[is_kept], self._growth[is_kept]
        self._types, self._is_allowed = self._types[is_kept], self._is_allowed[is_kept]
