"""One branch-and-bound tree in a MIP solver, with the cuts added from its lazy callback."""

from ..errors import SolverError
from ..run import Run
from ..solvers import registry
from .master import Master


def solve(run: Run) -> None:
    adapter = registry.find(run.settings.solver)
    if not adapter.has_lazy_cuts:
        name = getattr(run.settings.solver, "name", run.settings.solver)
        raise SolverError(
            f"method='branch_and_cut' needs lazy callbacks, which the solver {name!r} does not offer here. "
            "Use solver='scip' or 'gurobi', or method='dcg'."
        )
    master = Master(run, adapter)
    with master.opened([]):
        master.stop_at_limit(master.solve(lazily=True))
