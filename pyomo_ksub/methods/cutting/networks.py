"""Cuts for picks that must be connected, which models express as a flow over arcs that have to be opened.

A fractional flow opens an arc only a little, so the rows alone say almost nothing. But if a node needs any flow at
all, every set of nodes around it needs one whole open arc that leads in.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...basics.arrays import Floats, Ints
from ...core.linear import Entries, least_activity
from ...core.problem import Problem
from ...solvers.base import Row

_RESOLUTION = 10_000  # scipy's maximum flow takes whole capacities
_VIOLATION = 0.02


@dataclass(frozen=True)
class Network:
    """Node 0 stands for all that may supply flow."""

    nodes: int
    tail: Ints
    head: Ints
    switch: Ints  # by arc: the binary column that opens it, or -1
    demands: list[tuple[int, Ints]]  # a node, and columns of which at most one is 1, and then the node needs flow

    def cuts(self, values: Floats) -> list[Row]:
        # The 1 makes a cut with few arcs the cheapest.
        capacity = np.where(self.switch < 0, 1.0, values[self.switch].clip(0, 1)) * _RESOLUTION + 1
        backwards = sparse.csr_array((capacity.astype(np.int32), (self.head, self.tail)), shape=(self.nodes,) * 2)
        rows = []
        for node, columns in self.demands:
            if (needed := values[columns].sum() - _VIOLATION) > 0:
                flow = csgraph.maximum_flow(backwards, node, 0)
                if flow.flow_value < needed * _RESOLUTION:
                    rows += self._cut_around(csgraph.breadth_first_order(backwards > flow.flow, node)[0], columns)
        return rows

    def _cut_around(self, members: Ints, columns: Ints) -> list[Row]:
        is_inside = np.isin(np.arange(self.nodes), members)
        switches = np.unique(self.switch[is_inside[self.head] & ~is_inside[self.tail]])
        if is_inside[0] or (switches < 0).any() or np.isin(switches, columns).any():
            return []
        return [Row(np.append(columns, switches), np.append(np.ones(len(columns)), -np.ones(len(switches))), 0.0)]


def find_networks(problem: Problem) -> list[Network]:
    """Conservation may be written as `in - out` or the other way round."""
    return [
        network for sign in (1.0, -1.0) if (network := _network(problem, sign)).demands and (network.switch >= 0).any()
    ]


def _switches(problem: Problem) -> Ints:
    """By column: a binary column that holds it at zero while it is zero itself, or -1."""
    linear = problem.linear
    sides = linear.entries.one_sided(linear.row_lower, linear.row_upper)
    entries, is_binary = sides.entries, linear.integer & (linear.lower == 0) & (linear.upper == 1)
    is_link = (entries.row_sums(entries.value < 0) == 1) & ~entries.rows_with(linear.lower < 0) & (sides.limit <= 0)
    by_row = entries.row_sums(entries.column * (entries.value < 0)).astype(int)
    held = (is_link & is_binary[by_row * is_link])[entries.row] & (entries.value > 0)
    switch = np.full(len(is_binary), -1)
    switch[entries.column[held]] = by_row[entries.row[held]]
    return switch


def _network(problem: Problem, sign: float) -> Network:
    """Takes the rows that say `flow in - flow out >= demand`, where the demand is never negative, as nodes."""
    linear, switch = problem.linear, _switches(problem)
    entries = linear.entries.with_values(sign * linear.entries.value)
    is_flow = problem.is_own & (linear.lower >= 0) & (~linear.integer | (linear.upper > 1))
    flows, demand = entries.where(is_flow[entries.column]), entries.where(~is_flow[entries.column])
    side = linear.row_lower if sign > 0 else -linear.row_upper
    with np.errstate(invalid="ignore"):
        least = side + least_activity(demand.with_values(-demand.value), linear.lower, linear.upper)[0]
    is_node = (least >= 0) & (flows.row_sums(flows.value > 0) > 0) & (flows.row_sums(np.abs(flows.value) != 1) == 0)
    flows, number = flows.where(is_node[flows.row]), np.cumsum(is_node)
    if (flows.column_sums(flows.value > 0) > 1).any() or (flows.column_sums(flows.value < 0) > 1).any():
        return Network(1, *np.empty((3, 0), int), [])  # type: ignore[call-arg]
    head, tail = (flows.column_sums(number[flows.row] * (way * flows.value > 0)).astype(int) for way in (1, -1))
    asking = demand.where(is_node[demand.row] & problem.is_x[demand.column] & (demand.value < -1e-6))
    arcs = np.flatnonzero(head > 0)
    return Network(int(is_node.sum()) + 1, tail[arcs], head[arcs], switch[arcs], _demands(problem, asking, number))


def _demands(problem: Problem, asking: Entries, number: Ints) -> list[tuple[int, Ints]]:
    element = np.arange(len(problem.is_x))
    block = problem.blocks[0]
    element[block.x] = np.repeat(block.x[:: block.function.k], block.function.k)
    groups: dict[tuple[int, int], list[int]] = {}
    for row, column in zip(asking.row.tolist(), asking.column.tolist(), strict=True):
        groups.setdefault((int(number[row]), element[column]), []).append(column)
    return [(node, np.array(columns)) for (node, _), columns in groups.items()]
