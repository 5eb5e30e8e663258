"""Branch and bound over one block's selections.

`driver` runs it: the root first, then the `frontier` of open subtrees, which threads or remote workers take
in slices. An `explorer` feeds a subtree to the compiled part: `steps`, `bounds`, `relaxation`, `rows`, `tree`.
"""

import importlib

from ...core.run import Run
from ...core.selection import as_selection, require_one_block
from ..heuristics.lazy_greedy import Greedy


def solve(run: Run, first_solution_only: bool = False) -> None:
    require_one_block(run)
    model = as_selection(run)
    if run.solution is None:
        Greedy(run, model).start()
    if not run.is_closed:
        # numba is slow to import, and Ctrl-C in the middle of that would leave it broken.
        driver = run.clock.wait_for(lambda: importlib.import_module(".driver", __name__))
        driver.Search(run, model, first_solution_only).solve()
