"""The flags and the input that the two sensor examples share."""

import argparse
from pathlib import Path
from typing import Any

import command_line

import pyomo_ksub as ks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("readings", nargs="*", help="a table, or a wide one for each type; simulated if left out")
    parser.add_argument("--types", nargs="+", help="the columns or variables to read (default: all)")
    parser.add_argument("--time", metavar="COLUMN")
    parser.add_argument("--location", metavar="COLUMN")
    command_line.add_roles(parser, "time, location, type, value")
    command_line.add_missing(parser)
    parser.add_argument("--positions", metavar="FILE", help="location, x and y, for the picture")
    parser.add_argument("--interval", type=float, metavar="SECONDS", help="readings this close are simultaneous")
    parser.add_argument("--bins", type=int, nargs="+", help="the number of bins of each type")
    parser.add_argument("--decimal", choices=".,", help="the decimal mark, if the file leaves it open")
    parser.add_argument("--dayfirst", action="store_const", const=True, help="4/3/2004 is in March")
    parser.add_argument("--monthfirst", action="store_const", const=False, dest="dayfirst")


def _read(args: argparse.Namespace, spelling: dict) -> ks.data.Readings:
    source, types = args.readings[0], args.types
    if len(args.readings) > 1:
        names, types = types or [Path(path).name.split(".")[0] for path in args.readings], None
        if len(set(names)) != len(args.readings):
            raise ks.DataError("several files need a type each; name them with --types")
        source = dict(zip(names, args.readings, strict=False))
    columns = {"time": args.time, "location": args.location, "roles": dict(args.role), "missing": args.missing}
    return ks.data.read_readings(source, types, interval=args.interval, dayfirst=args.dayfirst, **columns, **spelling)


def load(args: argparse.Namespace) -> tuple:
    spelling = {"encoding": args.encoding, "decimal": args.decimal}
    if args.readings:
        readings, positions = _read(args, spelling), None
    else:
        readings, positions = ks.data.simulate_building(seed=args.seed)
        readings = readings.only(args.types or ["light", "temperature"])
    if args.positions:
        positions = ks.data.read_positions(args.positions, locations=readings.locations, **spelling)
    return readings, positions


def codes(readings: ks.data.Readings, args: argparse.Namespace) -> Any:
    if args.bins and len(args.bins) != len(readings.types):
        raise ks.DataError(f"--bins needs one number for each of {', '.join(readings.types)}")
    return readings.binned(dict(zip(readings.types, args.bins or (), strict=False)))


def describe(readings: ks.data.Readings, selection: dict, args: argparse.Namespace) -> list[str]:
    source = ", ".join(args.readings) or "a simulated building"
    lines = [f"{len(readings.locations)} locations at {len(readings.times)} times, from {source}"]
    lines += command_line.describe_roles(readings.roles)
    return lines + [f"{kind}: {', '.join(map(str, members)) or 'none'}" for kind, members in selection.items()]
