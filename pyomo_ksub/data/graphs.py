"""Networks: edge lists as SNAP, networkx and spreadsheets write them, and GraphML."""

import ast
import re
from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from ..errors import DataError
from .layout import WHITESPACE
from .reader import open_source, table_from_text
from .table import Spelling, Table, name_key, natural_labels
from .text import note, read_bytes

_TAIL_NAMES = ("source", "from", "fromnodeid", "src", "tail", "u", "node1", "sourceid", "fromnode", "sender", "start")
_HEAD_NAMES = ("target", "to", "tonodeid", "dst", "dest", "head", "v", "node2", "targetid", "tonode", "receiver", "end")
_WITH_DICT = re.compile(r"\s*([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})\s*")

Edge = tuple[str, str, dict[str, Any]]


def _ordered_graph(nodes: Iterable[str], edges: list[Edge], directed: bool) -> Any:
    """Sorted, so that the order of a file's rows does not change what a seed draws."""
    texts = list({*nodes, *(end for edge in edges for end in edge[:2])})
    label = dict(zip(texts, natural_labels(texts), strict=True))
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(sorted(label.values()))
    arcs = [(label[tail], label[head], data) for tail, head, data in edges]
    graph.add_edges_from(sorted(arcs, key=lambda arc: arc[:2] if directed else tuple(sorted(arc[:2]))))
    return graph


def _distinct_edges(source: str, edges: list[Edge], places: Any, directed: bool) -> list[Edge]:
    seen: dict[tuple[str, ...], Edge] = {}
    for row, edge in enumerate(edges):
        if seen.setdefault(edge[:2] if directed else tuple(sorted(edge[:2])), edge)[2] != edge[2]:
            raise DataError(f"{source}, {places(row)}: the edge {edge[0]} - {edge[1]} appears again with other values")
    if len(seen) < len(edges):
        note(source, f"dropped {len(edges) - len(seen):,} repeated edges")
    return list(seen.values())


def _read_graphml(source: Any, text: str, directed: bool | None) -> Any:
    try:
        graph = nx.parse_graphml(re.sub(r"^\s*<\?xml[^>]*\?>", "", text).lstrip())
    except Exception as error:
        raise DataError(f"{source}: not valid GraphML: {error}") from None
    defaults = graph.graph.get("edge_default", {})
    graph = graph.to_directed() if directed else graph
    edges = [(u, v, defaults | {k: x for k, x in data.items() if k != "id"}) for u, v, data in graph.edges(data=True)]
    is_directed = graph.is_directed() if directed is None else directed
    return _ordered_graph(
        graph, _distinct_edges(str(source), edges, lambda row: f"edge {row + 1}", is_directed), is_directed
    )


def _table_from_dicts(text: str, source: str, spelling: Spelling) -> Table:
    """networkx's own layout: `u v {'weight': 0.1}`."""
    rows: dict[int, dict[str, Any]] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip() or (line.lstrip().startswith("#") and not line.rstrip().endswith("}")):
            continue
        parts = _WITH_DICT.fullmatch(line)
        if parts is None and not rows:
            note(source, f"skipped line {number} as a title")
            continue
        try:
            assert parts is not None
            data = ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", parts[3]))
            rows[number] = {"source": parts[1], "target": parts[2], **data}
        except (AssertionError, ValueError, SyntaxError, TypeError):
            raise DataError(f"{source}, line {number}: expected two nodes and a dictionary of attributes") from None
    frame = pd.DataFrame(list(rows.values()), index=list(rows))
    return Table(source, list(map(str, frame.columns)), frame, spelling)


def _with_header_settled(table: Table) -> Table:
    """Among nodes that have names, a header does not stand out by itself."""
    if any(table.names) or table.spelling.header is False:
        return table
    first = [table.texts(column)[0] for column in (0, 1)]
    keys = {name_key(cell) for cell in table.grid.iloc[0]}
    if keys & {*_TAIL_NAMES} and keys & {*_HEAD_NAMES}:
        return table.with_first_row_as_header()
    later = {*table.texts(0)[1:], *table.texts(1)[1:]}
    in_doubt = len(table.names) == 2 and len(table) > 1 and not later & {*first} and not any(map(str.isdigit, first))
    if in_doubt and table.delimiter != WHITESPACE:
        raise table.error(0, f"{first} may be a header or an edge; call the columns source and target, or say which")
    return table


