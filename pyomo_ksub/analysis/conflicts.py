"""Constraints that cannot hold together, and of which none can be dropped: an irreducible infeasible subsystem."""

import math
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from ..basics.arrays import Flags, Ints
from ..basics.notes import warn
from ..errors import ModelError
from ..modeling.compile import Plan, compile_reading
from ..modeling.reading import Reading, read
from ..result import Status
from .study import Case, Study

_KEPT_PLANS = 8
_FIRST_PATIENCE, _LEAST_PATIENCE = 0.2, 0.4  # of the work that the whole model took, and in units
_UNDECIDED = "this method cannot tell whether the model is feasible"


class _Filter:
    """A deletion filter. It tries to drop rows in bulk, and halves what it cannot drop, between components first.

    Finding a solution is mostly quick, and proving that there is none is slow. So a short solve without a solution
    counts as infeasible at first, and only the rows that are left get a proof. If they have a solution, it starts again
    with more patience.
    """

    def __init__(self, study: Study, reading: Reading) -> None:
        self._study, self._reading, self._plans = study, reading, list[Plan | None]()
        owners = [id(row.parent_component()) if not isinstance(row, str) else 0 for row in reading.problem.row_names]
        self._owners = np.array(owners, dtype=np.int64)
        self._proved = self._kept = np.ones(len(owners), dtype=bool)  # rows that cannot hold, and that seem not to
        self.is_infeasible, self.is_doubtful, self.reason = False, False, ""
        self._decided, self._patience = 0, math.inf

    @property
    def rows(self) -> list[Any]:
        return list(compress(self._reading.problem.row_names, self._proved & (self._owners != 0)))

    def _try(self, rows: Flags, work: float) -> Case:
        study = self._study
        with PauseGC():
            compiled = compile_reading(self._reading.with_only(rows), study.clock.check)
        case = study.case(compiled, f"{np.count_nonzero(rows & (self._owners != 0)):,} rows")
        case.offer(self._plans[-_KEPT_PLANS:])
        study.advance(case, work)
        case.attempt.close()
        self._plans += [case.plan] * (case.plan is not None and case.plan not in self._plans)
        if case.status is Status.INFEASIBLE:
            self._proved, self.is_infeasible, self.reason = rows, True, case.message
        return case

    def _halves(self, rows: Ints) -> list[Ints]:
        borders = 1 + np.flatnonzero(np.diff(self._owners[rows]))
        return np.split(rows, [borders[len(borders) // 2] if len(borders) else len(rows) // 2])

    def _can_go(self, rows: Ints) -> bool | None:
        """None if the method cannot tell, or if a term was recognised only thanks to these rows."""
        rest = self._kept & ~np.isin(np.arange(len(self._kept)), rows)
        try:
            case = self._try(rest, self._patience)
        except ModelError:
            return None
        if case.status in (None, Status.INFEASIBLE) and case.plan is None:
            self._kept = rest
            return True
        return None if case.plan is None else False

    def _drop(self, rows: Ints, must_keep_some: bool) -> bool:
        """Whether all of them could go."""
        self._study.show(self._decided, int(np.count_nonzero(self._owners)))
        verdict = not must_keep_some and self._can_go(rows)
        if verdict or len(rows) < 2:
            self._decided, self.is_doubtful = self._decided + len(rows), self.is_doubtful or verdict is None
            return bool(verdict)
        first, second = self._halves(rows)
        self._drop(first, must_keep_some=self._drop(second, False) and verdict is False)
        return False

    def run(self) -> None:
        whole = self._try(self._kept, math.inf)
        if not self.is_infeasible:
            raise ModelError(_UNDECIDED if whole.plan is None else "the model is feasible, so it has no conflict")
        self._patience = max(_FIRST_PATIENCE * whole.work, _LEAST_PATIENCE)
        while True:
            self._kept, self.is_doubtful = self._proved, False
            self._decided = int(np.count_nonzero(~self._kept))
            self._drop(np.flatnonzero(self._kept & (self._owners != 0)), must_keep_some=False)
            if self._kept is self._proved or self._try(self._kept, math.inf).status is Status.INFEASIBLE:
                return
            self._patience *= 4


def conflict(model: Any, **options: Any) -> list[Any]:
    """Constraints of an infeasible model that cannot hold together, and from which none can be dropped.

    The variables' bounds, domains and fixed values always hold, as does one type for each element. The options are
    those of `solve`, with the limits for the whole call. The model is left as it was.
    """
    study = Study("conflict", options, None)
    with PauseGC():
        found = _Filter(study, replace(read(model, lambda: None, has_objective=False), ceilings=[]))
    with study.running():
        found.run()
    if not found.is_infeasible:
        warn("the search was stopped before it showed the model infeasible, so this list may not be minimal")
    elif study.is_halted or found.is_doubtful:
        warn("these constraints cannot hold together, but the search was cut short, so the list may not be minimal")
    elif not found.rows:
        warn(f"no constraint is to blame, but the variables' bounds and fixed values. {found.reason}")
    return found.rows
