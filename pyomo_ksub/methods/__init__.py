"""The ways to solve a compiled problem. Each reports its solutions and bounds to the run that it is given."""

from collections.abc import Callable

from ..core.run import Run
from . import auto, exhaustive, greedy, search
from .cutting import branch_and_cut, dcg

METHODS: dict[str, Callable[[Run], None]] = {
    "auto": auto.solve,
    "search": search.solve,
    "branch_and_cut": branch_and_cut.solve,
    "dcg": dcg.solve,
    "greedy": greedy.solve,
    "exhaustive": exhaustive.solve,
}
