"""Networks, from edge lists and from graph formats."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pyomo.common.gc_manager import PauseGC

from ..basics.arrays import Floats, Ints
from ..errors import DataError
from . import edge_lists
from .graph_formats import parse_edges_with_dicts, parse_graph
from .reader import open_source
from .table import Spelling, Table, natural_labels
from .text import note, reader


@dataclass
class _Edges:
    """Nodes are sorted, so that the order of a file's rows does not change what a seed draws."""

    nodes: list[Any]
    ends: Ints  # (edges, 2)
    attributes: pd.DataFrame

    @classmethod
    def of(cls, texts: Iterable[str], ends: Ints, attributes: pd.DataFrame) -> "_Edges":
        nodes = sorted(set(labels := natural_labels(texts)))
        place = {label: number for number, label in enumerate(nodes)}
        return cls(nodes, np.array([place[label] for label in labels], dtype=np.int64)[ends], attributes)

    def distinct_rows(self, directed: bool, times: Sequence[str], source: str, place: Callable[[int], str]) -> Ints:
        """The first row of each edge, in the order of their nodes. Repeats may differ in their times only."""
        keys = (self.ends if directed else np.sort(self.ends, axis=1)) @ np.array([len(self.nodes), 1])
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) < len(keys):
            values = self.attributes.drop(columns=list(times))
            earlier = values.iloc[first[group]].reset_index(drop=True)
            for row in np.flatnonzero(((values != earlier) & (values.notna() | earlier.notna())).any(axis=1))[:1]:
                tail, head = (self.nodes[end] for end in self.ends[row])
                raise DataError(f"{source}, {place(row)}: the edge {tail} - {head} appears again with other values")
            note(source, f"dropped {len(keys) - len(first):,} repeated edges")
        return first

    def graph(self, rows: Ints, directed: bool) -> Any:
        graph, (tails, heads) = nx.DiGraph() if directed else nx.Graph(), self.ends[rows].T
        with PauseGC():
            graph.add_nodes_from(self.nodes)
            data = self._dictionaries(rows)
            if directed:
                self._fill(graph._succ, tails, heads, data)
                self._fill(graph._pred, heads, tails, data)
            else:
                self._fill(graph._adj, np.append(tails, heads), np.append(heads, tails), np.tile(data, 2))
        return graph

    def _dictionaries(self, rows: Ints) -> Any:
        data: list[dict[Any, Any]] = [{} for _ in range(len(rows))]
        for name, cells in self.attributes.items():
            for one, cell in zip(data, cells.to_numpy()[rows].tolist(), strict=True):
                if cell == cell:
                    one[name] = cell
        return np.array(data, dtype=object)

    def _fill(self, adjacency: dict[Any, Any], owners: Ints, others: Ints, data: Any) -> None:
        """Node by node. `add_edges_from` jumps about in memory, and takes three times as long on a large graph."""
        order, nodes = np.argsort(owners * len(self.nodes) + others), np.array(self.nodes, dtype=object)
        starts = np.searchsorted(owners[order], np.arange(len(nodes) + 1)).tolist()
        others = others[order]
        for node, first, last in zip(self.nodes, starts, starts[1:], strict=False):
            # Gathered here, the objects are still in the cache when they are stored and released.
            neighbours, attributes = nodes[others[first:last]].tolist(), data[order[first:last]].tolist()
            adjacency[node].update(zip(neighbours, attributes, strict=True))


def _from_networkx(read: Any, source: str, directed: bool | None) -> Any:
    read, directed = read.to_directed() if directed else read, read.is_directed() if directed is None else directed
    listed = list(read.edges(data=True))
    place = {node: number for number, node in enumerate(read)}
    ends = np.array([(place[tail], place[head]) for tail, head, _ in listed], dtype=np.int64).reshape(-1, 2)
    attributes = pd.DataFrame([edge[2] for edge in listed], dtype=object).drop(columns="id", errors="ignore")
    edges = _Edges.of(map(str, read), ends, attributes)
    graph = edges.graph(edges.distinct_rows(directed, (), source, lambda row: f"edge {row + 1}"), directed)
    graph.add_nodes_from(zip(natural_labels(map(str, read)), read.nodes.values(), strict=True))
    graph.roles = {}
    return graph


def _from_matrix(nodes: list[str], matrix: Floats) -> Any:
    kind = nx.Graph if (matrix == matrix.T).all() else nx.DiGraph
    weight = None if np.isin(matrix, (0, 1)).all() else "weight"
    return nx.relabel_nodes(nx.from_numpy_array(matrix, create_using=kind, edge_attr=weight), dict(enumerate(nodes)))


def _distinct_edges(table: Table, given: Any, directed: bool | None) -> tuple[_Edges, Ints, bool, dict[str, str]]:
    if len(table.names) < 2:
        raise table.error(0, "an edge needs two nodes")
    table = edge_lists.with_header_settled(table)
    if table.is_missing(1, [-1]).all():  # else "total" is a node
        table.drop_footer()
    roles = edge_lists.find_roles(table, given)
    if directed is None:  # Gephi says so in a column
        directed = not any({*map(str.casefold, table.sample(c))} == {"undirected"} for c in roles.of("value"))
    nodes, ends = edge_lists.checked_ends(table, *roles.of("node"))
    edges = _Edges.of(nodes, ends, pd.DataFrame(edge_lists.attributes_of(roles), index=range(len(ends))))
    times = [table.names[column] for column in roles.of("time")]
    return edges, edges.distinct_rows(directed, times, table.source, table.place), directed, roles.settled()


@reader
def read_graph(
    source: Any,
    *,
    directed: bool | None = None,
    header: bool | None = None,
    roles: Mapping[Any, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Any:
    """A networkx graph from a table of edges, an adjacency matrix, GraphML, GML, GEXF, Pajek, JSON or Matrix Market.

    Further columns become edge attributes. Without a header, one such column is called `weight` and several are
    called `p1`, `p2`, and so on. Edge lists are directed unless they or `directed` say otherwise. `roles` gives
    columns the role "node" (the tail first), "value", "time" or "unused", and the graph's `roles` shows them all.
    `header`, `encoding` and `decimal` are for files that leave these open.
    """
    spelling = Spelling(encoding, decimal, header=header, header_names=("source", "target", "from", "to"))
    if (
        isinstance(source, pd.DataFrame)
        and len(source) > 1
        and {*source.index} == {*source.columns} != {*range(len(source))}
    ):
        source = source.rename_axis("node")  # the labels of an adjacency matrix
    opened, name = open_source(source, spelling), str(source)
    if isinstance(opened, str):
        if (read := parse_graph(opened, name)) is not None:
            return _from_networkx(read, name, directed)
        if directed is None and edge_lists.says_undirected(opened):
            directed = False
        if (frame := parse_edges_with_dicts(opened, name)) is not None:
            opened = Table(name, list(map(str, frame.columns)), frame, spelling)
        else:
            opened = edge_lists.open_edge_list(opened, name, spelling)
    if not roles and (square := edge_lists.adjacency_matrix(opened)):
        return _from_networkx(_from_matrix(*square), name, directed)
    edges, rows, directed, found = _distinct_edges(opened, roles, directed)
    del opened  # the graph needs the room
    graph = edges.graph(rows, directed)
    graph.roles = found
    return graph
