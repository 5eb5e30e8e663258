"""The strategies' settings. They affect speed only. Amounts of work are in units of about a second."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Share:
    """A strategy's claim on the work. It halves after `patience` of work without success, and falls to `least`."""

    base: float = 1.0
    patience: float = math.inf
    least: float = 0.03
    delay: float = 0.0  # of the solve's work, before its first task


@dataclass(frozen=True)
class Tuning:
    without: frozenset[str] = frozenset()  # names of strategies

    # The scheduler.
    task_work: float = 0.025
    alone_for: float = 0.01  # most solves end before a second thread could help
    remote_seconds: float = 0.25  # of a task, at least
    seconds_per_worker: float = 0.01  # of a task; several times what it costs the client, which thus keeps up

    # The tree.
    nodes_per_task: tuple[int, float] = (40, 0.5)  # and the most work that is given to reach them
    shrink_from: int = 200  # pairs
    pack_from: int = 10_000  # candidates
    frontier_bytes: float = 80e6
    best_bound_after: float = 3.0
    stack_cells: int = 1_000_000

    # Passes with an artificial cutoff.
    cutoff_after: tuple[float, float] = (2.0, 0.3)  # in seconds, and as a share of the time limit
    first_cutoff_step: float = 0.05  # of the gap

    # Heuristics.
    fewest_annealed: int = 7  # picks; a shorter selection is the tree's own business
    long_selection: int = 10
    first_sweeps: tuple[int, int] = (50, 2000)  # without an incidence matrix, and with one
    temperatures: tuple[float, float] = (0.025, 0.002)  # of what f brings for each pick
    long_annealing: Share = Share(1.0, patience=0.1, least=0.1, delay=0.1)
    short_annealing: Share = Share(0.5, patience=0.03, least=0.02, delay=0.5)
    crossover: Share = Share(1.0)
    neighbourhoods: Share = Share(1.0, patience=0.5, least=0.05, delay=0.3)

    # Other ways to a proof, beside the tree.
    lp_search: Share = Share(2.0, delay=0.02)
    branch_and_price: Share = Share(6.0, patience=0.15, least=0.1, delay=0.02)
    count_branching: Share = Share(3.0, delay=0.1)
    bisection: Share = Share(2.0, patience=4.0, least=0.5, delay=0.2)

    # The cut methods.
    cuts: Share = Share(2.0, patience=4.0, least=0.5, delay=1.0)
    kernel_cuts_from: int = 30  # pairs
    scouting: tuple[int, float] = (1500, 2.0)  # nodes and work of the search for a first solution
    long_for_mip: int = 25  # picks


_current = ContextVar("tuning", default=Tuning())  # noqa: B039  (it is frozen)


def current() -> Tuning:
    return _current.get()


@contextmanager
def tuned(**changes: Any) -> Iterator[None]:
    """For tests and benchmarks: solves inside this use other settings."""
    token = _current.set(replace(current(), **changes))
    try:
        yield
    finally:
        _current.reset(token)
