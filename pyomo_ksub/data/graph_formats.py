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


def _graphml(text: str) -> Any:
    graph = nx.parse_graphml(re.sub(_DECLARATION, "", text).lstrip())
    for *_, data in graph.edges(data=True):
        data.update(graph.graph.get("edge_default", {}) | data)
    return graph


def _gexf(text: str) -> Any:
    return _by_label(nx.read_gexf(io.StringIO(re.sub(_DECLARATION, "", text).lstrip())))


def _gml(text: str) -> Any:
    may_repeat_edges = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return _by_label(nx.parse_gml(text if "multigraph" in text else may_repeat_edges, label=None))


def _pajek(text: str) -> Any:
    """networkx takes a file for all edges or all arcs, and needs a line for each vertex."""
    head, *parts = re.split(r"(?im)^\s*\*(arcs|edges|matrix)\b.*\n?", re.sub(r"(?m)^\s*(%.*)?\n", "", text))
    count = int(re.findall(r"(?i)\*vertices\s+(\d+)", head)[0])
    lines = {line.split()[0]: line for line in head.splitlines() if len(line.split()) > 1 and "*" not in line[:1]}
    head = "\n".join([f"*vertices {count}", *(lines.get(str(n), f"{n} {n}") for n in range(1, count + 1))])
    if re.search(r"(?im)^\s*\*(arcs|edges)list", text):
        raise ValueError("lists of neighbours are not supported")
    sections = [(kind, body.strip()) for kind, body in zip(parts[::2], parts[1::2], strict=True) if body.strip()]
    graphs = [nx.parse_pajek(f"{head}\n*{kind}\n{body}") for kind, body in sections]
    if len(graphs) == 1 or not any(graph.is_directed() for graph in graphs):
        return nx.compose_all(graphs)
    return nx.compose_all([nx.DiGraph(graph.to_directed()) for graph in graphs])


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
