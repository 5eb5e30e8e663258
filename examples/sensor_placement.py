"""Place sensors of several types so that their readings have the largest joint entropy."""

import argparse
from typing import Any

import command_line
import pyomo.environ as pyo

import pyomo_ksub as ks


def build_model(entropy: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=entropy)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=3, budget_help="sensors of each type")
    parser.add_argument("readings", nargs="?", help="the Intel lab log or a long table; simulated if left out")
    parser.add_argument("--types", nargs="+", help="the columns of readings (default: all)")
    parser.add_argument("--time", metavar="COLUMN")
    parser.add_argument("--location", metavar="COLUMN")
    parser.add_argument("--positions", metavar="FILE", help="location, x and y, for the picture")
    parser.add_argument("--interval", type=float, metavar="SECONDS", help="readings this close are simultaneous")
    parser.add_argument("--bins", type=int, nargs="+", help="the number of bins of each type")
    parser.add_argument("--decimal", choices=".,", help="the decimal mark, if the file leaves it open")
    parser.add_argument("--dayfirst", action="store_const", const=True, help="4/3/2004 is in March")
    parser.add_argument("--monthfirst", action="store_const", const=False, dest="dayfirst")
    return parser.parse_args()


def load(args: argparse.Namespace) -> tuple:
    spelling = {"encoding": args.encoding, "decimal": args.decimal}
    positions = args.positions and ks.data.read_positions(args.positions, **spelling)
    if args.readings:
        columns = {"time": args.time, "location": args.location, "interval": args.interval}
        readings = ks.data.read_readings(args.readings, args.types, dayfirst=args.dayfirst, **columns, **spelling)
        return readings, positions
    readings, floor_plan = ks.data.simulate_building(seed=args.seed)
    return readings.only(args.types or ["light", "temperature"]), positions or floor_plan


def main() -> None:
    args = parse_arguments()
    readings, positions = load(args)
    if args.bins and len(args.bins) != len(readings.types):
        raise ks.DataError(f"--bins needs one number for each of {', '.join(readings.types)}")
    codes = readings.binned(dict(zip(readings.types, args.bins or (), strict=False)))
    entropy = ks.oracles.Entropy(codes, ground_set=readings.locations, types=readings.types)
    model = build_model(entropy, args.budget)

    greedy = ks.solve(model, method="greedy", time_limit=args.time_limit, progress=False).objective
    result, selection = command_line.solve(model, args)

    source = args.readings or "a simulated building"
    lines = [f"{len(readings.locations)} locations at {len(readings.times)} times, from {source}"]
    lines += [f"{kind}: {', '.join(map(str, members)) or 'none'}" for kind, members in selection.items()]
    if greedy is not None and result.objective:
        lines.append(f"greedy with local search reaches {greedy:.6f} nats, {1 - greedy / result.objective:.2%} short")

    def draw() -> Any:
        title = f"{result.status}: {result.objective or 0:.3f} nats" + ("" if args.readings else " (simulated data)")
        return ks.plots.sensors(selection, positions, title=title) if positions else ks.plots.history(result)

    command_line.report(args, result, selection, lines, draw, greedy=greedy, simulated=not args.readings)


if __name__ == "__main__":
    command_line.run(main)
