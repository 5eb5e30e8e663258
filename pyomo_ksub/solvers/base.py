"""What the cut methods need of a MIP solver."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple, Protocol

from ..basics.arrays import Floats, Ints
from ..core.linear import LinearModel
from ..core.run import Settings
from ..errors import KSubError, SolverError


class Row(NamedTuple):
    """`values . v[columns] <= upper`."""

    columns: Ints
    values: Floats
    upper: float


class Ending(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # or infeasible, where the solver cannot tell
    TIME = auto()
    LIMIT = auto()  # any other that the user's options set
    TROUBLE = auto()  # with its numbers


@dataclass
class Outcome:
    ending: Ending
    reason: str  # the solver's own word for it
    bound: float = math.inf
    points: list[Floats] = field(default_factory=list)  # the best first
    nodes: int = 0

    @property
    def has_bound(self) -> bool:
        return self.ending in (Ending.OPTIMAL, Ending.TIME, Ending.LIMIT)


class NodeAdvice(NamedTuple):
    """For the solver's current node and all below it."""

    rows: list[Row]
    lower: Floats
    upper: Floats
    column: int  # to branch on, or -1 to leave that to the solver


class LazyCuts(Protocol):
    """Either method may raise, after which the solver must stop and its outcome counts for nothing."""

    separates_fractional: bool
    advises_nodes: bool

    def at_integer(self, values: Floats, adding: bool) -> list[Row]:
        """The rows that the point violates; none if it is feasible. `adding` says that they will be used."""

    def at_fractional(self, values: Floats) -> list[Row]: ...

    def at_node(self, values: Floats, lower: Floats, upper: Floats) -> NodeAdvice | None:
        """Given the node's bounds on the columns. None if it holds nothing better than the best solution."""


def work_of_an_iteration(matrix: Any) -> float:
    """Of the simplex method."""
    return 1e-5 + 1e-8 * sum(matrix.shape) + 2e-9 * matrix.nnz


class Solver:
    """One model in one solver, kept across solves."""

    name: str
    has_lazy_cuts: ClassVar[bool] = False
    is_interruptible: ClassVar[bool] = True
    setup_work: ClassVar[float] = 4e-6  # for each entry
    has_own_structure = False  # set where the model is much more than its functions
    wants_own_cuts = False  # for that structure, if we have none
    own_seconds = math.inf  # a time limit among the user's options

    def __init__(self, model: LinearModel, settings: Settings) -> None:
        # Of the running solve, which calls `on_progress` whenever it has brought them up to date. That may raise.
        self.bound, self.nodes, self.work = math.inf, 0, 0.0
        self.on_progress: Callable[[], None] = lambda: None
        self.iteration_work = work_of_an_iteration(model.matrix)

    def add_row(self, row: Row) -> None:
        raise NotImplementedError

    def solve(self, start: Floats | None, gap: float, seconds: float, lazy: LazyCuts | None) -> Outcome:
        """Maximize until the bound is within `gap`, which is absolute, of the best point."""
        raise NotImplementedError

    def interrupt(self) -> None:
        """Ask a running solve to stop. Called from another thread."""

    def close(self) -> None:
        return None


@contextmanager
def failures_of(solver: str) -> Iterator[None]:
    try:
        yield
    except KSubError:
        raise
    except Exception as error:
        raise SolverError(f"{solver} failed with {type(error).__name__}: {error}") from error


def finite_or_none(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None
