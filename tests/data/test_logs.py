"""Tables of readings in every shape, and their positions."""

import json

import numpy as np
import pandas as pd
import pytest

import pyomo_ksub as ks
from pyomo_ksub import data
from pyomo_ksub.data import times

from .test_readers import remarks_of, written

pytestmark = pytest.mark.filterwarnings("ignore::pyomo_ksub.DataWarning")
MOMENTS = pd.to_datetime(["2024-03-13 08:00", "2024-03-13 12:30", "2024-03-13 20:00", "2024-03-14 00:00"])
CUBE = np.array([[[400 + 10 * step + site, 20 + step + site / 2] for site in range(2)] for step in range(4)])


def log(tmp_path, header, row, sites="AB"):
    """`row(moment, site, light, temperature)` gives one line or several."""
    lines = [
        row(t, site, *(f"{x:g}" for x in CUBE[step, s]))
        for step, t in enumerate(MOMENTS)
        for s, site in enumerate(sites)
    ]
    return written(tmp_path, "\n".join([header, *lines]) + "\n")


def assert_is_the_cube(readings, types=("light", "temperature")):
    assert (readings.types, list(readings.times)) == (types, list(MOMENTS))
    assert np.array_equal(readings.values, CUBE)


def end_of_day(t, spelling):
    before = t - pd.Timedelta(days=1)
    return before.strftime(spelling.replace("%H", "24")) if t.hour == 0 else t.strftime(spelling)


def in_zone(t, hours, name):
    return f"{t + pd.Timedelta(hours=hours):%Y-%m-%d %H:%M:%S}{name}"


