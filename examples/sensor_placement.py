"""Place sensors of several types so that their readings have the largest joint entropy."""

import argparse
from typing import Any

import command_line
import pyomo.environ as pyo
import sensor_input

import pyomo_ksub as ks


def build_model(entropy: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=entropy)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=3, budget_help="sensors of each type")
    sensor_input.add_arguments(parser)
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    readings, positions = sensor_input.load(args)
    codes = sensor_input.codes(readings, args)
    entropy = ks.oracles.Entropy(codes, ground_set=readings.locations, types=readings.types)
    model = build_model(entropy, args.budget)

    greedy = ks.solve(model, method="greedy", time_limit=args.time_limit, progress=False).objective
    result, selection = command_line.solve(model, args)

    lines = sensor_input.describe(readings, selection, args)
    if greedy is not None and result.objective:
        lines.append(f"greedy with local search reaches {greedy:.6f} nats, {1 - greedy / result.objective:.2%} short")

    def draw() -> Any:
        title = f"{result.status}: {result.objective or 0:.3f} nats" + ("" if args.readings else " (simulated data)")
        return ks.plots.sensors(selection, positions, title=title) if positions else ks.plots.history(result)

    command_line.report(args, result, selection, lines, draw, greedy=greedy, simulated=not args.readings)


if __name__ == "__main__":
    command_line.run(main)
