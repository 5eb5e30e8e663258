"""The flags and the input that the two sensor examples share."""

import argparse
from typing import Any

import pyomo_ksub as ks


def add_arguments(parser: argparse.ArgumentParser) -> None:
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


def load(args: argparse.Namespace) -> tuple:
    spelling = {"encoding": args.encoding, "decimal": args.decimal}
    positions = args.positions and ks.data.read_positions(args.positions, **spelling)
    if args.readings:
        columns = {"time": args.time, "location": args.location, "interval": args.interval}
        readings = ks.data.read_readings(args.readings, args.types, dayfirst=args.dayfirst, **columns, **spelling)
        return readings, positions
    readings, floor_plan = ks.data.simulate_building(seed=args.seed)
    return readings.only(args.types or ["light", "temperature"]), positions or floor_plan


def codes(readings: ks.data.Readings, args: argparse.Namespace) -> Any:
    if args.bins and len(args.bins) != len(readings.types):
        raise ks.DataError(f"--bins needs one number for each of {', '.join(readings.types)}")
    return readings.binned(dict(zip(readings.types, args.bins or (), strict=False)))


def describe(readings: ks.data.Readings, selection: dict, args: argparse.Namespace) -> list[str]:
    source = args.readings or "a simulated building"
    lines = [f"{len(readings.locations)} locations at {len(readings.times)} times, from {source}"]
    return lines + [f"{kind}: {', '.join(map(str, members)) or 'none'}" for kind, members in selection.items()]