TIMES = [
    ("time", lambda t: f"{t:%Y%m%d%H%M}"),
    ("timestamp", lambda t: f"{t:%Y%m%d%H%M%S}"),
    ("time", lambda t: f"{t:%Y%m%dT%H%M}"),
    ("time", lambda t: end_of_day(t, "%Y%m%d%H%M")),
    ("time", lambda t: end_of_day(t, "%Y-%m-%d %H:%M")),
    ("time", lambda t: f"{t:%m/%d/%Y %I:%M %p}"),
    ("Date/Time", lambda t: f'"{t:%B %d, %Y at %I:%M%p}"'.lower()),
    ("time", lambda t: f"{t:%a %b %d %H:%M:%S UTC %Y}"),
    ("time", lambda t: f"{t:%H:%M %d.%m.%Y}"),
    ("recorded", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    ("time_utc", lambda t: f"{t:%d-%b-%Y %H:%M}"),
    ("time", lambda t: in_zone(t, 2, " GMT+2")),
    ("time", lambda t: in_zone(t, 5.5, " UTC+05:30")),
    ("time", lambda t: in_zone(t, -3.5, "-0330")),
    ("time", lambda t: in_zone(t, 1, " GMT+0100 (Central European Time)")),
    ("time", lambda t: in_zone(t, -4, " EDT") if t.hour < 10 else in_zone(t, -5, " EST")),
    ("time", lambda t: in_zone(t, 1, " BST") if t.hour < 10 else in_zone(t, 0, " GMT")),
    ("date,time", lambda t: f"{t:%Y-%m-%d,%H%M}"),
    ("date,time", lambda t: end_of_day(t, "%Y%m%d,%H:%M")),
    ("date,time", lambda t: end_of_day(t, "%Y-%m-%d,%H:%M:%S.000")),
    ("Date,Time", lambda t: f"{(t - pd.Timestamp('1899-12-30')).days},{t:%H:%M}"),
    ("time,date", lambda t: f"{t:%I:%M:%S %p,%m/%d/%Y}"),
    ("Date Local,Time Local", lambda t: f"{t:%Y-%m-%d,%H:%M}"),
    ("date,hour,minute", lambda t: f"{t:%Y-%m-%d},{t.hour},{t.minute}"),
    ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour + t.minute / 60}"),
    ("year,month,day,hour,minute", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
    ("YR,MO,DY,time", lambda t: f"{t:%y,%b,%d,%H:%M}"),
    ("year,doy,time", lambda t: f"{t:%Y,%j,%H%M}"),
    ("start time,end time", lambda t: f"{t},{t + pd.Timedelta(minutes=5)}"),
]


@pytest.mark.parametrize("header, spell", TIMES, ids=[spell(MOMENTS[3]) for _, spell in TIMES])
def test_times(tmp_path, header, spell):
    path = log(tmp_path, f"{header},site,light,temp", lambda t, *rest: ",".join([spell(t), *rest]))
    assert_is_the_cube(data.read_readings(path))


@pytest.mark.parametrize(
    "header, row",
    [
        ("time,site,variable,value", lambda t, s, a, b: f"{t},{s},light,{a}\n{t},{s},Temp,{b}"),
        ("time,site,parameter,value,unit", lambda t, s, a, b: f"{t},{s},light,{a},lx\n{t},{s},temp,{b},C"),
        ("time,site,what,amount", lambda t, s, a, b: f"{t},{s},light,{a}\n{t},{s},temp,{b}"),
        ("time,site,light,temp", lambda t, s, a, b: f"{t},{s},{a} lux,{b} °C"),
        ("time,site,light,temp", lambda t, s, a, b: f"{t},{s},${a},{b}°C"),
        ("time;site;light;temp", lambda t, s, a, b: f"{t};{s};{a} €;{b.replace('.', ',')}C"),
        ("id,time,station_name,light,temp", lambda t, s, a, b: f"{a},{t},{s},{a},{b}"),
        ("time,station_id,station_name,light,temp", lambda t, s, a, b: f"{t},{s},at {s},{a},{b}"),
        ("time,town,light,temp", lambda t, s, a, b: f"{t},{s},{a},{b}"),
        ("time,site,light,temp", lambda t, s, a, b: f"{t},{s},{a},{b}" + f"\n{t},Total,800,41" * (s == "B")),
        ("time,site,light,temp", lambda t, s, a, b: f"{t},{s},{a},{b}" + "\nTotal,,3000,170" * (a == "431")),
    ],
)
def test_shapes(tmp_path, header, row):
    readings = data.read_readings(log(tmp_path, header, row))
    assert_is_the_cube(readings)
    assert readings.locations == ("A", "B") and list(readings.roles) == header.replace(";", ",").split(",")


@pytest.mark.parametrize("sites", [("Hall", "Lab"), (3804, 3809), ("Room 1", "Room 2")])
def test_wide_tables(tmp_path, sites):
    frames = {kind: pd.DataFrame(CUBE[:, :, q], MOMENTS, sites) for q, kind in enumerate(["light", "temperature"])}
    assert_is_the_cube(data.read_readings(frames))
    for label in ("date", None)[: 1 + isinstance(sites[0], str)]:
        frames["light"].assign(Total=800).to_csv(tmp_path / "wide.csv", index_label=label)
        readings, remarks = remarks_of(lambda: data.read_readings(tmp_path / "wide.csv", ["light"]))
        assert (readings.locations, readings.types) == (sites, ("light",)) and "wide" in remarks
        assert np.array_equal(readings.values, CUBE[:, :, :1])


def test_floors_tell_rooms_of_one_name_apart(tmp_path):
    path = log(tmp_path, "time,floor,room,light,temp", lambda t, s, a, b: f"{t},{s},Lab,{a},{b}", sites="12")
    assert_is_the_cube(readings := data.read_readings(path))
    assert readings.locations == ("1/Lab", "2/Lab")


def test_roles_settle_what_is_open(tmp_path):
    path = log(tmp_path, "time,room,sensor,x", lambda t, s, a, b: f"{t},{s},light,{a}\n{t},{s},temp,{b}")
    with pytest.raises(ks.DataError, match="'room' and column 'sensor' could each be the location; .* location="):
        data.read_readings(path)
    assert_is_the_cube(readings := data.read_readings(path, roles={"sensor": "type", "x": "value"}))
    assert readings.roles == {"time": "time", "room": "location", "sensor": "type", "x": "value"}
    with pytest.raises(ks.DataError, match="role of 'x' must be one of"):
        data.read_readings(path, roles={"x": "reading"})


def test_two_columns_of_one_kind_keep_their_names(tmp_path):
    path = log(tmp_path, "time,site,Temp (in),Temp (out)", lambda t, *rest: ",".join([str(t), *rest]))
    assert_is_the_cube(data.read_readings(path), ("Temp (in)", "Temp (out)"))


def test_dropped_columns_and_merged_rows_get_a_note(tmp_path):
    path = log(
        tmp_path, "time,site,co2,mood", lambda t, s, a, b: f"{t},{s},{a},calm" + f"\n{t},A,1,calm" * (a == "400")
    )
    _, remarks = remarks_of(lambda: data.read_readings(path))
    assert "no role: mood" in remarks and "merged 1 readings with others of the same time" in remarks


@pytest.mark.parametrize("code, named", [("-9999", ()), ("-99.989998", ()), ("9999.9", ()), ("-1", -1), ("M", ["m"])])
def test_sentinels(tmp_path, code, named):
    path = log(tmp_path, "time,site,co2", lambda t, s, a, b: f"{t},{s},{code if a == '430' else a}")
    assert data.read_readings(path, missing=named).values[:, 0, 0].tolist() == [400, 410, 420, 420]


def test_nines_among_their_like_or_in_a_valid_range_are_readings(tmp_path):
    path = log(tmp_path, "time,site,co2", lambda t, s, a, b: f"{t},{s},{999 if a == '430' else int(a) + 550}")
    assert data.read_readings(path).values.max() == 999
    path = log(tmp_path, "time,site,co2", lambda t, s, a, b: f"{t},{s},{9999 if a == '430' else a}")
    assert data.read_readings(path, valid={"co2": (0, 1e4)}).values.max() == 9999


@pytest.mark.parametrize(
    "header, row, cause",
    [
        ("time,site,heat", lambda t, s, a, b: f"{t},{s},{b} °{'CF'[s == 'B']}", "line .* is in °F"),
        ("time,site,co2", lambda t, s, a, b: f"{t} {'IST' if s == 'A' else 'EST'},{s},{a}", "time zone that could"),
        ("date,time,site,a", lambda t, s, a, b: f"{t:%F,%T}{'Z' * (t.hour == 20)},{s},{a}", "has no time zone"),
        ("time,temp,light", lambda t, s, a, b: f"{t},{b},{a}", "Name the location column"),
        ("time,site,run,a,b", lambda t, s, a, b: f"{t},{s},u,{a},{b}\n{t},{s},v,{a},{b}", "differ in column 'run'"),
    ],
)
def test_what_cannot_be_told_is_refused(tmp_path, header, row, cause):
    with pytest.raises(ks.DataError, match=cause):
        data.read_readings(log(tmp_path, header, row))


POINTS = {"A": (116.4, 39.9), "B": (116.2, 40.1)}
RECORDS = [{"latitude": y, "longitude": x, "station_id": name, "area": "city"} for name, (x, y) in POINTS.items()]
FEATURES = [{"properties": {"name": name}, "geometry": {"coordinates": point}} for name, point in POINTS.items()]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        json.dumps({"stations": RECORDS}),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps(POINTS),
        json.dumps({name: {"lon": x, "lat": y} for name, (x, y) in POINTS.items()}),
        json.dumps({"type": "FeatureCollection", "features": FEATURES}),
        "name,latitude,longitude,elevation\nA,39.9,116.4,3\nB,40.1,116.2,5\nTotal,80,232.6,8\n",
        "height,y,x,spot\n3,39.9,116.4,A\n5,40.1,116.2,B\n",
        "A 116.4 39.9 3\nB 116.2 40.1 5\n",
    ],
)
def test_positions(tmp_path, text):
    assert data.read_positions(written(tmp_path, text)) == POINTS


