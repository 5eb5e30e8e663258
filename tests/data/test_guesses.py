"""A guess that changes the data needs evidence and a warning. Otherwise the error names the argument."""

import tarfile
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest

import pyomo_ksub as ks
from pyomo_ksub import data

from .test_readers import written

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_ksub.DataWarning")
WORDS = "".join(f"{'rgb'[i % 3]},{['small', 'large'][i % 2]},{['keep', 'drop'][i // 2 % 2]}\n" for i in range(24))


def noting(pattern):
    return pytest.warns(ks.DataWarning, match=pattern)


def test_a_header_of_words_goes_by_whether_they_recur(tmp_path):
    with noting("no header"):
        assert len(data.read_features(written(tmp_path, WORDS)).features) == 24
    with noting("took line 1 for the header"):
        table = data.read_features(written(tmp_path, ("colour,size,fate\n" + WORDS) * 2))
    assert list(table.features) == ["colour", "size"] and len(table.features) == 48
    with pytest.raises(ks.DataError, match="header="):
        data.read_features(written(tmp_path, "pink,small,sell\n" + WORDS))


def test_a_gap_in_the_first_row_makes_no_header(tmp_path):
    table = data.read_features(
        written(tmp_path, "a,?,x\n" + "".join(f"{'ab'[i % 2]},{i},{'xy'[i % 2]}\n" for i in range(9)))
    )
    assert list(table.features) == ["1", "2"]


@pytest.mark.parametrize(
    "cells", [["C4", "D4", "E4"], ["1.5", "2.5", "trace"], ["1_2", "1_3", "2_1"], ["7", "8", "e1"]]
)
def test_words_among_numbers_make_categories(tmp_path, cells):
    text = "room,age,y\n" + "".join(f"{cells[i % 3]},{20 + i},{i % 2}\n" for i in range(12))
    assert data.read_features(written(tmp_path, text), ["y"]).features["room"].tolist() == cells * 4


def test_dropped_rows_name_the_column_that_cost_them(tmp_path):
    text = "age,angle,y\n" + "".join(f"{20 + i},{'?' if i % 5 else i / 2},{i % 2}\n" for i in range(40))
    with noting("dropped 32 of 40 rows.*'angle' lacks 32"):
        data.read_features(written(tmp_path, text), ["y"])


def test_an_unknown_code_for_gaps_is_kept_and_named(tmp_path):
    path = written(tmp_path, "co,y\n" + "".join(f"{1 + i % 7 * 0.5 if i % 10 else -200},{i % 2}\n" for i in range(60)))
    with noting("missing=-200"):
        assert data.read_features(path, ["y"]).features["co"].min() == -200
    assert data.read_features(path, ["y"], missing=-200).features["co"].min() == 1


def test_a_word_for_gaps_points_to_its_argument(tmp_path):
    path = written(
        tmp_path, "station,step,t\n" + "".join(f"1,{day},{day if day % 4 else 'mq'}\n" for day in range(1, 28))
    )
    with pytest.raises(ks.DataError, match="missing='mq'"):
        data.read_readings(path, ["t"], time="step")


@pytest.mark.parametrize(
    "head, dates",
    [
        ("yr,mo,dy", ["68,12,30", "68,12,31", "69,1,1"]),
        ("date", ["30/12/68", "31/12/68", "01/01/69"]),
        ("date", ["30-Dec-68", "31-Dec-68", "1-Jan-69"]),
    ],
)
def test_years_of_two_digits_stay_together(tmp_path, head, dates):
    with noting("1968 to 1969"):
        readings = data.read_readings(
            written(tmp_path, f"{head},A,B\n" + "".join(f"{date},1.5,2.5\n" for date in dates))
        )
    assert list(readings.times) == list(pd.date_range("1968-12-30", periods=3))


def test_a_short_year_that_may_come_first_is_refused(tmp_path):
    with pytest.raises(ks.DataError, match="year first"):
        data.read_readings(written(tmp_path, "date,A,B\n" + "".join(f"24-01-{day},1.5,2.5\n" for day in (14, 15, 16))))


def test_rows_are_steps_only_where_no_column_looks_like_a_time():
    frame = pd.DataFrame(np.arange(30).reshape(10, 3) % 7 + 50.5, columns=["7001", "7002", "7003"])
    with noting("each row is one step"):
        assert data.read_readings(frame).values[:, :, 0].tolist() == frame.to_numpy().tolist()
    with pytest.raises(ks.DataError, match="time="):
        data.read_readings(frame.assign(**{"7001": range(10)}))


def station_files(folder, has_number):
    folder.mkdir()
    for station in (101, 102, 103):
        rows = [[station, f"2024-01-0{day}", station + day + 0.5] for day in range(1, 6)]
        frame = pd.DataFrame(rows, columns=["numer_sta", "date", "wind"]).iloc[:, 1 - has_number :]
        frame.iloc[:, :: 1 if station % 2 else -1].to_csv(folder / f"{'x' * has_number}{station}.csv", index=False)
    return sorted(folder.iterdir())


@pytest.mark.parametrize("has_number", [True, False])
@pytest.mark.parametrize("packing", ["list", "folder", "tar", "zip"])
def test_a_file_for_each_station(tmp_path, packing, has_number):
    files = station_files(folder := tmp_path / "stations", has_number)
    (folder / "sites.csv").write_text("name,lat,lon\nA,1,2\n")
    (folder / "README.txt").write_text("Some words.")
    with tarfile.open(tmp_path / "tar", "w:gz") as tar, zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        for file in folder.iterdir():
            tar.add(file, file.name)
            archive.write(file, file.name)
    with noting("so it is the location"):
        readings = data.read_readings({"list": files, "folder": folder}.get(packing, tmp_path / packing))
    assert (readings.locations, readings.types) == ((101, 102, 103), ("wind",))
    assert readings.values[:, :, 0].tolist() == np.add.outer(np.arange(1.5, 6), [101, 102, 103]).tolist()


