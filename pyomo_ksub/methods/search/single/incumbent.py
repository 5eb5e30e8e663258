"""What the heuristics for one block share: the search's latest plan, and the best solution in its numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ....basics.arrays import Ints
from ....core.run import Run
from ....core.single_block import SingleBlockModel
from ....errors import OracleError
from ...engine.strategy import Strategy
from ...engine.tuning import current
from .explorer import SingleExplorer

_MOST_ENTRIES = 5_000_000  # of an incidence matrix; beyond that, moves are too slow and it is too large to copy
_MOST_UNWOUND, _MOST_SCANNED = 20, 500  # picks and pairs, where each move redoes the picks and looks at all pairs
_MOST_REACH = 2e7  # picks times pairs


@dataclass(frozen=True)
class Cooled:
    """Where a run of annealing ended, in the function's own pair numbers."""

    picks: Ints
    objective: float
    work: float


class Incumbent:
    explorer: Any = None

    def __init__(self, run: Run, model: SingleBlockModel) -> None:
        self.run, self.model, self._fewest = run, model, current().fewest_annealed
        self.can_anneal = False
        self.cooled: list[Cooled] = []  # for the crossover
        self._known: tuple[Any, Any] = (None, None)

    def move_to(self, explorer: SingleExplorer) -> None:
        self.explorer, self._known = explorer, (None, None)
        self.can_anneal = self._can_anneal(explorer.plan, explorer.plan.kernels[0])

    def _can_anneal(self, plan: Any, kernel: Any) -> bool:
        if not kernel or plan.depth < self._fewest or self.model.weight <= 0 or self.model.value_weight.any():
            return False
        if (matrix := kernel.footprints) is None:
            return (
                plan.depth <= _MOST_UNWOUND and len(plan.pairs) <= _MOST_SCANNED and not (kernel.costly or kernel.check)
            )
        if not sparse.issparse(matrix) or matrix.format != "csr" or matrix.shape[0] != len(plan.pairs):
            raise OracleError(
                f"a kernel's footprints must be a CSR matrix with {len(plan.pairs)} rows, one for each pair"
            )
        return matrix.nnz <= _MOST_ENTRIES

    def picks(self) -> tuple[Ints, Ints] | None:
        """The fixed and the movable ones. None if heuristics have nothing to start from."""
        if self.explorer is not None and self._known[0] is not (solution := self.run.solution):
            pairs, chosen = self.explorer.plan.pairs, self.run.problem.blocks[0].chosen(solution)  # type: ignore[arg-type]
            places, is_free = np.searchsorted(pairs, chosen), self.model.free[chosen]
            is_of_use = (
                is_free.sum() >= self._fewest
                and np.isin(chosen, pairs).all()
                and len(chosen) * len(pairs) < _MOST_REACH
            )
            self._known = solution, (places[~is_free], places[is_free]) if is_of_use else None
        return self._known[1]


class Heuristic(Strategy):
    """Its solutions are picks in the function's own pair numbers. Nothing that it does is a proof."""

    is_helper = True

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent.run)
        self.incumbent = incumbent

    def accept(self, solution: Ints) -> None:
        self.run.offer(self.run.point([solution]))
