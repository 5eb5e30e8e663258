"""Open shops in a simulated town, for the largest market share under a logit model. The model needs no block."""

from typing import Any

import command_line
import numpy as np
import pyomo.environ as pyo

import pyomo_ksub as ks


def build_model(pull: np.ndarray, demand: np.ndarray, budget: int) -> pyo.ConcreteModel:
    """`pull` has a row for each customer: how much each site attracts them, beside all the rivals together."""
    m, (customers, sites) = pyo.ConcreteModel(), map(range, pull.shape)
    m.open = pyo.Var(sites, within=pyo.Binary)
    m.pull = pyo.Expression(customers, rule=lambda m, j: sum(float(pull[j, i]) * m.open[i] for i in sites))
    won = sum(float(demand[j]) * m.pull[j] / (1 + m.pull[j]) for j in customers)
    m.share = pyo.Objective(expr=won / demand.sum(), sense=pyo.maximize)
    m.budget = pyo.Constraint(expr=sum(m.open.values()) <= budget)
    return m


def main() -> None:
    parser = command_line.new_parser(__doc__, budget=6, budget_help="shops to open")
    for name, default in (("customers", 400), ("sites", 40), ("rivals", 5)):
        parser.add_argument(f"--{name}", type=command_line.count, default=default, help=f"default {default}")
    parser.add_argument("--decay", type=float, default=0.3, help="of a shop's pull with each km (default 0.3)")
    args = parser.parse_args()
    if not (args.customers and args.sites and args.rivals and 0 <= args.decay <= 5):
        parser.error("the town needs a customer, a site and a rival at least, and --decay must lie between 0 and 5")
    generator = np.random.default_rng(args.seed)
    homes, sites, rivals = (30 * generator.random((count, 2)) for count in (args.customers, args.sites, args.rivals))
    ours, theirs = (np.exp(-args.decay * np.linalg.norm(homes[:, None] - shops, axis=2)) for shops in (sites, rivals))
    model = build_model(ours / theirs.sum(axis=1, keepdims=True), generator.uniform(1, 10, len(homes)), args.budget)
    result = ks.solve(model, method=args.method, solver=args.solver, time_limit=args.time_limit)
    opened = [site for site, x in model.open.items() if (x.value or 0) > 0.5]
    summary = f"{result.objective or 0:.1%} of the market (simulated data)"

    def draw() -> Any:
        positions = dict(enumerate(sites)) | {f"r{number}": place for number, place in enumerate(rivals)}
        return ks.plots.sensors({"ours": opened, "rivals": list(positions)[len(sites) :]}, positions, title=summary)

    lines = [f"shops: {', '.join(map(str, opened)) or 'none'}", summary]
    command_line.report(args, result, {"open": opened}, lines, draw, simulated=True)


if __name__ == "__main__":
    command_line.run(main)