def test_a_fault_in_one_stations_file_names_that_file(tmp_path):
    files = station_files(tmp_path / "stations", True)
    files[2].write_text(files[2].read_text().replace("105.5", "oops"))
    with pytest.raises(ks.DataError, match="line 3 of x103.csv: 'oops'"):
        data.read_readings(tmp_path / "stations")


def test_molene(shared):
    readings = data.read_readings(shared / "data/molene", missing="mq")
    positions = data.read_positions(shared / "data/molene/weather_stations.csv", locations=readings.locations)
    assert readings.values.shape[:2] == (744, 55) and "t" in readings.types and "date_insert" not in readings.types
    assert positions[22016001] == pytest.approx((-3.00333, 48.855), abs=1e-5)


@pytest.mark.parametrize("cells", ["47°30'00N,2°15'00W", "47.5 N,2.25 W", "N47°30′,W2°15′", "47:30:00,-2:15:00"])
def test_angles(tmp_path, cells):
    assert data.read_positions(written(tmp_path, f"name,latitude,longitude\nA,{cells}\n")) == {"A": (-2.25, 47.5)}


def test_ids_in_exponent_form(tmp_path):
    np.savetxt(tmp_path / "at", [[3804, 1.5, 2], [17, 3, 4]], fmt="%.7e")
    assert data.read_positions(tmp_path / "at") == {3804: (1.5, 2.0), 17: (3.0, 4.0)}


@pytest.mark.parametrize(
    "text",
    [
        "person,friend,kind\na,b,kin\nb,c,kin\nc,a,work\n",
        "id,source,target\ne1,a,b\ne2,b,c\ne3,c,a\n",
        ",a,b,c\nb,0,0,1\na,0,1,0\nc,1,0,0\n",
        "a,b,c\n0,1,0\n0,0,1\n1,0,0\n",
        '*Vertices 3\n1 "a"\n2 "b"\n3 "c"\n*Arcslist\n1 2\n2 3\n*Arcs\n3 1\n',
    ],
)
def test_a_triangle_in_several_layouts(tmp_path, text):
    assert list(data.read_graph(written(tmp_path, text)).edges) == [("a", "b"), ("b", "c"), ("c", "a")]


def test_adjacency_matrices_keep_their_weights(tmp_path):
    graph = nx.Graph([(7, 5, {"weight": 0.5}), (5, 9, {"weight": 2.0})])
    (frame := nx.to_pandas_adjacency(graph)).to_csv(tmp_path / "matrix")
    for source in (frame.iloc[::-1], tmp_path / "matrix"):
        with noting("adjacency matrix"):
            assert nx.utils.graphs_equal(data.read_graph(source), graph)


def test_a_formats_defaults_hold(tmp_path):
    gexf = """<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2"><graph defaultedgetype="directed">
    <attributes class="edge"><attribute id="0" title="p" type="double"><default>0.25</default></attribute></attributes>
    <nodes><node id="a"/><node id="b"/></nodes>
    <edges><edge id="0" source="a" target="b" weight="3"/><edge id="1" source="b" target="a"/></edges></graph></gexf>"""
    assert data.read_graph(written(tmp_path, gexf)).edges["b", "a"] == {"p": 0.25, "weight": 1.0}
    pajek = data.read_graph(written(tmp_path, "*Vertices 3\n*Edges\n1 2 0.5\n*Edgeslist\n3 1 2\n"))
    assert list(pajek.edges(data="weight")) == [(1, 2, 0.5), (1, 3, 1.0), (2, 3, 1.0)]


def test_declared_categories_hold(tmp_path):
    head = "@relation r\n@attribute region {NA,EU}\n@attribute zip string\n@attribute y {a,b}\n@data\n"
    table = data.read_features(written(tmp_path, head + "NA,10,a\nEU,10,b\nNA,20,b\n"))
    assert list(table.features["region"].cat.categories) == ["NA", "EU"] and table.features["zip"].dtype == "category"
    with pytest.raises(ks.DataError, match="line 7: 'AS' is not among the categories"):
        data.read_features(written(tmp_path, head + "NA,10,a\nAS,10,b\n"))
    columns = {"zip": ["30", "10", "20"] * 2, "y": [1.5, 2.5] * 3}
    for frame in (
        pd.DataFrame(columns).astype({"zip": "category"}),
        pl.DataFrame(columns).cast({"zip": pl.Categorical}),
    ):
        assert data.read_features(frame, ["y"]).features["zip"].tolist() == columns["zip"]


@pytest.mark.parametrize("read", [data.read_readings, data.read_features, data.read_graph, data.read_positions])
def test_no_raw_exception_leaves_a_reader(read):
    with pytest.raises(ks.DataError):
        read(pd.DataFrame({"time": [[1], [2]], "x": [{}, {}], "y": [[], []]}))


def test_a_word_among_measurements_is_refused_and_a_fence_is_no_row(tmp_path):
    text = "```csv\nmass,y\n" + "".join(f"{i + 0.5},{i % 2}\n" for i in range(9)) + "９．５,0\n```\n"
    assert data.read_features(written(tmp_path, text)).features["mass"].tolist() == [i + 0.5 for i in range(10)]
    with pytest.raises(ks.DataError, match="missing='trace'"):
        data.read_features(written(tmp_path, text.replace("3.5", "trace")))
