"""One branch-and-bound tree in a MIP solver, with the cuts added from its lazy callback."""

from ...core.run import Run
from ...solvers import registry
from .dcg import second_opinion
from .master import Master


def solve(run: Run) -> None:
    master = Master(run)
    with second_opinion(run, master), master.opened(registry.find(run.settings.solver), run.settings, []):
        master.conclude(master.solve(lazily=True))
