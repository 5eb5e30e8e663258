import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import pyomo_ksub as ks

from . import spellings
from .scripts import run_script

EXAMPLES = Path(__file__).parents[1] / "examples"
NAMES = ["sensor_placement", "influence_maximization", "feature_selection", "drug_interactions"]


def example(name, *arguments):
    printed = run_script(EXAMPLES / f"{name}.py", *arguments)
    return json.loads(printed) if "--json" in arguments else printed


@pytest.mark.parametrize("name", [*NAMES, "robust_placement", "shop_locations"])
def test_each_runs_without_a_file(name, tmp_path):
    assert "optimal" in example(name, "--budget", 2, "--plot", tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    exact, greedy = (example(name, "--budget", 2, "--method", method, "--json") for method in ("auto", "greedy"))
    assert greedy["objective"] - 1e-9 <= exact["objective"] <= greedy["bound"] + 1e-9
    assert example(name, "--time-limit", 0, "--json")["objective"] is None
    assert not any(example(name, "--budget", 0, "--json")["selection"].values())


def test_a_robust_placement_is_worth_its_worst_period_less_its_gateways():
    answer = example("robust_placement", "--budget", 2, "--gateway-cost", 0.1, "--json")
    assert answer["objective"] == pytest.approx(min(answer["periods"]) - 0.1 * answer["gateways"])


def test_floors_lift_the_least_reached_community_at_a_price():
    flags = ["--budget", 2, "--topics", 2, "--samples", 10_000, "--json"]
    free, fair = (example("influence_maximization", *flags, "--floor", floor) for floor in (0, 0.225))
    assert min(free["communities"]) < 0.21 < min(fair["communities"]) and fair["objective"] < free["objective"]


@pytest.mark.parametrize("seed", range(3))
def test_planted_interactions_are_found(seed):
    _, planted = ks.data.simulate_reports(seed=seed)
    selection = example("drug_interactions", "--seed", seed, "--json")["selection"]
    assert {group: tuple(pairs[0]) for group, pairs in selection.items() if pairs} == planted


def sensor_tables():
    readings, _ = ks.data.simulate_building(5, 20)
    times, rooms = (pd.date_range("2024-03-10", periods=20, freq="7h"), ["Café", "Lab 1", "Büro", "$x$", "Roof"])
    rows = [(t, room, *readings.values[a, b, 1:].round(2)) for a, t in enumerate(times) for b, room in enumerate(rooms)]
    return [pd.DataFrame(rows, columns=["Time", "location", "light", "temperature"])]


def edge_tables():
    names, generator = ["Zoë", "Ana", "Bob", "Cy", "Di", "Ed", "José"], np.random.default_rng(0)
    arcs = nx.gnp_random_graph(7, 0.4, seed=1, directed=True).edges
    rows = [(names[u], names[v], *generator.random(2).round(2)) for u, v in arcs]
    return [pd.DataFrame(rows, columns=["source", "target", "sport", "news"])]


def feature_tables():
    table = ks.data.simulate_features(60)
    return [table.features.iloc[:, ::4].round(2).rename(columns={"factor1_copy1": "größe"}).join(table.targets)]


def faers_tables():
    reports, _ = ks.data.simulate_reports(700)
    return [
        pd.DataFrame(
            [(int(i), name) for i, names in zip(reports.ids, part, strict=True) for name in names], columns=columns
        )
        for part, columns in ((reports.drugs, ["primaryid", "drugname"]), (reports.reactions, ["primaryid", "pt"]))
    ]


@pytest.mark.parametrize(
    "name, make", list(zip(NAMES, [sensor_tables, edge_tables, feature_tables, faers_tables], strict=True))
)
def test_every_spelling_gives_the_same_answer(name, make, tmp_path):
    def answer(spelling):
        paths = [spellings.save(table, spelling, tmp_path, f"table{n}") for n, table in enumerate(tables)]
        return example(name, *paths, "--budget", 2, "--json", *["--published"] * (name == "feature_selection"))

    tables = make()
    clean = answer("clean")
    assert clean["status"] == "optimal" and any(clean["selection"].values())
    for spelling in spellings.ALL:
        assert answer(spelling) == clean, spelling


@pytest.mark.parametrize("name", NAMES)
def test_bad_input_gets_one_line(name, tmp_path):
    (path := tmp_path / "bad.csv").write_text("just one word each\n".replace(" ", "\n"))
    command = [sys.executable, EXAMPLES / f"{name}.py", *[path] * (2 if name == "drug_interactions" else 1)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode and not done.stdout
    assert done.stderr.startswith("error: ") and "bad.csv" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "arguments", [["missing.csv"], ["--method", "magic"], ["--types", "sound"], ["--plot", "/no/dir.png"]]
)
def test_other_mistakes_exit_with_a_message(arguments):
    with pytest.raises(SystemExit, match=f"^error: .*{arguments[-1]}"):
        example("sensor_placement", "--budget", 1, *arguments)


def test_on_the_real_files(shared):
    log, faers = shared / "data/intel_lab/readings.txt.gz", sorted((shared / "data/faers").iterdir())
    printed = example("sensor_placement", log, "--types", "light", "temperature", "--budget", 5)
    assert "optimal" in printed and "short" in printed
    assert example("drug_interactions", *faers, "--json")["status"] == "optimal"


@pytest.mark.parametrize("model", ["cascade", "threshold"])
def test_influence_samples_enough_for_the_wanted_guarantee(model):
    low, high = (
        example("influence_maximization", "--budget", 1, "--model", model, "--guarantee", wanted, "--json")
        for wanted in (0.8, 0.95)
    )
    assert low["guarantee"]["ratio"] >= 0.8 and high["guarantee"]["ratio"] >= 0.95
    assert low["samples"] < high["samples"]


def test_features_are_chosen_without_the_held_out_rows(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from feature_choice import Training

    table, rows = ks.data.simulate_features(200), np.arange(140)
    changed = ks.data.FeatureTable(table.features.copy(), table.targets)
    changed.features.iloc[140:] += 100
    one, other = Training(table, rows), Training(changed, rows)
    assert one.information == other.information
    assert one.best_redundancy([2] * table.targets.shape[1], "target") == other.best_redundancy(
        [2] * table.targets.shape[1], "target"
    )


def test_features_take_a_budget_for_each_target_and_the_published_score():
    answer = example("feature_selection", "--target-budgets", 1, "--json")
    assert {len(chosen) for chosen in answer["selection"].values()} == {1} and answer["among"] == "target"
    published = example("feature_selection", "--published", "--json")
    assert published == example("feature_selection", "--redundancy", 1, "--among", "all", "--json")


@pytest.mark.parametrize("objective", ["entropy", "gaussian", "field"])
def test_sensors_are_chosen_on_earlier_times_and_judged_on_later_ones(objective, tmp_path):
    def answer(table):
        table.to_csv(tmp_path / "log.csv", index=False)
        return example("sensor_placement", tmp_path / "log.csv", "--budget", 1, "--objective", objective, "--json")

    (table,) = sensor_tables()
    before = answer(table)
    table.loc[70:, "temperature"] += np.random.default_rng(0).normal(size=30)
    after = answer(table)
    assert (after["selection"], after["objective"]) == (before["selection"], before["objective"])
    assert set(after["explained"]) == {"chosen", "greedy", "random"} and after["explained"] != before["explained"]
