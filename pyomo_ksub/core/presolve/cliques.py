"""Clique merging: rows that allow one of their binaries at most grow to maximal cliques of the conflict graph."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...basics.arrays import Flags
from ..problem import Problem

_MOST_CONFLICTS = 2_000_000


def _set_packing_rows(problem: Problem) -> Flags:
    linear, entries = problem.linear, problem.linear.entries
    is_binary = linear.integer & (linear.lower == 0) & (linear.upper == 1)
    is_plain = ~entries.rows_with(~is_binary) & (entries.row_sums(entries.value != 1) == 0)
    return is_plain & (linear.row_upper == 1) & (linear.row_lower <= 0) & (np.diff(linear.matrix.indptr) > 1)


def _widened(members: list[int], neighbours: list[set[int]]) -> frozenset[int]:
    clique, common = set(members), set.intersection(*(neighbours[member] for member in members)) - set(members)
    while common:
        clique.add(member := min(common))
        common = (common & neighbours[member]) - {member}
    return frozenset(clique)


def merge_cliques(problem: Problem) -> Problem:
    """A row that an earlier clique holds whole is dropped."""
    linear, is_packing = problem.linear, _set_packing_rows(problem)
    sets = sparse.vstack([linear.matrix[is_packing], problem.one_type_rows], "csr")
    if is_packing.sum() < 3 or (np.diff(sets.indptr).astype(float) ** 2).sum() > _MOST_CONFLICTS:
        return problem
    graph, matrix = sparse.csr_array(sets.T @ sets), linear.matrix.tolil()
    neighbours = [set(own.tolist()) for own in np.split(graph.indices, graph.indptr[1:-1])]
    is_kept, cliques_of = np.ones(len(is_packing), bool), [list[frozenset[int]]() for _ in neighbours]
    for row in np.flatnonzero(is_packing).tolist():
        members = matrix.rows[row]
        is_kept[row] = not any(clique.issuperset(members) for clique in cliques_of[members[0]])
        if is_kept[row]:
            for member in (clique := _widened(members, neighbours)):
                cliques_of[member].append(clique)
            matrix.rows[row], matrix.data[row] = sorted(clique), [1.0] * len(clique)
    by_row = {name: getattr(linear, name)[is_kept] for name in ("row_lower", "row_upper", "leeway")}
    names = [name for name, kept in zip(problem.row_names, is_kept, strict=True) if kept]
    return replace(problem, linear=replace(linear, matrix=sparse.csr_array(matrix)[is_kept], **by_row), row_names=names)
