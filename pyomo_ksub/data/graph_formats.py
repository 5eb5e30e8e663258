"""The graph formats that networkx and scipy read, each known by how it begins."""

import ast
import io
import json
import re
from collections.abc import Callable
from typing import Any

import networkx as nx
import pandas as pd

from ..errors import DataError
from .text import note

_WITH_DICT = re.compile(r"\s*([^\s,;]+)[\s,;]+([^\s,;]+)[\s,;]+(\{.*\})\s*")
_DECLARATION = r"^\s*<\?xml[^>]*\?>\s*"


def _by_label(graph: Any) -> Any:
    """Nodes go by their labels if each has its own, and else by their ids."""
    labels = dict(graph.nodes(data="label"))
    return nx.relabel_nodes(graph, labels) if len({*labels.values()} - {None}) == len(graph) else graph


def _with_defaults(graph: Any, weight: float | None = None) -> Any:
    """networkx reads a file's defaults, and does not apply them. `weight` is the format's own."""
    on_edges = [data for *_, data in graph.edges(data=True)]
    usual = {"weight": weight} if weight and any("weight" in data for data in on_edges) else {}
    for data in on_edges:
        data.update(usual | graph.graph.get("edge_default", {}) | data)
    for data in graph.nodes.values():
        data.update(graph.graph.get("node_default", {}) | data)
    return graph


def _graphml(text: str) -> Any:
    return _with_defaults(nx.parse_graphml(re.sub(_DECLARATION, "", text).lstrip()))


def _gexf(text: str) -> Any:
    return _by_label(_with_defaults(nx.read_gexf(io.StringIO(re.sub(_DECLARATION, "", text).lstrip())), 1.0))


def _gml(text: str) -> Any:
    may_repeat_edges = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return _by_label(nx.parse_gml(text if "multigraph" in text else may_repeat_edges, label=None))


def _pajek(text: str) -> Any:
    """networkx knows no lists of neighbours, and no file with both edges and arcs."""
    _, *parts = re.split(r"(?m)^[ \t]*\*(\w+)(.*)", re.sub(r"(?m)^\s*%.*", "", text))
    arcs, edges, first_mode = nx.MultiDiGraph(), nx.MultiGraph(), 0
    for kind, more, body in zip(map(str.lower, parts[::3]), parts[1::3], parts[2::3], strict=True):
        rows = [words for line in body.split("\n") if (words := re.findall(r'"[^"]*"|\S+', line))]
        graph = edges if kind.startswith("edges") else arcs
        if kind == "vertices":
            count, first_mode = [*map(int, more.split()), 0][:2]
            labels = {row[0]: row[:2][-1].strip('"') for row in rows}
            labels |= {str(n): str(n) for n in range(1, count + 1) if len(rows) < count and str(n) not in labels}
            edges.add_nodes_from((node, {"label": label}) for node, label in labels.items())
        elif kind in ("arcs", "edges"):
            for tail, head, *rest in rows:
                graph.add_edge(tail, head, **({"weight": float(rest[0])} if rest and not rest[0].isalpha() else {}))
        elif kind in ("arcslist", "edgeslist"):
            graph.add_edges_from((tail, head) for tail, *heads in rows for head in heads)
        elif kind == "matrix":
            cells = ((u, v, float(w)) for u, row in enumerate(rows, 1) for v, w in enumerate(row, first_mode + 1))
            graph.add_weighted_edges_from((str(u), str(v), weight) for u, v, weight in cells if weight)
    if arcs:
        (edges := edges.to_directed()).add_edges_from(arcs.edges(data=True))
    if unknown := [node for node, label in edges.nodes(data="label") if label is None]:
        raise ValueError(f"there is no vertex {unknown[0]}")
    return _by_label(_with_defaults(edges, 1.0))


def _node_link(text: str) -> Any:
    content = json.loads(text)
    links, graph = content.get("links", content.get("edges")), nx.MultiDiGraph()
    names = [node.get("id", node.get("name", place)) for place, node in enumerate(content["nodes"])]
    graph.add_nodes_from(names)
    by_place = all(
        isinstance(link[end], int) and link[end] not in graph for link in links for end in ("source", "target")
    )
    for link in links:
        ends = [names[link.pop(end)] if by_place else link.pop(end) for end in ("source", "target")]
        graph.add_edges_from([(*ends, {name: value for name, value in link.items() if name != "key"})])
    return graph if content.get("directed") else _undirected(graph)


def _undirected(arcs: Any) -> Any:
    graph = nx.MultiGraph()
    graph.add_nodes_from(arcs)
    graph.add_edges_from(arcs.edges(data=True))
    return graph


def _matrix_market(text: str) -> Any:
    from scipy import io as matrix_io
    from scipy import sparse

    text = text.lstrip()
    kind, matrix = text[: text.index("\n")].lower(), sparse.coo_array(matrix_io.mmread(io.BytesIO(text.encode())))
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, and its shape is {matrix.shape}")
    graph = nx.Graph() if kind.split()[-1] == "symmetric" else nx.DiGraph()
    graph.add_nodes_from(range(1, matrix.shape[0] + 1))
    entries = zip((matrix.row + 1).tolist(), (matrix.col + 1).tolist(), matrix.data.tolist(), strict=True)
    graph.add_edges_from((u, v, {} if "pattern" in kind else {"weight": weight}) for u, v, weight in entries)
    return graph


_FORMATS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "GEXF": (r"\s*<(?s:.*)<gexf|\s*<gexf", _gexf),
    "GraphML": (r"\s*<(\?xml|graphml|!--)", _graphml),
    "GML": (r"\s*((#|creator|version).*\s+)*graph\s*\[", _gml),
    "Pajek": (r"\s*((%|\*network).*\s+)*\*vertices\b", _pajek),
    "Matrix Market": (r"\s*%%matrixmarket", _matrix_market),
    "node-link JSON": (r"""\s*\{\s*"(directed|multigraph|graph|nodes|links|edges)"\s*:""", _node_link),
}


def parse_graph(text: str, source: str) -> Any:
    """None if the text is in none of these formats."""
    for name, (beginning, parse) in _FORMATS.items():
        if re.match(beginning, text[:5000], re.IGNORECASE):
            try:
                return parse(text)
            except Exception as error:
                raise DataError(f"{source}: not valid {name}: {error}") from None
    return None


def parse_edges_with_dicts(text: str, source: str) -> pd.DataFrame | None:
    """networkx's own layout, `u v {'weight': 0.1}`, by line number. None for any other."""
    if not any(_WITH_DICT.fullmatch(line) for line in text[:20_000].split("\n") if not line.startswith(("[", "{"))):
        return None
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
    return pd.DataFrame(list(rows.values()), index=list(rows))
