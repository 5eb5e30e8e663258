import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_ksub as ks
from pyomo_ksub import data

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_ksub.DataWarning")


def written(tmp_path, content, name="file.txt"):
    (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def remarks_of(read):
    with pytest.warns(ks.DataWarning) as caught:
        result = read()
    return result, "\n".join(str(warning.message) for warning in caught)


def intel_log(rows=40):
    lines = []
    for step in range(rows):
        for mote in (1, 2, 3, 4):
            moment = pd.Timestamp("2004-03-04") + pd.Timedelta(minutes=10 * step, seconds=mote + 0.25 * (step % 3))
            temperature = 122.153 if (mote, step) == (2, 7) else 20 + mote + step / 10
            light = "" if mote == 4 or (mote, step) == (1, 3) else 10 * step
            if not (mote == 3 and 10 <= step < 20):
                lines.append(f"{moment} {step} {mote} {temperature} 35.5 {light} 2.65")
    return "\n".join([*lines, "2004-03-04 01:00:01 6 65407 20 35 1 2.6", "2004-03-04 01:00:01 6     "]) + "\n"


def test_a_dirty_intel_log_is_cleaned_and_says_how(tmp_path):
    path = written(tmp_path, intel_log())
    readings, remarks = remarks_of(lambda: data.read_readings(path, ["Light", "temperature"]))
    assert (readings.locations, readings.values.shape) == ((1, 2, 3, 4), (40, 4, 2))
    assert readings.values[5, 0].tolist() == [50, 21.5]
    assert readings.values[3, 0, 0] == 20 and readings.values[7, 1, 1] == 22.6
    assert readings.values[[14, 15], 2, 0].tolist() == [90, 200]
    assert np.isnan(readings.values[:, 3, 0]).all() and not readings.binned()[:, 3, 0].any()
    for expected in ("122.153", "65407", "1 rows without a time or a location", "Light at 4", "filled 22 gaps"):
        assert expected in remarks


@pytest.mark.parametrize("title", ["", "Lab export\ndate time epoch moteid temperature humidity light voltage\n"])
@pytest.mark.parametrize("flaw", ["", "2004-03-04 01:00:01 6 2 ERR 35 1 2.6\n"])
def test_the_quick_path_for_long_files_reads_the_same(tmp_path, monkeypatch, title, flaw):
    path = written(tmp_path, title + intel_log(200) + flaw)
    expected, remarks = remarks_of(lambda: data.read_readings(path))
    monkeypatch.setattr("pyomo_ksub.data.layout._LONG_TEXT", 0)
    readings, quick_remarks = remarks_of(lambda: data.read_readings(path))
    assert np.array_equal(readings.values, expected.values, equal_nan=True) and quick_remarks == remarks


def test_a_collapsed_empty_field_does_not_put_voltage_under_light(tmp_path):
    path = written(tmp_path, intel_log().replace("35.5  2.65", "35.5 2.65"))
    readings, remarks = remarks_of(lambda: data.read_readings(path, ["light"]))
    assert 2.65 not in readings.values and "shifted" in remarks


LONG = "time;site;temp\n{a};x;{c}\n{a};y;2\n{b};x;3\n{b};y;4\n"


@pytest.mark.parametrize(
    "content, cause",
    [
        (LONG.format(a="01/02/2024", b="03/02/2024", c=1), "line 2: '01/02/2024' in column 'time' may have the day"),
        (LONG.format(a=1, b=2, c="1,234"), "line 2: '1,234' in column 'temp' may have a decimal comma"),
        (LONG.format(a=1, b=2, c="warm"), "line 2: 'warm' in column 'temp' is not a number"),
        (LONG.format(a="soon", b="2024-01-01", c=1), "line 2: 'soon' in column 'time' is not a time"),
        (LONG.format(a="2024-01-01 10:00Z", b="2024-01-01 11:00", c=1), "line 4: .* has no time zone"),
        ("time;site;temp\n1;x;1.5\n2;x;2,5\n", "line 3: '2,5' .* decimal point"),
        ("time,site,temp\n1,x,1\n2,x,2,5\n3,x,4\n", "line 3: more fields"),
        ("time,site,temp\n1,Кухня,1\n".encode("cp1251"), "line 2: .* code page"),
        ('time,site,temp\n1,"x,1\n2,x,2\n', "line 2: a quotation mark"),
        ("time,site,temp,TEMP \n1,x,1,2\n".replace("TEMP", "temp"), "both called"),
        ("when,site,temp\n1,x,1\n", "no column is called .* Name the time column"),
        (b"\x1f\x8b\x08broken", "damaged"),
        (b"\x89PNG\x00\x00\x00\xff", "binary"),
        ("", "no data"),
    ],
)
def test_doubtful_files_name_the_file_the_line_and_the_cause(tmp_path, content, cause):
    with pytest.raises(ks.DataError, match=f"file.txt.*{cause}"):
        data.read_readings(written(tmp_path, content))


def test_options_settle_what_a_file_leaves_open(tmp_path):
    text = LONG.format(a="01/02/2024", b="03/02/2024", c="1,234").replace("x", "Кухня")
    readings = data.read_readings(
        written(tmp_path, text.encode("cp1251")), encoding="cp1251", decimal=",", dayfirst=False
    )
    assert readings.locations == ("y", "Кухня") and readings.values[0, 1, 0] == 1.234
    assert list(readings.times) == [pd.Timestamp("2024-01-02"), pd.Timestamp("2024-03-02")]


def test_a_dataframe_with_named_columns_and_text_that_looks_like_numbers():
    frame = pd.DataFrame({"at": pd.to_datetime(["2024-01-01", "2024-01-02"] * 2), "who": ["007", "007", "NA", "NA"]})
    readings = data.read_readings(frame.assign(co2=[1.0, 2, 3, 4]), time="at", location="who")
    assert (readings.locations, readings.types) == (("007", "NA"), ("co2",))
    assert readings.values[:, :, 0].tolist() == [[1, 3], [2, 4]]


def test_bins():
    values = np.append(np.linspace(0, 9, 5000), [-1e6, 1e6])
    assert np.bincount(data.discretize(values, 3)) == pytest.approx([1667] * 3, abs=5)
    assert data.discretize([-5, 1, 3, 99], 2, (0, 4)).tolist() == [0, 0, 1, 1]
    assert data.discretize([-5, 1, 3, 99], [0, 1, 2, 4]).tolist() == [0, 1, 2, 2]
    assert data.simulate_building()[0].binned().max(axis=(0, 1)).tolist() == [1, 1, 2]
    with pytest.warns(ks.DataWarning, match="one bin"):
        data.discretize([0] * 99 + [1], 2)


@pytest.mark.parametrize(
    "text",
    [
        "# Directed graph\r\n# FromNodeId\tToNodeId\tweight\r\n10\t2\t0.5\r\n2\t3\t0.25\r\n",
        "2  3 0.25\n#note\n10\t2   0.5\n",
        "10 2 {'weight': 0.5}\n2 3 {'weight': np.float64(0.25)}\n",
        "Target;weight;SOURCE\n2;0,5;10\n3;0,25;2\n2;0,5;10\n",
        "10.0,2.0,0.5\n2.0,3.0,0.25\n",
        "\n".join(nx.generate_graphml(nx.DiGraph([(10, 2, {"weight": 0.5}), (2, 3, {"weight": 0.25})]))),
    ],
)
def test_edge_lists(tmp_path, text):
    graph = data.read_graph(written(tmp_path, text))
    assert list(graph.edges(data="weight")) == [(2, 3, 0.25), (10, 2, 0.5)]
    assert data.read_graph(written(tmp_path, text), directed=False).has_edge(3, 2)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("1 2\n3\n4 5\n", "line 2"),
        ("1,2,0.5\n1,2,0.7\n", "line 2: the edge 1 - 2 appears again"),
        ("person,friend\nann,bob\nbob,cy\n", "line 1: .* may be a header or an edge"),
        ("1 2 {'w': 1}\n2 3 {oops\n", "line 2"),
        ("<graphml><graph>", "not valid GraphML"),
    ],
)
def test_bad_edge_lists(tmp_path, text, cause):
    with pytest.raises(ks.DataError, match=cause):
        data.read_graph(written(tmp_path, text))


