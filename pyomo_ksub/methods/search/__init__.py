"""Branch and bound over one block's selections.

`driver` runs it: the root first, then the `frontier` of open subtrees, which threads or remote workers take
in slices. An `explorer` feeds a subtree to the compiled part: `steps`, `bounds`, `relaxation`, `rows`, `tree`.
"""

from ...run import Run
from ..greedy import Greedy
from ..selection import as_selection, require_one_block


def solve(run: Run, first_solution_only: bool = False) -> None:
    require_one_block(run)
    model = as_selection(run)
    if run.solution is None:
        Greedy(run, model).start()
    if not run.is_closed:
        from .driver import Search  # numba is slow to import, and a first solution should not wait for it

        Search(run, model, first_solution_only).solve()