def _remark_on_nodes(table: Table, tails: Any, heads: Any) -> None:
    odd = [row for row, ends in enumerate(zip(tails, heads, strict=True)) if not all(map(str.isdigit, ends))]
    if 0 < len(odd) <= 0.1 * len(table):
        note(table.source, f"most nodes are numbers, but not those on {table.place(odd[0])}; all are kept as text")
    nodes = {*tails, *heads}
    if alike := len(nodes) - len({node.casefold() for node in nodes}):
        note(table.source, f"{alike:,} nodes differ from another in letter case only; they are kept apart")
    if all(re.fullmatch(r"[01][.,]\d+|[01]", head) for head in heads) and not all(map(str.isdigit, heads)):
        raise table.error(0, "the second column holds probabilities, so a column of nodes is missing")


def _edges_of(table: Table) -> list[Edge]:
    tail, head = table.find(_TAIL_NAMES), table.find(_HEAD_NAMES)
    if tail is None or head is None:
        first = int(len(table.names) > 2 and any(table.names) and not table.names[0])  # a saved index
        tail, head = first, first + 1
    is_id = np.array([text.isdigit() for text in table.labels(tail)])
    if is_id.mean() > 0.5:  # among numbers, #text is a comment and no node
        table.grid = table.grid[[not text.startswith("#") for text in table.labels(tail)]]
    tails, heads = table.labels(tail), table.labels(head)
    for row in np.flatnonzero((tails == "") | (heads == ""))[:1]:
        raise table.error(row, "an edge needs two nodes")
    _remark_on_nodes(table, tails, heads)
    others = [column for column in range(len(table.names)) if column not in (tail, head)]
    others = [
        column
        for column in others
        if (table.names[column] or not any(table.names)) and not table.is_missing(column).all()
    ]
    names = [
        table.names[column] or ("weight" if len(others) == 1 else f"p{others.index(column) + 1}") for column in others
    ]
    for name in filter(table.names.__contains__, names):
        table.require([name])  # refuses a name that two columns have
    columns = [
        (table.numbers(column) if table.is_numeric(column) else table.texts(column)).tolist() for column in others
    ]
    attributes = [
        {name: cell for name, cell in zip(names, row, strict=True) if cell == cell}
        for row in zip(*columns, strict=True)
    ]
    return list(zip(tails, heads, attributes or [{} for _ in tails], strict=True))


def read_graph(
    source: Any,
    *,
    directed: bool | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Any:
    """A networkx graph from an edge list, a DataFrame of edges or GraphML.

    Further columns become edge attributes. Without a header, one such column is called `weight` and
    several are called `p1`, `p2`, and so on. Edge lists are directed unless `directed=False`; GraphML says
    for itself. `header`, `encoding` and `decimal` are for files that leave these open.
    """
    if encoding is None and not isinstance(source, pd.DataFrame):
        declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", read_bytes(source))
        encoding = declared[1].decode() if declared else None
    spelling = Spelling(encoding, decimal, header=header, header_names=("source", "target", "from", "to"))
    table = open_source(source, spelling)
    if isinstance(table, str):
        if re.match(r"\s*<(\?xml|graphml|!--)", table):
            return _read_graphml(source, table, directed)
        if any(_WITH_DICT.fullmatch(line) for line in table[:20_000].split("\n")):
            table = _table_from_dicts(table, str(source), spelling)
        else:
            table = table_from_text(table, str(source), spelling, has_empty_fields=False)
    if len(table.names) < 2:
        raise table.error(0, "an edge needs two nodes")
    table, is_directed = _with_header_settled(table), directed is not False
    return _ordered_graph([], _distinct_edges(table.source, _edges_of(table), table.place, is_directed), is_directed)