ARFF = """% a comment
@RELATION songs
@attribute 'beats, per minute' numeric
@attribute key {'C major',minor}
@attribute calm {0,1}
@attribute loud {0,1}
@data
120.5,'C major',0,1
{0 90, 1 minor, 2 1}
?,minor,1,1
"""


def test_arff_dense_and_sparse(tmp_path):
    table, remarks = remarks_of(lambda: data.read_features(written(tmp_path, ARFF), ["CALM"]))
    assert table.features.to_dict("list") == {"beats, per minute": [120.5, 90], "key": ["C major", "minor"]}
    assert table.targets.to_dict("list") == {"calm": [0, 1]}
    assert "not targets: loud" in remarks and "dropped 1 of 3 rows" in remarks
    with pytest.raises(ks.DataError, match=re.escape("line 11: 2 values for 4 attributes")):
        data.read_features(written(tmp_path, ARFF + "1,2\n"))


def test_faers(tmp_path):
    drug = (
        'primaryid$caseid$drugname$prod_ai\r\n11$1$Old$\r\n12$1$"Brand$\r\n12$1$B$aspirin\r\n21$2$C$x\r\n31$3$D$y\r\n'
    )
    reac = "PRIMARYID$pt\n11$Fall\n12$Gout\n12$Gout\n21$Rash, mild\n"
    reports = data.read_faers(written(tmp_path, drug, "d"), written(tmp_path, reac, "r"))
    assert reports == data.Reports(("12", "21"), ({'"BRAND', "ASPIRIN"}, {"X"}), ({"GOUT"}, {"RASH, MILD"}))
    with pytest.raises(ks.DataError, match="DRUG file comes first"):
        data.read_faers(tmp_path / "r", tmp_path / "d")


def test_the_real_files(shared):
    folder = shared / "data"
    readings = data.read_readings(folder / "intel_lab/readings.txt.gz")
    assert len(readings.locations) == 52 and readings.types == ("humidity", "light", "temperature")
    assert len(data.read_positions(folder / "intel_lab/mote_locs.txt")) == 54
    sizes = {
        "congress.edgelist.gz": (475, 13_289),
        "wiki-Vote.txt.gz": (7115, 103_689),
        "email-Eu-core.txt": (1005, 25_571),
    }
    for name, size in sizes.items():
        graph = data.read_graph(folder / "graphs" / name)
        assert (len(graph), graph.size()) == size
    table = data.read_features(folder / "multilabel/yeast.arff.gz")
    assert (table.features.shape, table.targets.shape) == ((2417, 103), (2417, 14))
    reports = data.read_faers(folder / "faers/DRUG25Q4.txt.gz", folder / "faers/REAC25Q4.txt.gz")
    assert (len(reports.ids), sum(len(drugs) > 1 for drugs in reports.drugs)) == (1000, 525)
