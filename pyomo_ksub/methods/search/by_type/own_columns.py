"""The user's own integer variables beside one block. They stay in the master problem."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ....basics.arrays import Flags, Floats, Ints
from ....core.linear import Entries, least_activity
from ....core.problem import Problem
from ....core.run import Run
from ....core.single_block import SingleBlockModel, as_single_block

_MOST_COLUMNS, _MOST_VALUE = 500, 1000


@dataclass(frozen=True)
class OwnColumns:
    """A type's *switch* is a binary that must be 1 if the type has any pick."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: sparse.csr_array  # their terms in the block's rows
    limit: Floats  # of those rows with these terms
    is_link: Flags  # the rows that neither a pricing problem nor a type's switch keeps
    switched_types: Ints
    switches: Ints


def has_one_block_and_counts(problem: Problem) -> bool:
    linear = problem.linear
    is_count = linear.integer & (linear.lower >= 0) & (linear.upper <= _MOST_VALUE)
    return len(problem.blocks) == 1 and problem.is_own.sum() <= _MOST_COLUMNS and bool(is_count[problem.is_own].all())


def split(run: Run) -> tuple[SingleBlockModel, OwnColumns]:
    """The block, with the own variables at their most obliging in each row, and those variables."""
    model, is_own, linear = as_single_block(run), run.problem.is_own, run.problem.linear
    rows, lower, upper = model.all_columns[:, is_own], linear.lower[is_own], linear.upper[is_own]
    own, pairs, k = Entries.of(rows), Entries.of(model.rows), model.k
    types, sizes = (pairs.column % k).astype(float), np.diff(rows.indptr)
    kind, column = pairs.row_maxima(types).astype(int), own.row_sums(own.column).astype(int)
    is_of_one_type = model.is_packing & (pairs.row_minima(types) == kind)
    is_switched = model.is_packing & (sizes == 1) & (own.row_sums((own.value < 0) & (upper[own.column] == 1)) == 1)
    is_off = is_switched[pairs.row] & (pairs.value > model.limit[pairs.row])
    is_held = np.zeros((len(lower), len(model.free)), dtype=bool)  # by column, the pairs that need it to be 1
    is_held[column[pairs.row[is_off]], pairs.column[is_off]], is_held[:, ~model.free] = True, True
    is_held[:, model.forced] = False
    is_switch = is_held.reshape(len(lower), len(model.free) // k, k).all(axis=1) & (upper == 1)[:, None]
    is_switch &= model.free.reshape(-1, k).any(axis=0)
    is_switched[is_switched] = is_switch[column[is_switched], kind[is_switched]]
    is_link = ~is_of_one_type | ((sizes > 0) & ~is_switched)
    switches, switched_types = np.nonzero(is_switch)
    columns = OwnColumns(linear.objective[is_own], lower, upper, rows, model.limit, is_link, switched_types, switches)
    return replace(model, limit=model.limit - least_activity(own, lower, upper)[0]), columns
