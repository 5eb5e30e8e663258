"""Graph formats, feature tables, and what files come packed in."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import networkx as nx
import openpyxl
import pandas as pd
import pytest

import pyomo_ksub as ks
from pyomo_ksub import data

from .test_readers import remarks_of, written

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_ksub.DataWarning")
ARCS = [(1, 2, 0.5), (2, 3, 0.25), (3, 4, 0.125)]
ROWS = "".join(f"{u} {v} {weight}\n" for u, v, weight in ARCS)


def node_link(graph):
    links = [{"source": u, "target": v, **attributes} for u, v, attributes in graph.edges(data=True)]
    return [json.dumps({"directed": graph.is_directed(), "nodes": [{"id": node} for node in graph], "links": links})]


def matrix_market(graph):
    symmetry = "general" if graph.is_directed() else "symmetric"
    return [f"%%MatrixMarket matrix coordinate real {symmetry}", "% a comment", "5 5 3", ROWS]


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("write", [nx.generate_gml, nx.generate_gexf, nx.generate_pajek, node_link, matrix_market])
def test_graph_formats(tmp_path, write, kind):
    graph = kind()
    graph.add_weighted_edges_from(ARCS)
    graph.add_node(5)
    read = data.read_graph(written(tmp_path, "\n".join(write(graph))))
    assert (list(read), list(read.edges(data="weight")), type(read)) == ([1, 2, 3, 4, 5], ARCS, kind)


def test_pajek_with_arcs_and_edges_but_no_names(tmp_path):
    graph = data.read_graph(written(tmp_path, "% a note\n*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n"))
    assert list(graph.edges) == [(1, 2), (2, 3), (3, 2)]


@pytest.mark.parametrize(
    "text",
    [
        "4 3\n" + ROWS,
        "# counts first\n4 4 3\n" + ROWS,
        "u,v,weight\n" + ROWS.replace(" ", ",") + "Total,,0.875\n",
        "from_user to_user weight\n" + ROWS,
        "date,who,whom,weight\n" + "".join(f"2024-01-0{u},{u},{v},{w}\n" for u, v, w in [*ARCS, ARCS[0]]),
        "".join(f"2024-01-0{day},{u},{v},{w}\n" for day, (u, v, w) in enumerate([*ARCS, ARCS[0]], start=1)),
        "id,a,b,weight\n" + "".join(f"{10 + u},{u},{v},{w}\n" for u, v, w in ARCS),
        json.dumps([{"source": u, "target": v, "weight": w} for u, v, w in ARCS]),
    ],
)
def test_what_is_no_edge_and_no_node(tmp_path, text):
    assert list(data.read_graph(written(tmp_path, text)).edges(data="weight")) == ARCS


@pytest.mark.parametrize("last", ["5", "005", "12345678901234567", "x"])
def test_the_quick_path_for_long_files_keeps_labels(tmp_path, monkeypatch, last):
    path = written(tmp_path, "u,v\n" + "".join(f"{node},{node + 1}\n" for node in range(400)) + f"1,{last}\n")
    expected = list(data.read_graph(path).edges)
    monkeypatch.setattr("pyomo_ksub.data.layout._LONG_TEXT", 0)
    assert list(data.read_graph(path).edges) == expected


def test_a_first_line_counts_only_if_it_adds_up(tmp_path):
    assert data.read_graph(written(tmp_path, "4 2\n1 2\n2 3\n")).size() == 2
    assert data.read_graph(written(tmp_path, "4 2\n1 2\n2 3\n"), header=False).size() == 3
    assert data.read_graph(written(tmp_path, "4 2\n1 2\n2 9\n")).size() == 3


@pytest.mark.parametrize(
    "text", ["# Undirected graph: x\n1\t2\n", "% sym unweighted\n1 2\n", "Source,Target,Type\n1,2,Undirected\n"]
)
def test_an_edge_list_that_says_undirected_is(tmp_path, text):
    assert not data.read_graph(written(tmp_path, text)).is_directed()
    assert data.read_graph(written(tmp_path, text), directed=True).is_directed()


def test_the_user_names_the_nodes(tmp_path):
    graph = data.read_graph(written(tmp_path, "a,b,c,d\n1,2,3,4\n"), roles={"c": "node", "a": "node", "d": "unused"})
    assert list(graph.edges(data=True)) == [(3, 1, {"b": 2})]
    assert graph.roles == {"a": "node", "b": "value", "c": "node", "d": "unused"}


def table(tmp_path, header, row, footer=""):
    return written(tmp_path, "\n".join([header, *map(row, range(8)), footer]).lstrip())


def bits(i, count):
    return ",".join(str(i >> place & 1) for place in range(count))


@pytest.mark.parametrize(
    "relation, names, features, targets",
    [
        ("r", ["a", "Class1", "Class2"], ["a"], ["Class1", "Class2"]),
        ("'r: -C 2'", ["u", "v", "a"], ["a"], ["u", "v"]),
        ("'r: -C -2'", ["a", "u", "v"], ["a"], ["u", "v"]),
    ],
)
def test_labels_among_nothing_but_0_and_1(tmp_path, relation, names, features, targets):
    head = "\n".join([f"@relation {relation}", *(f"@attribute {name} {{0,1}}" for name in names), "@data"])
    path = table(tmp_path, head, lambda i: bits(i, 3))
    assert list(data.read_features(path).targets) == targets
    read, remarks = remarks_of(lambda: data.read_features(path, targets[:1]))
    assert list(read.features) == features and targets[1] in remarks and read.roles[targets[1]] == "unused"


def test_columns_that_may_be_labels_are_pointed_out(tmp_path):
    path = table(tmp_path, "male,age,A,B", lambda i: f"{i % 2},{30 + i},{bits(i // 2, 2)}")
    assert list(data.read_features(path).targets) == ["A", "B"]
    assert "0/1 columns A, male as features" in remarks_of(lambda: data.read_features(path, ["B"]))[1]


def test_cells_of_feature_tables(tmp_path):
    def row(i):
        return f"p{i},${10 + i}.50,{(2, 3, 4, '5more')[i % 4]},0{1230 + i % 2},{-9999 if i == 7 else i},x{i}.5,{i % 2}"

    path = table(tmp_path, "name,price,doors,zip,dose,memo,y", row, "Total,112,,,21,,4")
    read = data.read_features(path, pd.Index(["y"]), ignore=["memo"])
    assert read.features.iloc[-1].to_dict() == {"price": 16.5, "doors": "4", "zip": "01230", "dose": 6}
    assert len(data.read_features(path, ["y"], missing=["5more", 0]).targets) == 2
    assert "name" in data.read_features(path, roles={"name": "feature", "y": "target"}).features


def test_header_false_and_ignore_are_obeyed(tmp_path):
    path = table(
        tmp_path,
        "",
        lambda i: f"{'xb'[i % 2]},{'sy'[i // 2 % 2]},{('1.5', '2,5')[i % 2]!r},{'pe'[i // 4]}".replace("'", '"'),
    )
    read = data.read_features(path, header=False, ignore=[3])
    assert (read.features.shape, list(read.targets)) == ((8, 2), ["4"])


FRAME = pd.DataFrame({"a": [1.5, 2.5, 4.0], "y": [0.0, 1.0, 1.0]})


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


PACKINGS = [gzip.compress, bz2.compress, lzma.compress, lambda raw: zipped({"d/t.csv": raw, "README": "", ".x": ""})]


@pytest.mark.parametrize("pack", [*PACKINGS, lambda raw: FRAME.to_parquet()])
def test_packed_tables(tmp_path, pack):
    read = data.read_features(written(tmp_path, pack(FRAME.to_csv(index=False).encode())))
    assert read.features.join(read.targets).equals(FRAME)


def test_a_zip_of_several_tables_is_refused(tmp_path):
    with pytest.raises(ks.DataError, match="one table, and holds a.csv, b.csv"):
        data.read_features(written(tmp_path, zipped({"a.csv": "", "b.csv": ""})))


@pytest.mark.parametrize("pack", [*PACKINGS, lambda raw: pd.DataFrame({"a": [0] * 10**6}).to_parquet()])
def test_a_file_that_expands_too_far_is_refused_by_name(tmp_path, monkeypatch, pack):
    monkeypatch.setattr("pyomo_ksub.data.archives.allowance", lambda: 4 * 2**20)
    with pytest.raises(ks.DataError, match="file.txt: too large: it holds more than 1 MB"):
        data.read_features(written(tmp_path, pack(b"1,2\n" * 10**6)))


@pytest.mark.parametrize("far", ["XFD1048576", "XFD2", "A500000"])
def test_a_stray_cell_in_a_workbook_is_left_out(tmp_path, far):
    book = openpyxl.Workbook()
    for row in [list(FRAME), *FRAME.to_numpy().tolist()]:
        book.active.append(row)
    book.active[far] = "x"
    book.save(tmp_path / "book.xlsx")
    read, remarks = remarks_of(lambda: data.read_features(tmp_path / "book.xlsx"))
    assert read.features.join(read.targets).equals(FRAME) and far in remarks
