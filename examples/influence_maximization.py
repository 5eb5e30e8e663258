"""Seed several topics in a network so that as many nodes as possible hear of at least one."""

import argparse
import math
import time
from numbers import Real
from typing import Any

import command_line
import influence_samples
import networkx as nx
import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks


def build_model(influence: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=influence)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def find_communities(graph: nx.DiGraph, count: int, seed: int) -> list[set]:
    """The largest ones, by the Louvain method."""
    return sorted(nx.community.louvain_communities(nx.Graph(graph.edges), seed=seed), key=len, reverse=True)[:count]


def add_floors(m: pyo.ConcreteModel, influence: ks.oracles.Influence, communities: list[set], share: float) -> None:
    within = {number: influence.among(nodes) for number, nodes in enumerate(communities)}
    m.within = ks.KSubmodularObjective(list(within), oracle=within, x=m.f.x)
    m.floor = pyo.Constraint(list(within), rule=lambda m, c: m.within[c].eta >= share * len(communities[c]))
    m.reach = pyo.Objective(expr=m.f.eta, sense=pyo.maximize)


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=3, budget_help="seeds for each topic")
    parser.add_argument("edges", nargs="?", help="an edge list or a graph file; Les Misérables if left out")
    parser.add_argument("--topics", type=command_line.count, help="default: one for each probability column, or 3")
    parser.add_argument("--probabilities", nargs="*", metavar="COLUMN", help="default: all numeric columns")
    command_line.add_roles(parser, "node, value, time")
    parser.add_argument("--undirected", action="store_true")
    parser.add_argument("--model", choices=["cascade", "threshold"], default="cascade")
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--samples", type=int, default=50_000)
    size.add_argument(
        "--guarantee", type=command_line.share, metavar="RATIO", help="sample enough for this share of the best reach"
    )
    parser.add_argument("--floor", type=command_line.share, metavar="SHARE", help="of each community, to be reached")
    parser.add_argument("--communities", type=command_line.count, default=4, help="that get the floor (default 4)")
    parser.add_argument("--decimal", choices=".,", help="the decimal mark, if the file leaves it open")
    parser.add_argument("--header", action="store_const", const=True, help="the first row names the columns")
    parser.add_argument("--no-header", action="store_const", const=False, dest="header")
    args = parser.parse_args()
    if args.floor is not None and args.guarantee is not None:
        parser.error("a guarantee does not hold under --floor")
    return args


def simulate_probabilities(graph: nx.DiGraph, topics: int, seed: int, weight: str | None) -> list[str]:
    """For each topic, a uniform draw times the arc's weight, or times 1 / in-degree without one."""
    draws = np.random.default_rng(seed).random((graph.number_of_edges(), topics)).tolist()
    names = [f"topic {number + 1}" for number in range(topics)]
    for (tail, head, data), row in zip(graph.edges(data=True), draws, strict=True):
        most = data.get(weight) if weight else 1 / graph.in_degree(head)
        if most is None or not 0 <= most <= 1:
            raise ks.DataError(
                f"the arc {(tail, head)} has the weight {most}, not in [0, 1]; "
                "to ignore weights, give --probabilities with no column"
            )
        data.update({name: draw * most for name, draw in zip(names, row, strict=True)})
    return names


def load(args: argparse.Namespace) -> tuple:
    """The graph, its topics' attributes, and whether those are simulated."""
    if args.edges:
        spelling = {"header": args.header, "encoding": args.encoding, "decimal": args.decimal}
        read = ks.data.read_graph(
            args.edges, directed=False if args.undirected else None, roles=dict(args.role), **spelling
        )
        graph = read if read.is_directed() else read.to_directed()
        graph.roles = read.roles
    else:
        graph = nx.DiGraph(nx.Graph(nx.les_miserables_graph().edges))
        graph.roles = {}
    columns = args.probabilities
    if columns is None:
        numeric = {name for *_, data in graph.edges(data=True) for name, cell in data.items() if isinstance(cell, Real)}
        columns = sorted((name for name in numeric if graph.roles.get(name) != "time"), key=str.casefold)
    weight = next((name for name in columns if name.casefold() == "weight"), None)
    if columns := [name for name in columns if name != weight or args.probabilities]:
        if args.topics not in (None, len(columns)):
            raise ks.DataError(
                f"--topics is {args.topics}, but the probability columns are {', '.join(columns)}; "
                "choose with --probabilities"
            )
        return graph, columns, False
    return (graph, simulate_probabilities(graph, 3 if args.topics is None else args.topics, args.seed, weight), True)


def sample_and_solve(graph: nx.DiGraph, topics: list[str], communities: list[set], args: argparse.Namespace) -> tuple:
    """With a wanted guarantee, the time limit covers the sampling and the guarantee too."""
    started, seconds = time.perf_counter(), math.inf if args.time_limit is None else args.time_limit
    samples = args.samples if args.guarantee is None else 1
    influence = ks.oracles.Influence(graph, {topic: topic for topic in topics}, samples, args.seed, model=args.model)
    if args.guarantee is None:
        model = build_model(influence, args.budget)
        if communities:
            add_floors(model, influence, communities, args.floor)
        return influence, args.samples, *command_line.solve(model, args)
    influence, samples, gap, kept_back = influence_samples.sample_for(
        args.guarantee, influence, args.budget, args.seed, seconds
    )
    model = build_model(influence, args.budget)
    left = max(0.95 * seconds - kept_back - (time.perf_counter() - started), 0.1 * seconds)
    limit = None if args.time_limit is None else left
    return influence, samples, *command_line.solve(model, args, time_limit=limit, rel_gap=gap)


def main() -> None:
    args = parse_arguments()
    graph, topics, simulated = load(args)
    communities = [] if args.floor is None else find_communities(graph, args.communities, args.seed)
    influence, samples, result, selection = sample_and_solve(graph, topics, communities, args)
    runs = int(np.clip(5e6 / max(result.objective or 1, 1), 100, 10_000))  # long cascades vary less, and cost more
    reach = influence.simulate(selection, runs, args.seed)

    lines = [
        f"{len(graph):,} nodes and {graph.number_of_edges():,} arcs" + ", with simulated probabilities" * simulated
    ]
    lines += command_line.describe_roles(graph.roles)
    lines += [f"{topic}: {', '.join(map(str, seeds)) or 'none'}" for topic, seeds in selection.items()]
    lines.append(f"fresh simulation: {reach.mean:.2f} nodes reached (95% interval {reach.low:.2f} to {reach.high:.2f})")
    shares = [sum(map(reach.by_node.get, nodes)) / len(nodes) for nodes in communities]
    lines += [
        f"a community of {len(nodes):,}: {share:.1%} reached" for nodes, share in zip(communities, shares, strict=True)
    ]
    found = influence.guarantee(selection, result.bound) if result.objective and not communities else None
    if found is not None:
        lines.append(f"From {samples:,} samples: the seeds have {found}.")
        if found.ratio < (args.guarantee or 0):
            lines.append(f"That is short of the {100 * args.guarantee:g}% asked for, which needs more time or memory.")

    def draw() -> Any:
        return ks.plots.network(graph, selection, reach.by_node, title=f"{reach.mean:.1f} nodes reached on average")

    fresh = {"mean": reach.mean, "low": reach.low, "high": reach.high}
    guarantee = found and vars(found) | {"ratio": found.ratio}
    more = {"fresh_estimate": fresh, "samples": samples, "guarantee": guarantee, "simulated": simulated}
    more |= {"communities": shares} if communities else {}
    command_line.report(args, result, selection, lines, draw, **more)


if __name__ == "__main__":
    command_line.run(main)
