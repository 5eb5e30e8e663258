"""Rows that every solution satisfies, and that the linear program would not see by itself."""

import numpy as np
from scipy import sparse

from ....basics.arrays import Floats
from ....core.linear import Entries
from ....core.run import Run


def implied_rows(run: Run) -> tuple[sparse.csr_array, Floats]:
    """As `rows @ v <= limit` in scaled columns."""
    switches, ceilings = switch_rows(run), _ceilings(run)
    return sparse.vstack([switches, ceilings[0]], format="csr"), np.append(
        np.full(switches.shape[0], 1e-14), ceilings[1]
    )


def switch_rows(run: Run) -> sparse.csr_array:
    """`sum of many x <= M * open` is weak. It implies `sum of one element's x <= open`, each with a limit of 0."""
    problem, rows, linear = run.problem, run.rows, run.problem.linear
    entries, size = rows.entries, len(linear.lower)
    is_binary = linear.integer & (linear.lower == 0) & (linear.upper == 1)
    is_switch = entries.value < 0
    has_switch = (entries.row_sums(is_switch) == 1) & ~entries.rows_with(~is_binary)
    switch = entries.row_sums(entries.column * is_switch).astype(int)
    is_off = has_switch[entries.row] & (
        entries.value > (rows.limit + 2 * rows.tolerance(np.ones(size)))[entries.row].clip(0)
    )
    is_weak = (entries.row_sums(is_off) > 1) & (
        entries.row_maxima(-entries.value) > 1.01 * entries.row_minima(np.abs(entries.value))
    )
    is_off &= is_weak[entries.row] | (entries.row_sums(is_off) == 1)[entries.row]
    element = np.arange(size)  # each column goes with the first column of its element
    for block in problem.blocks[::-1]:
        element[block.x] = np.repeat(block.x[:: block.function.k], block.function.k)
    if (
        len({block.x.tobytes() for block in problem.blocks}) > 1
        and sum(map(len, (b.x for b in problem.blocks))) > problem.is_x.sum()
    ):
        element = np.arange(size)  # blocks overlap in part, so these groups need not exclude each other
    links = np.unique(switch[entries.row[is_off]] * size + entries.column[is_off])
    groups, row = np.unique(links // size * size + element[links % size], return_inverse=True)
    is_new = np.bincount(row, minlength=len(groups)) > 1
    is_new[row[np.isin(links, (switch[entries.row] * size + entries.column)[is_off & is_weak[entries.row]])]] = True
    implied = Entries(
        np.append(row, np.arange(len(groups))), np.append(links % size, groups // size),
        np.append(np.ones(len(row)), -np.ones(len(groups))), (len(groups), size),
    )  # fmt: skip
    return implied.part(is_new, np.ones(size, dtype=bool)).as_matrix()


def _ceilings(run: Run) -> tuple[sparse.csr_array, Floats]:
    """No eta exceeds f of everything."""
    units, etas, limits = run.units, [], []
    for block, evaluator in zip(run.problem.blocks, run.evaluators, strict=True):
        if (value := evaluator.ceiling) < np.inf:
            etas.append(block.eta)
            limits.append((value - evaluator.empty_value + 1e-14 * abs(value)) / units.scale[block.eta] + 1e-13)
    entries = Entries(np.arange(len(etas)), np.array(etas, int), np.ones(len(etas)), (len(etas), len(units.scale)))
    return entries.as_matrix(), np.array(limits)
