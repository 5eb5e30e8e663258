"""Pick features for several targets at once, and compare with ranking the features one by one."""

import argparse
from typing import Any

import command_line
import numpy as np
from feature_choice import Training, build_model

import pyomo_ksub as ks


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=5, budget_help="features in all")
    parser.add_argument("table", nargs="?", help="CSV, xlsx, Parquet or ARFF; simulated if left out")
    parser.add_argument("--targets", nargs="+", help="default: the 0/1 columns at the end, or the last column")
    parser.add_argument("--ignore", nargs="+", default=(), metavar="COLUMN")
    command_line.add_roles(parser, "feature, target")
    command_line.add_missing(parser)
    parser.add_argument("--bins", type=int, default=3, help="bins of equal count for each feature (default 3)")
    parser.add_argument("--gaussian", action="store_true", help="score by a Gaussian model, without bins")
    parser.add_argument("--target-budgets", type=command_line.count, nargs="+", metavar="N", help="one for each target")
    parser.add_argument("--redundancy", type=float, metavar="WEIGHT", help="default: chosen by cross-validation")
    parser.add_argument("--among", choices=["all", "target"], default="target", help="where redundancy is charged")
    parser.add_argument("--published", action="store_true", help="the published score: --redundancy 1 --among all")
    parser.add_argument("--decimal", choices=".,", help="the decimal mark, if the file leaves it open")
    parser.add_argument("--header", action="store_const", const=True, help="the first row names the columns")
    return parser.parse_args()


def load(args: argparse.Namespace) -> ks.data.FeatureTable:
    if args.table:
        spelling = {"header": args.header, "encoding": args.encoding, "decimal": args.decimal}
        columns = {"ignore": args.ignore, "roles": dict(args.role), "missing": args.missing}
        return ks.data.read_features(args.table, args.targets, **columns, **spelling)
    table = ks.data.simulate_features(seed=args.seed)
    return ks.data.read_features(table.features.join(table.targets), args.targets or list(table.targets))


def split(table: ks.data.FeatureTable, seed: int) -> list[np.ndarray]:
    """70% of the rows to choose and fit on, and the rest to test on, whatever order the file has them in."""
    rows = np.random.default_rng(seed).permutation(np.lexsort(np.hstack(table.binned(len(table.targets) + 1)).T))
    if len(rows) < 4:
        raise ks.DataError(f"{len(rows)} rows are too few to hold some out")
    return np.split(rows, [int(0.7 * len(rows))])


def budget_of(args: argparse.Namespace, targets: list[str]) -> int | list[int]:
    if args.target_budgets is None:
        return args.budget
    if len(args.target_budgets) not in (1, len(targets)):
        raise ks.DataError(f"--target-budgets needs one number for all, or one for each of {', '.join(targets)}")
    return args.target_budgets * (len(targets) // len(args.target_budgets))


def main() -> None:
    args = parse_arguments()
    table = load(args)
    names, targets = list(table.features), list(table.targets)
    train, test = split(table, args.seed)
    training, budget = Training(table, train, args.bins, args.gaussian), budget_of(args, targets)
    redundancy, among = (1.0, "all") if args.published else (args.redundancy, args.among)
    if redundancy is None:
        redundancy = training.best_redundancy(budget, among, args.time_limit)
    result, selection = command_line.solve(build_model(training.score(redundancy, among), budget), args)

    def accuracy(features: list[str], target: str) -> float:
        odds, truth = training.predict(features, target, test)
        return float((odds.argmax(axis=1) == truth).mean())

    ways = {"coupled": selection, "ranked": training.ranked(budget)}
    held_out = {way: {target: accuracy(chosen[target], target) for target in targets} for way, chosen in ways.items()}
    lines = [f"{len(names)} features and {len(table.targets):,} rows, from {args.table or 'a simulated table'}"]
    lines += command_line.describe_roles(table.roles)
    lines.append(f"redundancy weighs {redundancy:g}, among {'all features' if among == 'all' else 'those of a target'}")
    lines += [f"{target}: {', '.join(members) or 'none'}" for target, members in selection.items()]
    lines.append(f"accuracy of naive Bayes on {len(test):,} held-out rows, coupled against ranked one by one:")
    lines += [f"  {q}: {held_out['coupled'][q]:.1%} against {held_out['ranked'][q]:.1%}" for q in targets]

    def draw() -> Any:
        return ks.plots.features(
            selection, training.information, title="Features by target" + " (simulated data)" * (not args.table)
        )

    more = {"accuracy": held_out, "redundancy": redundancy, "among": among, "simulated": not args.table}
    command_line.report(args, result, selection, lines, draw, **more)


if __name__ == "__main__":
    command_line.run(main)