@pytest.mark.parametrize(
    "ours, theirs",
    [
        (("Hall", "Lab 1"), ("hall", "LAB_01")),
        ((7, 8), ("007", "008")),
        (("07", "x"), ("7.0", "X")),
        (("dongsi_aq", "tiantan_aq"), ("dongsi", "tiantan")),
        ((1, 2), ("mote1", "mote2")),
    ],
)
def test_positions_are_found_in_another_spelling(tmp_path, ours, theirs):
    path = written(tmp_path, "site,x,y\n" + "".join(f"{site},{x},0\n" for x, site in enumerate(theirs)))
    assert data.read_positions(path, locations=ours) == {ours[0]: (0, 0), ours[1]: (1, 0)}
    assert ks.plots.sensors({"light": ours}, data.read_positions(path)).axes[0].texts[0].xy[1] == 0


def test_a_position_that_could_be_either_is_not_guessed(tmp_path):
    path = written(tmp_path, "site,x,y\nlab,0,0\nLAB,1,1\n")
    positions, remarks = remarks_of(lambda: data.read_positions(path, locations=["Lab"]))
    assert "Lab" not in positions and "no position for Lab" in remarks


def test_plain_clocks_are_read_at_once_as_they_are_one_by_one():
    clocks = ["00:00:00", "23:59:59.999999", "08:05:01.5", "24:00:00", "25:00:00", "12:60:00", "8:05:00", "", "noon"]
    expected = [0, 86_399.999999, 29_101.5, 86_400, np.nan, np.nan, 29_100, np.nan, np.nan]
    assert times.from_texts(clocks, None) == pytest.approx(expected, abs=1e-7, rel=0, nan_ok=True)
