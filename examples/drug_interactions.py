"""Find the drug pairs whose over-reported reactions account for the most adverse event reports."""

import argparse
from typing import Any

import command_line
import pyomo.environ as pyo

import pyomo_ksub as ks


def build_model(found: ks.data.Interactions, budget: int) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.f = ks.KSubmodularObjective(oracle=ks.oracles.Coverage(found.covers, ground_set=found.pairs, types=found.groups))
    candidates = set(zip(found.candidates["pair"], found.candidates["group"], strict=True))
    for pair in m.f.ground_set:
        for group in m.f.types:
            if (pair, group) not in candidates:
                m.f.x[pair, group].fix(0)
    if candidates:
        m.budget = pyo.Constraint(expr=sum(m.f.x.values()) <= budget)
    return m


def parse_arguments() -> argparse.Namespace:
    parser = command_line.new_parser(__doc__, budget=4, budget_help="(pair, reaction group) combinations in all")
    parser.add_argument("drug", nargs="?", help="a FAERS DRUG file; simulated if left out")
    parser.add_argument("reac", nargs="?", help="the REAC file of the same quarter")
    parser.add_argument("--least-reports", type=int, default=3)
    parser.add_argument("--least-ratio", type=float, default=2.0, help="over each drug's rate without the other")
    args = parser.parse_args()
    if args.drug and not args.reac:
        parser.error("give both files, DRUG and then REAC")
    return args


def main() -> None:
    args = parse_arguments()
    if args.drug:
        reports = ks.data.read_faers(args.drug, args.reac, encoding=args.encoding)
    else:
        reports, _ = ks.data.simulate_reports(seed=args.seed)
    found = ks.data.find_interactions(reports, least_reports=args.least_reports, least_ratio=args.least_ratio)
    result, selection = command_line.solve(build_model(found, args.budget), args)

    chosen = [row for row in found.candidates.itertuples() if row.pair in selection[row.group]]
    lines = [f"{len(found.candidates):,} candidates in {len(reports.ids):,} {'' if args.drug else 'simulated '}reports"]
    lines += [
        f"{row.group}: {' + '.join(row.pair)}, {row.reports} reports, {row.rate:.0%} against {row.rate_alone:.0%} alone"
        for row in sorted(chosen, key=lambda row: -row.reports)
    ]
    lines.append("This is a screening aid, and no evidence of cause.")

    def draw() -> Any:
        named = {group: [" + ".join(pair) for pair in pairs] for group, pairs in selection.items()}
        counts = {(" + ".join(row.pair), row.group): row.reports for row in chosen}
        title = "Drug pairs by reaction group" + " (simulated data)" * (not args.drug)
        return ks.plots.features(named, counts, title=title, unit="reports")

    command_line.report(args, result, selection, lines, draw, simulated=not args.drug)


if __name__ == "__main__":
    command_line.run(main)
