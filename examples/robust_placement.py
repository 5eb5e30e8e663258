"""Place sensors once, so that their worst period is as informative as it can be. Each zone in use needs a gateway."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import command_line
import numpy as np
import pyomo.environ as pyo
import sensor_input

import pyomo_ksub as ks


def build_model(
    periods: Sequence[ks.Oracle], zone_of: Mapping[Hashable, int], budget: int, gateway_cost: float
) -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    locations, types = periods[0].ground_set, periods[0].types
    m.place = pyo.Var(locations, types, within=pyo.Binary)
    m.period = ks.KSubmodularObjective(range(len(periods)), oracle=dict(enumerate(periods)), x=m.place)
    m.budget = pyo.Constraint(types, rule=lambda m, q: sum(m.place[:, q]) <= budget)
    m.gateway = pyo.Var(sorted(set(zone_of.values())), within=pyo.Binary)
    m.linked = pyo.Constraint(locations, rule=lambda m, i: sum(m.place[i, :]) <= m.gateway[zone_of[i]])
    m.worst = pyo.Var()
    m.below = pyo.Constraint(m.period.index_set(), rule=lambda m, p: m.worst <= m.period[p].eta)
    m.goal = pyo.Objective(expr=m.worst - gateway_cost * sum(m.gateway.values()), sense=pyo.maximize)
    return m


def find_zones(
    locations: Sequence[Hashable], positions: Mapping[Hashable, Any] | None, size: int
) -> dict[Hashable, int]:
    """Halve the floor along its longer side until a zone is small enough. Without positions, go by the order."""
    known = positions and all(location in positions for location in locations)
    places = np.array([positions[at] if known else (number, 0) for number, at in enumerate(locations)], dtype=float)
    waiting, zones = [np.arange(len(locations))], []
    while waiting:
        members = waiting.pop()
        if len(members) <= size:
            zones.append(members)
        else:
            axis = np.ptp(places[members], axis=0).argmax()
            waiting += np.array_split(members[np.argsort(places[members, axis], kind="stable")], 2)
    return {locations[member]: zone for zone, members in enumerate(zones) for member in members}


def main() -> None:
    parser = command_line.new_parser(__doc__, budget=3, budget_help="sensors of each type")
    sensor_input.add_arguments(parser)
    parser.add_argument("--periods", type=command_line.count, default=3, help="equal stretches of the log (default 3)")
    parser.add_argument("--zone-size", type=command_line.count, default=5, help="most locations in a zone (default 5)")
    parser.add_argument("--gateway-cost", type=float, default=0.05, metavar="NATS", help="default 0.05")
    args = parser.parse_args()
    readings, positions = sensor_input.load(args)
    if not 1 <= args.periods <= len(readings.times) or not args.zone_size:
        raise ks.DataError(f"--periods must lie between 1 and {len(readings.times)}, and --zone-size be at least 1")
    labels = {"ground_set": readings.locations, "types": readings.types}
    periods = [
        ks.oracles.Entropy(part, **labels) for part in np.array_split(sensor_input.codes(readings, args), args.periods)
    ]
    zone_of = find_zones(readings.locations, positions, args.zone_size)
    model = build_model(periods, zone_of, args.budget, args.gateway_cost)
    result, selection = command_line.solve(model, args, model.period[0])

    entropies = [period(selection.values()) for period in periods]
    gateways = len({zone_of[location] for members in selection.values() for location in members})
    lines = sensor_input.describe(readings, selection, args)
    lines += [
        f"gateways: {gateways} of {len(model.gateway)}",
        "nats by period: " + ", ".join(f"{e:.3f}" for e in entropies),
    ]

    def draw() -> Any:
        title = f"{result.status}: {min(entropies):.3f} nats in the worst period, {gateways} gateways"
        title += "" if args.readings else " (simulated data)"
        return ks.plots.sensors(selection, positions, title=title) if positions else ks.plots.history(result)

    more = {"periods": entropies, "gateways": gateways, "simulated": not args.readings}
    command_line.report(args, result, selection, lines, draw, **more)


if __name__ == "__main__":
    command_line.run(main)
