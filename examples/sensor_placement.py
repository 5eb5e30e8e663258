"""Place sensors of several types so that their readings tell the most."""

import argparse
from dataclasses import replace
from typing import Any

import command_line
import pyomo.environ as pyo
import sensor_input
from sensor_prediction import NOISE, Predictor

import pyomo_ksub as ks


def build_model(information: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=information)
    m.budget = pyo.Constraint(m.f.types, rule=lambda m, q: sum(m.f.x[i, q] for i in m.f.ground_set) <= budget)
    return m


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=3, budget_help="sensors of each type")
    sensor_input.add_arguments(parser)
    parser.add_argument("--objective", choices=["entropy", "gaussian", "field"], help="default: entropy")
    parser.add_argument(
        "--holdout",
        type=command_line.share,
        metavar="SHARE",
        help="of the times, at the end, to test on (default: 0.3 with --objective, else none)",
    )
    return parser.parse_args()


def times_to_choose_on(readings: ks.data.Readings, args: argparse.Namespace) -> int:
    share = args.holdout if args.holdout is not None else 0.3 * bool(args.objective)
    count = int((1 - share) * len(readings.times))
    if share and count < 2:
        raise ks.DataError(f"{len(readings.times)} times are too few to hold some out; give --holdout 0")
    return count


def objective(readings: ks.data.Readings, cut: int, args: argparse.Namespace) -> ks.Oracle:
    labels = {"ground_set": readings.locations, "types": readings.types}
    if args.objective in (None, "entropy"):
        earlier = replace(readings, values=readings.values[:cut], times=readings.times[:cut])
        return ks.oracles.Entropy(sensor_input.codes(earlier, args), **labels)
    kind = ks.oracles.GaussianEntropy if args.objective == "gaussian" else ks.oracles.GaussianFieldInformation
    return kind(Predictor(readings, cut).covariance, NOISE, **labels)


def main() -> None:
    args = parse_arguments()
    readings, positions = sensor_input.load(args)
    cut = times_to_choose_on(readings, args)
    model = build_model(objective(readings, cut, args), args.budget)

    greedy = ks.solve(model, method="greedy", time_limit=args.time_limit, progress=False).objective
    greedy_selection = None if greedy is None else model.f.selection()
    result, selection = command_line.solve(model, args)

    lines = sensor_input.describe(readings, selection, args)
    if greedy is not None and result.objective:
        lines.append(f"greedy with local search reaches {greedy:.6f} nats, {1 - greedy / result.objective:.2%} short")
    explained = None
    if cut < len(readings.times) and greedy_selection is not None:
        predictor = Predictor(readings, cut)
        explained = {"chosen": predictor.explained(selection), "greedy": predictor.explained(greedy_selection)}
        explained["random"] = predictor.explained_at_random(args.budget, args.seed)
        lines.append(f"share of the other sensors' variation explained, at {len(readings.times) - cut:,} later times:")
        lines += [f"  {way}: {share:.1%}" for way, share in explained.items()]

    def draw() -> Any:
        title = f"{result.status}: {result.objective or 0:.3f} nats" + ("" if args.readings else " (simulated data)")
        return ks.plots.sensors(selection, positions, title=title) if positions else ks.plots.history(result)

    more = {"greedy": greedy, "explained": explained, "simulated": not args.readings}
    command_line.report(args, result, selection, lines, draw, **more)


if __name__ == "__main__":
    command_line.run(main)
