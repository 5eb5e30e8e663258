"""Pick features for several targets at once, and compare with ranking the features one by one."""

import argparse
from typing import Any

import command_line
import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks


def build_model(score: ks.Oracle, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=score)
    m.budget = pyo.Constraint(expr=sum(m.f.x[i, q] for i in m.f.ground_set for q in m.f.types) <= budget)
    return m


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=5, budget_help="features in all")
    parser.add_argument("table", nargs="?", help="CSV, xlsx or ARFF; simulated if left out")
    parser.add_argument("--targets", nargs="+", help="default: the 0/1 columns at the end, or the last column")
    parser.add_argument("--ignore", nargs="+", default=(), metavar="COLUMN")
    parser.add_argument("--bins", type=int, default=3, help="bins of equal count for each feature (default 3)")
    parser.add_argument("--gaussian", action="store_true", help="score by a Gaussian model, without bins")
    parser.add_argument("--decimal", choices=".,", help="the decimal mark, if the file leaves it open")
    parser.add_argument("--header", action="store_const", const=True, help="the first row names the columns")
    return parser.parse_args()


def load(args: argparse.Namespace) -> ks.data.FeatureTable:
    if args.table:
        spelling = {"header": args.header, "encoding": args.encoding, "decimal": args.decimal}
        return ks.data.read_features(args.table, args.targets, ignore=args.ignore, **spelling)
    table = ks.data.simulate_features(seed=args.seed)
    return ks.data.read_features(table.features.join(table.targets), args.targets or list(table.targets))


def split(features: np.ndarray, targets: Any, seed: int) -> list[np.ndarray]:
    """70% of the rows to choose and fit on, and the rest to test on, whatever order the file has them in."""
    rows = np.random.default_rng(seed).permutation(np.lexsort(np.hstack([features, targets]).T))
    if len(rows) < 4:
        raise ks.DataError(f"{len(rows)} rows are too few to hold some out")
    return np.split(rows, [int(0.7 * len(rows))])


def accuracy(features: np.ndarray, target: np.ndarray, train: np.ndarray, test: np.ndarray) -> float:
    """Of naive Bayes with add-one smoothing."""
    classes = target.max() + 1
    sizes = np.bincount(target[train], minlength=classes)
    evidence = np.tile(np.log(sizes + 1.0), (len(test), 1))
    for column in features.T:
        counts = np.ones((column.max() + 1, classes))
        np.add.at(counts, (column[train], target[train]), 1)
        evidence += np.log(counts / counts.sum(axis=0))[column[test]]
    return float((evidence.argmax(axis=1) == target[test]).mean())


def rank_one_by_one(information: dict, targets: Any, budget: int) -> dict:
    """The targets take turns to pick their most informative feature that is left."""
    chosen, left = {target: [] for target in targets}, dict(information)
    for turn in range(min(budget, len(information) // len(targets))):
        target = targets[turn % len(targets)]
        feature, _ = max((pair for pair in left if pair[1] == target), key=left.get)
        chosen[target].append(feature)
        left = {pair: value for pair, value in left.items() if pair[0] != feature}
    return chosen


def main() -> None:
    args = parse_arguments()
    table = load(args)
    names, targets = list(table.features), list(table.targets)
    codes, classes = table.binned(args.bins)
    train, test = split(codes, classes, args.seed)
    if args.gaussian:
        data = table.features.iloc[train], table.targets.iloc[train]
        score = ks.oracles.GaussianMutualInformation(*data, ground_set=names, types=targets)
    else:
        score = ks.oracles.MutualInformation(codes[train], classes[train], ground_set=names, types=targets)
    result, selection = command_line.solve(build_model(score, args.budget), args)

    information = {(i, q): score([{i} if p == q else () for p in targets]) for i in names for q in targets}
    held_out = {
        way: {
            target: accuracy(codes[:, [names.index(i) for i in chosen[target]]], classes[:, q], train, test)
            for q, target in enumerate(targets)
        }
        for way, chosen in (("coupled", selection), ("ranked", rank_one_by_one(information, targets, args.budget)))
    }
    lines = [f"{len(names)} features and {len(codes):,} rows, from {args.table or 'a simulated table'}"]
    lines += [f"{target}: {', '.join(members) or 'none'}" for target, members in selection.items()]
    lines.append(f"accuracy of naive Bayes on {len(test):,} held-out rows, coupled against ranked one by one:")
    lines += [f"  {q}: {held_out['coupled'][q]:.1%} against {held_out['ranked'][q]:.1%}" for q in targets]

    def draw() -> Any:
        return ks.plots.features(
            selection, information, title="Features by target" + " (simulated data)" * (not args.table)
        )

    command_line.report(args, result, selection, lines, draw, accuracy=held_out, simulated=not args.table)


if __name__ == "__main__":
    command_line.run(main)
