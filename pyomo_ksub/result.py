"""What a solve returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple


class Status(StrEnum):
    """How a solve ended. Members compare equal to their strings."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"

    def __repr__(self) -> str:
        return repr(self.value)


class Progress(NamedTuple):
    time: float
    objective: float | None
    bound: float


class Statistics(NamedTuple):
    """What one strategy has cost, and how often it has improved the solution and the bound."""

    work: float
    solutions: int
    bounds: int


def statistics_table(statistics: Mapping[str, Statistics]) -> str:
    rows = [("strategy", "work", "solutions", "bounds")]
    rows += [(name, f"{own.work:.2f}", f"{own.solutions:,}", f"{own.bounds:,}") for name, own in statistics.items()]
    return "\n".join("{:<26} {:>9} {:>10} {:>8}".format(*row) for row in rows)


def relative_gap(objective: float | None, bound: float) -> float:
    if objective is None or math.isinf(bound):
        return math.inf
    return 0.0 if bound == objective else abs(bound - objective) / max(abs(objective), abs(bound))


@dataclass(frozen=True, kw_only=True)
class Result:
    """The outcome of `ks.solve`.

    Attributes
    ----------
    objective
        The user's objective at the loaded solution, from the oracle's own value. None without a solution.
    bound
        No solution is better than this. Infinite while nothing is proved.
    oracle_calls
        Values asked of the oracle. A batch of gains counts once; a compiled kernel's work does not count.
    history
        (time, objective, bound) as they improved.
    message
        One sentence on why the solve stopped.
    work
        Counted, not timed. One unit is about a second of one core.
    statistics
        By strategy: its `work`, and how many `solutions` and `bounds` it improved.
    """

    status: Status
    objective: float | None
    bound: float
    cuts: int
    nodes: int
    oracle_calls: int
    seconds: float
    method: str
    solver: str | None
    history: list[Progress] = field(repr=False)
    message: str = ""
    work: float = 0.0
    statistics: Mapping[str, Statistics] = field(default_factory=dict, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"statistics": {}} | state)  # earlier releases had none

    @property
    def gap(self) -> float:
        """|bound - objective| over the larger of the two in size. Infinite without a solution or a bound."""
        return relative_gap(self.objective, self.bound)

    def __str__(self) -> str:
        counts = f"{self.nodes:,} nodes, {self.cuts:,} cuts, {self.oracle_calls:,} oracle calls"
        rows = {
            "status": self.status.value,
            "objective": "none" if self.objective is None else f"{self.objective:.9g}",
            "bound": f"{self.bound:.9g}",
            "gap": f"{self.gap:.4%}" if math.isfinite(self.gap) else "unknown",
            "method": self.method + (f" on {self.solver}" if self.solver else ""),
            "work": f"{self.work:.2f} units, {counts}",
            "seconds": f"{self.seconds:.2f}",
            "message": self.message,
        }
        return "\n".join(f"{name:<10} {text}" for name, text in rows.items() if text)
